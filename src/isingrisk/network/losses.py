"""What each institution's failure costs the others. A mask of failures may have a leading axis, for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy import sparse


class Losses(Protocol):
    def of(self, fails: np.ndarray) -> np.ndarray:
        """Each institution's loss when those in the mask have failed. One more failure never lowers it."""


@runtime_checkable
class AdditiveLosses(Losses, Protocol):
    """Losses of the form `Σ_j loss_ij x_j`. The matrix may be too dense to hold."""

    def matrix(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        """`loss_ij` at [j, i] for j in `sources`. Other rows, and losses of at most `floor[i]`, may be left out."""


@dataclass(frozen=True)
class SparseLosses:
    """Additive losses that are held in full, with `loss_ij` at [j, i]."""

    by_source: sparse.csr_array

    def of(self, fails: np.ndarray) -> np.ndarray:
        return (self._by_target @ fails.T).T

    def matrix(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        return self.by_source

    @cached_property
    def _by_target(self) -> sparse.csr_array:
        return sparse.csr_array(self.by_source.T)


@dataclass(frozen=True)
class LossesByScenario:
    """For a batch whose scenarios differ in their links or their loss given default.

    Scenario s loses `share[s]` of `loans[chosen[s]]`, which has lenders in rows.
    """

    loans: Sequence[sparse.csr_array]
    chosen: np.ndarray
    share: np.ndarray

    def of(self, fails: np.ndarray) -> np.ndarray:
        fails = np.broadcast_to(fails, (len(self.chosen), fails.shape[-1]))
        lent_to_the_failed = np.zeros(fails.shape)
        for number, loans in enumerate(self.loans):
            rows = self.chosen == number
            lent_to_the_failed[rows] = (loans @ fails[rows].T).T
        return self.share[:, None] * lent_to_the_failed
