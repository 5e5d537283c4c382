"""Compiled searches over sets of rescues, for losses that add up: greedy, annealing, and branch and bound."""

import math
from typing import NamedTuple

import numpy as np

from isingrisk.annealing.blocks import Tick, run_blocks
from isingrisk.jit import inline, kernel
from isingrisk.loops import copy_into, list_nonzero
from isingrisk.optimisation.rescues.problem import CascadeArrays, RescueProblem

_CHAINS = 4  # Two chains run from each kind of start.
_ANNEAL_WORK = 2e7  # At effort 1, a chain visits roughly this many links and institutions.
_LEAST_STEPS, _MOST_STEPS = 500, 20_000  # At effort 1, a shorter chain does not cool, and a longer finds nothing new.
_HOT_PER = 200  # A chain starts at a temperature of one typical failure, and one more for this many at risk.
_COLD = 0.1  # It ends at this share of a typical failure, where a step uphill is all but never taken.
_GAIN_WORK = 10**8  # For each multiple of this in institutions × losses, the greedy reuses its gains once more.
_LEAST_MERIT = 1e-30  # This is added to the odds, so that a rescue which gains nothing by itself can still be drawn.
_BRANCH_WORK = 2e9  # At effort 1, the branch and bound visits this many institutions and losses, in about two seconds.


class Workspace(NamedTuple):
    """Arrays that the kernels reuse. `replay` leaves its cascade in the first three."""

    order: np.ndarray  # This lists the failed, in the order in which they failed.
    rank: np.ndarray  # This is each one's position in `order`, or −1 for a survivor.
    loss: np.ndarray
    parent: np.ndarray  # For each rank, this is the rank of its immediate dominator.
    gain: np.ndarray


def new_workspace(arrays: CascadeArrays) -> Workspace:
    m = len(arrays.cost)
    return Workspace(np.zeros(m, np.int32), np.zeros(m, np.int32), np.zeros(m), np.zeros(m, np.int32), np.zeros(m))


@inline
def replay(arrays: CascadeArrays, rescued: np.ndarray, space: Workspace) -> tuple[int, float]:
    """Run the cascade under these rescues, and return the number of failures and the objective."""
    count, done, total = 0, 0, 0.0
    for i in range(len(rescued)):
        space.loss[i], space.rank[i] = 0.0, -1
        if arrays.buffer[i] < 0 and not rescued[i]:
            space.order[count], space.rank[i] = i, count
            count += 1
    while done < count:
        j = space.order[done]
        done += 1
        total += arrays.weight[j]
        for k in range(arrays.start[j], arrays.start[j + 1]):
            i = arrays.target[k]
            space.loss[i] += arrays.loss[k]
            if space.rank[i] < 0 and space.loss[i] > arrays.buffer[i] and not rescued[i]:
                space.order[count], space.rank[i] = i, count
                count += 1
    return count, total


@inline
def _dominator_gains(arrays: CascadeArrays, count: int, space: Workspace) -> None:
    """Set `space.gain` to the weight that each rescue would save, where every loss causes a default.

    A rescue saves its dominator subtree: those whose every route from the trigger passes through it. The tree comes
    from Cooper, Harvey and Kennedy's iteration. A dominator fails first, so ranks order the tree.
    """
    for at in range(count):
        space.parent[at] = -1 if at else 0
    changed = True
    while changed:
        changed = False
        for at in range(1, count):
            i, common = space.order[at], space.parent[at]
            for k in range(arrays.in_start[i], arrays.in_start[i + 1]):
                other = space.rank[arrays.source[k]]
                if other < 0 or space.parent[other] < 0:
                    continue
                if common < 0:
                    common = other
                while other != common:
                    if other > common:
                        other = space.parent[other]
                    else:
                        common = space.parent[common]
            changed |= common != space.parent[at]
            space.parent[at] = common
    for at in range(count):
        space.gain[space.order[at]] = arrays.weight[space.order[at]]
    for at in range(count - 1, 0, -1):
        space.gain[space.order[space.parent[at]]] += space.gain[space.order[at]]


@kernel
def _gains_on_graph(arrays: CascadeArrays, rescued: np.ndarray, space: Workspace) -> None:
    count, _ = replay(arrays, rescued, space)
    _dominator_gains(arrays, count, space)


@kernel
def _gains_by_replay(arrays: CascadeArrays, rescued: np.ndarray, space: Workspace) -> None:
    count, total = replay(arrays, rescued, space)
    failed = space.order.copy()
    for at in range(arrays.triggers, count):
        i = failed[at]
        rescued[i] = True
        _, total_with_rescue = replay(arrays, rescued, space)
        space.gain[i] = total - total_with_rescue
        rescued[i] = False


def _true_gains(arrays: CascadeArrays, rescued: np.ndarray, space: Workspace) -> None:
    """Set `space.gain` to what rescuing each institution next would take off the objective."""
    space.gain[:] = 0
    (_gains_on_graph if arrays.is_graph else _gains_by_replay)(arrays, rescued, space)
    space.gain[: arrays.triggers] = 0


def greedy(problem: RescueProblem) -> np.ndarray:
    """Take the rescue that saves most for its cost, until the budget is spent."""
    arrays, left = problem.arrays, problem.spendable
    rescued, space = np.zeros(len(arrays.cost), bool), new_workspace(arrays)
    # Off a graph, a recomputation costs a replay for each candidate, so large ones are spaced out.
    spacing = 1 if arrays.is_graph else 1 + len(rescued) * len(arrays.loss) // _GAIN_WORK
    recompute = True
    while True:
        if recompute:
            _true_gains(arrays, rescued, space)
        merit = np.where((arrays.cost <= left) & ~rescued, space.gain / arrays.cost, 0)
        if not (merit > 0).any():
            return problem.plan_of(problem.at_risk[rescued])
        rescued[merit.argmax()] = True
        left -= arrays.cost[merit.argmax()]
        recompute = rescued.sum() % spacing == 0


