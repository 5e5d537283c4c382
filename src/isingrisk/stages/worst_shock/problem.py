"""The reverse stress problem: the losses from each asset's fall and each failure, and how a shock is scored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isingrisk.contagion.rule import Rule
from isingrisk.contagion.rules import balance_sheet_rule, default_rule, rule_for
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets
from isingrisk.network.base import BaseNetwork
from isingrisk.network.patterns import by_pattern
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.tolerances import zero_if_tied

_MOST_ENTRIES = 25_000_000  # of each dense matrix of losses: 200 MB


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
    def direct(self) -> np.ndarray:
        """At [asset, institution], the loss if the asset's price falls to 0."""
        held = (self.assets.ownership * self.assets.prices).toarray().T
        return np.ascontiguousarray(np.maximum(self.network.incidence(held)[:, self.solvent], 0))

    @cached_property
    def losses(self) -> np.ndarray:
        """At [j, i], what j's failure alone costs i."""
        each = self.solvent[:, None] == np.arange(len(self.network))
        losses = np.ascontiguousarray(np.maximum(self.unshocked.losses.of(each)[:, self.solvent], 0))
        np.fill_diagonal(losses, 0)
        return losses

    @cached_property
    def ranking(self) -> np.ndarray:
        """For each institution, the assets in order of its loss for each unit of the shock's size."""
        per_unit = np.divide(self.direct.T, self.shares, out=np.zeros(self.direct.T.shape), where=self.shares > 0)
        return np.ascontiguousarray(np.argsort(-per_unit, axis=1, kind="stable"), np.int32)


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
    if len(network) * max(len(network), len(names)) > _MOST_ENTRIES:
        raise InputError("worst_shock: the limit is 5,000 institutions, and 25 million pairs of one and an asset.")
    if isinstance(settings.max_fall, Mapping):
        limits = by_pattern("worst_shock: max_fall", settings.max_fall, names, 1.0)
    else:
        limits = np.full(len(names), float(settings.max_fall))
    if not ((limits >= 0) & (limits <= 1)).all():
        raise InputError("worst_shock: max_fall is a share of an asset's price, from 0 to 1.")
    return ReverseStressProblem(network, rule_for(network, rule_name(network, settings), settings.parameters), limits)
