"""Amounts of capital: how rules of thumb share them out, and how they are rounded for printing."""

import math
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np

from isingrisk.network.banks import BankNetwork
from isingrisk.tolerances import MEAN_ERROR, ROOM
from isingrisk.wording import DIGITS

LEAST_DIGITS = 8  # Significant digits of a plan's amounts. Rounding then adds about a ten-millionth at most.
MOST_DIGITS = 14  # Past these, a sum of amounts is no longer exact.
_MOST_TRIMMED = 5  # Each try costs a replay, and the largest amounts are the likeliest to have that much to spare.


def water_filling(slope: np.ndarray, offset: np.ndarray | float, cap: np.ndarray, budget: float) -> np.ndarray:
    """`level · slope − offset` within the caps, at the highest level that the budget allows."""
    takes = (slope > 0) & (cap > 0)
    if not takes.any() or not budget:
        return np.zeros(len(slope))
    amounts = np.zeros(len(cap))
    offset = np.broadcast_to(offset, cap.shape)[takes]
    slope, cap = slope[takes], cap[takes]
    low, high = (offset / slope).min(), ((offset + np.minimum(cap, budget)) / slope).max()
    while low < (middle := (low + high) / 2) < high:
        trial = np.clip(middle * slope - offset, 0, cap)
        total = trial.sum()
        if abs(total - budget) < MEAN_ERROR * budget:  # Rounding could decide, so take the slower exact sum.
            total = math.fsum(trial.tolist())
        if total <= budget:
            low = middle
        else:
            high = middle
    amounts[takes] = np.clip(low * slope - offset, 0, cap)
    return amounts


def rules_of_thumb(
    network: BankNetwork, surplus: np.ndarray, deficit: np.ndarray, cap: np.ndarray, budget: float
) -> dict[str, np.ndarray]:
    """Share out the budget by size, by deficit, and up to a common ratio of capital to RWA (or else to size)."""
    rwa = network.rwa_in(network.scenario)
    base = network.sizes() if rwa is None or np.isnan(rwa).any() else rwa
    return {
        "by_size": water_filling(network.sizes(), 0.0, cap, budget),
        "by_deficit": water_filling(deficit, 0.0, cap, budget),
        "common_ratio": water_filling(base, surplus + network.minimum_capital, cap, budget),
    }


def rounded(amounts: np.ndarray, digits: int, how: str = ROUND_CEILING) -> np.ndarray:
    context = Context(digits, how)
    return np.array([float(context.plus(Decimal(repr(amount)))) if amount else 0.0 for amount in amounts.tolist()])


def printed_sum(amounts: np.ndarray) -> float:
    """The sum that a reader gets from the decimals, in which 0.1 and 0.2 make 0.3."""
    return float(sum(Decimal(repr(amount)) for amount in amounts.tolist() if amount))


def with_room(amounts: np.ndarray, tolerance: np.ndarray | float, digits: int) -> np.ndarray:
    """Rounded up, and so far above a tie that other arithmetic, with errors up to `tolerance`, agrees."""
    room = min(ROOM, 10.0 ** -(digits - 1)) * amounts + 2 * np.asarray(tolerance)
    return rounded(np.where(amounts > 0, amounts + room, 0), digits)


def printable(
    amounts: np.ndarray,
    cap: np.ndarray,
    budget: float,
    tolerance: np.ndarray | float,
    is_as_good: Callable[[np.ndarray], bool],
) -> np.ndarray:
    """The amounts with room above their ties if the budget allows that, and with as few digits as it allows."""
    for candidate in _roundings(amounts, np.asarray(tolerance)):
        candidate = np.minimum(candidate, cap)
        if printed_sum(candidate) <= budget and is_as_good(candidate):
            return candidate
    return amounts


def trimmed_to_budget(
    amounts: np.ndarray, cap: np.ndarray, budget: float, tolerance: np.ndarray | float
) -> Iterator[np.ndarray]:
    """Plans with only the digits that a report shows, for amounts that would exceed the budget once rounded up.

    Negligible amounts are dropped. In turn, each of the largest gives up the excess. In the last plan, all are rounded
    down.
    """
    if printed_sum(np.minimum(with_room(amounts, tolerance, DIGITS), cap)) <= budget:
        return
    smallest_first, amounts = np.argsort(amounts, kind="stable"), amounts.copy()
    amounts[smallest_first[amounts[smallest_first].cumsum() < 10.0**-DIGITS * budget]] = 0
    rounded_up = np.minimum(with_room(amounts, tolerance, DIGITS), cap)
    excess = max(printed_sum(rounded_up) - budget, 0)
    for bank in np.argsort(-amounts, kind="stable")[:_MOST_TRIMMED]:
        if rounded_up[bank] > excess:
            trimmed = rounded_up.copy()
            trimmed[[bank]] = rounded(rounded_up[[bank]] - excess, DIGITS, ROUND_FLOOR)
            if printed_sum(trimmed) <= budget:
                yield trimmed
    yield rounded(amounts, DIGITS, ROUND_FLOOR)


def _roundings(amounts: np.ndarray, tolerance: np.ndarray) -> Iterator[np.ndarray]:
    """Ways to round the amounts, from the safest to the cheapest."""
    all_digits = range(LEAST_DIGITS, MOST_DIGITS + 1)
    for digits in all_digits:
        yield with_room(amounts, tolerance, digits)
    on_the_tie = np.where(amounts > 0, amounts + tolerance / 2, 0)
    for digits in all_digits:
        nearest = rounded(on_the_tie, digits, ROUND_HALF_EVEN)
        is_tied = np.abs(nearest - on_the_tie) <= tolerance  # as 0.10000000000002 is with 0.1
        yield np.where(is_tied, nearest, rounded(on_the_tie, digits))
        for how in (ROUND_CEILING, ROUND_HALF_EVEN, ROUND_FLOOR):
            yield rounded(amounts, digits, how)
