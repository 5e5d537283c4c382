"""The SIMD kernel: single flips on 64 reads at once, with Trotter slices and replica exchange.

A lane is one of the 64 side-by-side states. In parallel tempering each read has a ladder of temperatures, with a lane
on each rung, and rung 0 is the coldest.
"""

from typing import NamedTuple

import numpy as np

from isingrisk.annealing.qubo import Model
from isingrisk.jit import inline, kernel
from isingrisk.lanes import LANES, cast, load, store, to_bits, zeros

# The k of `noise_table`. It is close to Metropolis's rule, which anneals best, but refuses a tie one time in twelve.
_SHARPNESS = 8
ENERGY, OVERLAP = 0, 1  # the rows of `totals`, on which replica exchange decides
_ACCEPTED, _TRIED = 0, 1  # positions in `Block.swaps`


class Block(NamedTuple):
    """The state of 64 lanes. Spins and fields are laid out [slice · n + spin, lane]."""

    spins: np.ndarray
    fields: np.ndarray
    excess: np.ndarray  # [slice, lane]: how far the budget is overspent
    lane_at: np.ndarray  # [read, rung]: the lane that stands on that rung of the read's ladder
    random: np.ndarray  # the generator's state
    swaps: np.ndarray  # exchanges accepted, and tried


def new_block(model: Model, spins: np.ndarray, rungs: int, rng: np.random.Generator) -> Block:
    """A block that starts from `spins[slice, spin, lane]`."""
    slices, n, _ = spins.shape
    reads = LANES // rungs
    block = Block(
        spins=zeros(slices * n, np.int8),
        fields=zeros(slices * n, model.bias.dtype),
        excess=zeros(slices, np.float32),
        lane_at=np.arange(reads * rungs).reshape(reads, rungs),
        random=rng.integers(2**63, size=1, dtype=np.uint64),
        swaps=np.zeros(2, np.int64),
    )
    block.spins[:] = spins.reshape(-1, LANES)
    _fill_fields(model, block)
    return block


def best_slice_first(model: Model, block: Block) -> None:
    """Copy each lane's slice of least energy into the first."""
    slices, n = len(block.excess), len(model.bias)
    spins, fields = block.spins.reshape(slices, n, LANES), block.fields.reshape(slices, n, LANES)
    field_terms = np.einsum("kil,kil->kl", spins, fields, dtype=float)
    bias_terms = np.einsum("kil,i->kl", spins, model.bias, dtype=float)
    energies = (field_terms + bias_terms) * model.unit / 2 + model.strength * block.excess.astype(float) ** 2
    best = energies.argmin(axis=0)
    lanes = np.arange(LANES)
    spins[0], fields[0] = spins[best, :, lanes].T, fields[best, :, lanes].T
    block.excess[0] = block.excess[best, lanes]


def noise_table(bits: int, rng: np.random.Generator, heat_bath: bool = False) -> np.ndarray:
    """Acceptance thresholds: a move is taken when β·ΔE is below the entry drawn.

    A move with `x = β·ΔE` is taken with probability `(1 + e^{kx})^{−1/k}`, which obeys detailed balance for any k.
    k = 1 is the heat bath. Metropolis's rule is k = ∞, but it always takes a tie, and a sweep in fixed order then
    goes round in circles. One entry comes from each of 2^bits equally likely strata, so probabilities are right
    to 2^-bits.
    """
    size = 1 << bits
    sharpness = 1 if heat_bath else _SHARPNESS
    u = (rng.permutation(size) + rng.uniform(1e-9, 1 - 1e-9, size)) / size
    table = np.log1p(-(u**sharpness)) / sharpness - np.log(u)
    return np.concatenate([table, table[:LANES]]).astype(np.float32)


@inline
def advance(state: np.uint64) -> np.uint64:
    """A step of Knuth's 64-bit congruential generator. Use only the high bits."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline
def pick(state: np.uint64, size: int) -> np.int64:
    """A random index below `size`, from the high bits of the generator's state."""
    return np.int64(((state >> np.uint64(32)) * np.uint64(size)) >> np.uint64(32))


