"""Sample on D-Wave's QPU, its mock, or Leap's hybrid solver. Only reads that are not yet stored are requested."""

import logging
import time
import uuid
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
from isingrisk.solvers.answers import StoredAnswer, Submission, folder_of, next_number, stored_answers, without
from isingrisk.solvers.catalogue import SolverCall, configured_solver, features_of
from isingrisk.solvers.embedding import embed

logger = logging.getLogger(__name__)
_CHIP_NOISE = 0.02  # a chip's error in a coupling, as a share of its range


@dataclass
class _Session:
    """One problem on one solver. It connects only when it must."""

    bqm: dimod.BQM
    call: SolverCall
    fixed: Mapping[int, int]
    start: np.ndarray | None
    wanted: str | None  # a solver's name or its features, or None for any

    @cached_property
    def sampler(self) -> Any:
        return service.connect(self.call.solver, self.wanted)

    def close(self) -> None:
        """Close any connection. Do not call this after an error or Ctrl-C, since Ocean waits for pending problems."""
        if "sampler" in vars(self):
            self.sampler.close()

    def from_wanted_chip(self, batches: list[StoredAnswer]) -> list[StoredAnswer]:
        """Keep the batches from the wanted chip. If several chips would do, take the one that was used first."""
        chips = [batch.submission.chip for batch in batches]
        if self.wanted is None and chips:
            self.wanted = chips[0]
            chosen = self.wanted
        elif self.wanted and any(chips):
            chosen = self._choose_chip(self.wanted, chips)
        else:
            return batches
        # The first release did not record the name of a hybrid solver.
        return [batch for batch, chip in zip(batches, chips) if chip in (chosen, None)]

    def _choose_chip(self, wanted: str, chips: list[str | None]) -> str | None:
        """Choose a chip, preferring one with answers. A name is matched offline, even if its chip is retired."""
        features = features_of(wanted)
        name = features.get("identity", features).get("name")
        if name and name in chips:
            return name
        fitting = service.chips_that_fit(wanted)
        if stored := next((chip for chip in chips if chip in fitting), None):
            self.wanted = stored
            return stored
        return service.chip_of(self.sampler)

    def submit(self, path: Path, reads: int, number: int) -> StoredAnswer:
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
        options: dict[str, Any]
        if call.solver == "hybrid":
            service.check_time_limit(sampler, self.bqm, call.settings.time_limit)
            problem, options = self.bqm, {"time_limit": call.settings.time_limit}
        else:
            problem, submission = self._embedded(submission)
            options = self._anneal_options(submission.chains, problem.num_variables, reads)
        if call.solver == "qpu-mock":
            sampler.substitute_kwargs["seed"] = (call.seed + number) % 2**31
        else:
            # The label does not depend on the seed, so a user who deletes the store gets fresh samples.
            options["label"] = f"isingrisk {uuid.uuid4()}"
            submission = replace(submission, label=options["label"], region=service.region_of(sampler))
            StoredAnswer.pending(path, submission).save()

        began = time.perf_counter()
        answer = sampler.sample(problem, **options)
        pending = StoredAnswer.pending(path, replace(submission, problem_id=answer.wait_id()))
        if pending.submission.problem_id:
            pending.save()
        return self.collect(pending, answer, began)

    def _embedded(self, submission: Submission) -> tuple[dimod.BQM, Submission]:
        """Embed the problem without its fixed variables, whose large penalties would use up the chip's range."""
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

    def _anneal_options(self, chains: list[list[int]], qubits: int, reads: int) -> dict[str, Any]:
        settings = self.call.settings
        assert settings.annealing_time and settings.reverse_to
        service.check_annealing_time(self.sampler, settings.annealing_time)
        timing: dict[str, Any] = {"annealing_time": settings.annealing_time}
        if self.start is not None:
            bits = np.delete(self.start, list(self.fixed))
            timing = {
                "anneal_schedule": service.reverse_schedule(self.sampler, settings.annealing_time, settings.reverse_to),
                "initial_state": {qubit: 2 * int(bit) - 1 for bit, chain in zip(bits, chains) for qubit in chain},
                "reinitialize_state": True,
            }
        reads = min(reads, service.most_reads(self.sampler, qubits, timing))
        return {"num_reads": reads, "answer_mode": "raw", **timing}

    def collect(self, pending: StoredAnswer, answer: dimod.SampleSet | None, began: float) -> StoredAnswer:
        """Wait for the answer and store it raw, so that an error in decoding cannot lose it."""
        problem_id = pending.submission.problem_id
        try:
            answer = service.resolved(problem_id, pending.submission.region, answer)
        except service.NO_ANSWER:
            pending.delete_pending_record()
            raise
        except service.ProblemGoneError:
            raise InputError(
                f"D-Wave's service no longer has the problem {problem_id}, which was submitted earlier: it has "
                "expired, or belongs to another account. The next run submits it anew, and pays for that. To fetch it "
                f"with the other account instead, rename {pending.retire()} to {pending.path.name}.json."
            ) from None
        submission = replace(
            pending.submission,
            problem_id=problem_id or answer.info.get("problem_id"),
            seconds=time.perf_counter() - began,
            qpu_microseconds=float(answer.info.get("timing", answer.info).get("qpu_access_time", 0)),
        )
        samples = np.repeat(answer.record.sample, answer.record.num_occurrences, axis=0)
        batch = StoredAnswer(pending.path, submission, (samples > 0).astype(np.int8), np.array(list(answer.variables)))
        batch.save()
        return batch


def _accepted(batches: list[StoredAnswer]) -> list[StoredAnswer]:
    """Keep the batches that the service accepted. If its reply was lost, look the batch up by its label."""
    accepted = []
    for batch in batches:
        submission = batch.submission
        if submission.label and not submission.problem_id and not batch.is_answered:
            problem_id = service.id_of(submission.label, submission.region)
            batch = StoredAnswer.pending(batch.path, replace(submission, problem_id=problem_id))
            if batch.submission.problem_id is None:
                batch.delete_pending_record()
                continue
            batch.save()
        accepted.append(batch)
    return accepted


def sample(
    bqm: dimod.BQM, call: SolverCall, fixed: Mapping[int, int], start: np.ndarray | None
) -> tuple[np.ndarray, float, dict[str, Any]]:
    """Samples as [read, variable], the seconds that the submissions took, and what the service reported.

    The `fixed` variables are not sent to a chip. With `start`, a chip anneals in reverse from that state.
    """
    folder, reads = folder_of(bqm, call, start), call.settings.reads or 1
    named = None if call.solver == "qpu-mock" else call.settings.solver or configured_solver(call.solver)
    session = _Session(bqm, call, fixed if len(fixed) < bqm.num_variables else {}, start, named)
    batches: list[StoredAnswer] = []
    with service.explained():
        stored = session.from_wanted_chip(_accepted(stored_answers(folder)))
        while (have := sum(len(batch.samples) for batch in batches)) < reads:
            if stored:
                batch = stored.pop(0)
                if not batch.is_answered:
                    batch = session.collect(batch, None, time.perf_counter())
            else:
                number = next_number(folder)
                batch = session.submit(folder / f"batch-{number}", reads - have, number)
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
    if call.solver == "qpu" and first.weakest_coupling and first.weakest_coupling < _CHIP_NOISE:
        logger.warning("Some couplings are weaker than the chip's noise. See weakest_coupling in results/solvers.csv.")
    return np.concatenate(samples)[:reads], sum(batch.submission.seconds for batch in batches), info
