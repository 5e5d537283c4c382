"""One set of rescues for all scenarios: a greedy search, exchanges, and then branch and bound."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from isingrisk.contagion.batch_kernel import Outcome
from isingrisk.optimisation import Solution, is_proven
from isingrisk.optimisation.rescues.problem import in_order
from isingrisk.optimisation.scenarios.sample import Sample, Score
from isingrisk.tolerances import MEAN_ERROR, TIE, spendable

_GREEDY_WORK, _EXCHANGE_WORK, _BRANCH_WORK = 2e9, 2e9, 4e9  # At effort 1, these take about 10, 10 and 20 seconds.
_LEAST_TRIED = 3  # The greedy tries at least this many rescues at each step, however large the sample.
_MOST_DEPTH = 200  # Branching is not tried if a plan could have more rescues than this.
_TINY = 1e-300  # A rescue that is free is divided by this in place of 0.
_EXTRA_OUTPUTS = ("exceeded",)  # It marks each buffer that is exceeded, that of a rescued institution too.


@dataclass(frozen=True)
class _State:
    rescued: np.ndarray
    outcome: Outcome
    score: Score


def rescues_for_all(
    sample: Sample, cost: np.ndarray, budget: float, offered: Iterable[np.ndarray], effort: float
) -> Solution:
    """The best rescues found, with a lower bound. They are no worse than any plan `offered` that the budget allows.

    `cost` is ∞ for an institution that cannot be rescued.
    """
    search = _RescueSearch(sample, cost, spendable(budget, cost))
    for plan in offered:
        if cost[plan].sum() <= search.budget:
            search.offer(search.state(plan))
    search.greedy(search.start, sample.work + effort * _GREEDY_WORK)
    search.exchange(sample.work + effort * _EXCHANGE_WORK)
    bound = search.branch(sample.work + effort * _BRANCH_WORK)
    best = search.trimmed()
    return Solution.of(best.rescued, best.score.measure, bound, MEAN_ERROR * bound)


def rescue_rules_of_thumb(sample: Sample, sizes: np.ndarray, cost: np.ndarray, budget: float) -> dict[str, np.ndarray]:
    """Of those that fail in any scenario, rescue the largest, or the likeliest to fail."""
    chances = np.einsum("s,si->i", sample.frequencies, sample.run(wanted=_EXTRA_OUTPUTS).exceeded)
    (at_risk,) = np.nonzero(chances)
    rankings = {"by_size": sizes, "by_probability": chances}
    return {
        name: in_order(at_risk[np.argsort(-score[at_risk], kind="stable")], cost, budget)
        for name, score in rankings.items()
    }


class _RescueSearch:
    def __init__(self, sample: Sample, cost: np.ndarray, budget: float) -> None:
        self.sample, self.cost, self.budget = sample, cost, budget
        self.start = self.best = self.state(np.zeros(len(cost), bool))
        self._work_of_a_run = sample.work  # This counter has seen only the run above.
        self._gains = np.zeros(len(cost))  # This holds the gain of each rescue alone, where that has been tried.

    def state(self, rescued: np.ndarray) -> _State:
        outcome = self.sample.run(rescued=rescued, wanted=_EXTRA_OUTPUTS)
        return _State(rescued, outcome, self.sample.score(outcome.total))

    def offer(self, state: _State) -> None:
        if state.score < self.best.score:
            self.best = state

    def _score_with(self, state: _State, j: int) -> Score:
        """The score if j is rescued too."""
        # That changes only the scenarios in which j fails, unless it may also sell assets.
        among = slice(None) if self.sample.batch.has_fire_sales else np.flatnonzero(state.outcome.exceeded[:, j])
        totals = state.outcome.total.copy()
        totals[among] = self.sample.run(among, _changed(state.rescued, j)).total
        return self.sample.score(totals)

    def _useful(self, state: _State) -> np.ndarray:
        """The mask of further rescues that the budget allows, and that can change anything."""
        matters = self.sample.batch.has_fire_sales | state.outcome.exceeded.any(axis=0)
        return matters & ~state.rescued & (self.cost <= self.budget - self.cost[state.rescued].sum())

    def _promising(self, state: _State) -> np.ndarray:
        """The useful rescues, by a rough estimate of their gain for their cost."""
        chances, useful = self.sample.chances(state.outcome), np.flatnonzero(self._useful(state))
        gain = (chances * self.sample.harm(chances))[useful]
        return useful[np.argsort(-gain / np.maximum(self.cost[useful], _TINY), kind="stable")]

    def greedy(self, state: _State, work_limit: float, barred: int = -1) -> None:
        """Add the rescue that gains the most for its cost, of as many as the work allows, until none is left."""
        while True:
            order = self._promising(state)
            order = order[order != barred]
            if not len(order):
                break
            left = self.budget - self.cost[state.rescued].sum()
            if self.sample.work > work_limit:
                state = self.state(state.rescued | in_order(order, self.cost, left * (1 - TIE)))
                break
            steps = np.searchsorted(self.cost[order].cumsum(), left, side="right")
            runs_per_step = int((work_limit - self.sample.work) / steps / self._work_of_a_run)
            tried = order[: max(_LEAST_TRIED, runs_per_step)]
            scores = [self._score_with(state, j) for j in tried]
            measure_gain = np.array([state.score.measure - score.measure for score in scores])
            mean_gain = np.array([state.score.mean - score.mean for score in scores])
            if state is self.start:
                self._gains[tried] = measure_gain + mean_gain
            costs = np.maximum(self.cost[tried], _TINY)
            if np.ptp(costs):  # The largest gain may be a better last step than the best value for money.
                self.offer(self.state(_changed(state.rescued, tried[measure_gain.argmax()])))
            ranking = np.lexsort((-mean_gain / costs, -measure_gain / costs))  # The mean breaks ties in the measure.
            state = self.state(_changed(state.rescued, tried[ranking[0]]))
        self.offer(state)

    def exchange(self, work_limit: float) -> None:
        """Give up each rescue in turn and spend its cost anew, for as long as that helps."""
        before = None
        while before is not self.best:
            before = self.best
            members = np.flatnonzero(before.rescued).tolist()
            for number, j in enumerate(members):
                if self.sample.work > work_limit:
                    return
                if self.best.rescued[j]:
                    share = (work_limit - self.sample.work) / (len(members) - number + 1)
                    self.greedy(self.state(_changed(self.best.rescued, j, False)), self.sample.work + share, barred=j)

    def _bound(self, rescued: np.ndarray, candidates: np.ndarray) -> float:
        """A lower bound on the score of any plan that adds some of the candidates.

        Suppose that no candidate passes on a loss, and that each still counts as failed where its buffer is exceeded.
        Then subtract the most that the budget could save, as a fractional knapsack. An expected shortfall is at least
        the mean over any 5 % of the scenarios.
        """
        sample, spared = self.sample, rescued.copy()
        spared[candidates] = True
        outcome = sample.run(rescued=spared, wanted=_EXTRA_OUTPUTS)
        weight = sample.failure_weight * ~rescued
        if sample.measure != "mean":
            outcome = outcome._replace(total=np.einsum("si,i->s", outcome.exceeded, weight))
        expected = sample.chances(outcome) * weight
        costs = np.maximum(self.cost[candidates], _TINY)
        order = np.argsort(-expected[candidates] / costs, kind="stable")
        left = self.budget - self.cost[rescued].sum()
        if not np.ptp(costs):  # no part of a rescue can be bought
            left, costs = left // costs[0], np.ones(len(costs))
        expected[candidates[order]] *= np.clip((costs[order].cumsum() - left) / costs[order], 0, 1)
        return float(expected.sum())

    def branch(self, work_limit: float) -> float:
        """Look through all plans that could be better, and return a lower bound."""
        promising = self._promising(self.start)
        if not len(promising):
            return self.best.score.measure
        depth = np.searchsorted(np.sort(self.cost[promising]).cumsum(), self.budget, side="right")
        if depth > _MOST_DEPTH or (depth > 1 and len(promising) * self._work_of_a_run > work_limit - self.sample.work):
            return self._bound(self.start.rescued, promising)
        order = promising[np.argsort(-self._gains[promising], kind="stable")]
        return min(self._explore(self.start, order, work_limit), self.best.score.measure)

    def _explore(self, state: _State, candidates: np.ndarray, work_limit: float) -> float:
        """A bound on the plans that add some of the candidates and have not been looked at: ∞ if there are none."""
        candidates = candidates[self._useful(state)[candidates]]
        left = self.budget - self.cost[state.rescued].sum()
        bound = 0.0
        for at, j in enumerate(candidates):
            rest = candidates[at + 1 :]
            is_last_step = not (self.cost[rest] <= left - self.cost[j]).any()
            # A bound costs more than a last step, so for those it is renewed only at positions 0, 1, 2, 4, 8, …
            if not is_last_step or at.bit_count() <= 1:
                bound = self._bound(state.rescued, candidates[at:])
            if is_proven(self.best.score.measure, bound, MEAN_ERROR * bound):
                break
            if self.sample.work > work_limit:
                return bound
            if not is_last_step or self._score_with(state, j) < self.best.score:
                child = self.state(_changed(state.rescued, j))
                self.offer(child)
                if not is_last_step and self._explore(child, rest, work_limit) < np.inf:
                    return bound
        return np.inf

    def trimmed(self) -> _State:
        """The best plan without the rescues that change nothing. The costliest are tried first."""
        best = self.best
        for j in sorted(np.flatnonzero(best.rescued).tolist(), key=lambda j: -self.cost[j]):
            if self.sample.failure_weight[j] and best.outcome.exceeded[:, j].any():
                continue
            if (without := self.state(_changed(best.rescued, j, False))).score <= best.score:
                best = without
        return best


def _changed(rescued: np.ndarray, j: int, to: bool = True) -> np.ndarray:
    changed = rescued.copy()
    changed[j] = to
    return changed
