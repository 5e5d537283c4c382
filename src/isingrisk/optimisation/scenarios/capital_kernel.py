"""Moves of money between banks, compiled. Each bank's margin in each scenario tells which ones a move can change."""

from typing import NamedTuple

import numpy as np

from isingrisk.contagion.batch_kernel import Links, Outcome, ScenarioArrays, run
from isingrisk.jit import kernel
from isingrisk.lanes import LANES
from isingrisk.tolerances import CUSHION

_AIMED = 0.25  # the share of moves that give a bank just what it lacks in one scenario
_WITH_ALL = 0.1  # and of those that are made between one bank and all the others
_SMALLEST_MOVE = 0.02  # of the amount that it is taken from


class MoveProblem(NamedTuple):
    """A scenario in which the weight x fails adds `slope · x + tail_slope · max(x − value_at_risk, 0)` to the mean."""

    links: Links
    scenarios: ScenarioArrays
    rows: np.ndarray
    probability: np.ndarray
    slope: float
    tail_slope: float
    value_at_risk: float
    failure_weight: np.ndarray
    cap: np.ndarray
    budget: float
    recipients: np.ndarray
    is_complete: bool  # no other scenario can happen


class MoveState(NamedTuple):
    amounts: np.ndarray
    margin: np.ndarray  # at [bank, scenario]
    totals: np.ndarray


@kernel
def _term(problem: MoveProblem, total: float) -> float:
    return problem.slope * total + problem.tail_slope * max(total - problem.value_at_risk, 0.0)


@kernel
def _affected(state: MoveState, more: np.ndarray) -> tuple[np.ndarray, int]:
    """The scenarios that a move can change, and how many of them, which come first, it may improve."""
    count = state.margin.shape[1]
    is_helped, is_harmed = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for i in np.flatnonzero(more):
        low, high, margin = min(-more[i], 0.0), max(-more[i], 0.0), state.margin[i]
        marks = is_helped if more[i] > 0 else is_harmed
        for s in range(count):
            marks[s] |= (margin[s] >= low) & (margin[s] <= high)
    helped = np.flatnonzero(is_helped)
    return np.concatenate((helped, np.flatnonzero(is_harmed & ~is_helped))), len(helped)


@kernel
def attempt(problem: MoveProblem, state: MoveState, amounts: np.ndarray, allowance: float) -> tuple[float, int]:
    """Take these amounts, unless that adds more than the allowance. It returns what it added, and its work."""
    banks, count = state.margin.shape
    more = amounts - state.amounts
    among, helped = _affected(state, more)
    work = count * (len(np.flatnonzero(more)) + 8) // 32 + banks
    totals, margin = np.zeros(len(among)), np.empty((len(among), banks))
    nobody, added, first = np.zeros(banks, np.bool_), 0.0, 0
    # The scenarios after the first `helped` can only get worse, so a bad move is rejected early.
    while first < len(among):
        last = min(max(helped + LANES - helped % LANES, 2 * first), len(among))
        outcome = Outcome(totals[first:last], np.zeros((0, banks), np.bool_), margin[first:last], margin[:0])
        rows = problem.rows[among[first:last]]
        work += (
            run(problem.links, problem.scenarios, rows, nobody, amounts, problem.failure_weight, outcome) + 8 * banks
        )
        for at in range(first, last):
            before = state.totals[among[at]]
            added += problem.probability[among[at]] * (_term(problem, totals[at]) - _term(problem, before))
        if added > allowance:
            return 0.0, work
        first = last
    state.amounts[:] = amounts
    for i in np.flatnonzero(more):
        state.margin[i] += more[i]
    for at, s in enumerate(among):
        state.totals[s] = totals[at]
        for bank in range(banks):
            state.margin[bank, s] = margin[at, bank]
    return added, work


@kernel
def slack(state: MoveState, i: int) -> float:
    """What a bank can do without, in every scenario."""
    least = state.amounts[i]
    for margin in state.margin[i]:
        least = min(least, margin) if margin >= 0 else least
    return least


@kernel
def _near_miss(margin: np.ndarray, rng: np.random.Generator) -> float:
    """What a bank lacks in one of the scenarios in which it fails: the least of a few, or 0 if there is none."""
    (failing,) = np.nonzero(margin < 0)
    lacking = np.inf if len(failing) else 0.0
    for _ in range(int(len(failing) ** rng.random()) if len(failing) else 0):
        lacking = min(lacking, -margin[failing[int(rng.random() * len(failing))]])
    return lacking


@kernel
def _scale_the_others(amounts: np.ndarray, one: int, change: float) -> float:
    """Change their sum in proportion, as far as that is possible. It returns the change."""
    own, amounts[one] = amounts[one], 0.0
    held = amounts.sum()
    change = max(change, -held) if held else 0.0
    for i in np.flatnonzero(amounts):
        amounts[i] = max(0.0, amounts[i] + change * (amounts[i] / held))
    amounts[one] = own
    return change


@kernel
def _proposal(problem: MoveProblem, state: MoveState, rng: np.random.Generator) -> np.ndarray:
    amounts = state.amounts.copy()
    (holders,) = np.nonzero(amounts)
    taker = problem.recipients[int(rng.random() * len(problem.recipients))]
    giver = holders[int(rng.random() * len(holders))] if len(holders) else taker
    spare, kind = max(problem.budget - amounts.sum(), 0.0), rng.random()
    if problem.is_complete and kind > 1 - _AIMED:
        amounts[giver] -= slack(state, giver)
        return amounts
    if kind < _AIMED:
        wanted = _near_miss(state.margin[taker], rng)
        wanted += 0.0 if problem.is_complete else CUSHION * (amounts[taker] + wanted)
    else:
        wanted = max(amounts[giver], spare) * min(1.0, 1.5 * _SMALLEST_MOVE ** rng.random())
    if _AIMED <= kind < _AIMED + _WITH_ALL / 2:
        given = min(wanted, amounts[giver])
        _scale_the_others(amounts, giver, given)
        amounts[giver] -= given
        return np.minimum(amounts, problem.cap)
    wanted = min(wanted, problem.cap[taker] - amounts[taker])
    lacking = wanted - spare
    if lacking > 0 and giver != taker and rng.random() > _WITH_ALL / 2:
        given = min(lacking, amounts[giver])
        amounts[giver] -= given
        lacking -= given
    if lacking > 0:
        wanted -= lacking + _scale_the_others(amounts, taker, -lacking)
    amounts[taker] = max(0.0, min(amounts[taker] + wanted, problem.cap[taker]))
    return amounts


@kernel
def anneal(
    problem: MoveProblem, state: MoveState, temperature: float, moves: int, most_work: float, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """It returns the best amounts that it has met, and its work."""
    best, above_best, work = state.amounts.copy(), 0.0, 0
    for _ in range(moves):
        amounts = _proposal(problem, state, rng)
        added, more_work = attempt(problem, state, amounts, temperature * rng.exponential())
        above_best, work = above_best + added, work + more_work
        if above_best < 0:
            best, above_best = state.amounts.copy(), 0.0
        if work > most_work:
            break
    return best, work
