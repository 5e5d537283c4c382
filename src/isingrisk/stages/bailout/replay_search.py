"""Searches that only replay the cascade, for a rule whose losses do not add up.

They rely on monotonicity alone: a further rescue never makes anyone fail.
"""

import math

import numpy as np

from isingrisk.contagion.threshold import in_blocks
from isingrisk.stages.bailout.problem import Problem

_WORK = 2e7  # replays × institutions at effort 1: some seconds
_OVERHEAD = 1000  # a replay costs as much as this many institutions, however few there are


def greedy(problem: Problem) -> np.ndarray:
    """Take the rescue that saves most for its cost, until the budget is spent or none saves anything."""
    model, cost = problem.model, problem.cost
    rescued = problem.plan_of([])
    while True:
        fails = model.fails(rescued)
        affordable = ~rescued & (cost <= problem.spendable - cost[rescued].sum())
        candidates = model.worth_rescuing[affordable[model.worth_rescuing]]
        gain = np.zeros(len(cost))
        for chosen in in_blocks(candidates):
            plans = rescued | (chosen[:, None] == np.arange(len(cost)))
            gain[chosen] = (fails & ~model.fails(plans)) @ problem.weight
        if not gain.any():
            return rescued
        rescued[(gain / cost).argmax()] = True


def branch_and_bound(problem: Problem, start: np.ndarray, effort: float) -> tuple[np.ndarray, float]:
    """The best plan found, and a lower bound, which is its own objective if the search finishes within `effort`.

    A node is a plan, and the position in `order` from which it may be extended. Rescuing all from there bounds it.
    """
    order = problem.model.worth_rescuing
    best, least = start, problem.score(start)
    nodes = [(problem.plan_of([]), 0)]
    for _ in range(int(effort * _WORK / (len(start) + _OVERHEAD))):
        if not nodes:
            break
        plan, first = nodes.pop()
        fails = problem.model.fails(plan)
        if (score := math.fsum(problem.weight[fails])) < least:
            best, least = plan, score
        # Only a rescue of one that still fails can help.
        helps = fails[order] & (problem.cost[order] <= problem.spendable - problem.cost[plan].sum())
        helps[:first] = False
        if helps.any() and problem.score(plan | problem.plan_of(order[helps])) < least:
            at = int(helps.argmax())
            nodes += [(plan, at + 1), (plan | problem.plan_of([order[at]]), at + 1)]
    return best, problem.unavoidable if nodes else least
