"""D-Wave's QPU, its mock, and Leap's hybrid solver.

Each answer is stored raw as it arrives, under a digest of the problem, and no rule owns
those files. So a rerun for any reason finds them and submits nothing.
"""

import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dimod
import dwave.system
import numpy as np
from dwave.embedding import EmbeddedStructure, chain_break_frequency, embed_bqm, unembed_sampleset
from msgspec import Struct

from isingrisk.errors import InputError
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.embedding import digest, embed
from isingrisk.storage import read_arrays, write_arrays

_READOUT = 300  # microseconds allowed for a read beside its anneal, where the solver gives no estimate
_SHARE_OF_RUN_TIME = 0.95  # the solver's estimate is not exact, and it rejects a problem that runs over


class _Submission(Struct, frozen=True, kw_only=True):
    solver: str
    chip: str | None
    problem_id: str | None
    seconds: float
    qpu_microseconds: float
    chains: list[list[int]]  # empty for the hybrid solver
    chain_strength: float | None


@dataclass(frozen=True)
class _Batch:
    """One stored answer. `samples` has a column for each of `variables`, which on a chip are qubits."""

    submission: _Submission
    samples: np.ndarray
    variables: np.ndarray

    @classmethod
    def load(cls, path: Path) -> "_Batch":
        submission, arrays = read_arrays(path, _Submission)
        return cls(submission, arrays["samples"], arrays["variables"])


def connect(solver: str) -> Any:
    if solver == "qpu-mock":
        from dwave.system.testing import MockDWaveSampler

        # Without the cutoff of 0, the mock would slip an exact answer in among its samples.
        return MockDWaveSampler(
            topology_type="pegasus", topology_shape=[16], exact_solver_cutoff=0, parameter_warnings=False
        )
    return dwave.system.DWaveSampler() if solver == "qpu" else dwave.system.LeapHybridSampler()


def most_reads(sampler: Any, qubits: int, annealing_time: float) -> int:
    """The reads that one submission may hold, by the solver's stated limits."""
    limits = sampler.properties
    low, high = limits["annealing_time_range"]
    if not low <= annealing_time <= high:
        raise InputError(f"annealing_time must lie between {low:g} and {high:g} microseconds on this solver.")
    if limits.get("problem_timing_data"):
        one = sampler.solver.estimate_qpu_access_time(qubits, 1, annealing_time)
        two = sampler.solver.estimate_qpu_access_time(qubits, 2, annealing_time)
        each = two - one
        fixed = one - each
    else:
        each = annealing_time + limits["default_readout_thermalization"] + _READOUT
        fixed = limits["default_programming_thermalization"]
    in_time = (_SHARE_OF_RUN_TIME * limits["problem_run_duration_range"][1] - fixed) / each
    return max(1, int(min(limits["num_reads_range"][1], in_time)))


def reverse_schedule(sampler: Any, microseconds: float, turn: float) -> list[list[float]]:
    """Back to s = `turn`, a pause, and forward again, in thirds. A ramp is slower if the solver's steepest is."""
    quickest, _ = sampler.properties["annealing_time_range"]
    ramp = max(microseconds / 3, quickest)
    return [[0.0, 1.0], [ramp, turn], [2 * ramp, turn], [3 * ramp, 1.0]]


def sample(
    bqm: dimod.BQM, call: SolverCall, start: np.ndarray | None = None
) -> tuple[np.ndarray, float, dict[str, Any]]:
    """Samples as [read, variable], the seconds that the submissions took, and what the service reported.

    With `start`, a chip anneals in reverse from that state.
    """
    folder = _folder(bqm, call, start)
    wanted = call.settings.reads or 1
    batches: list[_Batch] = []
    with ExitStack() as connections:
        sampler = None
        while (have := sum(len(batch.samples) for batch in batches)) < wanted:
            path = folder / f"batch-{len(batches)}.npz"
            if not path.exists():
                if sampler is None:
                    sampler = connections.enter_context(connect(call.solver))
                _submit(bqm, call, sampler, wanted - have, len(batches), path, start)
            batches.append(_Batch.load(path))

    samples, broken = zip(*(_decode(bqm, batch) for batch in batches))
    first = batches[0].submission
    info = {
        "mock": call.solver == "qpu-mock",
        "chip": first.chip,
        "submissions": len(batches),
        "qpu_seconds": sum(batch.submission.qpu_microseconds for batch in batches) / 1e6,
    }
    if first.chains:
        info["qubits"] = sum(map(len, first.chains))
        info["longest_chain"] = max(map(len, first.chains))
        info["chain_strength"] = first.chain_strength
        info["chain_break_fraction"] = float(np.average(broken, weights=list(map(len, samples))))
    return np.concatenate(samples)[:wanted], sum(batch.submission.seconds for batch in batches), info


