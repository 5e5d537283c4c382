"""The most that any shock of a size can fell, by whichever method suits the network."""

import numpy as np

from isingrisk.stages.worst_shock import kernels, milp
from isingrisk.stages.worst_shock.boxes import search_boxes
from isingrisk.stages.worst_shock.search import Search

_FEW_ASSETS = 8  # boxes multiply with each further one
_BOX_WORK = 2e10  # boxes × institutions², at effort 1: about ten seconds
_BOX_OVERHEAD = 5000  # in the same units
_EXACT_UP_TO = 250  # hits, for the program with a whole order of failures
_ORDERED_ABOVE = (0.05, 0.015)  # shares of a margin. Ordering more pairs tightens the bound, and slows each node


def roughly(search: Search, size: float) -> np.ndarray:
    """The only ones that can fail."""
    exposure = search.exposure
    return np.flatnonzero(kernels.vulnerable(kernels.arrays_of(exposure, exposure.margin), size, exposure.limits))


def most_failures(search: Search, size: float, effort: float) -> int:
    """Among those that stand without a shock. Any shock that a method comes upon is offered to `search`."""
    exposure = search.exposure
    members = roughly(search, size)
    most = len(members)

    def found() -> int:
        return search.best_within(size).failed

    if found() < most and np.count_nonzero(exposure.limits * exposure.shares) <= _FEW_ASSETS:
        most = min(most, _by_boxes(search, members, size, effort))

    def solve(above: float, exact: bool) -> int:
        bound = milp.upper_bound(exposure, members, size, found(), above, exact, effort)
        if bound.falls is not None:
            search.offer(bound.falls, size)
        return bound.most

    if np.count_nonzero(exposure.hits[np.ix_(members, members)]) <= _EXACT_UP_TO:
        before = -1
        while before < found() < most:
            before = found()
            most = min(most, solve(0.0, exact=True))
    for above in _ORDERED_ABOVE if effort >= 1 and len(members) <= milp.BRANCH_UP_TO else _ORDERED_ABOVE[:1]:
        if found() < most:
            most = min(most, solve(above, exact=False))
    return max(most, found())


def _by_boxes(search: Search, members: np.ndarray, size: float, effort: float) -> int:
    exposure = search.exposure
    active = np.flatnonzero(exposure.limits * exposure.shares)
    losses = np.ascontiguousarray(exposure.losses[np.ix_(active, members)])
    shares = exposure.shares[active]
    ranking = np.ascontiguousarray(np.argsort(-losses.T / shares, axis=1), np.int32)
    arrays = kernels.Arrays(losses, exposure.hits[np.ix_(members, members)], exposure.margin[members], shares, ranking)
    boxes = int(effort * _BOX_WORK / (len(members) ** 2 + _BOX_OVERHEAD))
    found = search.best_within(size).failed
    best, most = search_boxes(arrays, exposure.sure_margin[members], exposure.limits[active], size, found, boxes)
    falls = np.zeros(len(exposure.limits))
    falls[active] = best
    search.offer(falls, size)
    return most
