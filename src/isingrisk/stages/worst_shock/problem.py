"""The reverse stress problem: the losses from each asset's fall and each failure, and how a shock is scored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from isingrisk.contagion.rule import Rule
from isingrisk.contagion.rules import balance_sheet_rule, default_rule, rule_for
from isingrisk.contagion.threshold import ThresholdModel, in_blocks
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets
from isingrisk.network.base import BaseNetwork
from isingrisk.network.losses import SparseLosses
from isingrisk.network.patterns import by_pattern
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.tolerances import zero_if_tied

_MOST_ENTRIES = 2_000_000  # of each matrix of losses. Only shareholdings, or a huge table of assets, have more


@dataclass(frozen=True)
class ReverseStressProblem:
    """A network at unshocked prices, without a seed institution. A shock is the share by which each asset `falls`."""

    network: BaseNetwork
    rule: Rule
    limits: np.ndarray  # the most that each asset may fall

    @property
    def assets(self) -> Assets:
        assert self.network.assets
        return self.network.assets

    @cached_property
    def shares(self) -> np.ndarray:
        """Of each asset in the value of all. The size of a shock is `shares @ falls`."""
        return self.assets.prices / self.assets.prices.sum()

    def model(self, falls: np.ndarray) -> ThresholdModel:
        """What the other stages would make of these falls as a `shock`. They may have a leading axis."""
        return self.rule.model(self.network, replace(self.network.scenario, shock=1 - falls))

    def replay(self, falls: np.ndarray) -> np.ndarray:
        """The number of failures, for one shock or for each row."""
        return self.model(falls).fails().sum(axis=-1)

    def even(self, size: float) -> np.ndarray:
        """Every asset falls alike, as far as its limit allows, to that size in all."""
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
        return self._direct[0]

    @cached_property
    def losses(self) -> sparse.csr_array:
        """At [j, i], what j's failure alone costs i."""
        return self._losses[0]

    @cached_property
    def omitted(self) -> np.ndarray:
        """The most that each can lose beyond those two matrices. Bounds take it off the buffers."""
        return self._direct[1] + self._losses[1]

    @property
    def entries(self) -> int:
        """A measure of its size, by which the searches limit their steps."""
        return len(self.solvent) * (len(self.solvent) + len(self.limits))

    @cached_property
    def _direct(self) -> tuple[sparse.csr_array, np.ndarray]:
        held = sparse.csr_array((self.assets.ownership * self.assets.prices).T)
        return self._listed(lambda assets: self.network.incidence(held[assets].toarray()), self.limits)

    @cached_property
    def _losses(self) -> tuple[sparse.csr_array, np.ndarray]:
        losses, solvent = self.unshocked.losses, self.solvent
        if isinstance(losses, SparseLosses):
            return sparse.csr_array(losses.by_source[solvent][:, solvent]), np.zeros(len(solvent))

        def of_failures(positions: np.ndarray) -> np.ndarray:
            each = solvent[positions, None] == np.arange(len(self.network))
            return losses.of(each) * ~each

        return self._listed(of_failures, np.ones(len(solvent)))

    def _listed(
        self, rows_of: Callable[[np.ndarray], np.ndarray], most: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """A matrix with a row for each of `most`, and what it omits if each row counts that many times.

        Where it is too large to hold, each row keeps its largest shares of a buffer.
        """
        kept = _MOST_ENTRIES // max(len(most), 1)
        blocks, omitted = [sparse.csr_array((0, len(self.solvent)))], np.zeros(len(self.solvent))
        for rows in in_blocks(np.arange(len(most))):
            block = np.maximum(rows_of(rows)[:, self.solvent], 0)
            if np.count_nonzero(block) > kept * len(rows):
                shares = block / self.strict_buffer
                small = block * (shares <= np.partition(shares, -kept - 1, axis=1)[:, -kept - 1, None])
                omitted, block = omitted + most[rows] @ small, block - small
            blocks.append(sparse.csr_array(block))
        return sparse.csr_array(sparse.vstack(blocks)), omitted


def rule_name(network: BaseNetwork, settings: ShockSettings) -> str:
    """The θ-graph ignores prices, so a network under it gets a rule that follows its balance sheets."""
    return balance_sheet_rule(settings.rule or default_rule(network.kind))


def reverse_stress_problem(network: BaseNetwork, settings: ShockSettings) -> ReverseStressProblem:
    """Raises InputError unless the network and the settings fit."""
    if network.assets is None or not network.assets.prices.any():
        raise InputError(
            f"worst_shock needs assets to shock. Give an `assets` file, or {network.assets_column} in the institutions."
        )
    if network.lacks_for_buffers:
        raise InputError(f"worst_shock needs {network.lacks_for_buffers}.")
    if settings.size is None or not 0 <= settings.size <= 1:
        raise InputError(
            f"worst_shock: size is a share of the value of all assets, from 0 to 1, and not {settings.size}."
        )
    names = network.assets.names
    if isinstance(settings.max_fall, Mapping):
        limits = by_pattern("worst_shock: max_fall", settings.max_fall, names, 1.0)
    else:
        limits = np.full(len(names), float(settings.max_fall))
    if not ((limits >= 0) & (limits <= 1)).all():
        raise InputError("worst_shock: max_fall is a share of an asset's price, from 0 to 1.")
    return ReverseStressProblem(network, rule_for(network, rule_name(network, settings), settings.parameters), limits)
