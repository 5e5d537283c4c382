"""Compiled searches over sets of rescues, for losses that add up: greedy, annealing, and branch and bound."""

import math
from typing import NamedTuple

import numpy as np

from isingrisk.annealing.blocks import Tick, run_blocks
from isingrisk.jit import inline, kernel
from isingrisk.optimisation.rescues.problem import CascadeArrays, RescueProblem

_CHAINS = 4  # two from each kind of start
_ANNEAL_WORK = 2e7  # links and institutions visited by one chain at effort 1, roughly
_LEAST_STEPS, _MOST_STEPS = 500, 20_000  # of a chain at effort 1: fewer do not cool, and more find nothing new
_HOT_PER = 200  # a chain starts at a temperature of one typical failure, and one more for this many at risk
_COLD = 0.1  # of a typical failure, where a step uphill is all but never taken
_GAIN_WORK = 10**8  # institutions × losses; each multiple of this adds a rescue between the greedy's recomputations
_LEAST_MERIT = 1e-30  # so that a rescue which gains nothing by itself can still be drawn
_BRANCH_WORK = 2e9  # institutions and losses visited at effort 1, at most: about two seconds


class Workspace(NamedTuple):
    order: np.ndarray  # the failed, in the order in which they failed
    rank: np.ndarray  # the inverse of `order`; −1 for a survivor
    loss: np.ndarray
    parent: np.ndarray  # the immediate dominator, by rank
    gain: np.ndarray


def new_workspace(arrays: CascadeArrays) -> Workspace:
    m = len(arrays.cost)
    return Workspace(np.zeros(m, np.int32), np.zeros(m, np.int32), np.zeros(m), np.zeros(m, np.int32), np.zeros(m))


@inline
def replay(arrays: CascadeArrays, rescued: np.ndarray, work: Workspace) -> tuple[int, float]:
    """The number of failures and the objective."""
    count, done, total = 0, 0, 0.0
    for i in range(len(rescued)):
        work.loss[i], work.rank[i] = 0.0, -1
        if arrays.buffer[i] < 0 and not rescued[i]:
            work.order[count], work.rank[i] = i, count
            count += 1
    while done < count:
        j = work.order[done]
        done += 1
        total += arrays.weight[j]
        for k in range(arrays.start[j], arrays.start[j + 1]):
            i = arrays.target[k]
            work.loss[i] += arrays.loss[k]
            if work.rank[i] < 0 and work.loss[i] > arrays.buffer[i] and not rescued[i]:
                work.order[count], work.rank[i] = i, count
                count += 1
    return count, total


@inline
def _dominator_gains(arrays: CascadeArrays, count: int, work: Workspace) -> None:
    """A rescue saves those whose every route from the trigger passes through it: its dominator subtree.

    Cooper, Harvey and Kennedy's iteration. A dominator falls first, so ranks order the tree.
    """
    for at in range(count):
        work.parent[at] = -1 if at else 0
    changed = True
    while changed:
        changed = False
        for at in range(1, count):
            i, common = work.order[at], work.parent[at]
            for k in range(arrays.in_start[i], arrays.in_start[i + 1]):
                other = work.rank[arrays.source[k]]
                if other < 0 or work.parent[other] < 0:
                    continue
                if common < 0:
                    common = other
                while other != common:
                    if other > common:
                        other = work.parent[other]
                    else:
                        common = work.parent[common]
            changed |= common != work.parent[at]
            work.parent[at] = common
    for i in work.order[:count]:
        work.gain[i] = arrays.weight[i]
    for at in range(count - 1, 0, -1):
        work.gain[work.order[work.parent[at]]] += work.gain[work.order[at]]


@kernel
def _true_gains(arrays: CascadeArrays, rescued: np.ndarray, work: Workspace) -> None:
    """What rescuing each institution next would take off the objective."""
    work.gain[:] = 0
    count, total = replay(arrays, rescued, work)
    if arrays.is_graph:
        _dominator_gains(arrays, count, work)
    else:
        for i in work.order[arrays.triggers : count].copy():
            rescued[i] = True
            work.gain[i] = total - replay(arrays, rescued, work)[1]
            rescued[i] = False
    work.gain[: arrays.triggers] = 0


def greedy(problem: RescueProblem) -> np.ndarray:
    """Take the rescue that saves most for its cost, until the budget is spent."""
    arrays, left = problem.arrays, problem.spendable
    rescued, work = np.zeros(len(arrays.cost), bool), new_workspace(arrays)
    # Off a graph, a recomputation costs a replay for each candidate, so large ones are spaced out.
    spacing = 1 if arrays.is_graph else 1 + len(rescued) * len(arrays.loss) // _GAIN_WORK
    recompute = True
    while True:
        if recompute:
            _true_gains(arrays, rescued, work)
        merit = np.where((arrays.cost <= left) & ~rescued, work.gain / arrays.cost, 0)
        if not (merit > 0).any():
            return problem.plan_of(problem.at_risk[rescued])
        rescued[merit.argmax()] = True
        left -= arrays.cost[merit.argmax()]
        recompute = rescued.sum() % spacing == 0


