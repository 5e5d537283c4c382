"""One injection for a few scenarios, as a mixed-integer program.

With x for the failures in each scenario and c for the amounts, the rows are
`c_i ≥ Σ_j loss_ij x_j − buffer_i − M_i x_i`. An expected shortfall is `min_v v + E[max(total − v, 0)] / 0.05`.
"""

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.injection.problem import InjectionProblem
from isingrisk.stages.scenarios.statistics import TAIL

_MOST_FAILURES, _MOST_LINKS = 1000, 20_000  # over all scenarios; a larger program is seldom solved in seconds
_NEGLIGIBLE = 1e-6  # of the largest coefficient in a row: HiGHS cannot be trusted with less
_OBJECTIVE_SCALE = 1e4  # so that HiGHS's absolute tolerances are small beside any term
ERROR = 1e-7  # of the weight of all that can fail, within which the bound is right


def solve(
    problems: list[InjectionProblem], probability: np.ndarray, measure: str, budget: float, effort: float
) -> tuple[np.ndarray | None, float]:
    """Amounts for all banks, and a lower bound. It is 0 where the program is too large, or too badly scaled."""
    size, cases = len(problems[0].cap), len(problems)
    arrays = [problem.relaxation for problem in problems]
    banks = np.concatenate([problem.members for problem in problems])
    m = len(banks)
    if not 0 < m <= _MOST_FAILURES or sum(len(each.loss) for each in arrays) > _MOST_LINKS:
        return None, 0.0
    losses = sparse.csr_array(sparse.block_diag([each.matrix().T for each in arrays]))
    room = np.concatenate([each.buffer - each.first_loss for each in arrays])
    big_m, most = losses.sum(axis=1) - room, np.minimum(problems[0].cap, budget)
    gets = sparse.csr_array((most[banks], (np.arange(m), banks)), (m, size))  # the variables are shares of `most`
    scale = np.maximum(losses.sum(axis=1) + np.abs(room) + most[banks], np.finfo(float).tiny)
    survival = sparse.csr_array(sparse.hstack([losses - sparse.diags_array(big_m), -gets]) / scale[:, None])

    case = np.repeat(np.arange(cases), [len(each.weight) for each in arrays])
    weight = np.concatenate([each.weight for each in arrays])
    unit = weight.max() or 1.0
    totals = sparse.csr_array((weight / unit, (case, np.arange(m))), (cases, m + size))
    beyond_the_edge = sparse.csr_array(np.hstack([-np.ones((cases, 1)), -np.eye(cases)]))  # v, and each excess over it
    spent = sparse.csr_array([np.append(np.zeros(m), most / budget)])
    rows = sparse.block_array([[survival, None], [spent, None], [totals, beyond_the_edge]], format="csr")
    if measure == "mean":
        cost = np.concatenate([probability @ totals, np.zeros(1 + cases)])
    else:
        cost = np.concatenate([np.zeros(m + size), [1], probability / TAIL])
    program = Program(
        cost=_OBJECTIVE_SCALE * cost,
        least=np.zeros(len(cost)),
        most=np.concatenate([np.ones(m + size), np.full(1 + cases, m)]),
        integer=np.arange(len(cost)) < m,
        rows=rows,
        upper=np.concatenate([room / scale, [1], np.zeros(cases)]),
    )
    answer = minimise(program, effort)
    amounts = None
    if answer.solution is not None:
        fails, amounts = answer.solution[:m] > 0.5, np.zeros(size)
        for at, problem in enumerate(problems):
            amounts = np.maximum(amounts, problem.shortfalls(problem.among_all(fails[case == at])))
    sizes = np.abs(np.concatenate([rows.data, cost]))
    if sizes[sizes > 0].min() < _NEGLIGIBLE or not np.isfinite(answer.bound):
        return amounts, 0.0
    return amounts, problems[0].unavoidable + unit * answer.bound / _OBJECTIVE_SCALE
