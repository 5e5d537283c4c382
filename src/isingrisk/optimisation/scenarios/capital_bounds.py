"""Lower bounds on one injection over many scenarios: a mixed-integer program, perfect foresight, and a Lagrangian.

With x for the failures in each scenario and c for the amounts, the program's rows are
`c_i ≥ Σ_j loss_ij x_j − buffer_i − M_i x_i`. An expected shortfall is `min_v v + E[max(total − v, 0)] / 0.05`.
Perfect foresight makes a plan for each scenario alone, which no one plan can beat. The Lagrangian keeps to one plan
for all, and puts a price on money so that each bank can be treated alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.batch import CompiledBatch
from isingrisk.estimates import TAIL
from isingrisk.optimisation.capital.problem import InjectionProblem
from isingrisk.optimisation.capital.search import InjectionSearch
from isingrisk.optimisation.highs import Program, minimise
from isingrisk.optimisation.reach import reach
from isingrisk.optimisation.scenarios.sample import Sample
from isingrisk.tolerances import MIP_ERROR, MIP_NEGLIGIBLE, MIP_OBJECTIVE_SCALE, SLACK, SUM_ERROR, rounding

_MOST_FAILURES, _MOST_LINKS = 1000, 20_000  # A program with more, over all scenarios, is seldom solved in seconds.
_SCENARIOS_AT_ONCE = 256  # This limits the memory that `perfect_foresight` takes.
_SHARE_OF_EFFORT = 0.15  # The search for each scenario's own best plan gets this share.
_REACH_WORK = 1e7  # `least_capital` follows contagion in scenarios with this many losses in all: about two seconds.
_WORK_PER_BANK = 50  # There, a bank takes as long as this many losses.
_BISECTIONS = 40  # The price of money is found by this many halvings of its logarithm's range.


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


def least_capital(sample: Sample, cap: np.ndarray, budget: float) -> np.ndarray:
    """At [scenario, bank], the capital without which it fails under every plan. It is ∞ if no plan can save it.

    Some losses remain even if each bank gets the whole budget. Where the budget cannot then cover all the deficits of
    a scenario, more banks must fail, and `reach` adds the least that this costs the others.
    """
    batch = sample.batch
    assert isinstance(batch, CompiledBatch)
    outcome = sample.run(capital=np.minimum(cap, budget), wanted=["exceeded", "loss"])
    needs = sample.deficits(slice(None), outcome)
    total = needs.sum(axis=1, where=~outcome.exceeded)
    (short,) = np.nonzero(total > budget)
    work = _REACH_WORK
    for at in short[np.argsort(-(sample.frequencies * total)[short], kind="stable")]:
        losses = _losses_on_defaults(batch, sample.rows[at])
        reached = reach(losses, batch.buffers()[sample.rows[at]], sample.failure_weight, budget * SLACK, cap=cap)
        needs[at] = np.maximum(needs[at], reached.cost)
        work -= losses.nnz + _WORK_PER_BANK * batch.size
        if work < 0:
            break
    needs -= rounding(outcome.loss + np.abs(np.where(outcome.exceeded, 0, batch.buffers()[sample.rows])))
    return np.where(outcome.exceeded, np.inf, np.maximum(needs, 0))


def _losses_on_defaults(batch: CompiledBatch, row: int) -> sparse.csr_array:
    """One scenario's losses at [source, target]. Fire sales can only add to them."""
    links, size = batch.links, batch.size
    start = links.start[batch.scenarios.draw[row] * size :][: size + 1].astype(np.int64)
    among = slice(start[0], start[-1])
    losses = batch.scenarios.loss_given_default[row] * links.scaled[among]
    if len(links.fixed):
        losses += links.fixed[among]
    return sparse.csc_array((losses, links.source[among], start - start[0]), (size, size)).tocsr()


