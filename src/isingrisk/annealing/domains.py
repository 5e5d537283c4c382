"""Moves that flip many spins at once, to end an anneal that single flips would leave frozen.

A move flips a set of spins, lets every spin that this unsettles fall, and is kept in the
lanes where the whole lowered the energy. The set is a domain (spins joined by satisfied
couplings) or one spin, which is then held. Sets of lanes are the bits of an integer.
"""

from typing import NamedTuple

import numpy as np

from isingrisk.annealing.qubo import Model
from isingrisk.annealing.sweeps import Block, flip
from isingrisk.jit import inline, kernel
from isingrisk.lanes import cast, from_bits, keep, load, to_bits

_MOST_ROUNDS = 20


class _Work(NamedTuple):
    moved: np.ndarray  # the lanes in which the move has flipped each spin
    touched: np.ndarray  # the spins that it has flipped in any lane
    listed: np.ndarray
    stack: np.ndarray  # the spins still to look at
    stacked: np.ndarray
    size: np.ndarray  # of `touched` and of `stack`


@inline
def _push(work: _Work, i: int) -> None:
    if not work.stacked[i]:
        work.stacked[i] = 1
        work.stack[work.size[1]] = i
        work.size[1] += 1


@inline
def _pop(work: _Work) -> int:
    work.size[1] -= 1
    i = work.stack[work.size[1]]
    work.stacked[i] = 0
    return i


@inline
def _mark(work: _Work, i: int, lanes: int) -> None:
    work.moved[i] ^= lanes
    if not work.listed[i]:
        work.listed[i] = 1
        work.touched[work.size[0]] = i
        work.size[0] += 1


@inline
def _grow(model: Model, block: Block, work: _Work, pinned: np.ndarray, root: int) -> None:
    """Extend the marked root to its domain."""
    _push(work, root)
    while work.size[1]:
        i = _pop(work)
        for k in range(model.start[i], model.start[i + 1]):
            j = np.int64(model.neighbour[k])
            unlike = to_bits(load(block.spins, i) * load(block.spins, j) < 0)
            joins = work.moved[i] & ~work.moved[j] & (unlike if model.coupling[k] > 0 else ~unlike)
            if joins and not pinned[j]:
                _mark(work, j, joins)
                _push(work, j)


@inline
def _attempt(model: Model, block: Block, work: _Work, held: int) -> int:
    """Flip the marked spins, relax, and undo it where it did not pay. Returns the lanes where it did."""
    cost, marked, done, active = cast(0, np.float64), work.size[0], 0, work.moved[work.touched[0]]
    while done < marked or work.size[1]:
        i = work.touched[done] if done < marked else _pop(work)
        price = load(block.fields, i) * load(block.spins, i) * -1
        if done < marked:
            lanes = work.moved[i]
            done += 1
        else:
            lanes = to_bits(price < 0) & active
            if i == held or not lanes:
                continue
            _mark(work, i, lanes)
        cost = cost + keep(from_bits(lanes), price)
        flip(model, block, 0, i, from_bits(lanes))
        for k in range(model.start[i], model.start[i + 1]):
            _push(work, np.int64(model.neighbour[k]))
    better = to_bits(cost < 0)
    for i in work.touched[: work.size[0]]:
        if work.moved[i] & ~better:
            flip(model, block, 0, i, from_bits(work.moved[i] & ~better))
        work.moved[i] = work.listed[i] = 0
    work.size[0] = 0
    return better


def settle(model: Model, block: Block) -> None:
    """Apply domain moves to the first slice until none helps."""
    n = len(model.bias)
    rows = np.repeat(np.arange(n), np.diff(model.start))
    pinned = np.abs(model.bias) > 2 * np.bincount(rows, np.abs(model.coupling), n)
    work = _Work._make([*np.zeros((5, n), np.int64), np.zeros(2, np.int64)])
    _settle(model, block, work, pinned, np.zeros(n, np.int64))


@kernel
def _settle(model: Model, block: Block, work: _Work, pinned: np.ndarray, seen: np.ndarray) -> None:
    n, active = len(seen), -1
    for _ in range(_MOST_ROUNDS):
        seen[:] = 0
        improved = 0
        for move in range(2 * n):
            root, whole = move % n, move < n
            lanes = active & ~seen[root] if whole else active
            if lanes:
                _mark(work, root, lanes)
                if whole and not pinned[root]:
                    _grow(model, block, work, pinned, root)
                    for i in work.touched[: work.size[0]]:
                        seen[i] |= work.moved[i]
                improved |= _attempt(model, block, work, -1 if whole else root)
        active = improved
        if not active:
            break
