"""A supervisor's first round: each bank's own losses, income and risk-weighted assets, summed up to a horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.network.assets import Assets
from isingrisk.network.assumptions import Projected
from isingrisk.network.base import Scenario
from isingrisk.storage import StoredMatrix, as_list


@dataclass(frozen=True)
class Projections:
    """A scenario's `severity` multiplies the loss rates and the loss. It leaves the income and the RWA as they are."""

    loss_rates: sparse.csr_array  # At [bank, asset], for the assets that the bank holds.
    loss: np.ndarray  # It comes on top of the loss that the rates give.
    income: np.ndarray
    stressed_rwa: np.ndarray  # It is NaN for a bank that keeps its starting RWA.
    horizon: int | None  # It is the last year that counts, or None if the tables have no years.

    @cached_property
    def _entries(self) -> sparse.coo_array:
        return self.loss_rates.tocoo()

    @property
    def assumed(self) -> Projected:
        return Projected(horizon=self.horizon, has_losses=bool(self.loss.any() or self.loss_rates.data.any()))

    def write_downs(self, assets: Assets) -> sparse.csr_array:
        """At [bank, asset], the amount held before any shock times its loss rate."""
        return sparse.csr_array(self.loss_rates * (assets.ownership * assets.prices))

    def losses(self, assets: Assets | None, scenario: Scenario) -> np.ndarray:
        """What the loss rates and the projected loss cost each bank, beyond what the shock does."""
        severity = np.asarray(scenario.severity, float)[..., None]
        if assets is None or not self.loss_rates.nnz:
            return severity * self.loss
        in_full = severity * (self.loss + self.write_downs(assets).sum(axis=1))
        shock = np.ones(len(assets.names)) if scenario.shock is None else scenario.shock
        return in_full - self._beyond_holdings(assets, severity, shock)

    def _beyond_holdings(self, assets: Assets, severity: np.ndarray, shock: np.ndarray) -> np.ndarray | float:
        """The part of each bank's write-downs that would take a holding below 0, and so is not lost."""
        entries, lowest_price = self._entries, np.atleast_2d(shock).min(axis=0)
        at_risk = np.flatnonzero(severity.max() * entries.data > lowest_price[entries.col])
        if not len(at_risk):
            return 0.0
        beyond = np.zeros((*np.broadcast_shapes(severity.shape[:-1], shock.shape[:-1]), len(self.loss)))
        # One asset at a time, so that no array is larger than the result.
        for asset in np.unique(entries.col[at_risk]):
            chosen = at_risk[entries.col[at_risk] == asset]
            banks = entries.row[chosen]
            held = assets.ownership[banks, np.full(len(banks), asset)] * assets.prices[asset]
            beyond[..., banks] += held * np.maximum(severity * entries.data[chosen] - shock[..., asset, None], 0)
        return beyond

    def magnitudes(self, assets: Assets | None, scenario: Scenario) -> np.ndarray:
        """The sum of the absolute amounts that go into each bank's first round, on which its rounding depends."""
        write_downs = abs(self.write_downs(assets)).sum(axis=1) if assets and self.loss_rates.nnz else 0
        return np.asarray(scenario.severity, float)[..., None] * (np.abs(self.loss) + write_downs) + np.abs(self.income)


class StoredProjections(Struct, frozen=True, kw_only=True):
    loss_rates: StoredMatrix
    loss: list[float]
    income: list[float]
    stressed_rwa: list[float | None]
    horizon: int | None

    @classmethod
    def of(cls, projections: Projections) -> "StoredProjections":
        return cls(
            loss_rates=StoredMatrix.of(projections.loss_rates),
            loss=projections.loss.tolist(),
            income=projections.income.tolist(),
            stressed_rwa=as_list(projections.stressed_rwa) or [],
            horizon=projections.horizon,
        )

    def projections(self, assets: int) -> Projections:
        vectors = (np.array(values, float) for values in (self.loss, self.income, self.stressed_rwa))
        loss, income, stressed_rwa = vectors
        return Projections(self.loss_rates.matrix(len(loss), assets), loss, income, stressed_rwa, self.horizon)
