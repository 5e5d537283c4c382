"""Replay every plan on a batch of scenarios. Of each institution only sums are kept, so that memory stays bounded."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.batch import Batch, batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.network.scenario import Scenario
from isingrisk.result_files import Outputs
from isingrisk.rounding import ROOM
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.scenarios.plans import Plans
from isingrisk.stages.scenarios.problem import restored
from isingrisk.stages.scenarios.scenario_set import FOLDS, ScenarioSet
from isingrisk.storage import Archive, NoRecord

OURS = ("none", "rescues", "injection")  # the plans whose losses, and whose failures by institution, are kept
QUANTITIES = ("failures", "lost_value", "loss", "shortfall")


class Rows(NamedTuple):
    """A row for each scenario. A stated one has its own number, and its unseen counterpart that plus their count."""

    numbers: np.ndarray
    values: np.ndarray  # at [row, plan, quantity]
    fundamental: np.ndarray  # a count


class Sums(NamedTuple):
    """Over the stated scenarios of each group, times their weights. Those are whole numbers, so the sums are exact."""

    fails: np.ndarray  # at [one of OURS, group, institution]
    fundamental_fails: np.ndarray  # at [group, institution]
    response: np.ndarray  # at [rescue, group, affected institution]
    avoided: np.ndarray  # at [rescue, group]: failures in all


@dataclass(frozen=True)
class _Scorer:
    scenarios: ScenarioSet
    contagion: Contagion
    plans: Plans

    def chunk(self, numbers: np.ndarray) -> tuple[list[Rows], Sums]:
        design, network = self.scenarios.design, self.contagion.network
        parts = list(self.scenarios.parts(numbers))
        batch, everyone = batch_of(self.contagion, parts), np.arange(len(numbers))
        shock_loss = np.concatenate([shock_losses(self.contagion, part).sum(axis=1) for part in parts])
        fundamental = batch.fundamental(everyone)
        values, fails = self._replayed(batch, everyone, 0, shock_loss)
        rows = [Rows(numbers, values, fundamental.sum(axis=1))]
        for fold in range(-1, FOLDS) if design.unseen == "cross-validation" else ():  # −1 has the heavy rows
            (held_out,) = np.nonzero(self.scenarios.fold(numbers) == fold)
            values, _ = self._replayed(batch, held_out, fold + 1, shock_loss)
            rows.append(Rows(design.count + numbers[held_out], values, rows[0].fundamental[held_out]))

        (stated,) = np.nonzero(numbers < design.count)
        groups = self.scenarios.groups(numbers[stated])
        weigh = sparse.csc_array(
            (self.scenarios.weights[numbers[stated]], (groups, stated)), (design.groups + 1, len(numbers))
        )
        tried, affected = self.plans.tried, self.plans.affected
        response = np.zeros((len(tried), design.groups + 1, len(affected)))
        avoided = np.zeros(response.shape[:2])
        for at, j in enumerate(tried):
            among = stated if batch.has_fire_sales else stated[fails[0][stated, j]]
            rescued = np.arange(len(network)) == j
            saved = fails[0][among] & ~(batch.run(among, rescued, wanted=["exceeded"])[0].exceeded & ~rescued)
            response[at], avoided[at] = weigh[:, among] @ saved[:, affected], weigh[:, among] @ saved.sum(axis=1)
        return rows, Sums(np.array([weigh @ each for each in fails]), weigh @ fundamental, response, avoided)

    def _replayed(
        self, batch: Batch, chosen: np.ndarray, row: int, shock_loss: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The quantities under each plan of a row, and the failures under each of OURS."""
        names = self.plans.record.names
        values, kept = np.zeros((len(chosen), len(names), len(QUANTITIES))), []
        for at, (rescued, capital) in enumerate(zip(self.plans.rescued[row], self.plans.capital[row])):
            wanted = ("exceeded", "loss") if names[at] in OURS else ("exceeded",)
            outcome, _ = batch.run(chosen, rescued, capital, self.contagion.network.failure_cost, wanted)
            fails = outcome.exceeded & ~rescued
            values[:, at, 0], values[:, at, 1] = fails.sum(axis=1), outcome.total
            if names[at] in OURS:
                values[:, at, 2] = shock_loss[chosen] + outcome.loss.sum(axis=1)
                kept.append(fails)
            if names[at] == "rescues":
                needed = batch.capital_for(chosen, outcome.loss)[:, rescued]
                room = ROOM * needed + 3 * (needed > 0) * self.contagion.network.widest_tolerance()[rescued]
                values[:, at, 3] = np.ascontiguousarray(needed + room).sum(axis=1)
        return values, kept


def shock_losses(contagion: Contagion, part: Scenario) -> np.ndarray:
    """At [scenario, institution], and laid out alike for any number of scenarios, so that its sums round alike."""
    losses = contagion.network.direct_losses(part)
    return np.ascontiguousarray(np.broadcast_to(losses, (*part.shape, len(contagion.network))))


def batch_file(number: int) -> str:
    return f"scenarios/batch-{number}.npz"


def score_batch(analysis: Analysis, number: int = 0, batches: int = 1) -> Outputs:
    scenarios, contagion = restored(analysis)
    scorer = _Scorer(scenarios, contagion, Plans.of(analysis))
    chunks = scenarios.chunks(scenarios.design.batch(number, batches))
    rows: list[Rows] = []
    totals: list[np.ndarray] = []
    with ThreadPoolExecutor(analysis.threads) as pool:
        for more, sums in pool.map(scorer.chunk, chunks):
            rows += more
            totals = [total + part for total, part in zip(totals, sums)] or list(sums)
    arrays = dict(zip(Rows._fields, map(np.concatenate, zip(*rows)))) | dict(zip(Sums._fields, totals))
    return {batch_file(number): Archive(NoRecord(), arrays)}


def pooled(analysis: Analysis) -> tuple[Rows, Sums]:
    """Of all the batches, with the rows in order."""
    rows: list[Rows] = []
    totals: list[np.ndarray] = []
    for name in analysis.files:
        if name.startswith("scenarios/batch-"):
            arrays = analysis.files.archive(name).arrays
            rows.append(Rows(*(arrays[field] for field in Rows._fields)))
            sums = [arrays[field] for field in Sums._fields]
            totals = [total + part for total, part in zip(totals, sums)] or sums
    joined = Rows(*map(np.concatenate, zip(*rows)))
    order = np.argsort(joined.numbers)
    return Rows(*(column[order] for column in joined)), Sums(*totals)
