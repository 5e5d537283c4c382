"""Reads from D-Wave's QPU, its mock, or Leap's hybrid solver: those that are stored, and then only the rest."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import dimod
import numpy as np
from dwave.embedding import EmbeddedStructure, embed_bqm
from msgspec.structs import replace

from isingrisk.errors import InputError
from isingrisk.solvers import service
from isingrisk.solvers.account import configured_solver
from isingrisk.solvers.batches import Batch, Submission, folder_of, next_number, stored_batches, without
from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.embedding import embed

logger = logging.getLogger(__name__)
_NOISE = 0.02  # a chip's error in a coupling, as a share of its range
_LAST_WAIT = 5  # seconds for the id of a problem that was on its way at Ctrl-C


@dataclass
class _Session:
    """One problem on one solver. It connects only when it must."""

    bqm: dimod.BQM
    call: SolverCall
    fixed: Mapping[int, int]
    start: np.ndarray | None
    wanted: str | None

    @cached_property
    def sampler(self) -> Any:
        return service.connect(self.call.solver, self.wanted)

    def close(self) -> None:
        """Never after an error or Ctrl-C, since Ocean would first wait for any pending problem."""
        if "sampler" in vars(self):
            self.sampler.close()

    def own(self, batches: list[Batch]) -> list[Batch]:
        """Those from the chip that is wanted. Where several would do, that is the one which was asked first."""
        chips = [batch.submission.chip for batch in batches]
        if self.wanted is None and chips:
            self.wanted = chips[0]
        elif self.wanted and any(chips) and self.wanted not in chips:
            fitting = service.chips_with(self.wanted) if self.wanted.startswith("{") else []
            self.wanted = next((chip for chip in chips if chip in fitting), None) or service.chip_of(self.sampler)
        # The first release did not record the name of a hybrid solver.
        return [batch for batch, chip in zip(batches, chips) if chip in (self.wanted, None)]

    def submit(self, path: Path, reads: int, number: int) -> Batch:
        sampler, call = self.sampler, self.call
        submission = Submission(
            solver=call.solver,
            chip=service.chip_of(sampler),
            problem_id=None,
            seconds=0.0,
            qpu_microseconds=0.0,
            chains=[],
            chain_strength=None,
        )
        if call.solver == "hybrid":
            service.check_time_limit(sampler, self.bqm, call.settings.time_limit)
            problem, options = self.bqm, {"time_limit": call.settings.time_limit}
        else:
            problem, submission = self._embedded(submission)
            options = self._anneal(submission.chains, problem.num_variables, reads)
        if call.solver == "qpu-mock":
            sampler.substitute_kwargs["seed"] = (call.seed + number) % 2**31

        began = time.perf_counter()
        answer = sampler.sample(problem, **options)
        try:
            problem_id = answer.wait_id()
        except KeyboardInterrupt:
            _noted(path, submission, answer.wait_id(_LAST_WAIT))
            raise
        return self.collect(_noted(path, submission, problem_id), answer, began)

    def _embedded(self, submission: Submission) -> tuple[dimod.BQM, Submission]:
        """Without the fixed variables, whose penalties would take up the chip's range and drown the couplings."""
        settings, sampler = self.call.settings, self.sampler
        assert settings.embedding_seconds
        logical = without(self.bqm, self.fixed)
        found = embed(logical, sampler, settings.embedding_seconds, self.call.seed, Path(self.call.store))
        embedding = EmbeddedStructure(sampler.edgelist, found)
        spins = logical.change_vartype("SPIN", inplace=False)
        problem = embed_bqm(spins, embedding, chain_strength=settings.chain_strength)
        return problem, replace(
            submission,
            chains=[found[i] for i in range(len(found))],
            chain_strength=embedding.chain_strength,
            fixed=dict(self.fixed),
            weakest_coupling=service.weakest_coupling(sampler, problem),
        )

    def _anneal(self, chains: list[list[int]], qubits: int, reads: int) -> dict[str, Any]:
        settings = self.call.settings
        assert settings.annealing_time and settings.reverse_to
        reads = min(reads, service.most_reads(self.sampler, qubits, settings.annealing_time))
        options: dict[str, Any] = {"num_reads": reads, "answer_mode": "raw"}
        if self.start is None:
            return options | {"annealing_time": settings.annealing_time}
        bits = np.delete(self.start, list(self.fixed))
        return options | {
            "anneal_schedule": service.reverse_schedule(self.sampler, settings.annealing_time, settings.reverse_to),
            "initial_state": {qubit: 2 * int(bit) - 1 for bit, chain in zip(bits, chains) for qubit in chain},
            "reinitialize_state": True,
        }

    def collect(self, pending: Batch, answer: dimod.SampleSet | None, began: float) -> Batch:
        """Store the answer raw, before anything is made of it."""
        problem_id = pending.submission.problem_id
        try:
            answer = service.resolved(problem_id, answer)
        except service.NO_ANSWER:
            pending.forget_the_id()
            raise
        except LookupError:
            raise InputError(
                f"D-Wave's service does not know the problem {problem_id}, which was submitted earlier. Is this the "
                f"same account? To submit it anew, delete {pending.path.with_suffix('.json')}."
            ) from None
        submission = replace(
            pending.submission,
            problem_id=problem_id or answer.info.get("problem_id"),
            seconds=time.perf_counter() - began,
            qpu_microseconds=float(answer.info.get("timing", answer.info).get("qpu_access_time", 0)),
        )
        samples = np.repeat(answer.record.sample, answer.record.num_occurrences, axis=0)
        batch = Batch(pending.path, submission, (samples > 0).astype(np.int8), np.array(list(answer.variables)))
        batch.save()
        return batch


def _noted(path: Path, submission: Submission, problem_id: str | None) -> Batch:
    pending = Batch.pending(path, replace(submission, problem_id=problem_id))
    if problem_id:
        pending.save()
    return pending


def sample(
    bqm: dimod.BQM, call: SolverCall, fixed: Mapping[int, int], start: np.ndarray | None
) -> tuple[np.ndarray, float, dict[str, Any]]:
    """Samples as [read, variable], the seconds that the submissions took, and what the service reported.

    A chip is spared the `fixed` variables, and with `start` it anneals in reverse from that state.
    """
    folder, reads = folder_of(bqm, call, start), call.settings.reads or 1
    named = None if call.solver == "qpu-mock" else call.settings.solver or configured_solver(call.solver)
    session = _Session(bqm, call, fixed if len(fixed) < bqm.num_variables else {}, start, named)
    batches: list[Batch] = []
    with service.explained():
        stored = session.own(stored_batches(folder))
        while (have := sum(len(batch.samples) for batch in batches)) < reads:
            if not stored:
                number = next_number(folder)
                batch = session.submit(folder / f"batch-{number}", reads - have, number)
            elif not len((batch := stored.pop(0)).samples):
                batch = session.collect(batch, None, time.perf_counter())
            batches.append(batch)
    session.close()

    samples, broken = zip(*(batch.decoded(bqm) for batch in batches))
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
        info["weakest_coupling"] = first.weakest_coupling
    if call.solver == "qpu" and (first.weakest_coupling or _NOISE) < _NOISE:
        logger.warning("Some couplings are weaker than the chip's noise. See weakest_coupling in results/solvers.csv.")
    return np.concatenate(samples)[:reads], sum(batch.submission.seconds for batch in batches), info
