"""An exact search for few assets: branch on boxes of shocks. Failures only grow with each fall."""

import numpy as np

from isingrisk.jit import inline, kernel
from isingrisk.stages.worst_shock.kernels import Arrays, apply, most_loss, spread

_POINT = float(np.finfo(float).eps)  # of the size: a box this narrow cannot be halved again
_DEPTH = 1000  # halvings: enough to bring every side down to rounding


@inline
def _left_after(arrays: Arrays, margin: np.ndarray, falls: np.ndarray, left: np.ndarray) -> None:
    for i in range(len(left)):
        left[i] = margin[i]
    for asset in range(len(falls)):
        apply(arrays, left, asset, falls[asset])


@kernel
def search_boxes(
    arrays: Arrays, sure_margin: np.ndarray, limits: np.ndarray, size: float, found: int, boxes: int
) -> tuple[np.ndarray, int]:
    """Falls that fell more than `found`, if any are met, and an upper bound, after at most so many `boxes`.

    A box is bounded by giving each institution its own worst shock in it. It is tried at the point of its diagonal
    that spends the whole size, against `sure_margin`, which is a little wider than the true one.
    """
    shares, n = arrays.shares, len(sure_margin)
    lows, highs = np.zeros((_DEPTH, len(limits))), np.zeros((_DEPTH, len(limits)))
    bounds = np.full(_DEPTH, n)
    highs[0] = limits
    best, left = np.zeros(len(limits)), np.zeros(n)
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

        _left_after(arrays, arrays.margin, low, left)
        for i in range(n):
            left[i] -= most_loss(arrays, i, spare, room)
        bound = spread(arrays, left)
        if bound > found:
            point = low + room * (spare / (spare + excess) if excess else 1.0)
            _left_after(arrays, sure_margin, point, left)
            failed = spread(arrays, left)
            if failed > found:
                found, best = failed, point
        widest = np.argmax(shares * room)
        if bound <= found or excess == 0 or shares[widest] * room[widest] <= _POINT * size:
            undecided = max(undecided, bound)  # it exceeds `found` only where a failure hangs on rounding
            top -= 1
            continue
        lows[top + 1], highs[top + 1] = low, high
        lows[top + 1, widest] = highs[top, widest] = low[widest] + room[widest] / 2
        bounds[top] = bounds[top + 1] = bound
        top += 1
    return best, max(found, undecided, bounds[: top + 1].max() if top >= 0 else 0)
