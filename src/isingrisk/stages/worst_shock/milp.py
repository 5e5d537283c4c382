"""Upper bounds on the failures that any shock of a size can cause, by mixed-integer programs.

The variables are the price falls f and the failures x, with `direct loss_i + Σ_j loss_ij x_j ≥ buffer_i x_i`. That
alone admits self-fulfilling defaults: a group whose members fail only because of each other. So a pair may get a
precedence variable for which of the two fails first, and only the first then causes a loss to the other. With integer
precedences, and ranks that rise along them as in Miller, Tucker and Zemlin's formulation, the program is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.worst_shock.problem import ReverseStressProblem

_NEGLIGIBLE = 1e-6  # of a buffer. A smaller loss is assumed to occur, which can only raise the bound
BRANCH_UP_TO = 150  # institutions. A larger program is only relaxed, since a few nodes would not improve on that
RELAX_UP_TO = 2500  # and a still larger one would take minutes even then
_MOST_LOSSES = 30_000  # beyond these, the smallest are assumed to occur too
_MOST_DIRECT = 500_000  # entries, past which even the relaxation takes minutes
_MOST_PAIRS = 800  # that get a precedence variable
_ROUNDING = 1e-4  # added to HiGHS's bound before it is rounded down to a count


@dataclass(frozen=True)
class Bound:
    most: int
    falls: np.ndarray | None  # the program's own best shock, which a replay may refute


def _largest(values: np.ndarray, rank: int) -> float:
    """The value that at most `rank` others exceed."""
    return float(np.partition(values, -rank - 1, axis=None)[-rank - 1]) if values.size > rank else 0.0


def _shares_of_buffers(
    problem: ReverseStressProblem, members: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, ...]:
    """As shares of each buffer: direct losses at the `limits`, losses by contagion, and what they must cover."""
    buffer = np.maximum((problem.buffer - problem.omitted)[members], np.finfo(float).tiny)[:, None]
    with np.errstate(over="ignore"):
        direct = np.minimum(problem.direct[:, members].toarray().T * limits / buffer, 2 / _NEGLIGIBLE)
        losses = np.minimum(problem.losses[members][:, members].toarray().T / buffer, 1)
    least_loss = max(_NEGLIGIBLE, _largest(losses, _MOST_LOSSES))
    assumed = (direct * (direct < _NEGLIGIBLE)).sum(axis=1) + (losses * (losses <= least_loss)).sum(axis=1)
    fragile = (direct > 1 / _NEGLIGIBLE).any(axis=1)  # it fails by a fall below HiGHS's precision
    fragile |= (problem.omitted > problem.buffer)[members]  # or by the losses that are not listed
    need = np.where(fragile, 0, np.maximum(1 - _NEGLIGIBLE - assumed, 0))
    has_row = need[:, None] > 0
    return (
        np.where(has_row & (direct >= _NEGLIGIBLE), direct, 0),
        np.where(has_row & (losses > least_loss), losses, 0),
        need,
    )


def upper_bound(
    problem: ReverseStressProblem,
    members: np.ndarray,
    size: float,
    found: int,
    ordered_above: float,
    exact: bool,
    effort: float,
) -> Bound:
    """Only `members` can fail, and a shock is known under which `found` do.

    A pair is ordered where each would cost the other more than `ordered_above` of its buffer. The `exact` program
    orders all pairs. It asks only whether one more than `found` can be the first to fail, which is far easier.
    """
    limits = problem.limits_within(size)
    direct, losses, need = _shares_of_buffers(problem, members, limits)
    n, assets = direct.shape
    if np.count_nonzero(direct) > _MOST_DIRECT:
        return Bound(n, None)
    mutual = np.minimum(losses, losses.T)
    paired = losses > 0 if exact else mutual > max(ordered_above, _largest(mutual, _MOST_PAIRS))
    later, earlier = np.nonzero(paired)
    pairs = len(later)
    kinds = np.repeat(["fall", "fails", "before", "rank"], [assets, n, pairs, n if exact else 0])
    variables = sparse.eye_array(len(kinds), format="csr")
    fall, fails, before, rank = (variables[kinds == kind] for kind in ("fall", "fails", "before", "rank"))
    number = np.zeros((n, n), int)
    number[later, earlier] = np.arange(pairs)

    ordered_losses = sparse.csr_array((losses[later, earlier], (later, np.arange(pairs))), (n, pairs))
    total_loss = sparse.csr_array(direct) @ fall + sparse.csr_array(losses * ~paired) @ fails + ordered_losses @ before
    reverse = sparse.diags_array(1.0 * paired[earlier, later], shape=(pairs, pairs)) @ before[number[earlier, later]]
    costs = problem.shares * limits / size
    constraints = [
        (sparse.diags_array(need) @ fails - total_loss, 0),
        (sparse.csr_array([np.where(costs < _NEGLIGIBLE, 0, costs)]) @ fall, 1),
        (before + reverse - fails[earlier], 0),
        (sparse.csr_array(-np.ones((1, n))) @ fails, -found - 1),
    ]
    if exact:  # ranks run from 0 to 1, and rise along each loss that counts
        constraints.append((rank[earlier] - rank[later] + (1 + 1 / (found + 1)) * before, 1))
        constraints.append((sparse.csr_array(np.ones((1, n))) @ fails, found + 1))
    integer = ("fails", "before") if exact else ("fails",) if n <= BRANCH_UP_TO else ()
    program = Program(
        cost=-1.0 * (kinds == "fails"),
        least=np.zeros(len(kinds)),
        most=np.ones(len(kinds)),
        integer=np.isin(kinds, integer),
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([np.full(rows.shape[0], float(limit)) for rows, limit in constraints]),
    )
    answer = minimise(program, effort)
    most = int(np.clip(np.floor(_ROUNDING - answer.bound), found, n))
    if exact and most > found:
        most = n
    return Bound(most, None if answer.solution is None else answer.solution[:assets] * limits)
