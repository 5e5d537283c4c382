"""The reverse stress problem: the losses from each asset's fall and each failure, and how a shock is scored."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.contagion.rules import Rule
from isingrisk.contagion.threshold import ThresholdModel, in_blocks
from isingrisk.network.assets import Assets
from isingrisk.network.base import BaseNetwork
from isingrisk.network.losses import SparseLosses
from isingrisk.tolerances import zero_if_tied

_MOST_ENTRIES = 2_000_000  # Each matrix of losses keeps this many. Only shareholdings or huge asset tables have more.


class _Truncated(NamedTuple):
    """A matrix of losses without its smallest entries, and the most that those can cost each institution."""

    matrix: sparse.csr_array
    omitted: np.ndarray


@dataclass(frozen=True)
class ReverseStressProblem:
    """A network before any first round, and without a seed. A shock is the share by which each asset `falls`."""

    network: BaseNetwork
    rule: Rule
    limits: np.ndarray  # Each asset may fall by at most this share.

    @property
    def assets(self) -> Assets:
        assert self.network.assets
        return self.network.assets

    @cached_property
    def shares(self) -> np.ndarray:
        """Each asset's share in the value of all. The size of a shock is `shares @ falls`."""
        return self.assets.prices / self.assets.prices.sum()

    def model(self, falls: np.ndarray) -> ThresholdModel:
        """What the other stages would make of these falls as a `shock`. They may have a leading axis."""
        return self.rule.model(self.network, replace(self.network.scenario, shock=1 - falls, severity=None))

    def replay(self, falls: np.ndarray) -> np.ndarray:
        """The number of failures, for one shock or for each row."""
        return self.model(falls).fails().sum(axis=-1)

    def even(self, size: float) -> np.ndarray:
        """The shock of this size in which every asset falls alike, as far as its limit allows."""
        levels = np.unique(np.append(self.limits, 0))
        sizes = [self.shares @ np.minimum(self.limits, level) for level in levels]
        return np.minimum(self.limits, np.interp(size, sizes, levels))

    def limits_within(self, size: float) -> np.ndarray:
        """The most that each asset can fall in a shock of this size."""
        return np.minimum(self.limits, size / np.maximum(self.shares, size))

    @cached_property
    def unshocked(self) -> ThresholdModel:
        return self.model(np.zeros(len(self.limits)))

    @cached_property
    def failed_anyway(self) -> np.ndarray:
        return self.unshocked.fails()

    @cached_property
    def solvent(self) -> np.ndarray:
        """Those that survive without a shock. The arrays below are over these."""
        return np.flatnonzero(~self.failed_anyway)

    @cached_property
    def buffer(self) -> np.ndarray:
        return (self.unshocked.buffer - self.unshocked.losses.of(self.failed_anyway))[self.solvent]

    @cached_property
    def exact_buffer(self) -> np.ndarray:
        """The buffer without its tolerance for rounding."""
        tolerance = np.broadcast_to(self.unshocked.tolerance, len(self.network))[self.solvent]
        return zero_if_tied(self.buffer - tolerance, tolerance)

    @cached_property
    def strict_buffer(self) -> np.ndarray:
        """A loss beyond this also fails in the replay, whose tolerance grows with the assets that a shock moves."""
        widest = np.maximum(self.model(self.limits).tolerance, self.unshocked.tolerance)
        tolerance = np.broadcast_to(widest, len(self.network))[self.solvent]
        return np.maximum(self.buffer + 2 * tolerance, np.finfo(float).tiny)

    @cached_property
    def direct(self) -> sparse.csr_array:
        """At [asset, institution], the loss if the asset's price falls to 0."""
        return self._direct.matrix

    @cached_property
    def losses(self) -> sparse.csr_array:
        """At [j, i], what j's failure alone costs i."""
        return self._losses.matrix

    @cached_property
    def omitted(self) -> np.ndarray:
        """The most that each can lose beyond those two matrices. Bounds take it off the buffers."""
        return self._direct.omitted + self._losses.omitted

    @property
    def entries(self) -> int:
        """A measure of the problem's size, by which the searches limit their steps."""
        return len(self.solvent) * (len(self.solvent) + len(self.limits))

    @cached_property
    def _direct(self) -> _Truncated:
        held = sparse.csr_array((self.assets.ownership * self.assets.prices).T)
        return self._truncated(lambda assets: self.network.incidence(held[assets].toarray()), self.limits)

    @cached_property
    def _losses(self) -> _Truncated:
        losses, solvent = self.unshocked.losses, self.solvent
        if isinstance(losses, SparseLosses):
            return _Truncated(sparse.csr_array(losses.by_source[solvent][:, solvent]), np.zeros(len(solvent)))

        def of_failures(positions: np.ndarray) -> np.ndarray:
            each = solvent[positions, None] == np.arange(len(self.network))
            return losses.of(each) * ~each

        return self._truncated(of_failures, np.ones(len(solvent)))

    def _truncated(self, rows_of: Callable[[np.ndarray], np.ndarray], most: np.ndarray) -> _Truncated:
        """A matrix with a row for each of `most`, and what it omits if each row counts that many times.

        Where it is too large to hold, each row keeps its largest shares of a buffer.
        """
        kept = _MOST_ENTRIES // max(len(most), 1)
        blocks, omitted = [sparse.csr_array((0, len(self.solvent)))], np.zeros(len(self.solvent))
        for rows in in_blocks(np.arange(len(most))):
            block = np.maximum(rows_of(rows)[:, self.solvent], 0)
            if np.count_nonzero(block) > kept * len(rows):
                shares = block / self.strict_buffer
                largest_dropped = np.partition(shares, -kept - 1, axis=1)[:, -kept - 1]
                small = block * (shares <= largest_dropped[:, None])
                omitted, block = omitted + most[rows] @ small, block - small
            blocks.append(sparse.csr_array(block))
        return _Truncated(sparse.csr_array(sparse.vstack(blocks)), omitted)


class Milestone(Struct, frozen=True, kw_only=True):
    """The smallest shock found after which `failed` have failed. The sizes are None where no shock does that."""

    name: str  # "one", "a tenth" or "half"
    failed: int
    size: float | None
    lower_bound: float  # No shock of this size or less makes so many fail.
    even_size: float | None
