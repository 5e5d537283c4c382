"""An upper bound on the failures under any shock of a size, by whichever method suits the network."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.optimisation.highs import Program, minimise
from isingrisk.optimisation.shocks import kernels
from isingrisk.optimisation.shocks.kernels import search_boxes
from isingrisk.optimisation.shocks.problem import ReverseStressProblem
from isingrisk.optimisation.shocks.search import FireSaleSearch, ShockSearch
from isingrisk.tolerances import MIP_COUNT_ERROR, MIP_NEGLIGIBLE

_FEW_ASSETS = 8  # The spatial branch and bound runs up to this many assets, since each one multiplies its boxes.
_BOX_WORK = 6e9  # At effort 1, this limits boxes × matrix entries, to about ten seconds.
_BOX_OVERHEAD = 1500  # A box costs as much as this many entries, however small the matrices.
_EXACT_UP_TO = 250  # Up to this many losses, the program orders all failures and is exact.
# A pair is ordered if its mutual losses exceed these shares of a buffer. More pairs give a tighter but slower bound.
_ORDERED_ABOVE = (0.05, 0.015)
BRANCH_UP_TO = 150  # With more institutions only the relaxation is solved, since a few nodes would not improve on it.
RELAX_UP_TO = 2500  # With more institutions even the relaxation would take minutes, so it is skipped.
_MOST_DIRECT = 500_000  # The same holds for more direct losses than this.
_MOST_LOSSES = 30_000  # Only this many losses on default enter the program. The smaller ones are assumed to occur.
_MOST_PAIRS = 800  # At most this many pairs get a precedence variable.


def may_fail(search: ShockSearch, size: float) -> np.ndarray:
    """Those that fail if each meets its own worst shock. Where losses add up, no other can."""
    problem = search.problem
    return np.flatnonzero(kernels.may_fail(search.for_bounds, size, problem.limits))


def most_failures(search: ShockSearch, size: float, effort: float) -> int:
    """An upper bound on the failures under a shock of this size, among those that are solvent without one.

    Any shock that a method finds on the way is offered to `search`.
    """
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
        bound = milp_bound(problem, members, size, found(), above, exact, effort)
        if bound.falls is not None:
            search.offer(bound.falls, size)
        return bound.most

    if len(members) > RELAX_UP_TO:
        return max(most, found())
    if problem.losses[members][:, members].nnz <= _EXACT_UP_TO:
        before = -1
        while before < found() < most:
            before = found()
            most = min(most, solve(0.0, exact=True))
    is_thorough = effort >= 1 and len(members) <= BRANCH_UP_TO
    for above in _ORDERED_ABOVE if is_thorough else _ORDERED_ABOVE[:1]:
        if found() < most:
            most = min(most, solve(above, exact=False))
    return max(most, found())


def _by_boxes(search: ShockSearch, members: np.ndarray, size: float, effort: float) -> int:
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


@dataclass(frozen=True)
class Bound:
    most: int
    falls: np.ndarray | None  # This is the program's own best shock, which a replay may refute.


def _cutoff(values: np.ndarray, rank: int) -> float:
    """The value that at most `rank` others exceed."""
    return float(np.partition(values, -rank - 1, axis=None)[-rank - 1]) if values.size > rank else 0.0


def _shares_of_buffers(
    problem: ReverseStressProblem, members: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, ...]:
    """As shares of each buffer: direct losses at the `limits`, losses by contagion, and what they must cover."""
    buffer = np.maximum((problem.buffer - problem.omitted)[members], np.finfo(float).tiny)[:, None]
    with np.errstate(over="ignore"):
        direct = np.minimum(problem.direct[:, members].toarray().T * limits / buffer, 2 / MIP_NEGLIGIBLE)
        losses = np.minimum(problem.losses[members][:, members].toarray().T / buffer, 1)
    least_loss = max(MIP_NEGLIGIBLE, _cutoff(losses, _MOST_LOSSES))
    assumed = (direct * (direct < MIP_NEGLIGIBLE)).sum(axis=1) + (losses * (losses <= least_loss)).sum(axis=1)
    fragile = (direct > 1 / MIP_NEGLIGIBLE).any(axis=1)  # it fails by a fall below HiGHS's precision
    fragile |= (problem.omitted > problem.buffer)[members]  # or by the losses that are not listed
    need = np.where(fragile, 0, np.maximum(1 - MIP_NEGLIGIBLE - assumed, 0))
    has_row = need[:, None] > 0
    return (
        np.where(has_row & (direct >= MIP_NEGLIGIBLE), direct, 0),
        np.where(has_row & (losses > least_loss), losses, 0),
        need,
    )


def milp_bound(
    problem: ReverseStressProblem,
    members: np.ndarray,
    size: float,
    found: int,
    ordered_above: float,
    exact: bool,
    effort: float,
) -> Bound:
    """An upper bound by MILP, given that only `members` can fail and that `found` do under a known shock.

    A pair is ordered where each would cost the other more than `ordered_above` of its buffer. The `exact` program
    orders all pairs. It asks only whether one more than `found` can be the first to fail, which is far easier.
    """
    limits = problem.limits_within(size)
    direct, losses, need = _shares_of_buffers(problem, members, limits)
    n, assets = direct.shape
    if np.count_nonzero(direct) > _MOST_DIRECT:
        return Bound(n, None)
    mutual = np.minimum(losses, losses.T)
    paired = losses > 0 if exact else mutual > max(ordered_above, _cutoff(mutual, _MOST_PAIRS))
    later, earlier = np.nonzero(paired)
    pairs = len(later)
    kinds = np.repeat(["fall", "fails", "before", "rank"], [assets, n, pairs, n if exact else 0])
    variables = sparse.eye_array(len(kinds), format="csr")
    fall, fails, before, rank = (variables[kinds == kind] for kind in ("fall", "fails", "before", "rank"))
    # `before` has a variable for each ordered pair. It is 1 if `earlier` fails first, so that its loss counts.
    pair_number = np.zeros((n, n), int)
    pair_number[later, earlier] = np.arange(pairs)

    ordered_losses = sparse.csr_array((losses[later, earlier], (later, np.arange(pairs))), (n, pairs))
    total_loss = sparse.csr_array(direct) @ fall + sparse.csr_array(losses * ~paired) @ fails + ordered_losses @ before
    reverse = (
        sparse.diags_array(1.0 * paired[earlier, later], shape=(pairs, pairs)) @ before[pair_number[earlier, later]]
    )
    costs = problem.shares * limits / size
    constraints = [  # Each is a matrix of rows and their upper limit.
        (sparse.diags_array(need) @ fails - total_loss, 0),  # A failure needs losses that cover the buffer.
        (sparse.csr_array([np.where(costs < MIP_NEGLIGIBLE, 0, costs)]) @ fall, 1),  # The shock stays within its size.
        (before + reverse - fails[earlier], 0),  # Only one of a pair comes first, and only if it fails.
        (sparse.csr_array(-np.ones((1, n))) @ fails, -found - 1),  # More than `found` fail.
    ]
    if exact:  # ranks run from 0 to 1, and rise along each loss that counts
        constraints.append((rank[earlier] - rank[later] + (1 + 1 / (found + 1)) * before, 1))
        constraints.append((sparse.csr_array(np.ones((1, n))) @ fails, found + 1))
        integer = ["fails", "before"]
    else:
        integer = ["fails"] if n <= BRANCH_UP_TO else []
    program = Program(
        cost=-1.0 * (kinds == "fails"),
        least=np.zeros(len(kinds)),
        most=np.ones(len(kinds)),
        integer=np.isin(kinds, integer),
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([np.full(rows.shape[0], float(limit)) for rows, limit in constraints]),
    )
    answer = minimise(program, effort)
    most = int(np.clip(np.floor(MIP_COUNT_ERROR - answer.bound), found, n))
    if exact and most > found:
        most = n
    return Bound(most, None if answer.solution is None else answer.solution[:assets] * limits)
