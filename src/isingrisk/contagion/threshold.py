"""The one model of contagion: i fails when `Σ_j hit_ij x_j > margin_i`. A tie survives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from isingrisk.lazy import csgraph, pd

# A hit below this share of a margin is left out of the list. The share is coarser where many are at risk.
_FINE_SHARE, _COARSE_SHARE = 1e-7, 1e-3
_FINE_UP_TO = 100


class Hits(Protocol):
    """What each failure costs the others. The matrix may be too dense to hold."""

    def losses(self, fails: np.ndarray) -> np.ndarray:
        """`Σ_j hit_ij x_j`, for a mask x or for one in each column."""

    def listed(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        """`hit_ij` at [j, i] for j in `sources`. Other rows, and hits of at most `floor[i]`, may be left out."""


@dataclass(frozen=True)
class SparseHits:
    """Hits that are held in full, with `hit_ij` at [j, i]."""

    matrix: sparse.csr_array

    def losses(self, fails: np.ndarray) -> np.ndarray:
        return self._by_target @ fails

    def listed(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        return self.matrix

    @cached_property
    def _by_target(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix.T)


@dataclass(frozen=True)
class ThresholdModel:
    """The institution at `trigger`, if there is one, fails first whatever its margin.

    The doomed fail in the wave after it, or with `doomed_first` beside it. Each margin includes its `tolerance`.
    """

    hits: Hits
    margin: np.ndarray
    trigger: int | None = None
    doomed_first: bool = False
    tolerance: np.ndarray | float = 0.0

    @cached_property
    def graph(self) -> sparse.csr_array | None:
        """The hits, where each is fatal alone and nobody fails without one. A cascade is then a search."""
        if not isinstance(self.hits, SparseHits) or (self.margin < 0).any():
            return None
        matrix = self.hits.matrix
        return matrix if (matrix.data > self.margin[matrix.indices]).all() else None

    @property
    def is_trigger(self) -> np.ndarray:
        return np.arange(len(self.margin)) == self.trigger

    @property
    def doomed(self) -> np.ndarray:
        """Those that fail without any hit, unless rescued."""
        return (self.margin < 0) & ~self.is_trigger

    def felled_by(self, fails: np.ndarray) -> np.ndarray:
        """Those whose losses exceed their margins, for a mask of failures or for one in each column."""
        return (self.margin < self.hits.losses(fails).T).T

    def front(self) -> np.ndarray:
        """The doomed, and those that the trigger fells directly. Rescuing them all stops the cascade."""
        return self.felled_by(self.is_trigger) & ~self.is_trigger

    def waves(self, rescued: np.ndarray | None = None) -> np.ndarray:
        """The wave in which each institution fails, and −1 for a survivor. The rescued pass nothing on."""
        exposed = np.ones(len(self.margin), bool) if rescued is None else np.logical_not(rescued)
        if self.graph is not None and self.trigger is not None:
            links = sparse.csr_array(self.graph * exposed)
            links.eliminate_zeros()
            distance = csgraph.dijkstra(links, indices=self.trigger, unweighted=True)
            return np.where(np.isfinite(distance), distance, -1).astype(int)
        waves = np.where(self.is_trigger, 0, -1)
        if self.doomed_first:
            waves[self.doomed & exposed] = 0
        while True:
            falls = self.felled_by(waves >= 0) & (waves < 0) & exposed
            if not falls.any():
                return waves
            waves[falls] = waves.max() + 1

    def fails(self, rescued: np.ndarray | None = None) -> np.ndarray:
        return self.waves(rescued) >= 0

    def grown(self, fails: np.ndarray, rescued: np.ndarray) -> np.ndarray:
        """Many cascades at once: each column of `fails` run to its end, with that of `rescued` spared."""
        fails = fails.copy()
        growing = np.arange(fails.shape[1])
        while len(growing):
            falls = self.felled_by(fails[:, growing]) & ~fails[:, growing] & ~rescued[:, growing]
            fails[:, growing] |= falls
            growing = growing[falls.any(axis=0)]
        return fails

    @cached_property
    def at_risk(self) -> np.ndarray:
        """All that fail without a rescue, in order of wave, and so with any trigger first."""
        waves = self.waves()
        return np.lexsort((~self.is_trigger, waves))[np.sum(waves < 0) :]

    @cached_property
    def hits_at_risk(self) -> sparse.csr_array:
        """The hits among `at_risk`, in its order. Tiny ones may be missing, which keeps lower bounds valid."""
        at_risk = self.at_risk
        share = _FINE_SHARE if len(at_risk) <= _FINE_UP_TO else _COARSE_SHARE
        floor = np.full(len(self.margin), np.inf)
        exposed = at_risk[self.margin[at_risk] >= 0]
        floor[exposed] = share * self.margin[exposed]
        return sparse.csr_array(self.hits.listed(at_risk, floor)[at_risk][:, at_risk])

    def fatal_links(self) -> sparse.csr_array:
        """Ones at [j, i] where j's failure alone fells an i that is not doomed."""
        floor = np.where(self.margin < 0, np.inf, self.margin)
        links = sparse.csr_array(self.hits.listed(np.arange(len(floor)), floor), copy=True)
        links.data = (links.data > floor[links.indices]).astype(float)
        links.eliminate_zeros()
        return links


def wave_column(waves: np.ndarray) -> pd.Series:
    """Waves for a table, in which a survivor's −1 is empty."""
    return pd.Series(waves, dtype="Int64").mask(waves < 0)
