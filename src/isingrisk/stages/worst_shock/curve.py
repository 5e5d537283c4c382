"""Failures against the size of the shock, and the reverse: the smallest shock for so many failures."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.stages.worst_shock import kernels
from isingrisk.stages.worst_shock.bounds import may_fail, most_failures
from isingrisk.stages.worst_shock.fire_sales import FireSaleSearch
from isingrisk.stages.worst_shock.problem import ReverseStressProblem
from isingrisk.stages.worst_shock.search import Search
from isingrisk.stages.worst_shock.summary import Milestone

_POINTS = 8
_SHARE_OF_EFFORT = 0.05  # for each point, so that all of them cost less than the given size
_CHEAPER_BY = (0.9, 0.97)  # the sizes at which a milestone is sought again, as shares of the best so far
_BISECTIONS = 50


@dataclass(frozen=True)
class Curve:
    table: pd.DataFrame
    milestones: tuple[Milestone, ...]


def _first_failure(search: Search, buffer: np.ndarray) -> float:
    """In closed form: the first default has no contagion behind it, so it is the cheapest fractional knapsack."""
    costs = kernels.costs_of_failure(search.for_bounds, buffer, np.zeros(len(buffer)), search.problem.limits)
    return float(costs.min(initial=np.inf))


def _smallest(search: Search, count: int) -> float:
    return min((shock.size for failed, shock in search.cheapest.items() if failed >= count), default=np.inf)


def _even_size(search: Search, count: int, largest: float) -> float | None:
    low, high = 0.0, largest
    if search.shock(search.problem.even(high)).failed < count:
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if search.failed_by(search.problem.even(middle)) >= count else (middle, high)
    search.tightened(search.shock(search.problem.even(high)))
    return high


def _rounded_up(size: float) -> float:
    """To two digits, and clear of `size` itself, at which a failure may depend on a tie."""
    decimals = 1 - math.floor(math.log10(size))
    return round((math.floor(size * 10**decimals + 0.01) + 1) / 10**decimals, decimals)


def _wanted(problem: ReverseStressProblem) -> dict[str, int]:
    """Each milestone as a count of those that are solvent without a shock."""
    n, anyway = len(problem.network), int(problem.failed_anyway.sum())
    counts = {"one": 1, "a tenth": math.ceil(n / 10) - anyway, "half": math.ceil(n / 2) - anyway}
    return {name: count for name, count in counts.items() if count > 1 or (name == "one" and anyway < n)}


def shock_curve(search: Search, size: float, most: int, effort: float) -> Curve:
    """`most` is the bound at the given `size`, among the solvent. Every count of failures in the table is replayed."""
    problem, effort = search.problem, _SHARE_OF_EFFORT * effort
    anyway, largest = int(problem.failed_anyway.sum()), float(problem.shares @ problem.limits)
    is_additive = problem.unshocked.additive
    wanted, first = _wanted(problem), _first_failure(search, problem.exact_buffer)
    least = _first_failure(search, np.maximum(problem.exact_buffer - problem.omitted, 0)) if is_additive else 0
    if not is_additive and first < largest:  # the closed form is then only a place to start
        search.tightened(search.anneal(first / _CHEAPER_BY[-1], effort, 1))
    even = {name: _even_size(search, count, largest) for name, count in wanted.items()}
    for name, count in wanted.items():
        for share in _CHEAPER_BY if (count > 1 or not is_additive) and even[name] else ():
            search.anneal(share * _smallest(search, count), effort, count)

    reached = [_smallest(search, count) for name, count in wanted.items() if even[name]]
    first = first if is_additive else _smallest(search, 1)  # the closed form is for losses that add up
    top = max([*reached, min(size, largest)]) or largest
    sizes = np.geomspace(max(min(first, top / 2), top / 1000), top, _POINTS) if top else np.zeros(0)
    bounds = {0.0: 0, size: most}
    for point in sorted({_rounded_up(point) for point in sizes} - {size}):
        search.anneal(point, effort, len(may_fail(search, point)))
        bounds[point] = most_failures(search, point, effort)

    table = pd.DataFrame({"size": sorted(bounds)})
    table["failed"] = problem.replay(np.array([search.best_within(point).falls for point in table["size"]]))
    table["upper_bound"] = anyway + table["size"].map(bounds)[::-1].cummin()  # a bound holds for any smaller size
    table["even_failed"] = problem.replay(np.array([problem.even(point) for point in table["size"]]))
    milestones = []
    for name, count in wanted.items():
        if not is_additive and not (even[name] and isinstance(search, FireSaleSearch)):
            continue  # the search's counts are not exact, or it is unknown whether any shock would do
        too_small = table["size"][table.upper_bound < anyway + count].max()
        milestone = Milestone(
            name=name,
            failed=anyway + count,
            size=(first if count == 1 and is_additive else _smallest(search, count)) if even[name] else None,
            lower_bound=min(max(least, too_small), largest),
            even_size=even[name],
        )
        milestones.append(milestone)
    return Curve(problem.network.marked(table), tuple(milestones))
