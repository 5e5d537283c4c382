"""One injection for a few scenarios, as a mixed-integer program.

With x for the failures in each scenario and c for the amounts, the rows are
`c_i ≥ Σ_j loss_ij x_j − buffer_i − M_i x_i`. An expected shortfall is `min_v v + E[max(total − v, 0)] / 0.05`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.solvers.highs import Program, minimise
from isingrisk.stages.injection.problem import InjectionProblem
from isingrisk.stages.scenarios.statistics import TAIL
from isingrisk.tolerances import MIP_ERROR

_MOST_FAILURES, _MOST_LINKS = 1000, 20_000  # over all scenarios; a larger program is seldom solved in seconds
_NEGLIGIBLE = 1e-6  # of the largest coefficient in a row: HiGHS cannot be trusted with less
_OBJECTIVE_SCALE = 1e4  # so that HiGHS's absolute tolerances are small beside any term


class Answer(NamedTuple):
    amounts: np.ndarray | None = None  # for all banks
    bound: float = 0.0  # It stays 0 where the program is too large, or too badly scaled.
    terms: np.ndarray = np.zeros(0)  # What each failure in each scenario adds to the objective.


def solve(
    problems: list[InjectionProblem], probability: np.ndarray, measure: str, budget: float, effort: float, known: float
) -> Answer:
    """`known` is the score of some plan within the budget."""
    size, cases = len(problems[0].cap), len(problems)
    arrays = [problem.relaxation for problem in problems]
    banks = np.concatenate([problem.members for problem in problems])
    m = len(banks)
    if not 0 < m <= _MOST_FAILURES or sum(len(each.loss) for each in arrays) > _MOST_LINKS:
        return Answer()
    losses = sparse.csr_array(sparse.block_diag([each.matrix().T for each in arrays]))
    room = np.concatenate([each.buffer - each.first_loss for each in arrays])
    big_m, most = losses.sum(axis=1) - room, np.minimum(problems[0].cap, budget)
    gets = sparse.csr_array((most[banks], (np.arange(m), banks)), (m, size))  # the variables are shares of `most`
    scale = np.maximum(losses.sum(axis=1) + np.abs(room) + most[banks], np.finfo(float).tiny)
    survival = sparse.csr_array(sparse.hstack([losses - sparse.diags_array(big_m), -gets]) / scale[:, None])

    case = np.repeat(np.arange(cases), [len(each.weight) for each in arrays])
    counts_for = (probability if measure == "mean" else np.minimum(probability / TAIL, 1))[case]
    # No better plan has a failure that outweighs the known score, so capping the weights keeps the optimum.
    most_weight = 2 * max(known - problems[0].unavoidable, 0) / counts_for
    weight = np.minimum(np.concatenate([each.weight for each in arrays]), most_weight)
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
        return Answer(amounts)
    terms = weight * counts_for
    bound = unit * answer.bound / _OBJECTIVE_SCALE - MIP_ERROR * terms.sum()
    return Answer(amounts, problems[0].unavoidable + bound, terms)
