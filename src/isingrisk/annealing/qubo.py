"""A QUBO together with the structure that our annealers can exploit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import dimod
import numpy as np


@dataclass(frozen=True)
class Budget:
    """The rank-one term `strength · (weights·x − target)²`, with a weight for every variable."""

    weights: np.ndarray
    target: float
    strength: float


@dataclass(frozen=True)
class Qubo:
    """`bqm`, over binary variables 0, 1, …, plus an optional budget term.

    `patterns[level, bit]`, if given, says that the variables come in consecutive groups whose
    only valid states are those rows. `carries` says that some variables are the bits of numbers, which single
    flips cannot always count up or down. `forced` are variables that a large penalty holds at these values.
    """

    bqm: dimod.BinaryQuadraticModel
    budget: Budget | None = None
    patterns: np.ndarray | None = None
    carries: bool = False
    forced: Mapping[int, int] = field(default_factory=dict)

    def energies(self, samples: np.ndarray) -> np.ndarray:
        energies = self.bqm.energies((samples, range(samples.shape[1])), dtype=np.float64)
        if self.budget:
            energies += self.budget.strength * (samples @ self.budget.weights - self.budget.target) ** 2
        return energies

    def expanded(self) -> dimod.BinaryQuadraticModel:
        """The whole model with the budget's couplings written out, for an outside sampler."""
        bqm = self.bqm.copy()
        if self.budget:
            terms = [(int(i), float(self.budget.weights[i])) for i in np.flatnonzero(self.budget.weights)]
            bqm.add_linear_equality_constraint(terms, self.budget.strength, -self.budget.target)
        return bqm


def binary_model(
    linear: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, offset: float = 0.0
) -> dimod.BinaryQuadraticModel:
    """A binary model over 0, 1, …; repeated pairs add up."""
    return dimod.BinaryQuadraticModel.from_numpy_vectors(linear, (rows, columns, values), offset, "BINARY")
