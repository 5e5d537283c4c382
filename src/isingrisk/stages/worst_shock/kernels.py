"""The cascade and the fractional knapsack, as the search and the bounds repeat them."""

from typing import NamedTuple

import numpy as np

from isingrisk.jit import inline, kernel
from isingrisk.stages.worst_shock.problem import ReverseStressProblem


class Arrays(NamedTuple):
    """A `ReverseStressProblem` as the kernels read it. An institution fails when its losses exceed `buffer`."""

    direct: np.ndarray
    losses: np.ndarray
    buffer: np.ndarray
    shares: np.ndarray
    ranking: np.ndarray


def arrays_of(problem: ReverseStressProblem, buffer: np.ndarray) -> Arrays:
    return Arrays(problem.direct, problem.losses, buffer, problem.shares, problem.ranking)


@inline
def run_cascade(arrays: Arrays, remaining: np.ndarray) -> int:
    """Run the cascade on the `remaining` buffers, and count the new failures. A failed institution's is infinite."""
    count, before = 0, -1
    while count > before:
        before = count
        for j in range(len(remaining)):
            if remaining[j] < 0:
                remaining[j] = np.inf
                count += 1
                for i in range(len(remaining)):
                    remaining[i] -= arrays.losses[j, i]
    return count


@inline
def apply(arrays: Arrays, remaining: np.ndarray, asset: int, fall: float) -> None:
    for i in range(len(remaining)):
        remaining[i] -= fall * arrays.direct[asset, i]


@kernel
def in_order(arrays: Arrays, falls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The remaining buffers, and the direct loss that makes each of the failed fail, given those before it.

    The most insolvent go first, so that a marginal default needs the least direct loss. A survivor gets −∞.
    """
    remaining = arrays.buffer.copy()
    for asset in np.flatnonzero(falls):
        apply(arrays, remaining, asset, falls[asset])
    unmet = arrays.buffer.copy()
    needs = np.full(len(remaining), -np.inf)
    while len(remaining):
        j = np.argmin(remaining / arrays.buffer)
        if remaining[j] >= 0:
            break
        needs[j], remaining[j] = unmet[j], np.inf
        for i in range(len(remaining)):
            remaining[i] -= arrays.losses[j, i]
            unmet[i] -= arrays.losses[j, i]
    return remaining, needs


@inline
def cost_of_failure(arrays: Arrays, i: int, loss: float, extra: float, room: np.ndarray, taken: np.ndarray) -> float:
    """The size of the smallest shock that costs i more than `loss`: a fractional knapsack.

    Each asset may fall by its `room`, and as much of `extra` is added as that allows. Any `taken` gets the falls.
    """
    cost = 0.0
    loss += extra
    for asset in arrays.ranking[i]:
        exposure = arrays.direct[asset, i]
        if exposure <= 0:
            break
        fall = min(room[asset], loss / exposure)
        cost += fall * arrays.shares[asset]
        if len(taken):
            taken[asset] = fall
        if fall < room[asset]:
            return cost
        loss -= fall * exposure
    return cost if loss < extra else np.inf


@inline
def most_loss(arrays: Arrays, i: int, size: float, room: np.ndarray) -> float:
    """The most that a shock of this size can cost i directly, within each asset's `room`."""
    loss = 0.0
    for asset in arrays.ranking[i]:
        if size <= 0 or arrays.direct[asset, i] <= 0:
            break
        fall = min(room[asset], size / arrays.shares[asset])
        loss += fall * arrays.direct[asset, i]
        size -= fall * arrays.shares[asset]
    return loss


@kernel
def costs_of_failure(arrays: Arrays, remaining: np.ndarray, extra: np.ndarray, room: np.ndarray) -> np.ndarray:
    """For each survivor, the size of the smallest further shock that makes it fail."""
    result, nothing = np.full(len(remaining), np.inf), np.zeros(0)
    for i in np.flatnonzero(np.isfinite(remaining)):
        result[i] = cost_of_failure(arrays, i, remaining[i], extra[i], room, nothing)
    return result


@kernel
def aimed_at(arrays: Arrays, i: int, remaining: np.ndarray, room: np.ndarray, extra: float) -> tuple[np.ndarray, int]:
    """The cheapest further falls that exceed i's buffer by `extra`, and the new failures that follow."""
    taken, after = np.zeros(len(room)), remaining.copy()
    cost_of_failure(arrays, i, remaining[i], extra, room, taken)
    for asset in np.flatnonzero(taken):
        apply(arrays, after, asset, taken[asset])
    return taken, run_cascade(arrays, after)


@kernel
def most_losses(arrays: Arrays, size: float, room: np.ndarray) -> np.ndarray:
    return np.array([most_loss(arrays, i, size, room) for i in range(len(arrays.buffer))], np.float64)


@kernel
def may_fail(arrays: Arrays, size: float, room: np.ndarray) -> np.ndarray:
    """Those that fail if each meets its own worst shock. No other can fail under any one shock."""
    remaining = arrays.buffer.copy()
    for i in range(len(remaining)):
        remaining[i] -= most_loss(arrays, i, size, room)
    run_cascade(arrays, remaining)
    return np.isinf(remaining)