@inline
def _propose(
    arrays: CascadeArrays, count: int, work: Workspace, left: float, squarings: int, skip: int, luck: float
) -> int:
    """Draw an affordable failure with odds gain / cost, squared so many times. −1 if there is none."""
    if arrays.is_graph:
        _dominator_gains(arrays, count, work)
    total = 0.0
    for at in range(arrays.triggers, count):
        i = work.order[at]
        if not arrays.is_graph:  # a guess: its share in the fall of each dependent
            work.gain[i] = arrays.weight[i]
            for k in range(arrays.start[i], arrays.start[i + 1]):
                j = arrays.target[k]
                if work.rank[j] > at and work.loss[j] > 0:
                    work.gain[i] += arrays.weight[j] * arrays.loss[k] / work.loss[j]
        above = work.parent[at]
        dominated = above > 0 and arrays.cost[work.order[above]] <= arrays.cost[i]
        if arrays.cost[i] <= left and i != skip and not dominated:
            odds = work.gain[i] / arrays.cost[i] + _LEAST_MERIT
            for _ in range(squarings):
                odds *= odds
            total += odds
        work.gain[i] = total
    for i in work.order[arrays.triggers : count]:
        if work.gain[i] > luck * total:
            return i
    return -1


@kernel
def _anneal(
    arrays: CascadeArrays,
    budget: float,
    rescued: np.ndarray,
    temperatures: np.ndarray,
    work: Workspace,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray]:
    """A step drops one to three rescues and spends the money again, then faces Metropolis's test."""
    energy, cheapest = replay(arrays, rescued, work)[1], arrays.cost.min()
    least, best = energy, rescued.copy()
    for temperature in temperatures:
        trial = rescued.copy()
        held = np.flatnonzero(rescued)
        dropped = -1
        for _ in range(min(len(held), 1 + int(3 * rng.random() ** 2))):
            dropped = held[int(rng.random() * len(held))]
            trial[dropped] = False
        squarings = int(3 * rng.random())
        left = budget
        for i in held:
            if trial[i]:
                left -= arrays.cost[i]
        count, total = replay(arrays, trial, work)
        while left >= cheapest:
            i = _propose(arrays, count, work, left, squarings, dropped, rng.random())
            if i < 0:
                break
            trial[i] = True
            left -= arrays.cost[i]
            count, total = replay(arrays, trial, work)
        if total - energy <= -temperature * np.log(1 - rng.random()):
            rescued, energy = trial, total
            if energy < least:
                least, best = energy, trial
    return least, best


def anneal(problem: RescueProblem, seed: int, effort: float, threads: int = 1) -> np.ndarray:
    """The best plan of a few chains. Half start from nothing, half from rescues of the first-round defaults."""
    arrays = problem.arrays
    size = len(arrays.cost) + len(arrays.loss)
    steps = int(effort * np.clip(_ANNEAL_WORK / size, _LEAST_STEPS, _MOST_STEPS))
    direct = np.flatnonzero(problem.model.first_round()[problem.at_risk])
    onward = np.diff(arrays.start)[direct] / arrays.cost[direct]
    cut = problem.in_order(problem.at_risk[direct[np.argsort(-onward, kind="stable")]])[problem.at_risk]
    typical = arrays.weight.mean()
    hot = typical * (1 + len(arrays.cost) / _HOT_PER)
    temperatures = np.geomspace(hot, _COLD * typical, max(steps, 1)) if typical else np.zeros(1)

    def chain(number: int, rng: np.random.Generator, tick: Tick) -> tuple[float, np.ndarray]:
        start = cut if number % 2 else np.zeros_like(cut)
        found = _anneal(arrays, problem.spendable, start, temperatures, new_workspace(arrays), rng)
        tick(steps)
        return found

    _, best = min(run_blocks(chain, _CHAINS, steps, seed, threads), key=lambda found: found[0])
    return problem.plan_of(problem.at_risk[best])


@kernel
def _branch(
    arrays: CascadeArrays, budget: float, least: float, best: np.ndarray, replays: int, work: Workspace
) -> bool:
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


def branch_and_bound(problem: RescueProblem, start: np.ndarray, effort: float) -> tuple[np.ndarray, float] | None:
    """The best plan and a lower bound, or None if that takes more than `effort` allows.

    The bound is the plan's own objective, unless the problem has losses too small to list.
    """
    arrays = problem.arrays
    work = new_workspace(arrays)
    best = start[problem.at_risk]
    replays = int(effort * _BRANCH_WORK / (len(arrays.cost) + len(arrays.loss)))
    if not _branch(arrays, problem.spendable, _objective(arrays, best, work), best, replays, work):
        return None
    _objective(arrays, best, work)  # leaves the best plan's failures in `work`
    return problem.plan_of(problem.at_risk[best]), math.fsum(arrays.weight[work.rank >= 0])


@kernel
def _objective(arrays: CascadeArrays, rescued: np.ndarray, work: Workspace) -> float:
    return replay(arrays, rescued, work)[1]
