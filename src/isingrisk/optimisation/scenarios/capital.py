"""One injection for all scenarios, by annealing over moves of money between banks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isingrisk.contagion.batch import CompiledBatch
from isingrisk.estimates import TAIL, value_at_risk
from isingrisk.jit import kernel_array
from isingrisk.network.banks import BankNetwork
from isingrisk.optimisation import Solution
from isingrisk.optimisation.capital.amounts import (
    printable,
    printed_sum,
    rules_of_thumb,
    trimmed_to_budget,
    water_filling,
)
from isingrisk.optimisation.capital.problem import InjectionProblem
from isingrisk.optimisation.scenarios.capital_bounds import (
    JointAnswer,
    allocate_by_price,
    joint_milp,
    lagrangian_bound,
    least_capital,
    own_best,
    perfect_foresight,
)
from isingrisk.optimisation.scenarios.capital_kernel import MoveProblem, MoveState, anneal, attempt, slack
from isingrisk.optimisation.scenarios.sample import Sample, Score
from isingrisk.tolerances import CUSHION, KEPT_FOR_ROUNDING, MEAN_ERROR, NEARLY_ALL_SLACK, SUM_ERROR, mip_allowance


class _Round(NamedTuple):
    """A round of annealing. Temperatures are in units of the score over the root of the number of scenarios."""

    chains: int
    hot: float
    cold: float


_ROUNDS = (
    _Round(chains=5, hot=0.1, cold=0.01),
    _Round(chains=1, hot=0.05, cold=0.02),
    _Round(chains=1, hot=0.02, cold=0.002),
)
_MOVES = 300_000  # At effort 1, the annealer makes at most this many moves.
_WORK = 4e9  # It also stops after this much work, which takes about 20 seconds.
_MOVES_PER_PAIR = 120  # A few banks need no more than this many moves for each pair of them.
_LEAST_MOVES_PER_BANK = 150  # Fewer chains run if each would otherwise get fewer moves than this for each bank.
_TEMPERATURES = 20  # A chain cools in this many steps.
_WEIGHT_OF_MEAN = 0.1  # The mean is mixed into the expected shortfall, to guide the search where that is flat.
# The Lagrangian allocation only supplies a start, so it is repeated a few times, on a subsample.
_LAGRANGIAN_ROUNDS, _LAGRANGIAN_SCENARIOS = 3, 256
_TRIMS = 3  # One attempt takes back a bank's whole amount, and the others take back its slack.
_MOST_SOLVED_ALONE = 12  # Up to so many scenarios, each one's own best injection is found, for a bound.
_WORTH_SPREADING = 0.01  # A smaller share of the budget goes to the plan's own banks, and makes no new recipient.
_HOPELESS = 0.5  # A bank that fails with this probability under the plan gets no spare money.


@dataclass(frozen=True)
class CapitalProblem:
    """Share out a budget, with at most `cap` for each bank, to lower the score on a sample.

    Where the sample is all that can happen, `each_alone` has the problem of each of its scenarios by itself.
    """

    sample: Sample
    network: BankNetwork
    cap: np.ndarray
    budget: float
    each_alone: list[InjectionProblem] | None = None

    def rules_of_thumb(self) -> dict[str, np.ndarray]:
        """Each rule's amounts, from the banks' mean surplus and deficit after the shock and any seed's failure."""
        sample = self.sample
        buffer, probability = sample.batch.buffers()[sample.rows], sample.frequencies / sample.frequencies.sum()
        is_trigger = np.isinf(buffer[0])
        if is_trigger.any():
            buffer -= sample.run(rescued=~is_trigger, wanted=["loss"]).loss
            buffer[:, is_trigger] = 0
        surplus, deficit = (np.einsum("s,si->i", probability, each) for each in (buffer, np.maximum(-buffer, 0)))
        return rules_of_thumb(self.network, surplus, deficit, self.cap, self.budget)

    def printed(self, amounts: np.ndarray) -> np.ndarray:
        """Round the amounts for printing, without making them worse on the sample."""
        reached = self.sample.score(self.sample.totals(amounts))

        def is_as_good(candidate: np.ndarray) -> bool:
            return self.sample.score(self.sample.totals(candidate)) <= reached

        tolerance = self.network.widest_tolerance()
        shown = next(filter(is_as_good, trimmed_to_budget(amounts, self.cap, self.budget, tolerance)), None)
        return printable(amounts, self.cap, self.budget, tolerance, is_as_good) if shown is None else shown


