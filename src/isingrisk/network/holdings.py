"""A network of cross-holdings, after Elliott, Golub and Jackson."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import InputError
from isingrisk.lazy import pd, sparse_linalg
from isingrisk.network.assets import Assets, StoredAssets
from isingrisk.network.limits import MOST_LINKS
from isingrisk.network.matrices import StoredMatrix, as_array, as_list, from_entries
from isingrisk.network.premises import Premises
from isingrisk.network.roster import Roster
from isingrisk.storage import File, read_record, write_record
from isingrisk.tolerances import TIE

_FACTOR_UP_TO = 2000  # past this many institutions, LU factors can fill in to a dense matrix
_MOST_TERMS = 400  # of the series Σ Cᵏ; one that needs more is slower than the factors
_NEGLIGIBLE = 1e-15  # a term of that series below this is lost in rounding
COLUMNS_AT_ONCE = 32  # of A: enough to amortise a solve, and few enough to stay in the processor's cache


@dataclass(frozen=True)
class Network(Roster):
    """`holdings[i, j]` is the share of institution j that institution i holds (C)."""

    names: tuple[str, ...]
    holdings: sparse.csr_array
    tiers: tuple[str, ...]
    bailout_cost: np.ndarray
    threshold: np.ndarray | None = None
    failure_cost: np.ndarray | None = None
    assets: Assets | None = None

    def __repr__(self) -> str:
        return f"<Network of {len(self)} institutions and {self.holdings.nnz} holdings>"

    @property
    def missing(self) -> list[str]:
        """What the network lacks for a valuation."""
        parts = {"external_assets": self.assets, "threshold": self.threshold, "failure_cost": self.failure_cost}
        return [name for name, part in parts.items() if part is None]

    def balance_sheets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """External assets after the shock (Dp), thresholds and failure costs."""
        if self.assets is None or self.threshold is None or self.failure_cost is None:
            raise InputError(f"A valuation needs balance sheets, and the network has no {', '.join(self.missing)}.")
        return self.assets.income(), self.threshold, self.failure_cost

    @property
    def premises(self) -> Premises:
        return Premises(shock=self.assets.stated_shock if self.assets else {})

    def sizes(self) -> np.ndarray:
        """Initial values, or without external assets the values at equal ones."""
        return self.value_of(self.assets.income(shocked=False) if self.assets else np.ones(len(self)))

    def holdings_table(self) -> pd.DataFrame:
        names = np.array(self.names, object)
        entries = self.holdings.tocoo()
        return pd.DataFrame({"holder": names[entries.row], "issuer": names[entries.col], "fraction": entries.data})

    def institutions_table(self) -> pd.DataFrame:
        return self.table(
            external_assets=None if self.assets is None else self.assets.income(),
            bailout_cost=self.bailout_cost,
            threshold=self.threshold,
            failure_cost=self.failure_cost,
        )

    def value_of(self, income: np.ndarray) -> np.ndarray:
        """`A @ income`, where `A = Ĉ(I − C)⁻¹` is the dependency matrix, without forming A."""
        return (self.book_value(income).T * self._held_outside).T

    def book_value(self, income: np.ndarray) -> np.ndarray:
        """`(I − C)⁻¹ @ income`: each institution's worth to all its owners, the other institutions included."""
        return self._solve(income)

    @cached_property
    def _held_outside(self) -> np.ndarray:
        return np.where(wholly_owned(self.holdings), 0, 1 - self.holdings.sum(axis=0))

    def dependency(self, issuers: np.ndarray) -> np.ndarray:
        """The columns `issuers` of A."""
        unit = np.zeros((len(self), len(issuers)))
        unit[issuers, np.arange(len(issuers))] = 1
        return self.value_of(unit)

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        terms = self._series_length() if len(self) > _FACTOR_UP_TO else None
        if terms is None:
            system = sparse.csc_array(sparse.eye_array(len(self)) - self.holdings)
            return sparse_linalg.splu(system, permc_spec="MMD_AT_PLUS_A").solve

        def series(income: np.ndarray) -> np.ndarray:
            total = income
            for _ in range(terms):
                total = self.holdings @ total
                total += income
            return total

        return series

    def _series_length(self) -> int | None:
        """The terms that Σ Cᵏ needs, or None if that is too many."""
        rest = np.ones(len(self))
        for terms in range(1, _MOST_TERMS + 1):
            rest = rest @ self.holdings
            if rest.max() <= _NEGLIGIBLE:
                return terms
        return None

    def save(self, path: File) -> None:
        stored = _StoredNetwork(
            names=self.names,
            tiers=self.tiers,
            bailout_cost=self.bailout_cost.tolist(),
            threshold=as_list(self.threshold),
            failure_cost=as_list(self.failure_cost),
            holdings=StoredMatrix.of(self.holdings),
            assets=None if self.assets is None else StoredAssets.of(self.assets),
        )
        write_record(path, stored)

    @classmethod
    def load(cls, path: File) -> Network:
        stored = read_record(path, _StoredNetwork)
        n = len(stored.names)
        return cls(
            names=stored.names,
            holdings=stored.holdings.matrix(n, n),
            tiers=stored.tiers,
            bailout_cost=np.array(stored.bailout_cost),
            threshold=as_array(stored.threshold),
            failure_cost=as_array(stored.failure_cost),
            assets=None if stored.assets is None else stored.assets.assets(n),
        )


class _StoredNetwork(Struct, frozen=True, kw_only=True):
    names: tuple[str, ...]
    tiers: tuple[str, ...]
    bailout_cost: list[float]
    threshold: list[float] | None
    failure_cost: list[float] | None
    holdings: StoredMatrix
    assets: StoredAssets | None


def wholly_owned(holdings: sparse.csr_array) -> np.ndarray:
    return holdings.sum(axis=0) > 1 - TIE


def integrate(amounts: sparse.csr_array, integration: float | np.ndarray) -> sparse.csr_array:
    """Scale each issuer's column to sum to `integration`."""
    sums = amounts.sum(axis=0)
    return sparse.csr_array(amounts * (integration / np.where(sums > 0, sums, 1)))


def dependency_links(
    network: Network, issuers: np.ndarray, floor: float | np.ndarray, weight: np.ndarray | None = None
) -> sparse.csr_array | None:
    """`A[i, j] · weight[j]` at [j, i] where it exceeds `floor[i]`, or None if there are too many.

    A is computed a few columns at a time and never held.
    """
    sources: list[int] = []
    targets: list[int] = []
    values: list[float] = []
    for first in range(0, len(issuers), COLUMNS_AT_ONCE):
        chosen = issuers[first : first + COLUMNS_AT_ONCE]
        block = network.dependency(chosen).T
        if weight is not None:
            block = block * weight[chosen, None]
        block[np.arange(len(chosen)), chosen] = 0
        rows, columns = np.nonzero(block > floor)
        sources += chosen[rows].tolist()
        targets += columns.tolist()
        values += block[rows, columns].tolist()
        if len(values) > MOST_LINKS:
            return None
    return from_entries(sources, targets, values, (len(network), len(network)))
