"""What each institution's failure costs the others. A mask of failures may have a leading axis, for a batch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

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


class LossParts(NamedTuple):
    """A failure costs `share · scaled + fixed`, with the losers in rows, and a share for each scenario or for all."""

    scaled: sparse.csr_array
    fixed: sparse.csr_array
    share: np.ndarray | float


@runtime_checkable
class ListedLosses(Losses, Protocol):
    def parts(self) -> LossParts | None:
        """Every loss, if they are few enough to hold and all scenarios have the same links."""


@dataclass(frozen=True)
class SparseLosses:
    """Additive losses that are held in full, with `loss_ij` at [j, i]."""

    by_source: sparse.csr_array

    def of(self, fails: np.ndarray) -> np.ndarray:
        return (self._by_target @ fails.T).T

    def matrix(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        return self.by_source

    def parts(self) -> LossParts:
        return LossParts(self._by_target, sparse.csr_array(self.by_source.shape), 1.0)

    @cached_property
    def _by_target(self) -> sparse.csr_array:
        return sparse.csr_array(self.by_source.T)


@dataclass(frozen=True)
class LossesByScenario:
    """The losses of a batch whose scenarios differ in their links or their loss given default.

    With `(scaled, fixed) = loans[chosen[s]]`, scenario s loses `share[s] · scaled + fixed`. The losers are in rows.
    """

    loans: Sequence[tuple[sparse.csr_array, sparse.csr_array]]
    chosen: np.ndarray
    share: np.ndarray

    def of(self, fails: np.ndarray) -> np.ndarray:
        fails = np.broadcast_to(fails, (len(self.chosen), fails.shape[-1]))
        losses = np.zeros(fails.shape)
        for number, (scaled, fixed) in enumerate(self.loans):
            rows = self.chosen == number
            losses[rows] = (self.share[rows] * (scaled @ fails[rows].T) + fixed @ fails[rows].T).T
        return losses

    def parts(self) -> LossParts | None:
        if len(self.loans) != 1:
            return None
        scaled, fixed = self.loans[0]
        return LossParts(scaled, fixed, self.share)
