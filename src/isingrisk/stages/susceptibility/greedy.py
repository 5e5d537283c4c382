"""The paper's greedy: rescue the largest μ/κ, recompute, and repeat."""

import math

import numpy as np

from isingrisk.contagion.contagion import Contagion
from isingrisk.lanes import LANES
from isingrisk.stages.susceptibility.chains import ladder, sample_moments, total_covariance
from isingrisk.stages.susceptibility.estimate import default_sweeps
from isingrisk.stages.susceptibility.settings import Response
from isingrisk.tolerances import spendable

# A round needs only the largest μ/κ, and no error bar, so it takes a quarter of the chains and of the sweeps.
_CHAINS = 8
_SHORTENING = 4
_WORK = 3e5  # rounds × blocks of lanes × institutions and links: a few seconds
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 200


def greedy_order(
    contagion: Contagion, cost: np.ndarray, budget: float, response: Response, seed: int, threads: int
) -> np.ndarray:
    """The rescues in order. μ needs only each spin's covariance with the total, so a round is linear in size.

    Where that would be too many rounds for the network's size, each round takes several.
    """
    betas = ladder(contagion, response.strength, response.beta)
    sweeps = default_sweeps(contagion) // _SHORTENING
    blocks = math.ceil(_CHAINS * len(betas) / LANES)
    rounds = np.clip(_WORK // (blocks * (len(cost) + contagion.links.nnz)), _LEAST_ROUNDS, _MOST_ROUNDS)
    most_rescues = np.sum(np.sort(cost).cumsum() <= budget)
    at_once = max(1, math.ceil(most_rescues / rounds))
    limit = spendable(budget, cost)
    rescued = np.zeros(len(cost), bool)
    order: list[int] = []
    while True:
        affordable = cost <= limit - cost[rescued].sum()
        open_to = affordable & ~rescued & ~contagion.held_failed
        if not open_to.any():
            return np.array(order, int)
        if len(order) % at_once == 0:
            moments = sample_moments(
                contagion, rescued, response.strength, betas, None, _CHAINS, sweeps, seed + len(order), threads
            )
            merit = total_covariance(moments).mean(axis=0) / cost
        order.append(int(np.argmax(np.where(open_to, merit, -np.inf))))
        rescued[order[-1]] = True
