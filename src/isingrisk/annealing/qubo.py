"""A QUBO with the structure that our annealers can exploit, and its fixed-point form, which the kernels read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import dimod
import numpy as np
from scipy import sparse

_HEADROOM = 1.001  # Rounding the terms can make a local field slightly larger.
_STEPS_TO_FINEST = 64  # The smallest term spans at least this many units, so rounding changes it by under 1%.
_FROZEN_ODDS = 100  # At the final temperature, about one read in this many violates any of the smallest terms.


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


class Model(NamedTuple):
    """`E = unit · (Σ bias_i s_i + Σ_{i<j} coupling_ij s_i s_j) + strength · excess²`.

    Biases and couplings are whole numbers, so a local field is exact after any number of
    updates. `excess`, the overspending of the budget, is `Σ load_i s_i / 2 + surplus`.
    `start`, `neighbour` and `coupling` are the `indptr`, `indices` and `data` of a CSR matrix.
    """

    start: np.ndarray
    neighbour: np.ndarray
    coupling: np.ndarray
    bias: np.ndarray
    unit: float
    load: np.ndarray
    surplus: float
    strength: float


def pack(bias: np.ndarray, coupling: sparse.csr_array, finest: float, budget: Budget | None = None) -> Model:
    """Pack a symmetric model into the narrowest type that is exact, or has 64 steps to `finest`."""
    largest = _largest_field(bias, coupling)
    dtype: type
    dtype, unit = np.int16, _unit_for(largest, 14)
    if np.any(bias % unit) or np.any(coupling.data % unit):
        dtype, unit = np.int32, _unit_for(largest, 30)
        if finest < _STEPS_TO_FINEST * unit:
            dtype, unit = np.float64, finest_unit(bias, coupling)
    elif _is_unweighted(bias, coupling, largest):
        dtype, unit = np.int8, float(coupling.data[0])
    weights = budget.weights if budget else np.zeros(len(bias))
    return Model(
        coupling.indptr.astype(np.uint32),
        coupling.indices.astype(np.uint32),
        np.rint(coupling.data / unit).astype(dtype),
        np.rint(bias / unit).astype(dtype),
        unit,
        weights.astype(np.float32),
        float(weights.sum() / 2 - budget.target) if budget else 0.0,
        float(budget.strength) if budget else 0.0,
    )


def _is_unweighted(bias: np.ndarray, coupling: sparse.csr_array, largest: float) -> bool:
    """Whether a local field is a count that fits a byte. With other couplings, bytes would be slower to multiply."""
    first = coupling.data[0] if coupling.nnz else 0
    return bool(largest < 128 * first and (coupling.data == first).all() and not np.any(bias % first))


def finest_unit(bias: np.ndarray, coupling: sparse.csr_array) -> float:
    """The smallest unit in which float64 holds every local field exactly."""
    return _unit_for(_largest_field(bias, coupling), 51)


def _largest_field(bias: np.ndarray, coupling: sparse.csr_array) -> float:
    largest = float((np.abs(bias) + abs(coupling).sum(axis=1)).max())
    return _HEADROOM * largest if largest else 1.0


def _unit_for(largest: float, bits: int) -> float:
    """The smallest power of two in units of which `largest` fits into this many bits."""
    return float(2.0 ** (np.floor(np.log2(largest)) + 1 - bits))


def natural_betas(coupling: sparse.csr_array, finest: float, budget: Budget | None) -> tuple[float, float]:
    """A default range of β: at first the most strongly coupled spin is free, and at last the smallest term holds."""
    cold = np.log(_FROZEN_ODDS * coupling.shape[0]) / (2 * finest)
    barrier = np.sqrt(coupling.power(2).sum(axis=1).max())
    if budget:
        barrier = max(barrier, budget.strength * np.abs(budget.weights).max() ** 2 / 2)
    hot = cold / 10
    if barrier:
        hot = min(0.5 / barrier, hot)
    return hot, cold
