"""The injection as a mixed-integer program, for a bound where the branch and bound does not finish.

With x for the failures and c for the amounts, the rows are `c_i ≥ Σ_j loss_ij x_j − buffer_i − M_i x_i`. Coefficients
below HiGHS's precision are dropped in the direction that can only lower the bound.
"""

import numpy as np
from scipy import sparse

from isingrisk.optimisation.capital.kernels import Limits
from isingrisk.optimisation.capital.problem import InjectionArrays
from isingrisk.optimisation.highs import Program, minimise
from isingrisk.tolerances import MIP_COST_ERROR, MIP_COUNT_ERROR, MIP_ERROR, MIP_NEGLIGIBLE, MIP_OBJECTIVE_SCALE

_MOST_LINKS = 60_000  # This is the limit at effort 1. A larger relaxation takes minutes to solve even once.


def _without_negligible(values: np.ndarray) -> np.ndarray:
    return np.where(values >= MIP_NEGLIGIBLE * values.max(), values, 0)


def solve(
    arrays: InjectionArrays, limits: Limits, least_cost: np.ndarray, start: np.ndarray, effort: float
) -> tuple[np.ndarray | None, float]:
    """A set that fails, and a lower bound on what `limits` lowers. `least_cost` is that of `reach` for its budget."""
    m, budget = len(start), limits.cost
    must_fail = np.isinf(least_cost)
    loss_matrix = arrays.matrix()
    buffer = arrays.buffer - arrays.first_loss - must_fail @ loss_matrix
    links = loss_matrix.tocoo()
    kept = ~must_fail[links.row] & ~must_fail[links.col]
    if kept.sum() > _MOST_LINKS * effort or not budget > 0 or not arrays.weight.any():
        return None, 0.0

    # The variables are the m failures, and then each amount as a share of `most`. Each row is divided by its `scale`.
    most = np.where(must_fail, 0, np.minimum(arrays.cap, budget))
    scale = np.maximum(np.abs(buffer) + most, np.finfo(float).tiny)
    source, target = links.row[kept], links.col[kept]
    shares = np.minimum(links.data[kept] / scale[target], 2)  # any larger loss is beyond help too
    shares = sparse.csr_array((np.where(shares >= MIP_NEGLIGIBLE, shares, 0), (target, source)), (m, m))
    helps = most >= MIP_NEGLIGIBLE * scale  # a smaller amount is given for nothing
    room = (buffer + most * ~helps) / scale
    big_m = shares.sum(axis=1) - room
    binding = np.flatnonzero((big_m > MIP_NEGLIGIBLE) & ~must_fail)
    survival = sparse.hstack(
        [shares - sparse.diags_array(big_m), sparse.diags_array(-most * helps / scale)], format="csr"
    )
    # A bank that is reached under every plan either fails or gets its least cost.
    least = np.divide(least_cost, most, out=np.zeros(m), where=most > 0)
    reached = np.flatnonzero(least >= MIP_NEGLIGIBLE)
    fails_or_gets = sparse.hstack([sparse.diags_array(-least), -sparse.eye_array(m)], format="csr")

    is_count = not (arrays.weight % 1).any() and arrays.weight.sum() < 1 / MIP_NEGLIGIBLE
    unit = 1.0 if is_count else arrays.weight.max() / MIP_OBJECTIVE_SCALE
    failed = np.append(_without_negligible(arrays.weight) / unit, np.zeros(m))
    spent = np.append(np.zeros(m), np.where(most >= MIP_NEGLIGIBLE * budget, most / budget, 0))
    limited, limit = (failed, limits.weight / unit) if limits.minimises_cost else (spent, 1.0)
    program = Program(
        cost=MIP_OBJECTIVE_SCALE * spent if limits.minimises_cost else failed,
        least=np.append(must_fail, np.zeros(m)),
        most=np.ones(2 * m),
        integer=np.arange(2 * m) < m,
        rows=sparse.csr_array(sparse.vstack([survival[binding], fails_or_gets[reached], sparse.csr_array([limited])])),
        upper=np.concatenate([room[binding], -least[reached], [limit]]),
    )
    needs = np.maximum(arrays.first_loss + start @ loss_matrix - arrays.buffer, 0) * ~start
    needed_shares = np.divide(needs, most, out=np.zeros(m), where=most > 0)
    warm = np.append(start, np.clip(needed_shares, least * ~start, 1))
    answer = minimise(program, effort, warm if start[must_fail].all() else None)
    fails = None if answer.solution is None else answer.solution[:m] > 0.5
    if not np.isfinite(answer.bound):
        return fails, 0.0
    if limits.minimises_cost:
        return fails, budget * (answer.bound / MIP_OBJECTIVE_SCALE - MIP_COST_ERROR)
    if is_count:
        return fails, float(np.ceil(answer.bound - MIP_COUNT_ERROR))
    return fails, float(answer.bound * unit - MIP_ERROR * arrays.weight.sum())