def _folder(bqm: dimod.BQM, call: SolverCall, start: np.ndarray | None) -> Path:
    """Named for the problem and for the settings that change the physics. Stored answers depend on this name."""
    linear, quadratic, _ = bqm.to_numpy_vectors(range(bqm.num_variables), sort_indices=True)
    rounded = [[f"{value:.10g}" for value in part] for part in (linear, *quadratic)]
    if call.solver == "hybrid":
        physical = {"time_limit": call.settings.time_limit}
    else:
        physical = {"annealing_time": call.settings.annealing_time, "chain_strength": call.settings.chain_strength}
    if start is not None:
        physical |= {"start": start.tolist(), "reverse_to": call.settings.reverse_to}
    return Path(call.store, f"{call.solver}-{digest(rounded, physical, call.seed)}")


def _submit(
    bqm: dimod.BQM, call: SolverCall, sampler: Any, reads: int, batch: int, path: Path, state: np.ndarray | None
) -> None:
    settings = call.settings
    chains, strength = [], None
    options: dict[str, Any] = {"time_limit": settings.time_limit}
    if call.solver != "hybrid":
        assert settings.embedding_seconds and settings.annealing_time
        found = embed(bqm, sampler, settings.embedding_seconds, call.seed, Path(call.store))
        chains = [found[i] for i in range(len(found))]
        embedding = EmbeddedStructure(sampler.edgelist, found)
        bqm = embed_bqm(bqm.change_vartype("SPIN", inplace=False), embedding, chain_strength=settings.chain_strength)
        strength = embedding.chain_strength
        reads = min(reads, most_reads(sampler, bqm.num_variables, settings.annealing_time))
        options = {"num_reads": reads, "annealing_time": settings.annealing_time, "answer_mode": "raw"}
        if state is not None:
            assert settings.reverse_to
            options["anneal_schedule"] = reverse_schedule(sampler, options.pop("annealing_time"), settings.reverse_to)
            options["initial_state"] = {qubit: 2 * int(bit) - 1 for bit, chain in zip(state, chains) for qubit in chain}
            options["reinitialize_state"] = True
    if call.solver == "qpu-mock":
        sampler.substitute_kwargs["seed"] = (call.seed + batch) % 2**31
    start = time.perf_counter()
    answer = sampler.sample(bqm, **options)
    samples = np.repeat(answer.record.sample, answer.record.num_occurrences, axis=0)
    submission = _Submission(
        solver=call.solver,
        chip=sampler.properties.get("chip_id"),
        problem_id=answer.info.get("problem_id"),
        seconds=time.perf_counter() - start,
        qpu_microseconds=answer.info.get("timing", answer.info).get("qpu_access_time", 0),
        chains=chains,
        chain_strength=strength,
    )
    write_arrays(path, submission, samples=(samples > 0).astype(np.int8), variables=np.array(list(answer.variables)))


def _decode(bqm: dimod.BQM, batch: _Batch) -> tuple[np.ndarray, float]:
    """Logical samples by majority vote in each chain, and the share of chains that broke."""
    answer = dimod.SampleSet.from_samples((batch.samples, batch.variables.tolist()), "BINARY", 0)
    broken = 0.0
    if batch.submission.chains:
        embedding = dict(enumerate(batch.submission.chains))
        broken = float(np.mean(list(chain_break_frequency(answer, embedding).values())))
        answer = unembed_sampleset(answer, embedding, bqm)
    columns = [answer.variables.index(i) for i in range(bqm.num_variables)]
    return answer.record.sample[:, columns], broken
