"""Spatial branch and bound over boxes of price falls, for few assets. Failures are monotone in each fall."""

import numpy as np

from isingrisk.jit import inline, kernel
from isingrisk.stages.worst_shock.kernels import Arrays, apply, most_loss, run_cascade

_POINT = float(np.finfo(float).eps)  # of the size: a box this narrow cannot be halved again
_DEPTH = 1000  # halvings: enough to bring every side down to rounding


@inline
def _remaining_after(arrays: Arrays, buffer: np.ndarray, falls: np.ndarray, remaining: np.ndarray) -> None:
    for i in range(len(remaining)):
        remaining[i] = buffer[i]
    for asset in range(len(falls)):
        apply(arrays, remaining, asset, falls[asset])


@kernel
def search_boxes(
    arrays: Arrays, strict_buffer: np.ndarray, limits: np.ndarray, size: float, found: int, boxes: int
) -> tuple[np.ndarray, int]:
    """Falls under which more than `found` fail, if any, and an upper bound, after at most so many `boxes`.

    A box is bounded by giving each institution its own worst shock in it. It is tried at the point of its diagonal
    that spends the whole size, against `strict_buffer`, which is a little wider than the true one.
    """
    shares, n = arrays.shares, len(strict_buffer)
    lows, highs = np.zeros((_DEPTH, len(limits))), np.zeros((_DEPTH, len(limits)))
    bounds = np.full(_DEPTH, n)
    highs[0] = limits
    best, remaining = np.zeros(len(limits)), np.zeros(n)
    top, undecided = 0, 0
    while 0 <= top < _DEPTH - 1 and boxes > 0:
        boxes -= 1
        low, high = lows[top], highs[top]
        # Only shocks that spend the whole size matter, which cuts the box from both ends.
        spare = max(size - (shares * low).sum(), 0.0)
        high[:] = np.minimum(high, low + spare / shares)
        excess = max((shares * high).sum() - size, 0.0)
        low[:] = np.maximum(low, high - excess / shares)
        spare = max(size - (shares * low).sum(), 0.0)
        room = high - low

        _remaining_after(arrays, arrays.buffer, low, remaining)
        for i in range(n):
            remaining[i] -= most_loss(arrays, i, spare, room)
        bound = run_cascade(arrays, remaining)
        if bound > found:
            point = low + room * (spare / (spare + excess) if excess else 1.0)
            _remaining_after(arrays, strict_buffer, point, remaining)
            failed = run_cascade(arrays, remaining)
            if failed > found:
                found, best = failed, point
        widest = np.argmax(shares * room)
        if bound <= found or excess == 0 or shares[widest] * room[widest] <= _POINT * size:
            undecided = max(undecided, bound)  # it exceeds `found` only where a failure depends on rounding
            top -= 1
            continue
        lows[top + 1], highs[top + 1] = low, high
        lows[top + 1, widest] = highs[top, widest] = low[widest] + room[widest] / 2
        bounds[top] = bounds[top + 1] = bound
        top += 1
    return best, max(found, undecided, bounds[: top + 1].max() if top >= 0 else 0)
