"""Moves that flip many spins at once, to end an anneal that single flips would leave frozen.

A move flips a set of spins, and then descends greedily by single flips among their neighbours. It is kept in the
lanes (reads) where the energy has fallen, and undone in the others. The set is either a domain, which is a cluster of
spins joined by satisfied couplings, or one spin, which the descent may not flip back. A set of lanes is a bit mask.
"""

from typing import NamedTuple

import numpy as np

from isingrisk.annealing.qubo import Model
from isingrisk.annealing.sweeps import Block, flip
from isingrisk.jit import inline, kernel
from isingrisk.lanes import cast, from_bits, keep, load, to_bits

_MOST_ROUNDS = 20  # Limits the time. The search stops sooner once a round improves no lane.
_TOUCHED, _STACK = 0, 1  # positions in `_Workspace.size`
_ALL_LANES, _NO_SPIN = -1, -1


class _Workspace(NamedTuple):
    moved: np.ndarray  # for each spin, the lanes in which the current move has flipped it
    touched: np.ndarray  # a list of the spins that the move has flipped in any lane
    is_touched: np.ndarray
    stack: np.ndarray  # the spins still to look at
    is_on_stack: np.ndarray
    size: np.ndarray  # how many entries of `touched` and of `stack` are in use


@inline
def _push(work: _Workspace, i: int) -> None:
    if not work.is_on_stack[i]:
        work.is_on_stack[i] = 1
        work.stack[work.size[_STACK]] = i
        work.size[_STACK] += 1


@inline
def _pop(work: _Workspace) -> int:
    work.size[_STACK] -= 1
    i = work.stack[work.size[_STACK]]
    work.is_on_stack[i] = 0
    return i


@inline
def _mark(work: _Workspace, i: int, lanes: int) -> None:
    """Record that the current move flips spin `i` in these lanes."""
    work.moved[i] ^= lanes
    if not work.is_touched[i]:
        work.is_touched[i] = 1
        work.touched[work.size[_TOUCHED]] = i
        work.size[_TOUCHED] += 1


@inline
def _grow_domain(model: Model, block: Block, work: _Workspace, pinned: np.ndarray, root: int) -> None:
    """Extend the marked root to its domain."""
    _push(work, root)
    while work.size[_STACK]:
        i = _pop(work)
        for k in range(model.start[i], model.start[i + 1]):
            j = np.int64(model.neighbour[k])
            unlike = to_bits(load(block.spins, i) * load(block.spins, j) < 0)
            joins = work.moved[i] & ~work.moved[j] & (unlike if model.coupling[k] > 0 else ~unlike)
            if joins and not pinned[j]:
                _mark(work, j, joins)
                _push(work, j)


@inline
def _attempt(model: Model, block: Block, work: _Workspace, held: int) -> int:
    """Flip the marked spins and descend, never flipping `held` back. Keep and return the lanes whose energy fell."""
    total_change = cast(0, np.float64)
    marked, done = work.size[_TOUCHED], 0
    active = work.moved[work.touched[0]]
    while done < marked or work.size[_STACK]:
        i = work.touched[done] if done < marked else _pop(work)
        change = load(block.fields, i) * load(block.spins, i) * -1
        if done < marked:
            lanes = work.moved[i]
            done += 1
        else:
            lanes = to_bits(change < 0) & active
            if i == held or not lanes:
                continue
            _mark(work, i, lanes)
        total_change = total_change + keep(from_bits(lanes), change)
        flip(model, block, 0, i, from_bits(lanes))
        for k in range(model.start[i], model.start[i + 1]):
            _push(work, np.int64(model.neighbour[k]))
    better = to_bits(total_change < 0)
    for i in work.touched[: work.size[_TOUCHED]]:
        if work.moved[i] & ~better:
            flip(model, block, 0, i, from_bits(work.moved[i] & ~better))
        work.moved[i] = work.is_touched[i] = 0
    work.size[_TOUCHED] = 0
    return better


def settle(model: Model, block: Block) -> None:
    """Apply domain moves to the first slice until none helps."""
    n = len(model.bias)
    rows = np.repeat(np.arange(n), np.diff(model.start))
    # A spin whose bias far outweighs its couplings joins no domain.
    pinned = np.abs(model.bias) > 2 * np.bincount(rows, np.abs(model.coupling), n)
    work = _Workspace._make([*np.zeros((5, n), np.int64), np.zeros(2, np.int64)])
    _settle(model, block, work, pinned, np.zeros(n, np.int64))


@kernel
def _settle(model: Model, block: Block, work: _Workspace, pinned: np.ndarray, seen: np.ndarray) -> None:
    n, active = len(seen), _ALL_LANES
    for _ in range(_MOST_ROUNDS):
        seen[:] = 0
        improved = 0
        for move in range(2 * n):  # Try each spin's domain, and then each spin alone.
            root, is_domain = move % n, move < n
            lanes = active & ~seen[root] if is_domain else active
            if lanes:
                _mark(work, root, lanes)
                if is_domain and not pinned[root]:
                    _grow_domain(model, block, work, pinned, root)
                    for i in work.touched[: work.size[_TOUCHED]]:
                        seen[i] |= work.moved[i]
                improved |= _attempt(model, block, work, _NO_SPIN if is_domain else root)
        active = improved
        if not active:
            break
