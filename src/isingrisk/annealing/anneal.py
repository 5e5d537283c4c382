"""One call of a sampler: its schedule of β and Γ, its blocks of reads, and the sample set that they make."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import dimod
import numpy as np
from scipy import sparse

from isingrisk.annealing import domains, levels, sweeps
from isingrisk.annealing import qubo as packing
from isingrisk.annealing.blocks import Tick, run_blocks
from isingrisk.annealing.qubo import Budget, Qubo
from isingrisk.errors import ArgumentTypeError, InputError
from isingrisk.lanes import LANES
from isingrisk.tolerances import COOLING

Range = tuple[float, float]
_DEFAULT_SWEEPS = 1000
_FINAL_TRANSVERSE_FIELD = 0.01  # βΓ/P at the end of an anneal, small enough that the slices agree
_INTERPOLATIONS: dict[str, Any] = {"geometric": np.geomspace, "linear": np.linspace}
_NOISE_BITS = 13  # A table of 2¹³ acceptance thresholds fits in the L1 cache.
_MAX_ROUNDING_ERROR = 0.01  # Warn if the kernels' fixed-point form changes a term by more than this share.
_ROWS_PER_CALL = 1 << 22  # The kernel returns after this much work, to show progress and to notice Ctrl-C.


class BlockResult(NamedTuple):
    bits: np.ndarray  # [read, variable]
    swaps: np.ndarray  # the numbers of replica exchanges accepted and tried


def check_count(name: str, value: Any, least: int = 1) -> None:
    if not isinstance(value, Integral):
        raise ArgumentTypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")


@dataclass(frozen=True)
class Schedule:
    """An annealing schedule, in dwave-neal's terms. SA has one slice, and only SQAPT has more than one replica."""

    num_sweeps: int | None
    beta_range: Range | None
    beta_schedule: Sequence[float] | np.ndarray | None
    beta_schedule_type: str | None
    num_sweeps_per_beta: int
    gamma_range: Range | None = None
    num_slices: int = 1
    num_replicas: int = 1

    def __post_init__(self) -> None:
        for name in ("num_sweeps_per_beta", "num_slices", "num_replicas"):
            check_count(name, getattr(self, name))
        if self.num_sweeps is not None:
            check_count("num_sweeps", self.num_sweeps, least=0)
        if self.beta_schedule_type not in (None, *_INTERPOLATIONS, "custom"):
            raise InputError(f"beta_schedule_type must be geometric, linear or custom, not {self.beta_schedule_type!r}")
        if self.beta_schedule_type == "custom" and self.beta_schedule is None:
            raise InputError("beta_schedule_type 'custom' needs a beta_schedule")
        classical = self.num_slices == 1
        self._check_values("beta_range", 2, zero_allowed=classical and self.beta_schedule_type == "linear")
        self._check_values("gamma_range", 2, zero_allowed=False)
        self._check_values("beta_schedule", None, zero_allowed=classical)
        steps = self.sweeps // self.num_sweeps_per_beta if self.beta_schedule is None else len(self.beta_schedule)
        if steps * self.num_sweeps_per_beta != self.sweeps:
            raise InputError("num_sweeps must be num_sweeps_per_beta times the number of values of β")

    def _check_values(self, name: str, count: int | None, zero_allowed: bool) -> None:
        given = getattr(self, name)
        if given is None:
            return
        values = np.asarray(given, float)
        in_range = np.isfinite(values).all() and (values >= 0 if zero_allowed else values > 0).all()
        if values.ndim != 1 or count not in (None, len(values)) or not in_range:
            raise InputError(f"{name} must be {count or 'a list of'} positive, finite numbers, not {given!r}")

    @property
    def sweeps(self) -> int:
        if self.num_sweeps is not None:
            return self.num_sweeps
        return _DEFAULT_SWEEPS if self.beta_schedule is None else len(self.beta_schedule) * self.num_sweeps_per_beta

    def per_sweep(self, natural: Range, size: int, info: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """Return β/P and the bond between Trotter slices, −½ ln tanh(βΓ/P), each as [sweep, rung].

        A rung is one temperature of parallel tempering. `natural` is the range of β that suits the model, and is used
        unless the caller gave one. The ranges that were used are written to `info`.
        """
        slices = self.num_slices
        hot, cold = natural
        ends = (hot * slices, cold * slices) if self.beta_range is None else self.beta_range
        if self.beta_schedule is None:
            kind = self.beta_schedule_type or "geometric"
            path = self._path(ends, kind)
        else:
            kind = "custom"
            path = np.repeat(np.asarray(self.beta_schedule, float), self.num_sweeps_per_beta)
            ends = (float(path[0]), float(path[-1])) if len(path) else ends
        info |= {"beta_range": ends, "beta_schedule_type": kind}
        ladder = (1 + 1 / np.sqrt(size * slices)) ** np.arange(self.num_replicas)
        betas = path[:, None] / slices / ladder
        if slices == 1:
            return betas, np.zeros_like(betas)
        gamma = self.gamma_range
        if gamma is None:
            first_beta, last_beta = ends
            gamma = (slices / first_beta, _FINAL_TRANSVERSE_FIELD * slices / last_beta)
        info["gamma_range"] = gamma
        return betas, -0.5 * np.log(np.tanh(betas * self._path(gamma, "geometric")[:, None] * ladder**2))

    def _path(self, ends: Range, kind: str) -> np.ndarray:
        steps = self.sweeps // self.num_sweeps_per_beta
        first, last = ends
        values = _INTERPOLATIONS[kind](first, last, steps) if steps > 1 else np.full(steps, float(last))
        return np.repeat(values, self.num_sweeps_per_beta)


@dataclass(frozen=True)
class Anneal:
    """One call of a sampler. The first reads start from the bits `starts[read, variable]`, and the rest at random."""

    schedule: Schedule
    num_reads: int
    seed: int | None
    num_threads: int
    starts: np.ndarray
    domain_moves: bool | None
    interrupt_function: Callable[[], bool] | None

    def _run(self, work: Callable[[int, np.random.Generator, Tick], BlockResult], per_block: int) -> list[BlockResult]:
        """Run every block. As in dwave-neal, the interrupt is asked after each read, and later reads are dropped."""
        results: list[BlockResult] = []

        def collect(result: BlockResult) -> bool:
            """Keep the block's reads, and return whether the run was interrupted."""
            wanted = min(len(result.bits), self.num_reads - per_block * len(results))
            for read in range(wanted):
                if self.interrupt_function and self.interrupt_function():
                    results.append(BlockResult(result.bits[: read + 1], result.swaps))
                    return True
            results.append(BlockResult(result.bits[:wanted], result.swaps))
            return False

        blocks = math.ceil(self.num_reads / per_block)
        run_blocks(work, blocks, self.schedule.sweeps, self.seed, self.num_threads, collect)
        return results

    def anneal_spins(
        self, bqm: dimod.BQM, budget: Budget | None, carries: bool, info: dict[str, Any]
    ) -> list[BlockResult]:
        """Anneal by flips of single spins, with many reads side by side in each block."""
        bias, coupling, finest = ising_terms(bqm)
        packed, n = packing.pack(bias, coupling, finest, budget), len(bias)
        slices, replicas = self.schedule.num_slices, self.schedule.num_replicas
        betas, bonds = self.schedule.per_sweep(packing.natural_betas(coupling, finest, budget), n, info)
        cools = _cools(betas, bonds)
        domain_moves = self.domain_moves
        if domain_moves is None:
            is_ferromagnet = np.all(coupling.data < 0)
            domain_moves = bool(cools and (carries or is_ferromagnet))
        info["domain_moves"] = bool(domain_moves and budget is None)
        # An even number, because replica exchange alternates between odd and even pairs.
        sweeps_per_call = 2 * max(1, _ROWS_PER_CALL // (slices * (n + coupling.nnz)))
        no_trace = np.zeros((0, 0, 0), np.int8)
        per_block = LANES // replicas

        def work(number: int, rng: np.random.Generator, tick: Tick) -> BlockResult:
            start = 2 * rng.integers(2, size=(slices, n, LANES), dtype=np.int8) - 1
            given = np.repeat(self.starts[number * per_block :][:per_block], replicas, axis=0)
            start[:, :, : len(given)] = 2 * given.T - 1
            block = sweeps.new_block(packed, start, replicas, rng)
            noise = sweeps.noise_table(_NOISE_BITS, rng)
            for first in range(0, len(betas), sweeps_per_call):
                part = slice(first, first + sweeps_per_call)
                sweeps.run(packed, block, noise, betas[part], bonds[part] if slices > 1 else None, no_trace, 0)
                tick(len(betas[part]))
            if cools and slices > 1:
                sweeps.best_slice_first(packed, block)
            if info["domain_moves"]:
                domains.settle(packed, block)
            coldest_lanes = block.lane_at[:, 0]
            return BlockResult(block.spins[:n, coldest_lanes].T > 0, block.swaps)

        return self._run(work, per_block)

    def anneal_levels(self, bqm: dimod.BQM, patterns: np.ndarray, info: dict[str, Any]) -> list[BlockResult]:
        """Anneal by moves between the valid `patterns` of each group of variables, with one read in each block."""
        potts = levels.potts_model(bqm, patterns)
        betas, bonds = self.schedule.per_sweep(levels.natural_betas(potts), len(bqm.variables), info)
        info["level_moves"] = True
        shape = self.schedule.num_replicas, self.schedule.num_slices, len(potts.own)

        def work(number: int, rng: np.random.Generator, tick: Tick) -> BlockResult:
            paths = rng.integers(len(patterns), size=shape)
            if number < len(self.starts):  # each group takes the valid pattern nearest to its bits
                groups = self.starts[number].reshape(len(potts.own), 1, -1)
                paths[:] = (groups != patterns).sum(axis=2).argmin(axis=1)
            noise, swaps = sweeps.noise_table(_NOISE_BITS, rng), np.zeros(2, np.int64)
            coldest = levels.run(potts, paths, noise, betas, bonds, swaps, np.uint64(rng.integers(2**63)))
            tick(len(betas))
            reads = patterns[paths[coldest]].reshape(len(paths[coldest]), -1)
            best = bqm.energies((reads, bqm.variables)).argmin() if len(reads) > 1 and _cools(betas, bonds) else 0
            return BlockResult(reads[[best]], swaps)

        return self._run(work, 1)

    def sample(self, problem: dimod.BQM | Qubo) -> dimod.SampleSet:
        qubo = problem if isinstance(problem, Qubo) else None
        bqm = dimod.as_bqm(qubo.bqm if qubo else problem, dtype=np.float64)
        info: dict[str, Any] = {}
        samples = np.zeros((self.num_reads, 0), np.int8)
        if bqm.num_variables:
            if qubo and qubo.patterns is not None:
                results = self.anneal_levels(bqm, qubo.patterns, info)
            else:
                results = self.anneal_spins(bqm, qubo.budget if qubo else None, bool(qubo and qubo.carries), info)
            samples = np.concatenate([result.bits for result in results]).astype(np.int8, order="C")
            accepted, tried = np.sum([result.swaps for result in results], axis=0)
            if tried:
                info["swap_rate"] = float(accepted / tried)
        if bqm.vartype is dimod.SPIN:
            samples = 2 * samples - 1
        labelled = samples, bqm.variables
        energies = qubo.energies(samples) if qubo else bqm.energies(labelled)
        return dimod.SampleSet.from_samples(labelled, bqm.vartype, energies, info=info)


def _cools(betas: np.ndarray, bonds: np.ndarray) -> bool:
    """Whether the schedule cools, and so seeks a minimum.

    One that does not cool samples the Boltzmann distribution, which a greedy final step would bias.
    """
    return len(betas) > 0 and any(values[:, 0].min() * COOLING < values[-1, 0] for values in (betas, bonds))


def ising_terms(bqm: dimod.BQM) -> tuple[np.ndarray, sparse.csr_array, float]:
    """Return the spin biases, the symmetric couplings, and the size of the smallest term that survives rounding."""
    linear, (rows, columns, values), _ = bqm.to_numpy_vectors(list(bqm.variables))
    if not (np.isfinite(linear).all() and np.isfinite(values).all()):
        raise ValueError("the model has a coefficient that is NaN or infinite")
    present = values != 0
    rows, columns, values = rows[present], columns[present], values[present]
    binary = bqm.vartype is dimod.BINARY
    if binary:  # x = (1 + s) / 2
        linear, values = linear / 2, values / 4
    both_ways = np.append(rows, columns), np.append(columns, rows)
    coupling = sparse.csr_array((np.tile(values, 2), both_ways), shape=(len(linear),) * 2)
    bias = linear + coupling.sum(axis=1) if binary else linear
    unit = packing.finest_unit(bias, coupling)
    _warn_of_lost_terms(np.concatenate([linear, values]), unit)
    terms = np.abs(np.concatenate([linear, 2 * values if binary else values]))
    terms = terms[terms >= unit]
    return bias, coupling, float(terms.min()) if len(terms) else 1.0


def _warn_of_lost_terms(terms: np.ndarray, unit: float) -> None:
    error = np.abs(terms - np.rint(terms / unit) * unit)
    if lost := np.count_nonzero(error > _MAX_ROUNDING_ERROR * np.abs(terms)):
        warnings.warn(
            f"{lost} of the model's terms are too small beside its largest, {np.abs(terms).max():.3g} in spin form. "
            f"The anneal rounds them to multiples of {unit:.3g}, so their variables may come out at random. "
            "The energies returned are those of the model as given.",
            RuntimeWarning,
            stacklevel=2,
        )