@inline
def flip(model: Model, block: Block, base: int, i: int, chosen: np.ndarray) -> None:
    """Flip spin `i`, of the slice that starts at row `base`, in the chosen lanes."""
    spin = load(block.spins, base + i)
    change = chosen & (spin + spin)
    store(block.spins, base + i, spin - change)
    step = cast(change, block.fields)
    if model.coupling.itemsize == 1:  # an unweighted graph, whose couplings are all 1
        for k in range(model.start[i], model.start[i + 1]):
            row = base + model.neighbour[k]
            store(block.fields, row, load(block.fields, row) - step)
    else:
        for k in range(model.start[i], model.start[i + 1]):
            row = base + model.neighbour[k]
            store(block.fields, row, load(block.fields, row) - step * model.coupling[k])


@inline
def _gain(model: Model, block: Block, k: int, row: int, i: int) -> np.ndarray:
    """What a flip would take off slice k's energy, in steps of 2 · unit."""
    spin = cast(load(block.spins, row), np.float32)
    gain = spin * load(block.fields, row)
    if model.load[i]:
        price = model.strength * model.load[i] / model.unit
        gain = gain + (spin * load(block.excess, k) - model.load[i] / 2) * price
    return gain


@inline
def _flip_and_spend(model: Model, block: Block, k: int, base: int, i: int, chosen: np.ndarray) -> None:
    """Flip spin `i` of slice `k` in the chosen lanes, and update the budget's running sum."""
    if model.load[i]:
        spent = cast(chosen & load(block.spins, base + i), np.float32) * model.load[i]
        store(block.excess, k, load(block.excess, k) - spent)
    flip(model, block, base, i, chosen)


@inline
def _classical_sweep(model: Model, block: Block, noise: np.ndarray, minus_temperature: np.ndarray) -> None:
    state = block.random[0]
    for i in range(len(model.bias)):
        state = advance(state)
        allowed = load(noise, pick(state, len(noise) - LANES)) * load(minus_temperature, 0)
        chosen = allowed < _gain(model, block, 0, i, i)
        if to_bits(chosen):
            _flip_and_spend(model, block, 0, 0, i, chosen)
    block.random[0] = state


@inline
def _quantum_sweep(
    model: Model, block: Block, noise: np.ndarray, minus_temperature: np.ndarray, bond: np.ndarray
) -> None:
    """Propose a flip of each spin in each slice, and then of each spin in all slices at once (its world line)."""
    n, slices, state = len(model.bias), len(block.excess), block.random[0]
    for k in range(slices):
        base, above, below = k * n, (k + 1) % slices * n, (k + slices - 1) % slices * n
        for i in range(n):
            state = advance(state)
            agree = (load(block.spins, above + i) + load(block.spins, below + i)) * load(block.spins, base + i)
            slack = load(noise, pick(state, len(noise) - LANES)) - load(bond, 0) * agree
            chosen = slack * load(minus_temperature, 0) < _gain(model, block, k, base + i, i)
            if to_bits(chosen):
                _flip_and_spend(model, block, k, base, i, chosen)
    for i in range(n):
        gain = cast(0, np.float32)
        for k in range(slices):
            gain = gain + _gain(model, block, k, k * n + i, i)
        state = advance(state)
        chosen = load(noise, pick(state, len(noise) - LANES)) * load(minus_temperature, 0) < gain
        if to_bits(chosen):
            for k in range(slices):
                _flip_and_spend(model, block, k, k * n, i, chosen)
    block.random[0] = state


@inline
def _global_flip(model: Model, block: Block, noise: np.ndarray, minus_temperature: np.ndarray) -> None:
    """Propose to flip every spin. Only the biases' energy changes, so a magnet can pass between its two phases."""
    gain = cast(0, np.float64)
    for i in range(len(model.bias)):
        gain = gain + cast(load(block.spins, i), np.float64) * model.bias[i]
    block.random[0] = advance(block.random[0])
    chosen = load(noise, pick(block.random[0], len(noise) - LANES)) * load(minus_temperature, 0) < cast(
        gain, np.float32
    )
    if to_bits(chosen):
        for i in range(len(model.bias)):
            flip(model, block, 0, i, chosen)


