"""The cascade and the fractional knapsack, as the search and the bounds repeat them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.jit import inline, kernel
from isingrisk.loops import copy_into

_ONE_BY_ONE = 64  # Up to this many waiting defaults fail one by one. Of more, all worse than the mean fail at once.
_DEEPEST = 1e3  # In ordering defaults, an insolvency counts as at most this many times the buffer.
_NARROWEST_BOX = float(np.finfo(float).eps)  # A box whose sides are this share of the size cannot be halved again.
_STACK_SIZE = 1000  # This many halvings bring every side of a box down to rounding.


class Rows(NamedTuple):
    """A matrix in CSR form."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class ShockArrays(NamedTuple):
    """A `ReverseStressProblem` as the kernels read it. An institution fails when its losses exceed `buffer`."""

    direct: Rows
    losses: Rows
    ranking: Rows  # Each institution's row lists its assets, those first that cost it most for the size that they use.
    shares: np.ndarray
    buffer: np.ndarray


def _rows(matrix: sparse.csr_array, order: np.ndarray | slice = slice(None)) -> Rows:
    return Rows(matrix.indptr.astype(np.uint32), matrix.indices[order].astype(np.uint32), matrix.data[order] * 1.0)


def arrays_of(
    direct: sparse.csr_array, losses: sparse.csr_array, shares: np.ndarray, buffer: np.ndarray
) -> ShockArrays:
    held = sparse.csr_array(direct.T)
    holders = np.repeat(np.arange(held.shape[0]), np.diff(held.indptr))
    order = np.lexsort((-held.data / shares[held.indices], holders))
    return ShockArrays(
        _rows(direct.sorted_indices()), _rows(losses.sorted_indices()), _rows(held, order), shares, buffer
    )


@inline
def _subtract_row(matrix: Rows, row: int, times: float, remaining: np.ndarray) -> None:
    first, last = matrix.start[row], matrix.start[row + 1]
    if last - first == len(remaining):  # a full row needs no positions, and so is vectorised
        values = matrix.value[first:last]
        for i in range(len(remaining)):
            remaining[i] -= times * values[i]
    else:
        for k in range(first, last):
            remaining[matrix.column[k]] -= times * matrix.value[k]


@inline
def run_cascade(arrays: ShockArrays, remaining: np.ndarray) -> int:
    """Run the cascade on the `remaining` buffers, and count the new failures. A failed institution's is infinite."""
    count, before, forwards = 0, -1, True
    while count > before:
        before = count
        for at in range(len(remaining)):
            j = at if forwards else len(remaining) - 1 - at  # so that a chain in either order takes one sweep
            if remaining[j] < 0:
                remaining[j] = np.inf
                count += 1
                _subtract_row(arrays.losses, j, 1.0, remaining)
        forwards = not forwards
    return count


@inline
def _apply_fall(arrays: ShockArrays, remaining: np.ndarray, asset: int, fall: float) -> None:
    _subtract_row(arrays.direct, asset, fall, remaining)


