"""Lower bounds on what one injection can do over many scenarios: by a mixed-integer program, and by perfect foresight.

With x for the failures in each scenario and c for the amounts, the program's rows are
`c_i ≥ Σ_j loss_ij x_j − buffer_i − M_i x_i`. An expected shortfall is `min_v v + E[max(total − v, 0)] / 0.05`.
Perfect foresight makes a plan for each scenario alone, which no one plan can beat.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.estimates import TAIL
from isingrisk.optimisation.capital.problem import InjectionProblem
from isingrisk.optimisation.capital.search import InjectionSearch
from isingrisk.optimisation.highs import Program, minimise
from isingrisk.optimisation.scenarios.sample import Sample
from isingrisk.tolerances import MIP_ERROR, MIP_NEGLIGIBLE, MIP_OBJECTIVE_SCALE, SLACK

_MOST_FAILURES, _MOST_LINKS = 1000, 20_000  # A program with more, over all scenarios, is seldom solved in seconds.
_SCENARIOS_AT_ONCE = 256  # This limits the memory that `perfect_foresight` takes.
_SHARE_OF_EFFORT = 0.15  # The search for each scenario's own best plan gets this share.


class JointAnswer(NamedTuple):
    amounts: np.ndarray | None = None  # Every bank has an entry, whether or not it is at risk.
    bound: float = 0.0  # It stays 0 where the program is too large, or too badly scaled.
    terms: np.ndarray = np.zeros(0)  # What each failure in each scenario adds to the objective.


def joint_milp(
    problems: list[InjectionProblem], probability: np.ndarray, measure: str, budget: float, effort: float, known: float
) -> JointAnswer:
    """Solve one program over all scenarios. `known` is the score of some plan within the budget.

    The variables are the m possible failures, the amounts, the value at risk, and each scenario's excess over it.
    """
    bank_count, scenario_count = len(problems[0].cap), len(problems)
    arrays = [problem.relaxation for problem in problems]
    banks = np.concatenate([problem.members for problem in problems])
    m = len(banks)
    if not 0 < m <= _MOST_FAILURES or sum(len(each.loss) for each in arrays) > _MOST_LINKS:
        return JointAnswer()
    losses = sparse.csr_array(sparse.block_diag([each.matrix().T for each in arrays]))
    room = np.concatenate([each.buffer - each.first_loss for each in arrays])
    big_m, most = losses.sum(axis=1) - room, np.minimum(problems[0].cap, budget)
    gets = sparse.csr_array((most[banks], (np.arange(m), banks)), (m, bank_count))  # Amounts are shares of `most`.
    scale = np.maximum(losses.sum(axis=1) + np.abs(room) + most[banks], np.finfo(float).tiny)
    survival = sparse.csr_array(sparse.hstack([losses - sparse.diags_array(big_m), -gets]) / scale[:, None])

    scenario_of = np.repeat(np.arange(scenario_count), [len(each.weight) for each in arrays])
    counts_for = (probability if measure == "mean" else np.minimum(probability / TAIL, 1))[scenario_of]
    # No better plan has a failure that outweighs the known score, so capping the weights keeps the optimum.
    most_weight = 2 * max(known - problems[0].unavoidable, 0) / counts_for
    weight = np.minimum(np.concatenate([each.weight for each in arrays]), most_weight)
    unit = weight.max() or 1.0
    totals = sparse.csr_array((weight / unit, (scenario_of, np.arange(m))), (scenario_count, m + bank_count))
    beyond_value_at_risk = sparse.csr_array(np.hstack([-np.ones((scenario_count, 1)), -np.eye(scenario_count)]))
    spent = sparse.csr_array([np.append(np.zeros(m), most / budget)])
    rows = sparse.block_array([[survival, None], [spent, None], [totals, beyond_value_at_risk]], format="csr")
    if measure == "mean":
        cost = np.concatenate([probability @ totals, np.zeros(1 + scenario_count)])
    else:
        cost = np.concatenate([np.zeros(m + bank_count), [1], probability / TAIL])
    program = Program(
        cost=MIP_OBJECTIVE_SCALE * cost,
        least=np.zeros(len(cost)),
        most=np.concatenate([np.ones(m + bank_count), np.full(1 + scenario_count, m)]),
        integer=np.arange(len(cost)) < m,
        rows=rows,
        upper=np.concatenate([room / scale, [1], np.zeros(scenario_count)]),
    )
    answer = minimise(program, effort)
    amounts = None
    if answer.solution is not None:
        fails, amounts = answer.solution[:m] > 0.5, np.zeros(bank_count)
        for at, problem in enumerate(problems):
            amounts = np.maximum(amounts, problem.shortfalls(problem.among_all(fails[scenario_of == at])))
    coefficients = np.abs(np.concatenate([rows.data, cost]))
    if coefficients[coefficients > 0].min() < MIP_NEGLIGIBLE or not np.isfinite(answer.bound):
        return JointAnswer(amounts)
    terms = weight * counts_for
    bound = unit * answer.bound / MIP_OBJECTIVE_SCALE - MIP_ERROR * terms.sum()
    return JointAnswer(amounts, problems[0].unavoidable + bound, terms)


def perfect_foresight(sample: Sample, cap: np.ndarray, budget: float) -> np.ndarray:
    """In each scenario, a lower bound on the weight that fails.

    Some banks fail even if each one gets the whole budget. The budget must then cover the deficits of the others.
    """
    bounds = []
    for first in range(0, len(sample.rows), _SCENARIOS_AT_ONCE):
        among = slice(first, first + _SCENARIOS_AT_ONCE)
        outcome = sample.run(among, capital=np.minimum(cap, budget), wanted=["exceeded", "loss"])
        deficit = sample.deficits(among, outcome)
        is_short = (deficit > 0) & ~outcome.exceeded
        deficit, weight = np.where(is_short, deficit, 1.0), sample.failure_weight * is_short
        order = np.argsort(-weight / deficit, axis=1, kind="stable")
        deficit, weight = (np.take_along_axis(each, order, axis=1) for each in (deficit, weight))
        # The budget saves the banks with the most weight for their deficit, as in a fractional knapsack.
        unpaid = np.clip((deficit.cumsum(axis=1) - budget * SLACK) / deficit, 0, 1)
        if not np.ptp(sample.failure_weight):  # With equal weights, saving part of a bank gains nothing.
            unpaid = np.ceil(unpaid)
        bounds.append(outcome.total + (weight * unpaid).sum(axis=1))
    return np.concatenate(bounds)


def own_best(problem: InjectionProblem, budget: float, effort: float) -> tuple[np.ndarray, float]:
    """The best injection for one scenario, and its lower bound."""
    search = InjectionSearch(problem, seed=0)
    search.least_objective(budget, _SHARE_OF_EFFORT * effort, with_milp=True)
    return search.best_within(budget).amounts, search.bound_at(budget)
