"""An exact search over plans by replay alone, for small budgets where losses add up and the MILP's bound is weak."""

import math

import numpy as np

from isingrisk.jit import kernel
from isingrisk.stages.bailout.problem import CascadeArrays, Problem
from isingrisk.stages.bailout.replay import Work, new_work, replay

_WORK = 2e9  # institutions and losses visited at effort 1, at most: about two seconds


@kernel
def _search(arrays: CascadeArrays, budget: float, least: float, best: np.ndarray, replays: int, work: Work) -> bool:
    """Put into `best` any plan that beats `least`. False if the replays run out first.

    Rescues are added in the order of `arrays`. Only one that fails under those before it can help. With the
    next rescue at i, nobody else before i is rescued, so rescuing all from i on gives a lower bound.
    """
    m = len(arrays.cost)
    rescued = np.zeros(m, np.bool_)
    chosen = np.zeros(m + 1, np.int64)
    spent = np.zeros(m + 1)
    depth, i = 0, arrays.triggers
    while replays > 0:
        replays -= 2
        total = replay(arrays, rescued, work)[1]
        if total < least:
            least = total
            best[:] = rescued
        while i < m and (work.rank[i] < 0 or spent[depth] + arrays.cost[i] > budget):
            i += 1
        if i < m:
            rescued[i:] = True
            bound = replay(arrays, rescued, work)[1]
            rescued[i:] = False
            if bound < least:
                rescued[i] = True
                chosen[depth] = i
                spent[depth + 1] = spent[depth] + arrays.cost[i]
                depth += 1
                i += 1
                continue
        if depth == 0:
            return True
        depth -= 1
        rescued[chosen[depth]] = False
        i = chosen[depth] + 1
    return False


def branch_and_bound(problem: Problem, start: np.ndarray, effort: float) -> tuple[np.ndarray, float] | None:
    """The best plan and a lower bound, or None if that takes more than `effort` allows.

    The bound is the plan's own objective, unless the problem has losses too small to list.
    """
    arrays = problem.arrays
    work = new_work(arrays)
    best = start[problem.at_risk]
    replays = int(effort * _WORK / (len(arrays.cost) + len(arrays.loss)))
    if not _search(arrays, problem.spendable, _objective(arrays, best, work), best, replays, work):
        return None
    _objective(arrays, best, work)  # leaves the best plan's failures in `work`
    return problem.plan_of(problem.at_risk[best]), math.fsum(arrays.weight[work.rank >= 0])


@kernel
def _objective(arrays: CascadeArrays, rescued: np.ndarray, work: Work) -> float:
    return replay(arrays, rescued, work)[1]
