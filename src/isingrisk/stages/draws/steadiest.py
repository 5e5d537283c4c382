"""One plan for all draws, since nobody knows which of them is true."""

from dataclasses import dataclass, replace

import numpy as np

from isingrisk.contagion import capital
from isingrisk.contagion.scenario import Contagion
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.bailout.problem import pose
from isingrisk.stages.bailout.settings import Goal

_MOST_CANDIDATES = 100  # each is replayed on every draw


@dataclass(frozen=True)
class Steadiest:
    """A plan, and its failures and objective in each draw."""

    rescued: np.ndarray
    failed: np.ndarray
    objective: np.ndarray


def steadiest_plan(
    contagion: Contagion, network: BankNetwork, goal: Goal, given: np.ndarray, own_best: np.ndarray
) -> Steadiest:
    """The candidate with the least mean objective. `own_best` has each draw's best plan in a row.

    The candidates are the `given` plan if the budget allows it, the first draw's plan, the commonest plans, and the
    one that rescues those most often rescued. A tie goes to the earliest of these.
    """
    problem = pose(contagion, goal)
    plans, counts = np.unique(own_best, axis=0, return_counts=True)
    popularity = own_best.sum(axis=0)
    by_vote = problem.in_order(np.argsort(-popularity, kind="stable")[: np.count_nonzero(popularity)])
    commonest = plans[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]]
    offered = [given & ~problem.model.is_trigger, own_best[0], by_vote, *commonest]
    candidates = np.array([plan for plan in offered if problem.allows(plan)]).T
    first = np.repeat(problem.model.is_trigger[:, None], candidates.shape[1], axis=1)
    failed = np.zeros((len(own_best), candidates.shape[1]), int)
    objective = np.zeros(failed.shape)
    for draw in range(len(own_best)):
        model = replace(capital.threshold_model(network.redrawn(draw)), trigger=contagion.trigger)
        fails = model.grown(first, candidates)
        failed[draw] = fails.sum(axis=0)
        objective[draw] = problem.weight @ fails
    best = objective.mean(axis=0).argmin()
    return Steadiest(candidates[:, best], failed[:, best], objective[:, best])
