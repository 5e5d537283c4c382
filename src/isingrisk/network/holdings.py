"""A network of cross-holdings, after Elliott, Golub and Jackson."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from msgspec import Struct
from scipy import sparse
from scipy.sparse import linalg as sparse_linalg

from isingrisk.arguments import converted
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets, StoredAssets
from isingrisk.network.assumptions import Assumptions
from isingrisk.network.base import MOST_LINKS, BaseNetwork, Buffers, Scenario
from isingrisk.network.losses import Losses, LossParts
from isingrisk.storage import File, StoredMatrix, as_array, as_list, from_entries, read_record, write_record
from isingrisk.tolerances import SERIES_END, SLACK, TIE, rounding, zero_if_tied
from isingrisk.wording import counted

_FACTOR_UP_TO = 2000  # past this many institutions, LU factors can fill in to a dense matrix
_MOST_TERMS = 400  # A Neumann series Σ Cᵏ that needs more terms is slower than the LU factors.
_SOLVE_TERMS = 100  # a value comes from a linear solve, which rounds no more than a sum of so many terms
_FLOOR_GROWTH = 10  # each try at listing the losses costs a pass over A, so the floor rises quickly
_LEAST_FLOOR = 1e-9  # A floor rises from at least this share of the largest failure cost, so that 0 rises too.
COLUMNS_AT_ONCE = 32  # This many columns of A amortise a solve, and still fit in the processor's cache.


@dataclass(frozen=True)
class Network(BaseNetwork):
    """A network of cross-holdings. `read_network` and `generate_network` make one.

    Attributes
    ----------
    names, tiers
        Each institution's name and group.
    holdings
        At [i, j], the share of institution j that institution i holds (C).
    bailout_cost
        What each one's rescue costs.
    threshold, failure_cost
        The market value below which each one fails, and the value that its failure destroys. None if not given.
    assets
        Who owns what outside the network, its prices, and any shock to them. None if not given.

    References
    ----------
    Elliott, Golub and Jackson (2014), Financial networks and contagion.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["a"], "issuer": ["b"], "fraction": [0.25]})
    >>> ir.read_network(holdings).value_of(np.array([10.0, 8.0])).tolist()
    [12.0, 6.0]
    """

    kind: ClassVar[str] = "holdings"
    links_name: ClassVar[str] = "holdings"
    assets_column: ClassVar[str] = "external_assets"
    shock_starts_cascade: ClassVar[bool] = False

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
    def size_in_words(self) -> str:
        return f"{counted(len(self), 'institution')} and {counted(self.holdings.nnz, 'holding')}"

    @property
    def missing(self) -> list[str]:
        """What the network lacks for a valuation."""
        parts = {"external_assets": self.assets, "threshold": self.threshold, "failure_cost": self.failure_cost}
        return [name for name, part in parts.items() if part is None]

    @property
    def lacks_for_buffers(self) -> str | None:
        return f"balance sheets, and the network has no {', '.join(self.missing)}" if self.missing else None

    def balance_sheets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """External assets after the shock (Dp), thresholds and failure costs."""
        if self.assets is None or self.threshold is None or self.failure_cost is None:
            raise InputError(f"A valuation needs balance sheets, and the network has no {', '.join(self.missing)}.")
        return self.assets.income(), self.threshold, self.failure_cost

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(shock=self.assets.stated_shock if self.assets else {})

    def buffers(self, scenario: Scenario) -> Buffers:
        """The market value after the shock, less the threshold."""
        _, threshold, _ = self.balance_sheets()
        assert self.assets
        book_value = self._solve(self.assets.worth(scenario.shock).T).T
        # A market value is the book value less what other institutions hold of it, so both of those enter the sum.
        tolerance = rounding(book_value + threshold, _SOLVE_TERMS) * ~wholly_owned(self.holdings)
        return Buffers(zero_if_tied(book_value * self._held_outside - threshold, tolerance), tolerance)

    def losses_on_default(self, scenario: Scenario) -> Losses:
        _, _, failure_cost = self.balance_sheets()
        return _FailureCosts(self, failure_cost)

    def incidence(self, amounts: np.ndarray) -> np.ndarray:
        return self.value_of(amounts.T).T

    def dependency_graph(self, scenario: Scenario, theta: float) -> sparse.csr_array:
        """`A[i, j]` at [j, i] where it exceeds θ. No scenario changes it."""
        links = _dependency_links(self, np.flatnonzero(self.holdings.sum(axis=0)), theta * SLACK)
        if links is None:
            raise InputError(f"theta = {theta} gives more than {MOST_LINKS:,} links, which is the limit. Raise theta.")
        return links

    def dependency_product(self, graph: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
        return self.value_of(columns)

    def sizes(self) -> np.ndarray:
        """The market values before any shock. If external assets are unknown, each institution's are taken as 1."""
        return self.value_of(self.assets.income(shocked=False) if self.assets else np.ones(len(self)))

    def links_table(self) -> pd.DataFrame:
        return self.holdings_table()

    def holdings_table(self) -> pd.DataFrame:
        """A row for each holding: `holder`, `issuer` and `fraction`."""
        names = np.array(self.names, object)
        entries = self.holdings.tocoo()
        return pd.DataFrame({"holder": names[entries.row], "issuer": names[entries.col], "fraction": entries.data})

    def institutions_table(self) -> pd.DataFrame:
        """A row for each institution, with its external assets after any shock."""
        return self.table(
            external_assets=None if self.assets is None else self.assets.income(),
            bailout_cost=self.bailout_cost,
            threshold=self.threshold,
            failure_cost=self.failure_cost,
        )

    def value_of(self, income: np.ndarray) -> np.ndarray:
        """`A @ income`, where `A = Ĉ(I − C)⁻¹` is the dependency matrix, without forming A."""
        return (self._solve(self.in_order(income, "income")).T * self._held_outside).T

    @cached_property
    def _held_outside(self) -> np.ndarray:
        return np.where(wholly_owned(self.holdings), 0, 1 - self.holdings.sum(axis=0))

    def dependency(self, issuers: np.ndarray) -> np.ndarray:
        """The columns `issuers` of A."""
        issuers = np.array(converted("issuers", issuers, Sequence[int]), int)
        if ((issuers < -len(self)) | (issuers >= len(self))).any():
            raise InputError(f"issuers must be positions among the {len(self):,} institutions.")
        unit = np.zeros((len(self), len(issuers)))
        unit[issuers, np.arange(len(issuers))] = 1
        return self.value_of(unit)

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        """Multiplies by `(I − C)⁻¹`, which turns external assets into book values."""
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
            if rest.max() <= SERIES_END:
                return terms
        return None

    def save(self, path: File) -> None:
        """Write the network as JSON."""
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
        """Open a `network.json` of any release."""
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


@dataclass(frozen=True)
class _FailureCosts:
    """Additive losses `A_ij β_j`: a failure cost falls on each institution in proportion to its dependency."""

    network: Network
    failure_cost: np.ndarray

    def of(self, fails: np.ndarray) -> np.ndarray:
        return self.network.incidence(fails * self.failure_cost)

    def matrix(self, sources: np.ndarray, floor: np.ndarray) -> sparse.csr_array:
        """The losses above `floor`, which is raised if they are too many. That can only understate a cascade."""
        while True:
            losses = _dependency_links(self.network, sources, floor, self.failure_cost)
            if losses is not None:
                return losses
            floor = _FLOOR_GROWTH * np.maximum(floor, _LEAST_FLOOR * self.failure_cost.max())

    def parts(self) -> LossParts | None:
        n = len(self.network)
        if n * n > MOST_LINKS:
            return None
        losses = sparse.csr_array(self.network.dependency(np.arange(n)) * self.failure_cost)
        return LossParts(losses, sparse.csr_array((n, n)), 1.0)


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


def _dependency_links(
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
