"""One plan for all draws, with the fewest expected failures, since nobody knows which of them is true."""

from dataclasses import dataclass

import numpy as np

from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.stages.bailout.problem import bailout_problem
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.scenarios.rescues import best_rescues
from isingrisk.stages.scenarios.sample import Sample, searched
from isingrisk.stages.scenarios.scenario_set import over_draws

_MOST_OFFERED = 20  # of the draws' own best plans


@dataclass(frozen=True)
class CommonPlan:
    """A plan, and its failures and objective in each draw."""

    rescued: np.ndarray
    failed: np.ndarray
    objective: np.ndarray


def best_common_plan(
    contagion: Contagion, goal: Goal, given: np.ndarray, own_best: np.ndarray, effort: float, seed: int
) -> CommonPlan:
    """It is no worse than the `given` plan, if the budget allows that. `own_best` has each draw's best in a row."""
    problem, count = bailout_problem(contagion, goal), len(own_best)
    draws = over_draws(contagion.network, count, contagion.trigger, seed)
    numbers, weights = searched(draws)
    batch = batch_of(contagion, draws.parts(numbers))
    sample = Sample(batch, np.arange(len(numbers)), weights, problem.weight, "mean")
    plans, counts = np.unique(own_best, axis=0, return_counts=True)
    offered = [given & ~problem.model.is_trigger, *plans[np.argsort(-counts, kind="stable")[:_MOST_OFFERED]]]
    cost = np.where(problem.model.is_trigger, np.inf, problem.cost)
    rescued = best_rescues(sample, cost, problem.budget, offered, effort).rescued
    batches = (
        [batch] if len(numbers) == count else (batch_of(contagion, [one]) for one in draws.parts(np.arange(count)))
    )
    rows = np.arange(count if len(numbers) == count else 1)
    fails = np.concatenate([each.run(rows, rescued, wanted=["exceeded"])[0].exceeded for each in batches]) & ~rescued
    return CommonPlan(rescued, fails.sum(axis=1), (fails * problem.weight).sum(axis=1))
