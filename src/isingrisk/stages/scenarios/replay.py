"""Replay every plan on a batch of scenarios. Only sums are kept for each institution, so that memory stays bounded."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.batch import ScenarioBatch, batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.scenario_set import FOLDS, NO_FOLD, ScenarioSet, shock_losses, stored_scenarios
from isingrisk.stages.scenarios.planning import StoredPlans
from isingrisk.storage import Archive, NoRecord, Outputs
from isingrisk.tolerances import ROOM

# The losses, and each institution's failures, are kept only for these plans, and not for the rivals.
MAIN_PLANS = ("none", "rescues", "injection")
# A buffer has one tolerance added. Two more keep a rescue's capital clear of a tie with its loss.
_MARGIN_IN_TOLERANCES = 3


class Scores(NamedTuple):
    """A row for each scenario. The last five fields have a column for each plan.

    A stated scenario has its own number, and its unseen counterpart has that plus the number of stated ones.
    """

    numbers: np.ndarray
    fundamental: np.ndarray  # The number that fail without contagion.
    failures: np.ndarray
    lost_value: np.ndarray
    failed_size: np.ndarray
    loss: np.ndarray
    shortfall: np.ndarray  # The capital that would do what the plan's rescues do.


class Sums(NamedTuple):
    """Sums over the stated scenarios of each group, times their weights. Those are whole numbers, so sums are exact."""

    fails: np.ndarray  # Failures, indexed by [one of MAIN_PLANS, group, institution].
    fundamental_fails: np.ndarray  # Failures without contagion, indexed by [group, institution].
    response: np.ndarray  # Failures that a rescue avoids, indexed by [rescue, group, affected institution].
    avoided: np.ndarray  # All the failures that a rescue avoids, indexed by [rescue, group].


@dataclass(frozen=True)
class _Chunk:
    """As many scenarios as can be held at once, which have these `numbers`."""

    scenarios: ScenarioSet
    contagion: Contagion
    plans: StoredPlans
    numbers: np.ndarray
    batch: ScenarioBatch
    shock_loss: np.ndarray

    def scores(self, rows: np.ndarray, fold: int, numbers: np.ndarray) -> tuple[Scores, list[np.ndarray]]:
        """Score the plans that were made without this fold, and return who fails under each of MAIN_PLANS too."""
        names, network = self.plans.record.names, self.contagion.network
        failures, lost_value, failed_size, loss, shortfall = np.zeros((5, len(rows), len(names)))
        fails_by_plan = []
        for plan, name in enumerate(names):
            rescued, capital = self.plans.plan(name, fold)
            wanted = ("exceeded", "loss") if name in MAIN_PLANS else ("exceeded",)
            outcome, _ = self.batch.run(rows, rescued, capital, network.failure_cost, wanted)
            fails = outcome.exceeded & ~rescued
            failures[:, plan], lost_value[:, plan] = fails.sum(axis=1), outcome.total
            if name in MAIN_PLANS:
                loss[:, plan] = self.shock_loss[rows] + outcome.loss.sum(axis=1)
                failed_size[:, plan] = (fails * network.sizes()).sum(axis=1)
                fails_by_plan.append(fails)
            if name == "rescues":
                needed = self.batch.capital_for(rows, outcome.loss)[:, rescued]
                margin = ROOM * needed + _MARGIN_IN_TOLERANCES * (needed > 0) * network.widest_tolerance()[rescued]
                shortfall[:, plan] = np.ascontiguousarray(needed + margin).sum(axis=1)
        fundamental = self.batch.fundamental(rows).sum(axis=1)
        return Scores(numbers, fundamental, failures, lost_value, failed_size, loss, shortfall), fails_by_plan

    def held_out(self) -> list[Scores]:
        """Score each scenario under the plans of the cross-validation fold that has not seen it."""
        design = self.scenarios.design
        if design.unseen != "cross-validation":
            return []
        by_fold = []
        for fold in (NO_FOLD, *range(FOLDS)):
            rows = np.flatnonzero(self.scenarios.fold(self.numbers) == fold)
            scores, _ = self.scores(rows, fold, design.count + self.numbers[rows])
            by_fold.append(scores)
        return by_fold

    def sums(self, fails_by_plan: list[np.ndarray]) -> Sums:
        scenarios, batch, tried = self.scenarios, self.batch, self.plans.tried
        stated = np.flatnonzero(self.numbers < scenarios.design.count)
        groups, numbers = scenarios.design.groups + 1, self.numbers[stated]
        by_group = sparse.csc_array(
            (scenarios.weights[numbers], (scenarios.groups(numbers), stated)), (groups, len(self.numbers))
        )
        without_action = fails_by_plan[MAIN_PLANS.index("none")]
        response, avoided = np.zeros((len(tried), groups, len(self.plans.affected))), np.zeros((len(tried), groups))
        for rescue, institution in enumerate(tried):
            # A rescue changes only the scenarios in which that institution fails, unless it may also sell assets.
            rows = stated if batch.has_fire_sales else stated[without_action[stated, institution]]
            rescued = np.arange(batch.size) == institution
            outcome, _ = batch.run(rows, rescued, wanted=["exceeded"])
            spared = without_action[rows] & ~(outcome.exceeded & ~rescued)
            response[rescue] = by_group[:, rows] @ spared[:, self.plans.affected]
            avoided[rescue] = by_group[:, rows] @ spared.sum(axis=1)
        return Sums(
            fails=np.array([by_group @ fails for fails in fails_by_plan]),
            fundamental_fails=by_group @ batch.fundamental(np.arange(len(self.numbers))),
            response=response,
            avoided=avoided,
        )


def score_batch(analysis: Analysis, number: int = 0, batches: int = 1) -> Outputs:
    scenarios, contagion = stored_scenarios(analysis)
    plans = StoredPlans.of(analysis)

    def replay(numbers: np.ndarray) -> tuple[list[Scores], Sums]:
        parts = list(scenarios.parts(numbers))
        shock_loss = np.concatenate([shock_losses(contagion, part).sum(axis=1) for part in parts])
        chunk = _Chunk(scenarios, contagion, plans, numbers, batch_of(contagion, parts), shock_loss)
        scores, fails_by_plan = chunk.scores(np.arange(len(numbers)), NO_FOLD, numbers)
        return [scores, *chunk.held_out()], chunk.sums(fails_by_plan)

    with ThreadPoolExecutor(analysis.threads) as pool:
        scores, sums = _combined(pool.map(replay, scenarios.chunks(scenarios.design.batch(number, batches))))
    return {f"scenarios/batch-{number}.npz": Archive(NoRecord(), scores._asdict() | sums._asdict())}


def pooled_batches(analysis: Analysis) -> tuple[Scores, Sums]:
    """Read the stored batches, and combine their scores and their sums."""

    def read(name: str) -> tuple[list[Scores], Sums]:
        arrays = analysis.files.archive(name).arrays
        scores = Scores(*(arrays[field] for field in Scores._fields))
        sums = Sums(*(arrays[field] for field in Sums._fields))
        return [scores], sums

    return _combined(read(name) for name in analysis.files if name.startswith("scenarios/batch-"))


def _combined(parts: Iterable[tuple[list[Scores], Sums]]) -> tuple[Scores, Sums]:
    """The scores in the order of their numbers, and the total of the sums."""
    scores: list[Scores] = []
    total = None
    for more, sums in parts:
        scores += more
        total = sums if total is None else Sums(*map(np.add, total, sums))
    assert total is not None
    joined = Scores(*map(np.concatenate, zip(*scores)))
    order = np.argsort(joined.numbers)
    return Scores(*(column[order] for column in joined)), total
