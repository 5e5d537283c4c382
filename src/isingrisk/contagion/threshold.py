"""The one model of contagion: an institution fails when its losses exceed its buffer. Equality is no failure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from isingrisk.network.holdings import COLUMNS_AT_ONCE
from isingrisk.network.losses import AdditiveLosses, Losses, SparseLosses

# A loss below this share of a buffer is left out of the matrix. The share is coarser where many are at risk.
_FINE_SHARE, _COARSE_SHARE = 1e-7, 1e-3
_FINE_UP_TO = 100


@dataclass(frozen=True)
class ThresholdModel:
    """A network under a rule, in one scenario or in a batch of them.

    Masks of institutions may have a leading axis, for a batch of scenarios or of rescue plans. The `trigger` fails
    first, whatever its buffer. Fundamental defaults, whose buffer is negative, fail in the wave after it, or with
    `shock_first` in the same wave.
    """

    losses: Losses
    buffer: np.ndarray  # The `tolerance` for rounding is already added to it.
    trigger: int | np.ndarray | None = None
    shock_first: bool = False
    tolerance: np.ndarray | float = 0.0
    additive: bool = True  # Several failures cost the sum of what each costs alone. Most bounds rely on that.

    @property
    def size(self) -> int:
        return self.buffer.shape[-1]

    @property
    def is_trigger(self) -> np.ndarray:
        return np.arange(self.size) == np.expand_dims(-1 if self.trigger is None else self.trigger, -1)

    @property
    def fundamental_defaults(self) -> np.ndarray:
        """Those that fail without any other's failure, unless rescued."""
        return (self.buffer < 0) & ~self.is_trigger

    def loss(self, fails: np.ndarray, rescued: np.ndarray | None = None) -> np.ndarray:
        """What contagion costs each institution, once those in `fails` have failed."""
        return self.losses.of(fails)

    def buffer_exceeded(self, fails: np.ndarray, rescued: np.ndarray | None = None) -> np.ndarray:
        return self.buffer < self.loss(fails, rescued)

    def first_round(self) -> np.ndarray:
        """The fundamental defaults, and those that fail with the trigger alone. Rescuing them stops the cascade."""
        return self.buffer_exceeded(self.is_trigger) & ~self.is_trigger

    def waves(self, rescued: np.ndarray | None = None) -> np.ndarray:
        """The wave in which each institution fails, and −1 for a survivor. The rescued pass nothing on."""
        exposed = np.ones(self.size, bool) if rescued is None else np.logical_not(rescued)
        if np.isscalar(self.trigger) and exposed.ndim == 1 and self.graph is not None:
            links = sparse.csr_array(self.graph * exposed)
            links.eliminate_zeros()
            distance = csgraph.dijkstra(links, indices=self.trigger, unweighted=True)
            return np.where(np.isfinite(distance), distance, -1).astype(int)
        first = self.is_trigger | (self.fundamental_defaults & exposed & self.shock_first)
        waves = np.where(first, 0, -1)
        while True:
            defaults = self.buffer_exceeded(waves >= 0, rescued) & (waves < 0) & exposed
            next_wave = np.maximum(waves.max(axis=-1, keepdims=True) + 1, 1 if self.shock_first else 0)
            waves = np.where(defaults, next_wave, waves)
            if not defaults.any():
                return waves

    def fails(self, rescued: np.ndarray | None = None) -> np.ndarray:
        return self.waves(rescued) >= 0

    # The rest is for one scenario.

    def with_capital(self, amounts: np.ndarray) -> ThresholdModel:
        return replace(self, buffer=self.buffer + amounts)

    def capital_for(self, loss: np.ndarray) -> np.ndarray:
        """The capital with which each bears this loss as a rescued one does. Half of the tolerance for ties is left."""
        return np.where(loss > self.buffer, loss - self.buffer + self.tolerance / 2, 0)

    def continued(self, fails: np.ndarray, rescued: np.ndarray) -> np.ndarray:
        """Each row of `fails` run to the end of its cascade, with that row of `rescued` spared."""
        fails = fails.copy()
        growing = np.arange(len(fails))
        while len(growing):
            defaults = self.buffer_exceeded(fails[growing]) & ~fails[growing] & ~rescued[growing]
            fails[growing] |= defaults
            growing = growing[defaults.any(axis=1)]
        return fails

    @cached_property
    def graph(self) -> sparse.csr_array | None:
        """The losses, where each alone exceeds its buffer and none is negative. A cascade is then a graph search."""
        if not isinstance(self.losses, SparseLosses) or self.buffer.ndim > 1 or (self.buffer < 0).any():
            return None
        matrix = self.losses.by_source
        return matrix if self.additive and (matrix.data > self.buffer[matrix.indices]).all() else None

    @cached_property
    def at_risk(self) -> np.ndarray:
        """All that fail without a rescue, in order of wave, and so with any trigger first."""
        waves = self.waves()
        by_wave = np.lexsort((~self.is_trigger, waves))
        return by_wave[waves[by_wave] >= 0]

    @property
    def worth_rescuing(self) -> np.ndarray:
        """The positions of those whose rescue can change anything."""
        return self.at_risk[~self.is_trigger[self.at_risk]]

    @cached_property
    def losses_at_risk(self) -> sparse.csr_array:
        """The matrix of losses among `at_risk`, in its order. Tiny ones may be missing, so lower bounds still hold."""
        assert self.additive and isinstance(self.losses, AdditiveLosses), "only additive losses form a matrix"
        at_risk = self.at_risk
        share = _FINE_SHARE if len(at_risk) <= _FINE_UP_TO else _COARSE_SHARE
        floor = np.full(self.size, np.inf)
        exposed = at_risk[self.buffer[at_risk] >= 0]
        floor[exposed] = share * self.buffer[exposed]
        return sparse.csr_array(self.losses.matrix(at_risk, floor)[at_risk][:, at_risk])

    def single_default_links(self) -> sparse.csr_array:
        """Ones at [j, i] where j's failure alone makes i fail, and i is no fundamental default."""
        floor = np.where(self.buffer < 0, np.inf, self.buffer)
        everyone = np.arange(self.size)
        if self.additive and isinstance(self.losses, AdditiveLosses):
            links = sparse.csr_array(self.losses.matrix(everyone, floor), copy=True)
            links.data = (links.data > floor[links.indices]).astype(float)
            links.eliminate_zeros()
            return links
        alone = (part[:, None] == everyone for part in in_blocks(everyone))
        blocks = [sparse.csr_array((self.losses.of(fails) > floor) & ~fails, dtype=float) for fails in alone]
        return sparse.csr_array(sparse.vstack(blocks))


def in_blocks(positions: np.ndarray) -> list[np.ndarray]:
    """Split the positions into parts of a size that suits one batch of cascades."""
    return [positions[first : first + COLUMNS_AT_ONCE] for first in range(0, len(positions), COLUMNS_AT_ONCE)]


def wave_column(waves: np.ndarray) -> pd.Series:
    """Waves for a table, in which a survivor's −1 is empty."""
    return pd.Series(waves, dtype="Int64").mask(waves < 0)