@kernel
def ordered_cascade(arrays: ShockArrays, falls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The remaining buffers, and the direct loss that makes each of the failed fail, given those before it.

    The most insolvent go first, so that a marginal default needs the least direct loss. A survivor gets −∞.
    """
    n, losses = len(arrays.buffer), arrays.losses
    # `unmet` is each buffer less the losses on defaults only, and `remaining` is less the direct losses too.
    remaining, unmet, needs = arrays.buffer.copy(), arrays.buffer.copy(), np.full(n, -np.inf)
    for asset in range(len(falls)):
        if falls[asset]:
            _apply_fall(arrays, remaining, asset, falls[asset])
    waiting, is_seen, count = np.empty(n, np.int64), np.zeros(n, np.bool_), 0
    for i in range(n):
        if remaining[i] < 0:
            waiting[count], is_seen[i] = i, True
            count += 1
    while count:
        deepest, mean = 0.0, 0.0
        for i in waiting[:count]:
            depth = max(remaining[i] / arrays.buffer[i], -_DEEPEST)
            deepest = min(deepest, depth)
            mean += depth / count
        cutoff = deepest if count <= _ONE_BY_ONE else max(mean, deepest)
        at = count
        while at:
            at -= 1
            j = waiting[at]
            if remaining[j] / arrays.buffer[j] > cutoff:
                continue
            count -= 1
            waiting[at] = waiting[count]  # The last one that waits takes j's place.
            needs[j] = unmet[j]
            remaining[j] = np.inf
            for k in range(losses.start[j], losses.start[j + 1]):
                i = losses.column[k]
                remaining[i] -= losses.value[k]
                unmet[i] -= losses.value[k]
                if remaining[i] < 0 and not is_seen[i]:
                    waiting[count], is_seen[i] = i, True
                    count += 1
    return remaining, needs


@inline
def cost_of_failure(
    arrays: ShockArrays, i: int, loss: float, extra: float, room: np.ndarray, taken: np.ndarray
) -> float:
    """The size of the smallest shock that costs i more than `loss`: a fractional knapsack.

    Each asset may fall by its `room`, and as much of `extra` is added as that allows. The falls are written to `taken`,
    unless that is empty.
    """
    cost, ranking = 0.0, arrays.ranking
    loss += extra
    for k in range(ranking.start[i], ranking.start[i + 1]):
        asset, exposure = ranking.column[k], ranking.value[k]
        fall = min(room[asset], loss / exposure)
        cost += fall * arrays.shares[asset]
        if len(taken):
            taken[asset] = fall
        if fall < room[asset]:
            return cost
        loss -= fall * exposure
    return cost if loss < extra else np.inf


@inline
def _worst_direct_loss(arrays: ShockArrays, i: int, size: float, room: np.ndarray) -> float:
    """The most that a shock of this size can cost i directly, within each asset's `room`."""
    loss, ranking = 0.0, arrays.ranking
    for k in range(ranking.start[i], ranking.start[i + 1]):
        if size <= 0:
            break
        asset = ranking.column[k]
        fall = min(room[asset], size / arrays.shares[asset])
        loss += fall * ranking.value[k]
        size -= fall * arrays.shares[asset]
    return loss


@kernel
def costs_of_failure(arrays: ShockArrays, remaining: np.ndarray, extra: np.ndarray, room: np.ndarray) -> np.ndarray:
    """For each survivor, the size of the smallest further shock that makes it fail."""
    result, nothing = np.full(len(remaining), np.inf), np.zeros(0)
    for i in range(len(remaining)):
        if np.isfinite(remaining[i]):
            result[i] = cost_of_failure(arrays, i, remaining[i], extra[i], room, nothing)
    return result


@kernel
def aimed_at(
    arrays: ShockArrays, i: int, remaining: np.ndarray, room: np.ndarray, extra: float
) -> tuple[np.ndarray, int]:
    """The cheapest further falls that exceed i's buffer by `extra`, and the new failures that follow."""
    taken, after = np.zeros(len(room)), remaining.copy()
    cost_of_failure(arrays, i, remaining[i], extra, room, taken)
    for asset in range(len(taken)):
        if taken[asset]:
            _apply_fall(arrays, after, asset, taken[asset])
    return taken, run_cascade(arrays, after)


@kernel
def aimed_at_many(
    arrays: ShockArrays, targets: np.ndarray, remaining: np.ndarray, room: np.ndarray, extra: np.ndarray, size: float
) -> np.ndarray:
    """Further falls that bring down each of the targets in turn, as long as they stay within a size."""
    left, after, taken = room.copy(), remaining.copy(), np.zeros(len(room))
    for i in targets:
        if 0 <= after[i] < np.inf and cost_of_failure(arrays, i, after[i], extra[i], left, taken[:0]) <= size:
            size -= cost_of_failure(arrays, i, after[i], extra[i], left, taken)
            for asset in arrays.ranking.column[arrays.ranking.start[i] : arrays.ranking.start[i + 1]]:
                if taken[asset]:
                    _apply_fall(arrays, after, asset, taken[asset])
                    left[asset] -= taken[asset]
                    taken[asset] = 0.0
    for asset in range(len(room)):
        taken[asset] = room[asset] - left[asset]
    return taken


@kernel
def most_losses(arrays: ShockArrays, size: float, room: np.ndarray) -> np.ndarray:
    losses = np.zeros(len(arrays.buffer))
    for i in range(len(losses)):
        losses[i] = _worst_direct_loss(arrays, i, size, room)
    return losses


@kernel
def _cascade(arrays: ShockArrays, remaining: np.ndarray) -> None:
    run_cascade(arrays, remaining)


def may_fail(arrays: ShockArrays, size: float, room: np.ndarray) -> np.ndarray:
    """Those that fail if each meets its own worst shock. No other can fail under any one shock."""
    remaining = arrays.buffer - most_losses(arrays, size, room)
    _cascade(arrays, remaining)
    return np.isinf(remaining)


@inline
def _remaining_after(arrays: ShockArrays, buffer: np.ndarray, falls: np.ndarray, remaining: np.ndarray) -> None:
    copy_into(remaining, buffer)
    for asset in range(len(falls)):
        _apply_fall(arrays, remaining, asset, falls[asset])


@inline
def _size_of(falls: np.ndarray, shares: np.ndarray) -> float:
    size = 0.0
    for asset in range(len(falls)):
        size += shares[asset] * falls[asset]
    return size


@kernel
def search_boxes(
    arrays: ShockArrays, strict_buffer: np.ndarray, limits: np.ndarray, size: float, found: int, boxes: int
) -> tuple[np.ndarray, int]:
    """Falls under which more than `found` fail, if any, and an upper bound, after at most so many `boxes`.

    A box is bounded by giving each institution its own worst shock in it. It is tried at the point of its diagonal
    that spends the whole size, against `strict_buffer`, which is a little wider than the true one.
    """
    shares, n, assets = arrays.shares, len(strict_buffer), len(limits)
    # The open boxes are on a stack, with their lower and upper corners and their bounds.
    lows, highs = np.zeros((_STACK_SIZE, assets)), np.zeros((_STACK_SIZE, assets))
    bounds = np.zeros(_STACK_SIZE, np.int64)
    bounds[0] = n
    copy_into(highs[0], limits)
    best, room, point, remaining = np.zeros(assets), np.zeros(assets), np.zeros(assets), np.zeros(n)
    top, undecided = 0, 0
    while 0 <= top < _STACK_SIZE - 1 and boxes > 0:
        boxes -= 1
        low, high = lows[top], highs[top]
        # Only shocks that spend the whole size matter, which cuts the box from both ends.
        spare = max(size - _size_of(low, shares), 0.0)
        for asset in range(assets):
            high[asset] = min(high[asset], low[asset] + spare / shares[asset])
        excess, widest = max(_size_of(high, shares) - size, 0.0), 0
        for asset in range(assets):
            low[asset] = max(low[asset], high[asset] - excess / shares[asset])
            room[asset] = high[asset] - low[asset]
            if shares[asset] * room[asset] > shares[widest] * room[widest]:
                widest = asset
        spare = max(size - _size_of(low, shares), 0.0)

        _remaining_after(arrays, arrays.buffer, low, remaining)
        for i in range(n):
            remaining[i] -= _worst_direct_loss(arrays, i, spare, room)
        bound = run_cascade(arrays, remaining)
        if bound > found:
            along = spare / (spare + excess) if excess else 1.0
            for asset in range(assets):
                point[asset] = low[asset] + room[asset] * along
            _remaining_after(arrays, strict_buffer, point, remaining)
            failed = run_cascade(arrays, remaining)
            if failed > found:
                found = failed
                copy_into(best, point)
        if bound <= found or excess == 0 or shares[widest] * room[widest] <= _NARROWEST_BOX * size:
            undecided = max(undecided, bound)  # it exceeds `found` only where a failure depends on rounding
            top -= 1
            continue
        # Halve the widest side. The lower half stays where it is, and the upper half goes on top.
        copy_into(lows[top + 1], low)
        copy_into(highs[top + 1], high)
        lows[top + 1, widest] = highs[top, widest] = low[widest] + room[widest] / 2
        bounds[top] = bounds[top + 1] = bound
        top += 1
    for box in range(top + 1):
        undecided = max(undecided, bounds[box])
    return best, max(found, undecided)
