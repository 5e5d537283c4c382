"""The `step` valuation QUBO. Each value's top bit flips at the failure threshold, and so encodes default."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from isingrisk.annealing.qubo import Qubo, binary_model
from isingrisk.contagion.rules import ValueRule
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.network.holdings import Network
from isingrisk.network.losses import SparseLosses

_FILLED = 0.9  # of a level's range. The rest is room for the rounding of the losses


@dataclass(frozen=True)
class StepValuation:
    """Minimise `Σ_i (m_i − Σ_j H_ij x_j + 2^bits x_i − level_i)² + ε Σ x`, over x and then each level's bits.

    Buffers m and losses H are rounded to each institution's own grid, so a residual is 0 just where x is an
    equilibrium of the rounded model, and ε prefers the best. Where no failures of others can change an
    institution's outcome, it needs no level, and a field on its x says so.
    """

    network: Network
    bits: int

    @cached_property
    def _rounded(self) -> tuple[np.ndarray, np.ndarray]:
        """H at [i, j], and m, in steps of i's grid. A loss beyond the buffer is cut to just above it."""
        model = ValueRule().model(self.network, self.network.scenario)
        buffer = model.buffer
        losses = model.losses.of(np.eye(len(buffer))).T * (1 - np.eye(len(buffer)))
        losses[(buffer < 0) | (losses.sum(axis=1) <= buffer)] = 0
        beyond = losses > buffer[:, None]
        lesser = np.where(beyond, 0, losses)
        cut = np.minimum(losses, buffer[:, None]).sum(axis=1)
        step = np.maximum(buffer, cut - buffer) / (_FILLED * 2**self.bits)
        adds_up = lesser.sum(axis=1) > buffer
        step = np.where(adds_up, step, np.inf)  # otherwise only losses beyond the buffer matter, and one step is enough
        steps = np.where(buffer < 0, -1, np.floor(np.maximum(buffer, 0) / step))
        return np.where(beyond & (losses > 0), steps[:, None] + 1, np.rint(lesser / step[:, None])), steps

    @cached_property
    def _widths(self) -> np.ndarray:
        """The bits that each level needs, or −1 without one."""
        losses, buffer = self._rounded
        reach = np.maximum(buffer + 1, losses.sum(axis=1) - buffer)
        return np.where(losses.any(axis=1), np.ceil(np.log2(np.maximum(reach, 1))), -1).astype(int)

    @property
    def tie_break(self) -> float:
        return 1 / (len(self.network) + 1)

    @cached_property
    def qubo(self) -> Qubo:
        """Each residual is scaled as if its level had all the bits."""
        losses, buffer = self._rounded
        widths = np.maximum(self._widths, 0)
        owners = np.repeat(np.arange(len(buffer)), widths)
        places = np.concatenate([2.0 ** np.arange(width) for width in widths])
        levels = np.zeros((len(buffer), len(owners)))
        levels[owners, np.arange(len(owners))] = places
        scale = 2.0 ** (widths.max() - widths)
        design = np.hstack([np.diag(2.0**widths) - losses, -levels]) * scale[:, None]
        constant = np.where(self._widths < 0, np.minimum(buffer, 0), buffer) * scale
        matrix = design.T @ design
        linear = matrix.diagonal() + 2 * constant @ design
        linear[: len(buffer)] += self.tie_break
        rows, columns = np.nonzero(np.triu(matrix, 1))
        return Qubo(binary_model(linear, rows, columns, 2 * matrix[rows, columns], constant @ constant), carries=True)

    def ground_energy(self) -> float:
        losses, buffer = self._rounded
        return self.tie_break * int(ThresholdModel(SparseLosses(sparse.csr_array(losses.T)), buffer).fails().sum())

    def fails(self, sample: np.ndarray) -> np.ndarray:
        return sample[..., : len(self.network)] > 0