def capital_for_all(
    problem: CapitalProblem, offered: Iterable[np.ndarray], effort: float, rng: np.random.Generator, with_bound: bool
) -> Solution:
    """The best injection found, with a lower bound. It is no worse on the sample than any plan `offered`."""
    sample, cap, budget, each_alone = problem.sample, problem.cap, problem.budget, problem.each_alone
    offered, joint = list(offered), JointAnswer()
    least_totals, by_price = np.zeros(len(sample.rows)), 0.0
    if with_bound:
        needs = least_capital(sample, cap, budget)
        least_totals = perfect_foresight(needs, sample.failure_weight, budget)
        by_price = lagrangian_bound(sample, needs, cap, budget)
    if each_alone and len(each_alone) <= _MOST_SOLVED_ALONE:
        plans, least = zip(*(own_best(one, budget, effort) for one in each_alone))
        offered += [*plans, np.max(plans, axis=0)]
        least_totals = np.maximum(least_totals, least)
    if each_alone and not sample.batch.has_fire_sales:
        known = min(sample.value(plan) for plan in offered if math.fsum(plan) <= budget)
        probability = sample.frequencies / sample.frequencies.sum()
        joint = joint_milp(each_alone, probability, sample.measure, budget, effort, known)
        offered += [] if joint.amounts is None else [joint.amounts]
    amounts = problem.printed(_searched_capital(sample, cap, budget, offered, bool(each_alone), effort, rng))
    value, bound = sample.value(amounts), max(sample.score(least_totals).measure, by_price)
    by_needs = Solution.of(amounts, value, bound, SUM_ERROR * bound)
    by_milp = Solution.of(amounts, value, joint.bound, mip_allowance(value, joint.terms))
    return max(by_needs, by_milp, key=lambda solution: solution.bound)


