"""The scenarios on which a plan is searched for, and the score of a plan on them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from isingrisk.contagion.batch import Batch
from isingrisk.contagion.batch_kernel import Outcome
from isingrisk.stages.scenarios.scenario_set import ScenarioSet
from isingrisk.stages.scenarios.statistics import TAIL, probabilities, value_at_risk, weighted_parts

_MOST_SCENARIOS = 20_000  # more would barely improve a plan, and would put its proof out of reach
_MOST_CELLS = 1 << 23  # scenarios times institutions: 64 MB
_MOST_LINKS = 1e7  # over all draws: 240 MB
_ROUNDS_OF_BLAME = 8
Score = tuple[float, float]  # the measure, and then the mean, which breaks its ties


def most_searched(scenarios: ScenarioSet) -> int:
    return min(_MOST_SCENARIOS, _MOST_CELLS // len(scenarios.network))


def searched(scenarios: ScenarioSet) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and weights of all stated scenarios, or of as many as can be held."""
    links = len(scenarios.network.links_table()) if scenarios.design.draws > 1 else 0
    return scenarios.some(most_searched(scenarios), draws=max(2, int(_MOST_LINKS / max(links, 1))))


@dataclass
class Sample:
    """Some `rows` of a batch, with their `weights`. `weight` is that of each institution's failure."""

    batch: Batch
    rows: np.ndarray
    weights: np.ndarray
    weight: np.ndarray
    measure: str
    work: int = 0  # so far

    def run(
        self,
        among: np.ndarray | slice = slice(None),
        rescued: np.ndarray | None = None,
        capital: np.ndarray | None = None,
        wanted: Collection[str] = (),
    ) -> Outcome:
        outcome, work = self.batch.run(self.rows[among], rescued, capital, self.weight, wanted)
        self.work += work
        return outcome

    def score(self, totals: np.ndarray) -> Score:
        mean = float((self.weights * totals).sum()) / self._total_weight
        if self.measure == "mean":
            return mean, mean
        self.work += 5 * len(totals)
        edge = value_at_risk(totals, self.weights)
        return edge + float((self.weights * np.maximum(totals - edge, 0)).sum()) / (TAIL * self._total_weight), mean

    def probabilities(self, totals: np.ndarray) -> np.ndarray:
        return probabilities(totals, self.weights, self.measure)

    def chances(self, outcome: Outcome) -> np.ndarray:
        """How often each institution's buffer is exceeded, in the scenarios that count."""
        self.work += outcome.exceeded.size // 4
        parts = weighted_parts(outcome.total, self.weights, self.measure)
        return np.sum([factor * np.einsum("s,si->i", part, outcome.exceeded) for factor, part in parts], axis=0)

    def by_contagion(self, chances: np.ndarray) -> np.ndarray:
        return np.maximum(chances - self._fundamental, 0)

    def deficits(self, among: np.ndarray | slice, outcome: Outcome) -> np.ndarray:
        """At [scenario, bank], the capital that each would need to bear the `loss` of an outcome."""
        return np.maximum(outcome.loss - self.batch.buffers()[self.rows[among]], 0)

    def harm(self, chances: np.ndarray) -> np.ndarray:
        """Roughly the weight that fails with each one: its own, and its share in those who lose by it."""
        losses, harm = self._mean_losses, self.weight
        expected = losses @ chances
        by_contagion = self.by_contagion(chances)
        for _ in range(_ROUNDS_OF_BLAME):
            per_loss = np.divide(by_contagion * harm, expected, out=np.zeros(len(harm)), where=expected > 0)
            harm = self.weight + per_loss @ losses
        return harm

    @cached_property
    def _fundamental(self) -> np.ndarray:
        return np.einsum("s,si->i", self.weights / self._total_weight, self.batch.fundamental(self.rows))

    @cached_property
    def _mean_losses(self) -> sparse.csr_array:
        return self.batch.mean_losses()

    @cached_property
    def _total_weight(self) -> float:
        return float(self.weights.sum())
