"""The cascade and the bailout on each draw of the links."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from isingrisk.contagion.capital import stake_links
from isingrisk.contagion.scenario import Contagion
from isingrisk.errors import InputError, nearest, refuse
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.bailout.plan import best_plan
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.draws.steadiest import steadiest_plan
from isingrisk.storage import File, NoRecord, read_arrays, write_arrays

_SHARE_OF_EFFORT = 0.1  # for a draw's own best plan, which is a yardstick and comes with its bound
_NORMAL_95 = 1.959964
_OUTCOMES = ("draw", "links", "objective_before", "objective_with_plan", "objective_own_best", "lower_bound")


@dataclass(frozen=True)
class Draws:
    """`table` has a row for each bank, with its probability of failure, and `outcomes` one for each draw."""

    table: pd.DataFrame
    outcomes: pd.DataFrame


@dataclass(frozen=True)
class Batch:
    """A row for each draw. The masks have a column for each bank."""

    numbers: np.ndarray  # a column for each of _OUTCOMES
    fails: np.ndarray
    fails_with_plan: np.ndarray
    fails_own_best: np.ndarray
    rescued_own_best: np.ndarray

    def save(self, path: File) -> None:
        write_arrays(path, NoRecord(), **asdict(self))

    @classmethod
    def load(cls, path: File) -> "Batch":
        _, arrays = read_arrays(path, NoRecord)
        return cls(**arrays)


def _banks_of(contagion: Contagion) -> BankNetwork:
    network = contagion.network
    if not isinstance(network, BankNetwork) or network.premises.links_estimated_by != "sparse":
        raise InputError("Draws need banks whose links are estimated by the method sparse.")
    return network


def _plan_of(contagion: Contagion, rescued: Collection[str]) -> np.ndarray:
    return np.array([name in rescued for name in contagion.network.names])


def replay_draws(
    contagion: Contagion, draws: Iterable[int], goal: Goal, rescued: Collection[str], effort: float, seed: int
) -> Batch:
    """Every draw has the same shock and the same seed institution."""
    plan = _plan_of(contagion, rescued)
    rows = []
    for draw in draws:
        network = _banks_of(contagion).redrawn(draw)
        problem = pose(replace(contagion, network=network, links=stake_links(network, contagion.theta)), goal)
        best = best_plan(problem, {"given": plan}, _SHARE_OF_EFFORT * effort, seed, threads=1)
        numbers = [draw, network.exposures.nnz, problem.score(), problem.score(plan), best.objective, best.lower_bound]
        rows.append(
            {
                "numbers": numbers,
                "fails": problem.model.fails(),
                "fails_with_plan": problem.model.fails(plan),
                "fails_own_best": best.table.failed,
                "rescued_own_best": best.is_rescued,
            }
        )
    return Batch(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def _wilson(share: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A 95 % interval. Unlike the standard error, it is not empty for a bank that never fails."""
    weight = _NORMAL_95**2 / count
    centre = (share + weight / 2) / (1 + weight)
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)


def pooled(contagion: Contagion, batches: list[Batch], goal: Goal, rescued: Collection[str]) -> Draws:
    network = _banks_of(contagion)
    fails = np.concatenate([batch.fails for batch in batches])
    with_plan = np.concatenate([batch.fails_with_plan for batch in batches])
    own_best = np.concatenate([batch.rescued_own_best for batch in batches])
    count = len(fails)
    steadiest = steadiest_plan(contagion, network, goal, _plan_of(contagion, rescued), own_best)
    probability = fails.mean(axis=0)
    low, high = _wilson(probability, count)
    table = network.table(
        failure_probability=probability,
        failure_probability_error=np.sqrt(probability * (1 - probability) / count),
        failure_probability_low=low,
        failure_probability_high=high,
        failure_probability_with_plan=with_plan.mean(axis=0),
        share_of_best_plans=own_best.mean(axis=0),
        in_steadiest_plan=steadiest.rescued,
    )
    outcomes = pd.DataFrame(np.concatenate([batch.numbers for batch in batches]), columns=_OUTCOMES)
    outcomes = outcomes.astype({"draw": int, "links": int})
    outcomes.insert(2, "failed", fails.sum(axis=1))
    outcomes.insert(3, "failed_with_plan", with_plan.sum(axis=1))
    outcomes.insert(4, "failed_own_best", np.concatenate([batch.fails_own_best for batch in batches]).sum(axis=1))
    outcomes.insert(5, "failed_steadiest", steadiest.failed)
    outcomes["objective_steadiest"] = steadiest.objective
    outcomes["proven_optimal"] = outcomes.objective_own_best <= outcomes.lower_bound
    return Draws(table, network.marked(outcomes))


def run_draws(
    contagion: Contagion,
    draws: int = 100,
    *,
    rescued: Collection[str] = (),
    budget: float = 0,
    objective: str = "failures",
    budget_unit: str = "cost",
    effort: float = 1.0,
    seed: int = 0,
) -> Draws:
    """Replay the cascade on `draws` sparse networks: as it is, with `rescued`, and with each one's own best plan.

    The other arguments are those of `plan_bailout`. Draw 0 is the contagion's own network.
    """
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}.")
    network = _banks_of(contagion)
    refuse(
        [
            f"rescued: '{name}' is not a bank.{nearest(name, network.names)}"
            for name in rescued
            if name not in network.names
        ]
    )
    goal = Goal(budget=budget, objective=objective, budget_unit=budget_unit)
    return pooled(contagion, [replay_draws(contagion, range(draws), goal, rescued, effort, seed)], goal, rescued)
