"""What a fall in each asset's price costs each institution, and the replay that scores every shock."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isingrisk.contagion import capital, value
from isingrisk.contagion.rules import RULES
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.network.patterns import by_pattern
from isingrisk.tolerances import zero_if_tied

_MOST_ENTRIES = 25_000_000  # of the dense matrices of hits and losses: 200 MB each


def rule_of(network: AnyNetwork) -> str:
    """The θ-graph ignores prices, so holdings are always under the value rule here."""
    return "capital" if isinstance(network, BankNetwork) else "value"


def limits_of_falls(network: AnyNetwork, size: float, max_fall: float | Mapping[str, float]) -> np.ndarray:
    """The most that each asset may fall, once the network and the settings are found fit."""
    if network.assets is None or not network.assets.prices.any():
        columns = "total_assets" if isinstance(network, BankNetwork) else "external_assets"
        raise InputError(f"worst_shock needs assets to shock. Give an `assets` file, or {columns} in the institutions.")
    if needed := RULES[rule_of(network)].lacks(network):
        raise InputError(f"worst_shock needs {needed}.")
    if not 0 <= size <= 1:
        raise InputError(f"worst_shock: size is a share of the value of all assets, from 0 to 1, and not {size}.")
    names = network.assets.names
    if len(network) * max(len(network), len(names)) > _MOST_ENTRIES:
        raise InputError("worst_shock: the limit is 5,000 institutions, and 25 million pairs of one and an asset.")
    if isinstance(max_fall, Mapping):
        limits = by_pattern("worst_shock: max_fall", max_fall, names, 1.0)
    else:
        limits = np.full(len(names), float(max_fall))
    if not ((limits >= 0) & (limits <= 1)).all():
        raise InputError("worst_shock: max_fall is a share of an asset's price, from 0 to 1.")
    return limits


@dataclass(frozen=True)
class Exposure:
    """A network at unshocked prices, without a seed institution. A shock is what each asset `falls`, as a share."""

    network: AnyNetwork
    limits: np.ndarray

    @property
    def assets(self) -> Assets:
        assert self.network.assets
        return self.network.assets

    @cached_property
    def shares(self) -> np.ndarray:
        """Of each asset in the value of all. The size of a shock is `shares @ falls`."""
        return self.assets.prices / self.assets.prices.sum()

    def model(self, falls: np.ndarray) -> ThresholdModel:
        """Just what the other stages would make of these falls as a `shock`."""
        shocked = replace(self.network, assets=replace(self.assets, shock=1 - falls, scenario={}))
        return capital.threshold_model(shocked) if isinstance(shocked, BankNetwork) else value.threshold_model(shocked)

    def replay(self, falls: np.ndarray) -> int:
        return int(self.model(falls).fails().sum())

    @cached_property
    def calm(self) -> ThresholdModel:
        return self.model(np.zeros(len(self.limits)))

    @cached_property
    def failed_anyway(self) -> np.ndarray:
        return self.calm.fails()

    @cached_property
    def standing(self) -> np.ndarray:
        """Those that survive without a shock. The arrays below are over these."""
        return np.flatnonzero(~self.failed_anyway)

    @cached_property
    def margin(self) -> np.ndarray:
        return (self.calm.margin - self.calm.hits.losses(self.failed_anyway))[self.standing]

    @cached_property
    def buffer(self) -> np.ndarray:
        """The margin without its tolerance for rounding."""
        tolerance = np.broadcast_to(self.calm.tolerance, len(self.network))[self.standing]
        return zero_if_tied(self.margin - tolerance, tolerance)

    @cached_property
    def sure_margin(self) -> np.ndarray:
        """A loss beyond this also fails in the replay, whose tolerance grows with the assets that a shock moves."""
        widest = self.model(self.limits).tolerance
        tolerance = np.broadcast_to(np.maximum(widest, self.calm.tolerance), len(self.network))[self.standing]
        return np.maximum(self.margin + 2 * tolerance, np.finfo(float).tiny)

    def direct_losses(self, falls: np.ndarray) -> np.ndarray:
        """For every institution, before any failure."""
        return self._borne(self.assets.ownership @ (self.assets.prices * falls))

    def _borne(self, amounts: np.ndarray) -> np.ndarray:
        """A bank bears the losses on its own assets, and a shareholder its part of everyone's."""
        return amounts if isinstance(self.network, BankNetwork) else self.network.value_of(amounts)

    @cached_property
    def losses(self) -> np.ndarray:
        """At [asset, institution], what the whole of an asset's price is worth to it."""
        direct = self._borne((self.assets.ownership * self.assets.prices).toarray())
        return np.ascontiguousarray(np.maximum(direct[self.standing].T, 0))

    @cached_property
    def hits(self) -> np.ndarray:
        """At [j, i], what j's failure costs i."""
        each = np.arange(len(self.network))[:, None] == self.standing
        hits = np.ascontiguousarray(np.maximum(self.calm.hits.losses(each)[self.standing].T, 0))
        np.fill_diagonal(hits, 0)
        return hits

    @cached_property
    def ranking(self) -> np.ndarray:
        """For each institution, the assets in order of the harm that they do it for their price."""
        harm = np.divide(self.losses.T, self.shares, out=np.zeros(self.losses.T.shape), where=self.shares > 0)
        return np.ascontiguousarray(np.argsort(-harm, axis=1, kind="stable"), np.int32)

    def even(self, size: float) -> np.ndarray:
        """Every asset falls alike, as far as its limit allows, to that size in all."""
        levels = np.unique(np.append(self.limits, 0))
        sizes = [self.shares @ np.minimum(self.limits, level) for level in levels]
        return np.minimum(self.limits, np.interp(size, sizes, levels))