def _searched_capital(
    sample: Sample,
    cap: np.ndarray,
    budget: float,
    offered: Iterable[np.ndarray],
    is_complete: bool,
    effort: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Anneal from the best of the plans `offered` and of the Lagrangian allocations, and return the best amounts.

    `is_complete` means that no other scenario can happen. Spare money is then kept back, and is otherwise spread.
    """
    annealer = _Annealer(sample, cap, budget, is_complete)
    score = annealer.score
    plans = [np.zeros(len(cap)), *(plan for plan in offered if printed_sum(plan) <= budget and (plan <= cap).all())]
    for plan in (plans[0], min(plans, key=score)):
        for _ in range(_LAGRANGIAN_ROUNDS):
            plan = _lagrangian_allocation(sample, plan, cap, budget, is_complete)
            plans.append(plan)
    best = annealer.best(min(plans, key=score), effort, rng)
    if is_complete:
        best = annealer.trimmed(best)
    elif best.any():
        best = min(_with_spare_money_spread(sample, best, cap, budget), best, key=score)
    just_less = best * (1 - MEAN_ERROR)  # Rounding may have left `best` just over the budget.
    affordable = [plan for plan in (best, just_less, *plans) if math.fsum(plan) <= budget]
    return min(affordable, key=score)


def _with_spare_money_spread(sample: Sample, amounts: np.ndarray, cap: np.ndarray, budget: float) -> np.ndarray:
    """Each bank keeps what the sample needs. The rest goes to those nearest to failing in scenarios not yet seen.

    That is measured by the distance to default: the mean capital to spare, in standard deviations.
    """
    outcome = sample.run(capital=amounts, wanted=["exceeded", "margin", "loss"])
    unused = np.where(outcome.margin >= 0, outcome.margin, np.inf).min(axis=0)
    needed = np.clip((amounts - unused) * (1 + CUSHION), 0, amounts)
    spendable = budget * (1 - KEPT_FOR_ROUNDING)
    spare = spendable - needed.sum()
    if spare > _WORTH_SPREADING * budget:
        probability = sample.frequencies / sample.frequencies.sum()
        may_gain = np.einsum("s,si->i", probability, outcome.exceeded) < _HOPELESS
        surplus = np.where(may_gain, sample.batch.buffers()[sample.rows] - outcome.loss + needed, 0)
        mean = np.einsum("s,si->i", probability, surplus)
        varies = np.ptp(surplus, axis=0) > 0  # Rounding would give a constant surplus a tiny deviation.
        deviation = np.sqrt(np.einsum("s,si->i", probability, (surplus - mean) ** 2)) * varies
        needed = needed + water_filling(deviation, mean, cap - needed, spare)
    return np.minimum(needed * max(1, spendable / needed.sum()), cap) if needed.any() else needed


def _lagrangian_allocation(
    sample: Sample, amounts: np.ndarray, cap: np.ndarray, budget: float, is_complete: bool
) -> np.ndarray:
    """Each bank takes the sum that averts the most harm at one price of money, if the others keep these `amounts`."""
    outcome = sample.run(capital=amounts, wanted=["exceeded"])
    harm, probability = sample.harm(sample.chances(outcome)), sample.probabilities(outcome.total)
    (counted,) = np.nonzero(probability)
    subsample = counted[:: math.ceil(len(counted) / _LAGRANGIAN_SCENARIOS)]
    needs = sample.deficits(subsample, sample.run(subsample, capital=amounts, wanted=["loss"]))
    if not is_complete:
        needs *= 1 + CUSHION
    allocation = allocate_by_price(needs, probability[subsample], harm, cap, budget)
    return amounts if allocation is None else allocation.amounts


class _Annealer:
    def __init__(self, sample: Sample, cap: np.ndarray, budget: float, is_complete: bool) -> None:
        batch = sample.batch
        assert isinstance(batch, CompiledBatch)
        self.sample = sample
        matters = batch.has_fire_sales | sample.run(wanted=["exceeded"]).exceeded.any(axis=0)
        slope = 1.0 if sample.measure == "mean" else _WEIGHT_OF_MEAN
        self.problem = MoveProblem(
            links=batch.links,
            scenarios=batch.scenarios,
            sales=batch.sales,
            rows=kernel_array(sample.rows, np.int64),
            probability=sample.frequencies / sample.frequencies.sum(),
            slope=slope,
            tail_slope=(1 - slope) / TAIL,
            value_at_risk=0.0,
            failure_weight=kernel_array(sample.failure_weight, float),
            cap=kernel_array(cap, float),
            budget=float(budget),
            recipients=np.flatnonzero(matters & (cap > 0)),
            is_complete=is_complete,
        )

    def _state(self, amounts: np.ndarray) -> MoveState:
        outcome = self.sample.run(capital=amounts, wanted=["margin"])
        return MoveState(amounts.copy(), np.ascontiguousarray(outcome.margin.T), outcome.total)

    def score(self, amounts: np.ndarray) -> Score:
        return self.sample.score(self.sample.run(capital=amounts).total)

    def best(self, start: np.ndarray, effort: float, rng: np.random.Generator) -> np.ndarray:
        """Several chains explore, and the best goes on at lower temperatures."""
        recipients = len(self.problem.recipients)
        moves = effort * min(_MOVES, _MOVES_PER_PAIR * max(recipients, 5) ** 2) / len(_ROUNDS)
        work = effort * _WORK / len(_ROUNDS)
        score = self.score(start)
        if not recipients or not score.measure:
            return start
        scale = score.measure / math.sqrt(len(self.sample.rows))
        winners = [start]
        for most_chains, hot, cold in _ROUNDS:
            chains = int(np.clip(moves / recipients / _LEAST_MOVES_PER_BANK, 1, most_chains))
            found = [
                self._chain(winners[-1], scale * hot, scale * cold, moves / chains, work / chains, rng)
                for _ in range(chains)
            ]
            winners.append(min(found, key=self.score))
        return min(reversed(winners), key=self.score)

    def _chain(
        self, start: np.ndarray, hot: float, cold: float, moves: float, work: float, rng: np.random.Generator
    ) -> np.ndarray:
        sample, problem, state = self.sample, self.problem, self._state(start)
        best, least = start, Score(np.inf, np.inf)
        for temperature in np.geomspace(hot, cold, _TEMPERATURES):
            if problem.tail_slope:  # With the value at risk fixed, the expected shortfall is a mean.
                step = sample.failure_weight[problem.recipients].mean() if problem.is_complete else 0.0
                problem = problem._replace(value_at_risk=value_at_risk(state.totals, sample.frequencies) - step)
            found, done = anneal(
                problem, state, temperature, math.ceil(moves / _TEMPERATURES), work / _TEMPERATURES, rng
            )
            sample.work += done
            if (score := self.score(found)) < least:
                best, least = found, score
            if not least.mean:
                break
        return best

    def trimmed(self, amounts: np.ndarray) -> np.ndarray:
        """Take back each amount, or part of one, that changes nothing, from the largest down."""
        problem, state = self.problem._replace(slope=1.0, tail_slope=0.0), self._state(amounts)
        recipients = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts)]
        for i in recipients:
            for trim in range(_TRIMS):
                less = state.amounts.copy()
                if trim == 0:
                    less[i] = 0.0
                else:
                    less[i] -= slack(state, i) * NEARLY_ALL_SLACK
                attempt(problem, state, less, 0.0)
        return min(state.amounts, amounts, key=self.score)
