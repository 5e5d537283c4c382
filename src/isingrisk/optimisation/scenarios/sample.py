"""The scenarios on which a plan is searched for, a plan's score on them, and the choice among plans on other ones."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.batch import ScenarioBatch
from isingrisk.contagion.batch_kernel import Outcome
from isingrisk.estimates import TAIL, Estimator, probabilities, value_at_risk, weighted_parts
from isingrisk.optimisation import Solution
from isingrisk.tolerances import SLACK

_ATTRIBUTION_ITERATIONS = 8  # `harm` only guides a search, so it follows chains of at most this many failures.


class Score(NamedTuple):
    """Plans are compared by the measure, and where that is tied by the mean."""

    measure: float
    mean: float


@dataclass
class Sample:
    """Some `rows` of a batch. Their `frequencies` are whole numbers in proportion to their probabilities."""

    batch: ScenarioBatch
    rows: np.ndarray
    frequencies: np.ndarray
    failure_weight: np.ndarray  # What each institution's failure adds to a scenario's total.
    measure: str
    work: int = 0  # The work done so far, by which the searches limit themselves.

    def run(
        self,
        among: np.ndarray | slice = slice(None),
        rescued: np.ndarray | None = None,
        capital: np.ndarray | None = None,
        wanted: Collection[str] = (),
    ) -> Outcome:
        outcome, work = self.batch.run(self.rows[among], rescued, capital, self.failure_weight, wanted)
        self.work += work
        return outcome

    def totals(self, plan: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weight that fails in each scenario, under a mask of rescues or under amounts of capital."""
        return (self.run(among, rescued=plan) if plan.dtype == bool else self.run(among, capital=plan)).total

    def value(self, plan: np.ndarray) -> float:
        return self.score(self.totals(plan)).measure

    def score(self, totals: np.ndarray) -> Score:
        mean = float((self.frequencies * totals).sum()) / self._total_frequency
        if self.measure == "mean":
            return Score(mean, mean)
        self.work += 5 * len(totals)
        threshold = value_at_risk(totals, self.frequencies)
        excess = float((self.frequencies * np.maximum(totals - threshold, 0)).sum())
        return Score(threshold + excess / (TAIL * self._total_frequency), mean)

    def probabilities(self, totals: np.ndarray) -> np.ndarray:
        return probabilities(totals, self.frequencies, self.measure)

    def chances(self, outcome: Outcome) -> np.ndarray:
        """How often each institution's buffer is exceeded, in the scenarios that count."""
        self.work += outcome.exceeded.size // 4
        parts = weighted_parts(outcome.total, self.frequencies, self.measure)
        return np.sum([factor * np.einsum("s,si->i", part, outcome.exceeded) for factor, part in parts], axis=0)

    def by_contagion(self, chances: np.ndarray) -> np.ndarray:
        """The part of those `chances` that is not due to fundamental defaults."""
        return np.maximum(chances - self._fundamental, 0)

    def deficits(self, among: np.ndarray | slice, outcome: Outcome) -> np.ndarray:
        """At [scenario, bank], the capital that each would need to bear the `loss` of an outcome."""
        return np.maximum(outcome.loss - self.batch.buffers()[self.rows[among]], 0)

    def harm(self, chances: np.ndarray) -> np.ndarray:
        """Roughly the weight that fails with each one: its own, and its share in those who lose by it."""
        losses, harm = self._mean_losses, self.failure_weight
        expected = losses @ chances
        by_contagion = self.by_contagion(chances)
        for _ in range(_ATTRIBUTION_ITERATIONS):
            per_loss = np.divide(by_contagion * harm, expected, out=np.zeros(len(harm)), where=expected > 0)
            harm = self.failure_weight + per_loss @ losses
        return harm

    @cached_property
    def _fundamental(self) -> np.ndarray:
        return np.einsum("s,si->i", self.frequencies / self._total_frequency, self.batch.fundamental(self.rows))

    @cached_property
    def _mean_losses(self) -> sparse.csr_array:
        return self.batch.mean_losses()

    @cached_property
    def _total_frequency(self) -> float:
        return float(self.frequencies.sum())


def better_on_fresh(solution: Solution, fresh: Sample) -> str | None:
    """The name of the candidate that does best on fresh scenarios, if it beats the solution's own plan there."""
    values = {name: fresh.value(plan) for name, plan in solution.candidates.items()}
    best = min(values, key=values.__getitem__)
    return best if values[best] * SLACK < fresh.value(solution.plan) else None


def better_across_folds(
    by_fold: dict[int, Solution], folds: np.ndarray, sample: Sample, estimator: Estimator
) -> str | None:
    """The name of the candidate that does best under cross-validation, if some candidate clearly beats our search.

    `folds` has the fold of each scenario, and `by_fold` the solution that scores that fold. Our plan is the best on
    the whole table, so only a clear gain counts against it.
    """

    def held_out(name: str | None) -> np.ndarray:
        totals = np.zeros(len(folds))
        for fold, solution in by_fold.items():
            (rows,) = np.nonzero(folds == fold)
            totals[rows] = sample.totals(solution.plan if name is None else solution.candidates[name], rows)
        return totals

    ours, names = held_out(None), next(iter(by_fold.values())).candidates
    gains = {name: estimator.difference(ours, held_out(name), sample.measure) for name in names}
    if not any(gain.value > 0 and estimator.is_clear(gain) for gain in gains.values()):
        return None
    return max(gains, key=lambda name: gains[name].value)