@inline
def _measure(model: Model, block: Block, totals: np.ndarray) -> None:
    """Sum over slices each lane's energy, and its overlap with the next slice."""
    n, slices = len(model.bias), len(block.excess)
    store(totals, ENERGY, 0)
    store(totals, OVERLAP, 0)
    for k in range(slices):
        energy = cast(0, np.float64)
        for i in range(k * n, (k + 1) * n):
            field = cast(load(block.fields, i), np.float64)  # with the bias added, it may not fit its own type
            energy = energy + (field + model.bias[i - k * n]) * load(block.spins, i)
        excess = cast(load(block.excess, k), np.float64)
        store(totals, ENERGY, load(totals, ENERGY) + energy * (model.unit / 2) + excess * excess * model.strength)
        if slices > 1:
            overlap, above = cast(0, np.int32), (k + 1) % slices * n
            for i in range(n):
                overlap = overlap + load(block.spins, k * n + i) * load(block.spins, above + i)
            store(totals, OVERLAP, load(totals, OVERLAP) + overlap)


@inline
def exchange(
    ladder: np.ndarray, parity: int, betas: np.ndarray, bonds: np.ndarray, totals: np.ndarray, swaps: np.ndarray,
    state: np.uint64,
) -> np.uint64:  # fmt: skip
    """Propose a replica exchange for every other pair of neighbouring rungs, starting at rung `parity`."""
    for r in range(parity, len(ladder) - 1, 2):
        a, b = ladder[r], ladder[r + 1]
        gain = (betas[r] - betas[r + 1]) * (totals[ENERGY, a] - totals[ENERGY, b])
        gain -= (bonds[r] - bonds[r + 1]) * (totals[OVERLAP, a] - totals[OVERLAP, b])
        state = advance(state)
        swaps[_TRIED] += 1
        if pick(state, 1 << 31) < np.exp(gain) * (1 << 31):
            ladder[r], ladder[r + 1] = b, a
            swaps[_ACCEPTED] += 1
    return state


@kernel
def _fill_fields(model: Model, block: Block) -> None:
    n = len(model.bias)
    for k in range(len(block.excess)):
        excess = cast(model.surplus, np.float64)
        for i in range(n):
            field = cast(model.bias[i], block.fields)
            for e in range(model.start[i], model.start[i + 1]):
                field = field + cast(model.coupling[e], block.fields) * load(block.spins, k * n + model.neighbour[e])
            store(block.fields, k * n + i, field)
            excess = excess + cast(model.load[i] / 2, np.float64) * load(block.spins, k * n + i)
        store(block.excess, k, excess)


@kernel
def run(
    model: Model,
    block: Block,
    noise: np.ndarray,
    betas: np.ndarray,
    bonds: np.ndarray | None,
    trace: np.ndarray,
    turn_every: int,
) -> None:
    """One sweep for each row of `betas[sweep, rung]`, the inverse temperature of a slice.

    `bonds[sweep, rung]` couples the slices; None compiles the classical kernel. Unless empty,
    `trace[read, sweep, spin]` receives rung 0. Every `turn_every` classical sweeps, if set and
    without a budget, all spins are offered a flip together.
    """
    reads, rungs = block.lane_at.shape
    minus_temperature, lane_bonds = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    totals, rung_bonds = np.zeros((2, LANES)), np.zeros(rungs)
    for t in range(len(betas)):
        for r in range(rungs):
            temperature = min(0.5 / (betas[t, r] * model.unit), 1e30)  # finite in float32, even at β = 0
            if bonds is not None:
                rung_bonds[r] = bonds[t, r]
            for read in range(reads):
                minus_temperature[block.lane_at[read, r]] = -temperature
                lane_bonds[block.lane_at[read, r]] = 2 * rung_bonds[r]
        if bonds is None:
            _classical_sweep(model, block, noise, minus_temperature)
            if turn_every and t % turn_every == 0:
                _global_flip(model, block, noise, minus_temperature)
        else:
            _quantum_sweep(model, block, noise, minus_temperature, lane_bonds)
        if rungs > 1:
            _measure(model, block, totals)
            for read in range(reads):
                ladder, state = block.lane_at[read], block.random[0]
                block.random[0] = exchange(ladder, t % 2, betas[t], rung_bonds, totals, block.swaps, state)
        for read in range(len(trace)):
            lane = block.lane_at[read, 0]
            for i in range(len(model.bias)):
                trace[read, t, i] = block.spins[i, lane]
