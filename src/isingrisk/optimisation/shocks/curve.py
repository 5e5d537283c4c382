"""The worst shock of one size, the failures at other sizes, and the smallest shock for so many failures."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.optimisation import Solution, is_proven
from isingrisk.optimisation.shocks import kernels
from isingrisk.optimisation.shocks.bounds import may_fail, most_failures
from isingrisk.optimisation.shocks.problem import Milestone, ReverseStressProblem
from isingrisk.optimisation.shocks.search import FireSaleSearch, ShockSearch
from isingrisk.tolerances import NOISE_IN_DECIMALS, rounding

_POINTS = 8  # Besides 0 and the given size, the curve has up to this many, evenly spaced on a log scale.
_WIDEST_RANGE = 1000  # The largest of them is at most this many times the smallest.
_SHARE_OF_EFFORT = 0.05  # Each point gets this share, so that all of them together cost less than the given size.
_CHEAPER_BY = (0.9, 0.97)  # A milestone is sought again at these shares of the smallest size found so far.
_BISECTIONS = 50  # This many halvings reach the precision of a float.
_DECIMALS = range(3, 16)


@dataclass(frozen=True)
class Curve:
    table: pd.DataFrame
    milestones: tuple[Milestone, ...]


def worst_shock(problem: ReverseStressProblem, size: float, effort: float, seed: int) -> tuple[Solution, Curve]:
    """The plan is each asset's fall. Its value is the number that fail, and so its bound is an upper one."""
    search = (FireSaleSearch if problem.network.assumptions.channels.fire_sales else ShockSearch)(problem, seed)
    most = 0
    if size:
        search.anneal(size, effort, len(may_fail(search, size)))
        most = most_failures(search, size, effort)
    curve = shock_curve(search, size, most, effort)
    falls = _printable(problem, search.tightened(search.best_within(size)).falls, size)
    failed, is_given = int(problem.replay(falls)), curve.table["size"] == size
    bound = int(curve.table.upper_bound[is_given].iloc[0])
    table = curve.table.assign(failed=curve.table.failed.mask(is_given, failed))
    return Solution(falls, failed, bound, is_proven(-failed, -bound)), Curve(table, curve.milestones)


def _first_failure(search: ShockSearch, buffer: np.ndarray) -> float:
    """The smallest size at which anyone fails. No contagion precedes that, so it is a fractional knapsack."""
    costs = kernels.costs_of_failure(search.for_bounds, buffer, np.zeros(len(buffer)), search.problem.limits)
    return float(costs.min(initial=np.inf))


def _smallest(search: ShockSearch, count: int) -> float:
    return min((shock.size for failed, shock in search.cheapest.items() if failed >= count), default=np.inf)


def _even_size(search: ShockSearch, count: int, largest: float) -> float | None:
    """The smallest size at which an even fall of all assets makes `count` fail, or None if there is none."""
    low, high = 0.0, largest
    if search.shock(search.problem.even(high)).failed < count:
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if search.failed_by(search.problem.even(middle)) >= count else (middle, high)
    search.tightened(search.shock(search.problem.even(high)))
    return high


def _rounded_up(size: float) -> float:
    """Round up to two digits, and clear of `size` itself, at which a failure may depend on a tie."""
    decimals = 1 - math.floor(math.log10(size))
    return round((math.floor(size * 10**decimals + 0.01) + 1) / 10**decimals, decimals)


def _milestone_counts(problem: ReverseStressProblem) -> dict[str, int]:
    """Each milestone as a count of those that are solvent without a shock."""
    n, anyway = len(problem.network), int(problem.failed_anyway.sum())
    counts = {"one": 1, "a tenth": math.ceil(n / 10) - anyway, "half": math.ceil(n / 2) - anyway}
    return {name: count for name, count in counts.items() if count > 1 or (name == "one" and anyway < n)}


def shock_curve(search: ShockSearch, size: float, most: int, effort: float) -> Curve:
    """The failures and their bound at several sizes, and the milestones. Every count in the table is replayed.

    `most` is the bound at the given `size`, among those that are solvent without a shock.
    """
    problem, effort = search.problem, _SHARE_OF_EFFORT * effort
    anyway, largest = int(problem.failed_anyway.sum()), float(problem.shares @ problem.limits)
    is_additive = problem.unshocked.additive
    wanted = _milestone_counts(problem)
    first_failure_size = _first_failure(search, problem.exact_buffer)
    no_failure_below = 0.0
    if is_additive:
        no_failure_below = _first_failure(search, np.maximum(problem.exact_buffer - problem.omitted, 0))
    if not is_additive and first_failure_size < largest:  # the closed form is then only a place to start
        search.tightened(search.anneal(first_failure_size / _CHEAPER_BY[-1], effort, 1))
    even_sizes = {name: _even_size(search, count, largest) for name, count in wanted.items()}
    for name, count in wanted.items():
        if even_sizes[name] and (count > 1 or not is_additive):
            for share in _CHEAPER_BY:
                search.anneal(share * _smallest(search, count), effort, count)

    reached = [_smallest(search, count) for name, count in wanted.items() if even_sizes[name]]
    if not is_additive:
        first_failure_size = _smallest(search, 1)
    top = max([*reached, min(size, largest)]) or largest
    bottom = max(min(first_failure_size, top / 2), top / _WIDEST_RANGE)
    sizes = np.geomspace(bottom, top, _POINTS) if top else np.zeros(0)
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
        if not is_additive and not (even_sizes[name] and isinstance(search, FireSaleSearch)):
            continue  # the search's counts are not exact, or it is unknown whether any shock would do
        too_small = table["size"][table.upper_bound < anyway + count].max()
        smallest = first_failure_size if count == 1 and is_additive else _smallest(search, count)
        milestone = Milestone(
            name=name,
            failed=anyway + count,
            size=smallest if even_sizes[name] else None,
            lower_bound=min(max(no_failure_below, too_small), largest),
            even_size=even_sizes[name],
        )
        milestones.append(milestone)
    return Curve(problem.network.marked(table), tuple(milestones))


def _printable(problem: ReverseStressProblem, falls: np.ndarray, size: float) -> np.ndarray:
    """Round the falls up, to the fewest decimals that keep the shock within its size and cause as many failures."""
    failed = problem.replay(falls)
    for decimals in _DECIMALS:
        rounded = np.ceil(falls * 10.0**decimals - NOISE_IN_DECIMALS) / 10.0**decimals
        rounded = np.minimum(rounded, problem.limits) + 0.0  # Adding 0.0 turns −0.0 into 0.0.
        within = problem.shares @ rounded <= size + rounding(size, np.count_nonzero(rounded))
        if within and problem.replay(rounded) >= failed:
            return rounded
    return falls
