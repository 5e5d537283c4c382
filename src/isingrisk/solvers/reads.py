"""What a solver returned, and how it stands against the exact answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec import Struct

from isingrisk.storage import File, read_arrays, write_arrays


class Reference(Struct, frozen=True, kw_only=True):
    """A QUBO's ground energy, or a lower bound on it. A read within `tolerance` has reached it."""

    energy: float
    exact: bool
    tolerance: float


class Standing(Struct, frozen=True, kw_only=True):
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

    def save(self, path: File) -> None:
        stored = _StoredReads(solver=self.solver, seconds=self.seconds, info=self.info)
        write_arrays(path, stored, samples=self.samples, energies=self.energies)

    @classmethod
    def load(cls, path: File) -> "Reads":
        stored, arrays = read_arrays(path, _StoredReads)
        return cls(stored.solver, arrays["samples"], arrays["energies"], stored.seconds, stored.info)

    def against(self, reference: Reference) -> Standing:
        excess = self.energies - reference.energy
        reached = excess <= reference.tolerance
        return Standing(
            solver=self.solver,
            reads=len(excess),
            best_energy=float(self.energies.min()),
            reference_energy=reference.energy,
            reference="exact" if reference.exact else "lower bound",
            gap=0.0 if reached.any() else float(excess.min()),
            share_reached=float(reached.mean()),
        )
