"""Independent tempered chains of H₀, reduced to their moments."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.annealing import qubo, sweeps
from isingrisk.annealing.blocks import Tick, run_blocks
from isingrisk.contagion.contagion import Contagion, ising_form
from isingrisk.lanes import LANES

_NOISE_BITS = 18  # The noise is finer than an anneal needs, since a rare state counts in a covariance.
_POWER_STEPS = 30  # Power iteration can be brief, since the ladder needs J's spectral radius only roughly.
# The standard deviation of the energy is estimated at this many values of β, from about this many links.
_GRID_POINTS, _SAMPLED_LINKS = 100, 5000
_TURN_EVERY = 5  # A flip of all spins is offered only once in this many sweeps, since it can cost as much as a sweep.
_DRAWS_AT_ONCE = 100  # With so few draws in a sum, float32 is exact in whatever order BLAS adds them.


class Moments(NamedTuple):
    """Means over each half of each chain, as [chain, half, …]. S is the sum of all spins."""

    spin: np.ndarray
    spin_total: np.ndarray  # This is the mean of s_j · S.
    groups: np.ndarray  # This is the mean product of the spin sums of each two groups.
    draws: int  # Each half has this many draws.
    rungs: int  # Parallel tempering used this many temperatures.


def ladder(contagion: Contagion, strength: float, beta: float) -> np.ndarray:
    """Inverse temperatures from β down to where the spins are disordered, a standard deviation of energy apart."""
    coupling, _ = ising_form(contagion.links, strength)
    vector = np.ones(coupling.shape[0])
    for _ in range(_POWER_STEPS):
        vector = coupling @ vector + vector * np.linalg.norm(coupling.data) / len(vector)
        vector /= np.linalg.norm(vector) or 1
    radius = float(np.linalg.norm(coupling @ vector))
    if beta * radius <= 1:  # by mean field, the spins order only past this
        return np.array([beta])
    grid = np.geomspace(beta, 1 / radius, _GRID_POINTS)
    links = contagion.links.nnz
    gaps = strength * contagion.links.data[:: 1 + links // _SAMPLED_LINKS]
    # A link has four states. One of them, a failed source with a surviving target, has these odds against each other.
    odds = np.exp(-np.outer(grid, gaps))
    spread = np.sqrt(links * np.mean(3 * odds / (3 + odds) ** 2 * gaps**2, axis=1))
    # Links are not independent once frozen, so equal ratios of β get a share too.
    length = np.append(0, np.cumsum(spread[1:] * -np.diff(grid) - 2 * np.diff(np.log(grid))))
    rungs = int(np.clip(2 ** np.ceil(np.log2(1 + length[-1])), 2, LANES))
    return np.interp(np.linspace(0, length[-1], rungs), length, grid)


def sample_moments(
    contagion: Contagion,
    rescued: np.ndarray,
    strength: float,
    betas: np.ndarray,
    groups: sparse.csr_array | None,
    chains: int,
    num_sweeps: int,
    seed: int,
    threads: int,
) -> Moments:
    """Heat-bath chains with the trigger held failed and the rescued held solvent.

    Half of the chains start all failed and half all solvent. Each discards `num_sweeps / 2`
    sweeps first. `groups[group, institution]` selects the sums whose products are kept.
    """
    coupling, field = ising_form(contagion.links, strength)
    n = len(field)
    held = np.select([contagion.held_failed, rescued], [1.0, -1.0], 0.0)
    free = np.flatnonzero(held == 0)
    bias = -(field + coupling @ held)[free]
    packed = qubo.pack(bias, -coupling[free][:, free], np.inf) if len(free) else None
    per_block, draws = LANES // len(betas), max(1, num_sweeps // 2)
    count = 0 if groups is None else groups.shape[0]
    members = None if groups is None else groups.astype(np.float32)

    def work(number: int, rng: np.random.Generator, tick: Tick) -> list[np.ndarray]:
        spin = np.zeros((per_block, 3, n))
        spin_total = np.zeros((per_block, 3, n))
        products = np.zeros((per_block, 3, count, count))
        chain_numbers = number * per_block + np.arange(per_block)
        first_spin = np.repeat(np.where(chain_numbers % 2 == 0, 1, -1), len(betas))
        if packed:
            block = sweeps.new_block(packed, np.broadcast_to(first_spin, (1, len(free), LANES)), len(betas), rng)
        noise = sweeps.noise_table(_NOISE_BITS, rng, heat_bath=True)
        for part in range(3):  # Part 0 is the burn-in, which is discarded. The other two are the chain's halves.
            for first in range(0, draws, _DRAWS_AT_ONCE):
                size = min(_DRAWS_AT_ONCE, draws - first)
                trace = np.zeros((per_block if part else 0, size, len(free)), np.int8)
                if packed:
                    sweeps.run(packed, block, noise, np.tile(betas, (size, 1)), None, trace, _TURN_EVERY)
                for chain, drawn in enumerate(trace):
                    spins = np.repeat(held.astype(np.float32)[:, None], size, axis=1)
                    spins[free] = drawn.T
                    spin[chain, part] += spins.sum(axis=1)
                    spin_total[chain, part] += spins @ spins.sum(axis=0)
                    if members is not None:
                        grouped = members @ spins
                        products[chain, part] += grouped @ grouped.T
                tick(size)
        return [total[:, 1:] / draws for total in (spin, spin_total, products)]

    blocks = run_blocks(work, math.ceil(chains / per_block), 3 * draws, seed, threads)
    spin, spin_total, products = map(np.concatenate, zip(*blocks))
    return Moments(spin, spin_total, products, draws, len(betas))


def covariance(first: np.ndarray, second: np.ndarray, product: np.ndarray) -> np.ndarray:
    """Each chain's share of the pooled covariance: their mean is the estimate, their spread its error."""
    first_mean, second_mean = first.mean(axis=0), second.mean(axis=0)
    return product - first_mean * second - first * second_mean + first_mean * second_mean


def total_covariance(moments: Moments) -> np.ndarray:
    """Cov(s_j, S) as [chain, j]."""
    spin = moments.spin.mean(axis=1)
    return covariance(spin, spin.sum(axis=1, keepdims=True), moments.spin_total.mean(axis=1))
