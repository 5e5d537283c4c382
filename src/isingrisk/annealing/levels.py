"""Annealing that moves a group of variables from one valid pattern to another in a single step.

Penalties that tie ancillas to their bits stop single flips. On valid patterns they vanish,
which leaves a Potts model with one level for each group.
"""

from typing import NamedTuple

import dimod
import numpy as np

from isingrisk.annealing.sweeps import ENERGY, OVERLAP, advance, exchange, pick
from isingrisk.jit import inline, kernel


class Potts(NamedTuple):
    own: np.ndarray  # [group, level]: a group's energy by itself
    pair: np.ndarray  # [group, other group, other group's level, level]: the energy between two groups
    overlap: np.ndarray  # [level, level]: Σ s·s' between two patterns


def potts_model(bqm: dimod.BinaryQuadraticModel, patterns: np.ndarray) -> Potts:
    linear, (rows, columns, values), _ = bqm.to_numpy_vectors(list(bqm.variables))
    width = patterns.shape[1]
    groups = np.arange(len(linear) // width)
    matrix = np.zeros((len(linear), len(linear)))
    matrix[rows, columns] = matrix[columns, rows] = values
    bits, spins = patterns.astype(float), 2.0 * patterns - 1
    blocks = matrix.reshape(len(groups), width, len(groups), width).transpose(0, 2, 3, 1)
    pair = np.ascontiguousarray(bits @ blocks @ bits.T)
    own = linear.reshape(-1, width) @ bits.T + np.einsum("ggaa->ga", pair) / 2
    pair[groups, groups] = 0
    return Potts(own, pair, spins @ spins.T)


def natural_betas(potts: Potts) -> tuple[float, float]:
    """A default range of β. It starts near the span of a group's energies, and ends far below a gap between levels."""
    levels = potts.own.shape[1]
    span = np.ptp(potts.own + potts.pair[:, :, levels // 2].sum(axis=1), axis=1).max() or 1.0
    return 10 / span, 1000 * levels**2 / span


@inline
def _move(potts: Potts, paths: np.ndarray, g: int, first: int, last: int, beta: float, bond: float,
          noise: np.ndarray, state: np.uint64) -> np.uint64:  # fmt: skip
    """Propose to shift group g's level in slices first…last − 1: by one, or by any amount."""
    slices, levels = len(paths), potts.own.shape[1]
    state = advance(state)
    shift = pick(state, 3 * levels)
    if shift >= levels:  # Two proposals in three go one level up or down.
        shift = 1 if shift % 2 else levels - 1
    action = 0.0
    for k in range(first, last):
        old = paths[k, g]
        new = old + shift - (levels if old + shift >= levels else 0)
        change = potts.own[g, new] - potts.own[g, old]
        for h in range(paths.shape[1]):
            change += potts.pair[g, h, paths[k, h], new] - potts.pair[g, h, paths[k, h], old]
        action += beta * change
        if slices > 1:
            above, below = paths[(k + 1) % slices, g], paths[k - 1, g]
            if last - first == 1:
                action -= bond * (potts.overlap[new, below] - potts.overlap[old, below])
                action -= bond * (potts.overlap[new, above] - potts.overlap[old, above])
            else:
                action -= bond * (potts.overlap[new, (above + shift) % levels] - potts.overlap[old, above])
    state = advance(state)
    if action < noise[pick(state, len(noise))]:
        for k in range(first, last):
            paths[k, g] = (paths[k, g] + shift) % levels
    return state


@inline
def _measure(potts: Potts, paths: np.ndarray) -> tuple[float, float]:
    """Sum the energy of the slices, and the overlap between neighbouring slices."""
    energy = overlap = 0.0
    for k in range(len(paths)):
        for g in range(paths.shape[1]):
            energy += potts.own[g, paths[k, g]]
            overlap += potts.overlap[paths[k, g], paths[k - 1, g]]
            for h in range(g):
                energy += potts.pair[g, h, paths[k, h], paths[k, g]]
    return energy, overlap


@kernel
def run(potts: Potts, paths: np.ndarray, noise: np.ndarray, betas: np.ndarray, bonds: np.ndarray,
        swaps: np.ndarray, state: np.uint64) -> int:  # fmt: skip
    """Anneal one read, `paths[replica, slice, group]`. Returns the replica that ends coldest."""
    rungs, slices, groups = paths.shape
    ladder, totals = np.arange(rungs), np.zeros((2, rungs))
    passes = slices + 1 if slices > 1 else 1  # Each slice moves alone, and then all move together.
    for t in range(len(betas)):
        for r in range(rungs):
            replica = paths[ladder[r]]
            for k in range(passes):
                first, last = (k, k + 1) if k < slices else (0, slices)
                for g in range(groups):
                    state = _move(potts, replica, g, first, last, betas[t, r], bonds[t, r], noise, state)
            if rungs > 1:
                totals[ENERGY, ladder[r]], totals[OVERLAP, ladder[r]] = _measure(potts, replica)
        state = exchange(ladder, t % 2, betas[t], bonds[t], totals, swaps, state)
    return ladder[0]
