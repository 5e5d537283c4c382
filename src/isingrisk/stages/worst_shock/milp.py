"""Upper bounds on the failures that any shock of a size can cause, by mixed-integer programs.

Each asks for falls f and failures x with `direct loss_i + Σ_j hit_ij x_j ≥ margin_i x_i`. That alone admits groups
which only fell each other. So a pair may also get a variable for which of the two fails first, and only the first
then hits the other. With those variables whole, and a rank that rises along them, the program is exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.worst_shock.problem import Exposure

_VISIBLE = 1e-6  # of a margin. A smaller term or shortfall is granted in full, which can only raise the bound
BRANCH_UP_TO = 150  # institutions. A larger program is only relaxed, since a few nodes would not improve on that
_MOST_HITS = 30_000  # the smallest of any more are granted too
_MOST_DIRECT = 500_000  # entries, past which even the relaxation takes minutes
_MOST_PAIRS = 800  # that get an order
_ROUNDING = 1e-4  # added to HiGHS's bound before it is rounded down to a count


@dataclass(frozen=True)
class Bound:
    most: int
    falls: np.ndarray | None  # the program's own best shock, which a replay may refute


def _largest(values: np.ndarray, rank: int) -> float:
    """The value that at most `rank` others exceed."""
    return float(np.partition(values, -rank - 1, axis=None)[-rank - 1]) if values.size > rank else 0.0


def _shares_of_margins(exposure: Exposure, members: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, ...]:
    """At [institution, ·], the direct losses at the `limits` and the hits; and what is left to cover."""
    margin = np.maximum(exposure.margin[members], np.finfo(float).tiny)[:, None]
    with np.errstate(over="ignore"):
        direct = np.minimum(exposure.losses[:, members].T * limits / margin, 2 / _VISIBLE)
        hits = np.minimum(exposure.hits[np.ix_(members, members)].T / margin, 1)
    least_hit = max(_VISIBLE, _largest(hits, _MOST_HITS))
    granted = (direct * (direct < _VISIBLE)).sum(axis=1) + (hits * (hits <= least_hit)).sum(axis=1)
    frail = (direct > 1 / _VISIBLE).any(axis=1)  # a fall too small for HiGHS to see would do
    need = np.where(frail, 0, np.maximum(1 - _VISIBLE - granted, 0))
    needy = need[:, None] > 0
    return np.where(needy & (direct >= _VISIBLE), direct, 0), np.where(needy & (hits > least_hit), hits, 0), need


def upper_bound(
    exposure: Exposure, members: np.ndarray, size: float, found: int, ordered_above: float, exact: bool, effort: float
) -> Bound:
    """Only `members` can fail, and a shock is known that fells `found`.

    A pair is ordered where each hits the other by more than `ordered_above` of its margin. The `exact` program
    orders all pairs. It asks only whether one more than `found` can be the first to fail, which is far easier.
    """
    limits = np.minimum(exposure.limits, size / np.maximum(exposure.shares, size))
    direct, hits, need = _shares_of_margins(exposure, members, limits)
    n, assets = direct.shape
    if np.count_nonzero(direct) > _MOST_DIRECT:
        return Bound(n, None)
    mutual = np.minimum(hits, hits.T)
    paired = hits > 0 if exact else mutual > max(ordered_above, _largest(mutual, _MOST_PAIRS))
    later, earlier = np.nonzero(paired)
    pairs = len(later)
    kinds = np.repeat(["fall", "fails", "before", "rank"], [assets, n, pairs, n if exact else 0])
    pick = sparse.eye_array(len(kinds), format="csr")
    fall, fails, before, rank = (pick[kinds == kind] for kind in ("fall", "fails", "before", "rank"))
    number = np.zeros((n, n), int)
    number[later, earlier] = np.arange(pairs)

    ordered_hits = sparse.csr_array((hits[later, earlier], (later, np.arange(pairs))), (n, pairs))
    support = sparse.csr_array(direct) @ fall + sparse.csr_array(hits * ~paired) @ fails + ordered_hits @ before
    reverse = sparse.diags_array(1.0 * paired[earlier, later], shape=(pairs, pairs)) @ before[number[earlier, later]]
    prices = exposure.shares * limits / size
    constraints = [
        (sparse.diags_array(need) @ fails - support, 0),
        (sparse.csr_array([np.where(prices < _VISIBLE, 0, prices)]) @ fall, 1),
        (before + reverse - fails[earlier], 0),
        (sparse.csr_array(-np.ones((1, n))) @ fails, -found - 1),
    ]
    if exact:  # ranks run from 0 to 1, and rise along each hit that counts
        constraints.append((rank[earlier] - rank[later] + (1 + 1 / (found + 1)) * before, 1))
        constraints.append((sparse.csr_array(np.ones((1, n))) @ fails, found + 1))
    whole = ("fails", "before") if exact else ("fails",) if n <= BRANCH_UP_TO else ()
    program = Program(
        cost=-1.0 * (kinds == "fails"),
        least=np.zeros(len(kinds)),
        most=np.ones(len(kinds)),
        whole=np.isin(kinds, whole),
        rows=sparse.csr_array(sparse.vstack([rows for rows, _ in constraints])),
        upper=np.concatenate([np.full(rows.shape[0], float(limit)) for rows, limit in constraints]),
    )
    answer = minimise(program, effort)
    most = int(np.clip(np.floor(_ROUNDING - answer.bound), found, n))
    if exact and most > found:
        most = n
    return Bound(most, None if answer.solution is None else answer.solution[:assets] * limits)
