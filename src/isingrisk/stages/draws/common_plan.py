"""One plan for all draws, with the fewest expected failures, since nobody knows which of them is true."""

from dataclasses import dataclass, replace

import numpy as np

from isingrisk.contagion.contagion import Contagion
from isingrisk.stages.bailout.problem import bailout_problem
from isingrisk.stages.bailout.settings import Goal

_MOST_CANDIDATES = 100  # each is replayed on every draw


@dataclass(frozen=True)
class CommonPlan:
    """A plan, and its failures and objective in each draw."""

    rescued: np.ndarray
    failed: np.ndarray
    objective: np.ndarray


def best_common_plan(contagion: Contagion, goal: Goal, given: np.ndarray, own_best: np.ndarray) -> CommonPlan:
    """The candidate with the least mean objective. `own_best` has each draw's best plan in a row.

    The candidates are the `given` plan if the budget allows it, the first draw's plan, the commonest plans, and the
    one that rescues those most often rescued. A tie goes to the earliest of these.
    """
    problem = bailout_problem(contagion, goal)
    plans, counts = np.unique(own_best, axis=0, return_counts=True)
    popularity = own_best.sum(axis=0)
    by_vote = problem.in_order(np.argsort(-popularity, kind="stable")[: np.count_nonzero(popularity)])
    commonest = plans[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]]
    offered = [given & ~problem.model.is_trigger, own_best[0], by_vote, *commonest]
    candidates = np.array([plan for plan in offered if problem.allows(plan)])
    failed = np.zeros((len(own_best), len(candidates)), int)
    objective = np.zeros(failed.shape)
    for draw in range(len(own_best)):
        fails = contagion.model_in(replace(contagion.scenario, draw=draw)).fails(candidates)
        failed[draw] = fails.sum(axis=1)
        objective[draw] = fails @ problem.weight
    best = objective.mean(axis=0).argmin()
    return CommonPlan(candidates[best], failed[:, best], objective[:, best])
