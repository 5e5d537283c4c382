"""Plain loops that kernels use in place of numpy's functions, which numba takes up to seconds each to compile."""

import numpy as np

from isingrisk.jit import inline

_SHORT_RUN = 16


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source`, for which numba would compile the formatting of an error about shapes."""
    for i in range(len(source)):
        target[i] = source[i]


@inline
def sum_of(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inline
def list_nonzero(values: np.ndarray, positions: np.ndarray) -> int:
    """Write `np.flatnonzero(values)` to the start of `positions`, and return its length."""
    count = 0
    for i in range(len(values)):
        if values[i]:
            positions[count] = i
            count += 1
    return count


@inline
def stable_argsort(keys: np.ndarray, count: int, order: np.ndarray, scratch: np.ndarray) -> None:
    """Write to `order` the positions of the first `count` keys, from the least up. It is a bottom-up merge sort."""
    for at in range(count):  # Short runs are sorted by insertion.
        first, slot = at - at % _SHORT_RUN, at
        while slot > first and keys[at] < keys[order[slot - 1]]:
            order[slot] = order[slot - 1]
            slot -= 1
        order[slot] = at
    width = _SHORT_RUN
    while width < count:
        for first in range(0, count - width, 2 * width):
            middle = first + width
            end = middle + width if middle + width < count else count
            for at in range(first, middle):
                scratch[at] = order[at]
            left, right, at = first, middle, first
            while left < middle:
                if right < end and keys[order[right]] < keys[scratch[left]]:
                    order[at] = order[right]
                    right += 1
                else:
                    order[at] = scratch[left]
                    left += 1
                at += 1
        width *= 2