def perfect_foresight(needs: np.ndarray, failure_weight: np.ndarray, budget: float) -> np.ndarray:
    """In each scenario, a lower bound on the weight that fails, since the budget must cover the survivors' `needs`."""
    bounds = []
    for first in range(0, len(needs), _SCENARIOS_AT_ONCE):
        deficit = needs[first : first + _SCENARIOS_AT_ONCE]
        is_lost = np.isinf(deficit)
        is_short = (deficit > 0) & ~is_lost
        deficit, weight = np.where(is_short, deficit, 1.0), failure_weight * is_short
        order = np.argsort(-weight / deficit, axis=1, kind="stable")
        deficit, weight = (np.take_along_axis(each, order, axis=1) for each in (deficit, weight))
        # The budget saves the banks with the most weight for their deficit, as in a fractional knapsack.
        unpaid = np.clip((deficit.cumsum(axis=1) - budget * SLACK) / deficit, 0, 1)
        if not np.ptp(failure_weight):  # With equal weights, saving part of a bank gains nothing.
            unpaid = np.ceil(unpaid)
        bounds.append((failure_weight * is_lost + weight * unpaid).sum(axis=1))
    return np.concatenate(bounds)


class Allocation(NamedTuple):
    amounts: np.ndarray
    most_averted: float  # No amounts within the budget avert more expected harm.


def allocate_by_price(
    needs: np.ndarray, probability: np.ndarray, harm: np.ndarray, cap: np.ndarray, budget: float
) -> Allocation | None:
    """Each bank takes the sum that averts the most harm at one price of money. None if no sum averts any.

    A bank's `harm` is averted in the scenarios in which it gets what it `needs`. The price is the lowest at which the
    budget is enough: the Lagrange multiplier of this multiple-choice knapsack.
    """
    # With each bank's needs sorted, the sum in one row also saves it in the scenarios of all earlier rows.
    order = np.argsort(needs, axis=0)
    needs = np.take_along_axis(needs, order, axis=0)
    probability_saved = (probability[order] * (needs > 0)).cumsum(axis=0)
    averted = probability_saved * harm * (needs <= np.minimum(cap, budget))
    needs = np.where(averted > 0, needs, 0)

    def bought(price: float) -> Allocation:
        gain = averted - price * needs
        best = gain.argmax(axis=0), np.arange(len(cap))
        return Allocation(np.where(gain[best] > 0, needs[best], 0), np.maximum(gain[best], 0).sum() + price * budget)

    if not needs.any():
        return None
    ratios = averted[needs > 0] / needs[needs > 0]
    low, high = ratios.min() / len(needs) ** 2, ratios.max() * 2
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if bought(middle).amounts.sum() <= budget else (middle, high)
    return bought(high)


def lagrangian_bound(sample: Sample, needs: np.ndarray, cap: np.ndarray, budget: float) -> float:
    """A lower bound on the measure, since each bank fails in all the scenarios in which it `needs` more than it gets.

    An expected shortfall is at least the mean over any 5 % of the scenarios. We take those with the most at stake.
    """
    at_stake = np.einsum("si,i->s", needs > 0, sample.failure_weight)
    probability = sample.probabilities(at_stake)
    counted, at_risk = probability * at_stake > 0, needs.any(axis=0)
    allocation = allocate_by_price(
        needs[counted][:, at_risk], probability[counted], sample.failure_weight[at_risk], cap[at_risk], budget * SLACK
    )
    averted = 0.0 if allocation is None else allocation.most_averted
    return (1 - SUM_ERROR) * math.fsum(probability * at_stake) - (1 + SUM_ERROR) * averted


def own_best(problem: InjectionProblem, budget: float, effort: float) -> tuple[np.ndarray, float]:
    """The best injection for one scenario, and its lower bound."""
    search = InjectionSearch(problem, seed=0)
    search.least_objective(budget, _SHARE_OF_EFFORT * effort, with_milp=True)
    return search.best_within(budget).amounts, search.bound_at(budget)
