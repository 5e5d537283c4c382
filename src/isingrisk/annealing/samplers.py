"""SA, SQA and SQAPT as dimod samplers."""

import inspect
import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from isingrisk.annealing import domains, levels, packing, sweeps
from isingrisk.annealing.blocks import Tick, run_blocks
from isingrisk.annealing.lanes import LANES
from isingrisk.annealing.qubo import Budget, Qubo

Range = tuple[float, float]
_NOISE_BITS = 13  # the table of thresholds then stays in the processor's first cache
_LAST_FIELD = 0.01  # βΓ/P at the end, where the slices have locked together
_RESIDUE = 1e-14  # of the largest term; anything smaller is left over from rounding
_ROWS_PER_CALL = 1 << 22  # the kernel returns this often, for progress and Ctrl-C


@dataclass(frozen=True)
class _Anneal:
    """The settings of one call. SA has one slice, and only SQAPT has more than one replica."""

    num_reads: int
    num_sweeps: int
    seed: int | None
    num_threads: int
    beta_range: Range | None
    domain_moves: bool | None
    gamma_range: Range | None = None
    num_slices: int = 1
    num_replicas: int = 1

    def __post_init__(self) -> None:
        for name in ("num_reads", "num_sweeps", "num_threads", "num_slices", "num_replicas"):
            value = getattr(self, name)
            least = 0 if name == "num_sweeps" else 1
            if not isinstance(value, Integral):
                raise TypeError(f"{name} must be a whole number, not {value!r}")
            if value < least:
                raise ValueError(f"{name} must be at least {least}, not {value}")
        if self.num_replicas > LANES:
            raise ValueError(f"num_replicas must be at most {LANES}, not {self.num_replicas}")
        for name in ("beta_range", "gamma_range"):
            pair = getattr(self, name)
            if pair is not None and not (len(pair) == 2 and all(0 < end < np.inf for end in pair)):
                raise ValueError(f"{name} must be two positive, finite numbers, not {pair!r}")

    def schedule(self, natural: Range, size: int, info: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """β/P and the bond between slices, −½ ln tanh(βΓ/P), as [sweep, rung]."""
        slices = self.num_slices
        beta = natural[0] * slices, natural[1] * slices
        info["beta_range"] = beta = beta if self.beta_range is None else self.beta_range
        ladder = (1 + 1 / np.sqrt(size * slices)) ** np.arange(self.num_replicas)
        betas = self._path(beta)[:, None] / slices / ladder
        if slices == 1:
            return betas, np.zeros_like(betas)
        gamma = slices / beta[0], _LAST_FIELD * slices / beta[1]
        info["gamma_range"] = gamma = gamma if self.gamma_range is None else self.gamma_range
        return betas, -0.5 * np.log(np.tanh(betas * self._path(gamma)[:, None] * ladder**2))

    def _path(self, ends: Range) -> np.ndarray:
        return np.geomspace(*ends, self.num_sweeps) if self.num_sweeps > 1 else np.full(self.num_sweeps, ends[1])

    def by_flips(self, bqm: dimod.BQM, budget: Budget | None, info: dict[str, Any]) -> list[Any]:
        bias, coupling, finest = _ising(bqm)
        packed, n = packing.pack(bias, coupling, finest, budget), len(bias)
        betas, bonds = self.schedule(packing.natural_betas(coupling, finest, budget), n, info)
        cools = self.num_sweeps > 0 and (betas[0, 0] < betas[-1, 0] or bonds[0, 0] < bonds[-1, 0])
        wanted = cools and np.all(coupling.data < 0) if self.domain_moves is None else self.domain_moves
        info["domain_moves"] = bool(wanted and budget is None)
        chunk = 2 * max(1, _ROWS_PER_CALL // (self.num_slices * (n + coupling.nnz)))
        no_trace = np.zeros((0, 0, 0), np.int8)

        def work(_: int, rng: np.random.Generator, tick: Tick) -> tuple[np.ndarray, np.ndarray]:
            start = 2 * rng.integers(2, size=(self.num_slices, n, LANES), dtype=np.int8) - 1
            block = sweeps.new_block(packed, start, self.num_replicas, rng)
            noise = sweeps.noise_table(_NOISE_BITS, rng)
            for first in range(0, self.num_sweeps, chunk):
                part = slice(first, first + chunk)
                sweeps.run(packed, block, noise, betas[part], bonds[part] if len(start) > 1 else None, no_trace, 0)
                tick(len(betas[part]))
            if info["domain_moves"]:
                domains.settle(packed, block)
            return block.spins[:n, block.lane_at[:, 0]].T > 0, block.swaps

        blocks = math.ceil(self.num_reads / (LANES // self.num_replicas))
        return run_blocks(work, blocks, self.num_sweeps, self.seed, self.num_threads)

    def by_levels(self, bqm: dimod.BQM, patterns: np.ndarray, info: dict[str, Any]) -> list[Any]:
        potts = levels.potts_model(bqm, patterns)
        betas, bonds = self.schedule(levels.natural_betas(potts), len(bqm.variables), info)
        info["level_moves"] = True

        def work(_: int, rng: np.random.Generator, tick: Tick) -> tuple[np.ndarray, np.ndarray]:
            paths = rng.integers(len(patterns), size=(self.num_replicas, self.num_slices, len(potts.own)))
            noise, swaps = sweeps.noise_table(_NOISE_BITS, rng), np.zeros(2, np.int64)
            coldest = levels.run(potts, paths, noise, betas, bonds, swaps, np.uint64(rng.integers(2**63)))
            tick(self.num_sweeps)
            return patterns[paths[coldest, 0]].reshape(1, -1), swaps

        return run_blocks(work, self.num_reads, self.num_sweeps, self.seed, self.num_threads)

    def sample(self, problem: dimod.BQM | Qubo) -> dimod.SampleSet:
        qubo = problem if isinstance(problem, Qubo) else None
        bqm = dimod.as_bqm(qubo.bqm if qubo else problem, dtype=np.float64)
        info: dict[str, Any] = {}
        samples = np.zeros((self.num_reads, 0), np.int8)
        if bqm.num_variables:
            if qubo and qubo.patterns is not None:
                parts = self.by_levels(bqm, qubo.patterns, info)
            else:
                parts = self.by_flips(bqm, qubo.budget if qubo else None, info)
            samples = np.concatenate([bits for bits, _ in parts])[: self.num_reads].astype(np.int8, order="C")
            accepted, tried = sum(swaps for _, swaps in parts)
            if tried:
                info["swap_rate"] = float(accepted / tried)
        if bqm.vartype is dimod.SPIN:
            samples = 2 * samples - 1
        labelled = samples, bqm.variables
        energies = qubo.energies(samples) if qubo else bqm.energies(labelled)
        return dimod.SampleSet.from_samples(labelled, bqm.vartype, energies, info=info)


def _ising(bqm: dimod.BQM) -> tuple[np.ndarray, sparse.csr_array, float]:
    """Spin biases, symmetric couplings, and the smallest term as it was written."""
    linear, (rows, columns, values), _ = bqm.to_numpy_vectors(list(bqm.variables))
    if not (np.isfinite(linear).all() and np.isfinite(values).all()):
        raise ValueError("the model has a coefficient that is NaN or infinite")
    half = sparse.coo_array((values, (rows, columns)), shape=(len(linear),) * 2)
    coupling = sparse.csr_array(half + half.T)
    terms = np.abs(np.concatenate([linear, values]))
    if bqm.vartype is dimod.BINARY:
        coupling, terms = coupling / 4, terms / 2
        linear = linear / 2 + coupling.sum(axis=1)
    terms = terms[terms > _RESIDUE * terms.max()]
    return linear, coupling, float(terms.min()) if len(terms) else 1.0


class _Sampler(dimod.Sampler):
    @property
    def parameters(self) -> dict[str, list[str]]:
        arguments = inspect.signature(self.sample).parameters.values()
        return {argument.name: [] for argument in arguments if argument.kind is argument.KEYWORD_ONLY}

    @property
    def properties(self) -> dict[str, Any]:
        return {"lanes": LANES}


class SASampler(_Sampler):
    """Simulated annealing: Metropolis sweeps while β rises geometrically."""

    def sample(
        self,
        bqm: dimod.BQM | Qubo,
        *,
        num_reads: int = LANES,
        num_sweeps: int = 1000,
        seed: int | None = None,
        num_threads: int = 1,
        beta_range: Range | None = None,
        domain_moves: bool | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneal `bqm`. A seed gives the same samples on any number of threads.

        `beta_range` defaults to the model's own scales; equal ends sample the Boltzmann law.
        `domain_moves` defaults to on where the schedule cools and every coupling attracts.
        """
        self.remove_unknown_kwargs(**unknown)
        return _Anneal(num_reads, num_sweeps, seed, num_threads, beta_range, domain_moves).sample(bqm)


class SQASampler(_Sampler):
    """Simulated quantum annealing of `E(σᶻ) − Γ Σσˣ` on P Trotter slices, with the weight

    `exp(−(β/P) Σ_k E(s_k) + K Σ_k s_k·s_{k+1})`, `K = −½ ln tanh(βΓ/P)`.
    """

    def sample(
        self,
        bqm: dimod.BQM | Qubo,
        *,
        num_reads: int = LANES,
        num_sweeps: int = 1000,
        seed: int | None = None,
        num_threads: int = 1,
        beta_range: Range | None = None,
        gamma_range: Range | None = None,
        num_slices: int = 16,
        domain_moves: bool | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """As `SASampler.sample`, with Γ falling geometrically. A read is its first slice."""
        self.remove_unknown_kwargs(**unknown)
        settings = num_reads, num_sweeps, seed, num_threads, beta_range, domain_moves
        return _Anneal(*settings, gamma_range, num_slices).sample(bqm)


class SQAPTSampler(_Sampler):
    """SQA on a ladder of replicas that exchange β and Γ after each sweep."""

    def sample(
        self,
        bqm: dimod.BQM | Qubo,
        *,
        num_reads: int = 16,
        num_sweeps: int = 1000,
        seed: int | None = None,
        num_threads: int = 1,
        beta_range: Range | None = None,
        gamma_range: Range | None = None,
        num_slices: int = 16,
        num_replicas: int = 4,
        domain_moves: bool | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """As `SQASampler.sample`. The ranges are those of the coldest rung, which supplies the read."""
        self.remove_unknown_kwargs(**unknown)
        settings = num_reads, num_sweeps, seed, num_threads, beta_range, domain_moves
        return _Anneal(*settings, gamma_range, num_slices, num_replicas).sample(bqm)
