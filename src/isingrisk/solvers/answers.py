"""The store of D-Wave's raw answers. No rule owns its files, so a rerun for any reason finds them.

A problem has a folder, named for its digest. Each submission in it is `batch-N.json` from just before it is sent,
and `batch-N.npz` once the answer is here. Each says which chip it went to. Until the service has given it an id,
its label is the way to find it there.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import dimod
import numpy as np
from dwave.embedding import chain_break_frequency, unembed_sampleset
from msgspec import Struct

from isingrisk.solvers.catalogue import SolverCall
from isingrisk.solvers.embedding import digest
from isingrisk.storage import read_arrays, read_record, write_arrays, write_record


class Submission(Struct, frozen=True, kw_only=True):
    solver: str
    chip: str | None
    problem_id: str | None
    seconds: float
    qpu_microseconds: float
    chains: list[list[int]]  # for each variable that is not fixed; empty for the hybrid solver
    chain_strength: float | None
    fixed: dict[int, int] = {}
    weakest_coupling: float | None = None
    label: str | None = None
    region: str | None = None  # of the service that it was sent to


def folder_of(bqm: dimod.BQM, call: SolverCall, start: np.ndarray | None) -> Path:
    """The folder of a problem's answers, named for a digest of the problem and of the settings that affect them.

    Any change to the digest would lose track of answers that have been paid for.
    """
    linear, quadratic, _ = bqm.to_numpy_vectors(range(bqm.num_variables), sort_indices=True)
    rounded = [[f"{value:.10g}" for value in part] for part in (linear, *quadratic)]
    physical: dict[str, Any] = {"time_limit": call.settings.time_limit}
    if call.solver != "hybrid":
        physical = {"annealing_time": call.settings.annealing_time, "chain_strength": call.settings.chain_strength}
    if start is not None:
        physical |= {"start": start.tolist(), "reverse_to": call.settings.reverse_to}
    folders = []
    for values in product(*map(_spellings, physical.values())):
        settings = dict(zip(physical, values))
        folders.append(Path(call.store, f"{call.solver}-{digest(rounded, settings, call.seed)}"))
    return next((folder for folder in folders if folder.exists()), folders[0])


def _spellings(value: Any) -> list[Any]:
    """A whole number both as an int and as a float, since the digest tells 20 from 20.0."""
    if isinstance(value, int):
        return [value, float(value)]
    return [value, int(value)] if isinstance(value, float) and value.is_integer() else [value]


def without(bqm: dimod.BQM, fixed: Mapping[int, int]) -> dimod.BQM:
    """The model over the variables that are not fixed, numbered afresh in their order."""
    rest = bqm.copy()
    rest.fix_variables(fixed)
    return rest.relabel_variables({old: new for new, old in enumerate(sorted(rest.variables))}, inplace=False)


@dataclass(frozen=True)
class StoredAnswer:
    """One submission and its answer, if that has come. `samples` has a column for each of `variables`, or qubits."""

    path: Path  # without a suffix
    submission: Submission
    samples: np.ndarray
    variables: np.ndarray

    @classmethod
    def pending(cls, path: Path, submission: Submission) -> "StoredAnswer":
        return cls(path, submission, np.zeros((0, 0), np.int8), np.zeros(0))

    @classmethod
    def load(cls, path: Path) -> "StoredAnswer":
        if not path.with_suffix(".npz").exists():
            return cls.pending(path, read_record(path.with_suffix(".json"), Submission))
        submission, arrays = read_arrays(path.with_suffix(".npz"), Submission)
        return cls(path, submission, arrays["samples"], arrays["variables"])

    @property
    def is_answered(self) -> bool:
        return len(self.samples) > 0

    def save(self) -> None:
        if self.is_answered:
            write_arrays(self.path.with_suffix(".npz"), self.submission, samples=self.samples, variables=self.variables)
            self.delete_pending_record()
        else:
            write_record(self.path.with_suffix(".json"), self.submission)

    def delete_pending_record(self) -> None:
        self.path.with_suffix(".json").unlink(missing_ok=True)

    def retire(self) -> Path:
        """Keep the id in a file that no run reads."""
        retired = self.path.with_name(f"expired-{self.submission.problem_id}.json")
        return self.path.with_suffix(".json").replace(retired)

    def decoded(self, bqm: dimod.BQM) -> tuple[np.ndarray, float]:
        """Logical samples by majority vote in each chain, and the share of chains that broke."""
        fixed = self.submission.fixed
        free = [i for i in range(bqm.num_variables) if i not in fixed]
        answer = dimod.SampleSet.from_samples((self.samples, self.variables.tolist()), "BINARY", 0)
        broken = 0.0
        if self.submission.chains:
            embedding = dict(enumerate(self.submission.chains))
            broken = float(np.mean(list(chain_break_frequency(answer, embedding).values())))
            answer = unembed_sampleset(answer, embedding, without(bqm, fixed))
        samples = np.zeros((len(self.samples), bqm.num_variables), np.int8)
        samples[:, free] = answer.record.sample[:, [answer.variables.index(i) for i in range(len(free))]]
        samples[:, list(fixed)] = list(fixed.values())
        return samples, broken


def _batch_numbers(folder: Path) -> list[int]:
    return sorted({int(path.stem.removeprefix("batch-")) for path in folder.glob("batch-*.*")})


def stored_answers(folder: Path) -> list[StoredAnswer]:
    return [StoredAnswer.load(folder / f"batch-{number}") for number in _batch_numbers(folder)]


def next_number(folder: Path) -> int:
    return max(_batch_numbers(folder), default=-1) + 1
