"""An upper bound on the failures under any shock of a size, by whichever method suits the network."""

import numpy as np

from isingrisk.stages.worst_shock import kernels, milp
from isingrisk.stages.worst_shock.boxes import search_boxes
from isingrisk.stages.worst_shock.fire_sales import FireSaleSearch
from isingrisk.stages.worst_shock.search import Search

_FEW_ASSETS = 8  # for the spatial branch and bound, whose boxes multiply with each further asset
_BOX_WORK = 6e9  # boxes × their entries, at effort 1: about ten seconds
_BOX_OVERHEAD = 1500  # in the same units
_EXACT_UP_TO = 250  # losses, for the program with a complete order of failures
_ORDERED_ABOVE = (0.05, 0.015)  # shares of a buffer. Ordering more pairs tightens the bound, and slows each node


def may_fail(search: Search, size: float) -> np.ndarray:
    """Those that fail if each meets its own worst shock. Where losses add up, no other can."""
    problem = search.problem
    return np.flatnonzero(kernels.may_fail(search.for_bounds, size, problem.limits))


def most_failures(search: Search, size: float, effort: float) -> int:
    """It counts only those that are solvent without a shock. Any shock that a method finds is offered to `search`."""
    problem = search.problem
    if isinstance(search, FireSaleSearch):
        relaxed = search.pessimistic(size)
        more = int(relaxed.problem.failed_anyway.sum() - problem.failed_anyway.sum())
        most = more + (most_failures(relaxed, size, effort) if len(relaxed.problem.solvent) else 0)
        search.take_shocks_of(relaxed, size)
        return most
    if not problem.unshocked.additive:  # no shock does more than that in which every asset falls as far as it can
        return int(problem.replay(problem.limits_within(size)) - problem.failed_anyway.sum())
    members = may_fail(search, size)
    most = len(members)

    def found() -> int:
        return search.best_within(size).failed

    if found() < most and np.count_nonzero(problem.limits * problem.shares) <= _FEW_ASSETS:
        most = min(most, _by_boxes(search, members, size, effort))

    def solve(above: float, exact: bool) -> int:
        bound = milp.upper_bound(problem, members, size, found(), above, exact, effort)
        if bound.falls is not None:
            search.offer(bound.falls, size)
        return bound.most

    if len(members) > milp.RELAX_UP_TO:
        return max(most, found())
    if problem.losses[members][:, members].nnz <= _EXACT_UP_TO:
        before = -1
        while before < found() < most:
            before = found()
            most = min(most, solve(0.0, exact=True))
    for above in _ORDERED_ABOVE if effort >= 1 and len(members) <= milp.BRANCH_UP_TO else _ORDERED_ABOVE[:1]:
        if found() < most:
            most = min(most, solve(above, exact=False))
    return max(most, found())


def _by_boxes(search: Search, members: np.ndarray, size: float, effort: float) -> int:
    problem = search.problem
    active = np.flatnonzero(problem.limits * problem.shares)
    direct, losses = problem.direct[active][:, members], problem.losses[members][:, members]
    arrays = kernels.arrays_of(direct, losses, problem.shares[active], search.for_bounds.buffer[members])
    boxes = int(effort * _BOX_WORK / (4 * direct.nnz + losses.nnz + _BOX_OVERHEAD))
    found = search.best_within(size).failed
    best, most = search_boxes(arrays, problem.strict_buffer[members], problem.limits[active], size, found, boxes)
    falls = np.zeros(len(problem.limits))
    falls[active] = best
    search.offer(falls, size)
    return most
