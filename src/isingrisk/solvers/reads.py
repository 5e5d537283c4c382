"""What a solver returned, and how it compares with the exact answer."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from isingrisk.storage import Archive, ResultFiles


class Reference(Struct, frozen=True, kw_only=True):
    """A QUBO's ground energy, or a lower bound on it. A read within `tolerance` has reached it."""

    energy: float
    exact: bool
    tolerance: float


class ReadsScore(Struct, frozen=True, kw_only=True):
    """A solver's reads against a reference."""

    solver: str
    reads: int
    best_energy: float
    reference_energy: float
    reference: str  # "exact" or "lower bound"
    gap: float
    share_reached: float


class _StoredReads(Struct, frozen=True, kw_only=True):
    solver: str
    seconds: float
    info: dict[str, Any]


@dataclass(frozen=True)
class Reads:
    """A solver's own samples, a row for each read, with their energies in float64.

    `info` is whatever the sampler reported, as in dimod.
    """

    solver: str
    samples: np.ndarray
    energies: np.ndarray
    seconds: float
    info: dict[str, Any]

    @property
    def best(self) -> np.ndarray:
        return self.samples[self.energies.argmin()]

    def archive(self) -> Archive:
        stored = _StoredReads(solver=self.solver, seconds=self.seconds, info=self.info)
        return Archive(stored, {"samples": self.samples, "energies": self.energies})

    @classmethod
    def among(cls, files: ResultFiles, name: str) -> "Reads":
        stored, arrays = files.archive(name, _StoredReads)
        return cls(stored.solver, arrays["samples"], arrays["energies"], stored.seconds, stored.info)

    @classmethod
    def load(cls, path: Path) -> "Reads":
        return cls.among(ResultFiles.read(path.parent, [path.name]), path.name)

    def against(self, reference: Reference) -> ReadsScore:
        excess = self.energies - reference.energy
        reached = excess <= reference.tolerance
        return ReadsScore(
            solver=self.solver,
            reads=len(excess),
            best_energy=float(self.energies.min()),
            reference_energy=reference.energy,
            reference="exact" if reference.exact else "lower bound",
            gap=0.0 if reached.any() else float(excess.min()),
            share_reached=float(reached.mean()),
        )