@inline
def _propose(
    arrays: CascadeArrays, count: int, space: Workspace, left: float, squarings: int, skip: int, uniform: float
) -> int:
    """Draw an affordable failure with odds gain / cost, squared so many times. −1 if there is none."""
    if arrays.is_graph:
        _dominator_gains(arrays, count, space)
    total = 0.0
    for at in range(arrays.triggers, count):
        i = space.order[at]
        if not arrays.is_graph:  # Estimate the gain as its own weight, and its share in each later failure.
            space.gain[i] = arrays.weight[i]
            for k in range(arrays.start[i], arrays.start[i + 1]):
                j = arrays.target[k]
                if space.rank[j] > at and space.loss[j] > 0:
                    space.gain[i] += arrays.weight[j] * arrays.loss[k] / space.loss[j]
        above = space.parent[at]
        dominated = above > 0 and arrays.cost[space.order[above]] <= arrays.cost[i]
        if arrays.cost[i] <= left and i != skip and not dominated:
            odds = space.gain[i] / arrays.cost[i] + _LEAST_MERIT
            for _ in range(squarings):
                odds *= odds
            total += odds
        space.gain[i] = total  # From here on, `gain` holds the cumulative odds.
    for i in space.order[arrays.triggers : count]:
        if space.gain[i] > uniform * total:
            return i
    return -1


@kernel
def _anneal(
    arrays: CascadeArrays,
    budget: float,
    cheapest: float,
    rescued: np.ndarray,
    temperatures: np.ndarray,
    space: Workspace,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray]:
    """A step drops one to three rescues and spends the money again, then faces Metropolis's test."""
    _, energy = replay(arrays, rescued, space)
    held = np.empty(len(rescued), np.int64)
    least, best = energy, rescued.copy()
    for temperature in temperatures:
        trial = rescued.copy()
        held_count = list_nonzero(rescued, held)
        dropped = -1
        for _ in range(min(held_count, 1 + int(3 * rng.random() ** 2))):
            dropped = held[int(rng.random() * held_count)]
            trial[dropped] = False
        # The odds are raised to the power 1, 2 or 4, so that some steps are greedier than others.
        squarings = int(3 * rng.random())
        left = budget
        for i in held[:held_count]:
            if trial[i]:
                left -= arrays.cost[i]
        count, total = replay(arrays, trial, space)
        while left >= cheapest:
            i = _propose(arrays, count, space, left, squarings, dropped, rng.random())
            if i < 0:
                break
            trial[i] = True
            left -= arrays.cost[i]
            count, total = replay(arrays, trial, space)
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
    links_per_cost = np.diff(arrays.start)[direct] / arrays.cost[direct]
    most_links_first = direct[np.argsort(-links_per_cost, kind="stable")]
    first_round_plan = problem.in_order(problem.at_risk[most_links_first])[problem.at_risk]
    typical = arrays.weight.mean()
    hot = typical * (1 + len(arrays.cost) / _HOT_PER)
    temperatures = np.geomspace(hot, _COLD * typical, max(steps, 1)) if typical else np.zeros(1)

    def chain(number: int, rng: np.random.Generator, tick: Tick) -> tuple[float, np.ndarray]:
        start = first_round_plan if number % 2 else np.zeros_like(first_round_plan)
        found = _anneal(arrays, problem.spendable, arrays.cost.min(), start, temperatures, new_workspace(arrays), rng)
        tick(steps)
        return found

    _, best = min(run_blocks(chain, _CHAINS, steps, seed, threads), key=lambda found: found[0])
    return problem.plan_of(problem.at_risk[best])


class _Path(NamedTuple):
    """The branch that is being searched. It starts as all zeros."""

    rescued: np.ndarray
    chosen: np.ndarray  # the rescue at each depth
    spent: np.ndarray  # the money spent before it


@kernel
def _branch(
    arrays: CascadeArrays, budget: float, least: float, best: np.ndarray, replays: int, space: Workspace, path: _Path
) -> bool:
    """Put into `best` any plan that beats `least`. False if the replays run out first.

    Rescues are added in the order of `arrays`. Only one that fails under those before it can help. With the
    next rescue at i, nobody else before i is rescued, so rescuing all from i on gives a lower bound.
    """
    m = len(arrays.cost)
    rescued, chosen, spent = path
    depth, i = 0, arrays.triggers
    while replays > 0:
        replays -= 2
        _, total = replay(arrays, rescued, space)
        if total < least:
            least = total
            copy_into(best, rescued)
        while i < m and (space.rank[i] < 0 or spent[depth] + arrays.cost[i] > budget):
            i += 1
        if i < m:
            rescued[i:] = True
            _, bound = replay(arrays, rescued, space)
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
    space = new_workspace(arrays)
    best = start[problem.at_risk]
    replays = int(effort * _BRANCH_WORK / (len(arrays.cost) + len(arrays.loss)))
    path = _Path(np.zeros(len(best), bool), np.zeros(len(best) + 1, np.int64), np.zeros(len(best) + 1))
    if not _branch(arrays, problem.spendable, _objective(arrays, best, space), best, replays, space, path):
        return None
    _objective(arrays, best, space)  # leaves the best plan's failures in `space`
    return problem.plan_of(problem.at_risk[best]), math.fsum(arrays.weight[space.rank >= 0])


@kernel
def _objective(arrays: CascadeArrays, rescued: np.ndarray, space: Workspace) -> float:
    _, total = replay(arrays, rescued, space)
    return total
