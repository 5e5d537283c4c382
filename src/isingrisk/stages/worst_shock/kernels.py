"""The cascade and the fractional knapsack, as the search and the bounds repeat them."""

from typing import NamedTuple

import numpy as np

from isingrisk.jit import inline, kernel
from isingrisk.stages.worst_shock.problem import Exposure


class Arrays(NamedTuple):
    """An `Exposure` as the kernels read it. An institution falls when its losses exceed `margin`."""

    losses: np.ndarray
    hits: np.ndarray
    margin: np.ndarray
    shares: np.ndarray
    ranking: np.ndarray


def arrays_of(exposure: Exposure, margin: np.ndarray) -> Arrays:
    return Arrays(exposure.losses, exposure.hits, margin, exposure.shares, exposure.ranking)


@inline
def spread(arrays: Arrays, left: np.ndarray) -> int:
    """Run the cascade on what is `left` of each margin, and count the new failures. The failed have an infinite one."""
    count, before = 0, -1
    while count > before:
        before = count
        for j in range(len(left)):
            if left[j] < 0:
                left[j] = np.inf
                count += 1
                for i in range(len(left)):
                    left[i] -= arrays.hits[j, i]
    return count


@inline
def apply(arrays: Arrays, left: np.ndarray, asset: int, fall: float) -> None:
    for i in range(len(left)):
        left[i] -= fall * arrays.losses[asset, i]


@kernel
def in_order(arrays: Arrays, falls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is left of each margin, and the direct loss that each of the failed needs, given those before it.

    The most deeply ruined go first, so that the narrow cases have the most help. A survivor needs −∞.
    """
    left = arrays.margin.copy()
    for asset in np.flatnonzero(falls):
        apply(arrays, left, asset, falls[asset])
    unmet = arrays.margin.copy()
    needs = np.full(len(left), -np.inf)
    while len(left):
        j = np.argmin(left / arrays.margin)
        if left[j] >= 0:
            break
        needs[j], left[j] = unmet[j], np.inf
        for i in range(len(left)):
            left[i] -= arrays.hits[j, i]
            unmet[i] -= arrays.hits[j, i]
    return left, needs


@inline
def price_of(arrays: Arrays, i: int, loss: float, extra: float, room: np.ndarray, taken: np.ndarray) -> float:
    """The least size that costs i more than `loss`, and as much of `extra` on top as each asset's `room` allows.

    Unless empty, `taken` gets the falls.
    """
    price = 0.0
    loss += extra
    for asset in arrays.ranking[i]:
        harm = arrays.losses[asset, i]
        if harm <= 0:
            break
        fall = min(room[asset], loss / harm)
        price += fall * arrays.shares[asset]
        if len(taken):
            taken[asset] = fall
        if fall < room[asset]:
            return price
        loss -= fall * harm
    return price if loss < extra else np.inf


@inline
def most_loss(arrays: Arrays, i: int, size: float, room: np.ndarray) -> float:
    """The most that a shock of this size can cost i directly, within each asset's `room`."""
    loss = 0.0
    for asset in arrays.ranking[i]:
        if size <= 0 or arrays.losses[asset, i] <= 0:
            break
        fall = min(room[asset], size / arrays.shares[asset])
        loss += fall * arrays.losses[asset, i]
        size -= fall * arrays.shares[asset]
    return loss


@kernel
def prices(arrays: Arrays, left: np.ndarray, extra: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The size that would fell each one that stands, by itself."""
    result, nothing = np.full(len(left), np.inf), np.zeros(0)
    for i in np.flatnonzero(np.isfinite(left)):
        result[i] = price_of(arrays, i, left[i], extra[i], room, nothing)
    return result


@kernel
def aimed_at(arrays: Arrays, i: int, left: np.ndarray, room: np.ndarray, extra: float) -> tuple[np.ndarray, int]:
    """The cheapest further falls that fell i with `extra` to spare, and the new failures that follow."""
    taken, after = np.zeros(len(room)), left.copy()
    price_of(arrays, i, left[i], extra, room, taken)
    for asset in np.flatnonzero(taken):
        apply(arrays, after, asset, taken[asset])
    return taken, spread(arrays, after)


@kernel
def vulnerable(arrays: Arrays, size: float, room: np.ndarray) -> np.ndarray:
    """Those that fail if each gets its own worst shock at once. No others can fail under any one shock."""
    left = arrays.margin.copy()
    for i in range(len(left)):
        left[i] -= most_loss(arrays, i, size, room)
    spread(arrays, left)
    return np.isinf(left)
