"""A network of banks: loans, and the capital that stands behind them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import InputError
from isingrisk.lazy import pd
from isingrisk.network.assets import Assets, StoredAssets
from isingrisk.network.matrices import StoredMatrix, as_array, as_list
from isingrisk.network.premises import Premises
from isingrisk.network.reconstruction import Reconstruction, reconstruct
from isingrisk.network.roster import Roster
from isingrisk.storage import File, read_record, write_record
from isingrisk.tolerances import rounding, zero_if_tied

_VECTORS = (
    "bailout_cost",
    "interbank_assets",
    "interbank_liabilities",
    "threshold",
    "equity",
    "total_assets",
    "failure_cost",
)


@dataclass(frozen=True, kw_only=True)
class BankNetwork(Roster):
    """`exposures[i, j]` is what bank i has lent to bank j. Every figure is from before the shock.

    The interbank totals may exceed the loans. The rest is with the rest of the world, which never fails.
    """

    names: tuple[str, ...]
    tiers: tuple[str, ...]
    bailout_cost: np.ndarray
    exposures: sparse.csr_array
    interbank_assets: np.ndarray
    interbank_liabilities: np.ndarray
    threshold: np.ndarray  # the equity below which a bank fails
    equity: np.ndarray | None = None
    total_assets: np.ndarray | None = None
    failure_cost: np.ndarray | None = None
    assets: Assets | None = None
    loss_given_default: float = 1.0
    reconstruction: Reconstruction | None = None  # how the links were estimated, if they were

    def __repr__(self) -> str:
        loans = "estimated loans" if self.reconstruction else "loans"
        return f"<Network of {len(self)} banks and {self.exposures.nnz} {loans}>"

    @property
    def missing(self) -> list[str]:
        """What the network lacks for clearing."""
        parts = {"equity": self.equity, "total_assets": self.total_assets}
        return [name for name, part in parts.items() if part is None]

    @property
    def premises(self) -> Premises:
        return Premises(
            banks=True,
            shock=self.assets.stated_shock if self.assets else {},
            loss_given_default=self.loss_given_default,
            links_estimated_by=self.reconstruction.method if self.reconstruction else None,
        )

    def capital(self) -> np.ndarray:
        """The equity, which must be known."""
        if self.equity is None:
            raise InputError("The banks' equity is not known. Give a column `equity` in the institutions file.")
        return self.equity

    def shock_losses(self) -> np.ndarray:
        return self.assets.losses() if self.assets else np.zeros(len(self))

    def buffer_above(self, threshold: np.ndarray | float) -> np.ndarray:
        """Equity after the shock, less `threshold`. It is exactly 0 where the two are tied."""
        return zero_if_tied(self.capital() - self.shock_losses() - threshold, self.tolerance(threshold))

    def tolerance(self, threshold: np.ndarray | float) -> np.ndarray:
        """How far rounding can move the buffer above `threshold`, or a sum of losses on loans that equals it."""
        amounts = np.abs(self.capital()) + np.abs(threshold)
        terms = np.diff(self.exposures.indptr)
        if self.assets:
            moved = self.assets.shock != 1
            amounts = amounts + self.assets.ownership @ (self.assets.prices * np.maximum(self.assets.shock, 1) * moved)
            terms = terms + self.assets.ownership.sign() @ moved
        # Equity may be the difference of the balance sheet's two sides, and is then no more exact than they are.
        sheet = 0.0 if self.total_assets is None else rounding(self.total_assets)
        return rounding(amounts, terms) + sheet

    def margin_above(self, threshold: np.ndarray | float) -> np.ndarray:
        """The largest loss that leaves equity at or above `threshold`: the buffer and its tolerance."""
        return self.buffer_above(threshold) + self.tolerance(threshold)

    def sizes(self) -> np.ndarray:
        """Total assets, or without them equity."""
        return np.maximum(self.capital(), 0) if self.total_assets is None else self.total_assets

    def redrawn(self, draw: int) -> BankNetwork:
        """The same banks with another draw of the links. Draw 0 is the one that they were read with."""
        if self.reconstruction is None:
            raise InputError("The links were given and not estimated, so there are no other draws of them.")
        links = reconstruct(self.names, self.interbank_assets, self.interbank_liabilities, self.reconstruction, draw)
        return replace(self, exposures=links)

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.reconstruction is None:
            return table
        return table.assign(links_estimated_by=self.reconstruction.method)

    def exposures_table(self) -> pd.DataFrame:
        names = np.array(self.names, object)
        loans = self.exposures.tocoo()
        return self.marked(
            pd.DataFrame({"lender": names[loans.row], "borrower": names[loans.col], "amount": loans.data})
        )

    def institutions_table(self) -> pd.DataFrame:
        external_assets = external_liabilities = None
        if self.total_assets is not None:
            external_assets = np.maximum(self.total_assets - self.interbank_assets, 0)
        if self.total_assets is not None and self.equity is not None:
            external_liabilities = np.maximum(self.total_assets - self.equity - self.interbank_liabilities, 0)
        return self.table(
            equity=self.equity,
            total_assets=self.total_assets,
            external_assets=external_assets,
            external_liabilities=external_liabilities,
            interbank_assets=self.interbank_assets,
            interbank_liabilities=self.interbank_liabilities,
            threshold=self.threshold,
            failure_cost=self.failure_cost,
            bailout_cost=self.bailout_cost,
        )

    def save(self, path: File) -> None:
        stored = _StoredBanks(
            names=self.names,
            tiers=self.tiers,
            vectors={name: as_list(getattr(self, name)) for name in _VECTORS},
            exposures=StoredMatrix.of(self.exposures),
            assets=None if self.assets is None else StoredAssets.of(self.assets),
            loss_given_default=self.loss_given_default,
            reconstruction=self.reconstruction,
        )
        write_record(path, stored)

    @classmethod
    def load(cls, path: File) -> BankNetwork:
        stored = read_record(path, _StoredBanks)
        n = len(stored.names)
        vectors: dict = {name: as_array(values) for name, values in stored.vectors.items()}
        return cls(
            names=stored.names,
            tiers=stored.tiers,
            exposures=stored.exposures.matrix(n, n),
            assets=None if stored.assets is None else stored.assets.assets(n),
            loss_given_default=stored.loss_given_default,
            reconstruction=stored.reconstruction,
            **vectors,
        )


class _StoredBanks(Struct, frozen=True, kw_only=True):
    kind: str = "banks"
    names: tuple[str, ...]
    tiers: tuple[str, ...]
    vectors: dict[str, list[float] | None]
    exposures: StoredMatrix
    assets: StoredAssets | None
    loss_given_default: float
    reconstruction: Reconstruction | None
