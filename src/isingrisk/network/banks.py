"""A network of banks: loans, and the capital that stands behind them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import checked, plain
from isingrisk.errors import InputError
from isingrisk.network.assets import Assets, StoredAssets
from isingrisk.network.assumptions import Assumptions, Channels, LoanTerms, Markets, Sellers
from isingrisk.network.base import BaseNetwork, Buffers, Scenario
from isingrisk.network.known_loans import KnownLoans
from isingrisk.network.losses import Losses, LossesByScenario, SparseLosses
from isingrisk.network.projections import Projections, StoredProjections
from isingrisk.network.reconstruction import Reconstruction, reconstruct
from isingrisk.storage import File, StoredMatrix, as_array, as_list, read_record, write_record
from isingrisk.tolerances import SLACK, rounding, zero_if_tied
from isingrisk.wording import counted

_VECTORS = (
    "bailout_cost",
    "interbank_assets",
    "interbank_liabilities",
    "threshold",
    "equity",
    "total_assets",
    "failure_cost",
    "rwa",
)
_PROJECTED_TERMS = 10  # The loss, the income and each rate are sums over the years, of which there are fewer.


class Origin(NamedTuple):
    """Where a quantity was read. `unit` is what the file states, and `total` is in the network's unit."""

    quantity: str
    file: str
    header: str
    unit: str
    total: float


@dataclass(frozen=True, kw_only=True)
class BankNetwork(BaseNetwork):
    """A network of banks and their loans. `read_banks` makes one. Every amount is from before the shock.

    Attributes
    ----------
    names, tiers
        Each bank's name and group.
    exposures
        At [i, j], what bank i has lent to bank j.
    interbank_assets, interbank_liabilities
        Each bank's totals. Any excess over the loans is with the rest of the world, which never fails.
    equity, total_assets
        None if they are neither given nor can be derived.
    threshold
        The equity below which each bank fails, unless a minimum capital ratio asks for more.
    bailout_cost, failure_cost
        What each one's rescue costs, and the weight of its failure under the objective `lost_value`.
    assets, loss_given_default
        The external assets with any shock to their prices, and the share of a loan that a default destroys.
    reconstruction
        How the links were estimated, or None if they were given.
    rwa
        Risk-weighted assets, with NaN for a blank, or None.
    unit
        That of all amounts but `bailout_cost`, if it is known.
    channels, loan_terms, markets
        The channels of contagion beyond credit losses, and the data that two of them need.
    projections, known_loans
        A supervisor's losses, income and stressed RWA up to the horizon, and the loans that are not estimated.
    ids, origins
        The name that goes with each id, and where each quantity was read. Neither is stored.

    References
    ----------
    Eisenberg and Noe (2001), Systemic risk in financial systems.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [100, 60]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> ir.read_banks(sheets, loans, shock={"b": 0.75}).shock_losses().tolist()
    [0.0, 15.0]
    """

    kind: ClassVar[str] = "banks"
    links_name: ClassVar[str] = "exposures"
    assets_column: ClassVar[str] = "total_assets"
    shock_starts_cascade: ClassVar[bool] = True

    names: tuple[str, ...]
    tiers: tuple[str, ...]
    bailout_cost: np.ndarray
    exposures: sparse.csr_array
    interbank_assets: np.ndarray
    interbank_liabilities: np.ndarray
    threshold: np.ndarray
    equity: np.ndarray | None = None
    total_assets: np.ndarray | None = None
    failure_cost: np.ndarray | None = None
    assets: Assets | None = None
    loss_given_default: float = 1.0
    reconstruction: Reconstruction | None = None
    rwa: np.ndarray | None = None
    unit: str | None = None
    channels: Channels = field(default_factory=Channels)
    loan_terms: LoanTerms | None = None
    markets: Markets | None = None
    ids: Mapping[str, str] = field(default_factory=dict)
    origins: tuple[Origin, ...] = ()
    projections: Projections | None = None
    known_loans: KnownLoans | None = None

    def _own_spelling(self, name: str) -> str:
        name = str(name)
        return super()._own_spelling(name if name in self.names else self.ids.get(name, name))

    def __repr__(self) -> str:
        loans = "estimated loans" if self.reconstruction else "loans"
        if self.known_loans:
            loans = "known and estimated loans"
        if self.reconstruction and self.reconstruction.method == "sparse":
            loans += f", drawn with the seed {self.reconstruction.seed}"
        return f"<Network of {len(self)} banks and {self.exposures.nnz} {loans}>"

    @property
    def size_in_words(self) -> str:
        return f"{counted(len(self), 'bank')} and {counted(self.exposures.nnz, 'loan')}"

    @property
    def scenario(self) -> Scenario:
        severity = 1.0 if self.projections else None
        return replace(super().scenario, loss_given_default=self.loss_given_default, severity=severity)

    @property
    def links_only(self) -> bool:
        return self.equity is None

    @property
    def lacks_for_buffers(self) -> str | None:
        return "each bank's equity, as a column of the institutions file" if self.equity is None else None

    @property
    def missing(self) -> list[str]:
        """What the network lacks for clearing."""
        parts = {"equity": self.equity, "total_assets": self.total_assets}
        return [name for name, part in parts.items() if part is None]

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(
            banks=True,
            shock=self.assets.stated_shock if self.assets else {},
            loss_given_default=self.loss_given_default if self._takes_the_loss_given_default else None,
            channels=self.channels,
            links_estimated_by=self.reconstruction.method if self.reconstruction else None,
            unit=self.unit,
            projections=self.projections.assumed if self.projections else None,
            has_links=bool(self.exposures.nnz or self.reconstruction),
            known_loans=self._known_count,
        )

    @cached_property
    def _known_count(self) -> int:
        """The number of known loans. It is cached, since `assumptions` is read for every scenario."""
        return int(np.count_nonzero(self.known_loans.amounts)) if self.known_loans else 0

    @property
    def _takes_the_loss_given_default(self) -> bool:
        if self.channels.loan_terms and self.loan_terms:
            return bool(self.loan_terms.uncovered.nnz)
        return bool(self.exposures.nnz)

    @property
    def minimum_capital(self) -> np.ndarray:
        """The equity below which each bank is closed, in the scenario that the banks were read with."""
        return self.minimum_in(self.scenario)

    def minimum_in(self, scenario: Scenario) -> np.ndarray:
        rwa = self.rwa_in(scenario)
        if not self.channels.min_capital_ratio or rwa is None:
            return self.threshold
        return np.fmax(self.threshold, self.channels.min_capital_ratio * rwa)

    def _projections_in(self, scenario: Scenario) -> Projections | None:
        return None if scenario.severity is None else self.projections

    def rwa_in(self, scenario: Scenario) -> np.ndarray | None:
        """The stressed risk-weighted assets where they are projected, and otherwise the starting ones."""
        projections = self._projections_in(scenario)
        if projections is None or np.isnan(projections.stressed_rwa).all():
            return self.rwa
        starting = np.nan if self.rwa is None else self.rwa
        return np.where(np.isnan(projections.stressed_rwa), starting, projections.stressed_rwa)

    def direct_losses(self, scenario: Scenario) -> np.ndarray:
        """All losses of the first round: those from the shock, and any that are projected."""
        by_shock, projections = super().direct_losses(scenario), self._projections_in(scenario)
        return by_shock + projections.losses(self.assets, scenario) if projections else by_shock

    def income_in(self, scenario: Scenario) -> np.ndarray:
        projections = self._projections_in(scenario)
        return projections.income if projections else np.zeros(len(self))

    def net_losses(self, scenario: Scenario) -> np.ndarray:
        """By how much the first round lowers each bank's equity, and so its assets."""
        return self.direct_losses(scenario) - self.income_in(scenario)

    def capital(self) -> np.ndarray:
        """The equity, which must be known."""
        if self.equity is None:
            raise InputError("The banks' equity is not known. Give a column `equity` in the institutions file.")
        return self.equity

    def shock_losses(self) -> np.ndarray:
        """What the shock and the projected losses that the banks were read with cost each."""
        return self.direct_losses(self.scenario)

    def margin_above(self, threshold: np.ndarray | float) -> np.ndarray:
        """The largest further loss, after that shock, that leaves each bank's equity at or above `threshold`."""
        is_one_number = isinstance(plain(threshold), int | float)
        buffers = self.buffers(self.scenario, threshold if is_one_number else self.in_order(threshold, "threshold", -1))
        return buffers.amount + buffers.tolerance

    def buffers(self, scenario: Scenario, threshold: np.ndarray | float | None = None) -> Buffers:
        """The capital buffer: equity after the first round, less the minimum capital or the threshold that is given."""
        threshold = self.minimum_in(scenario) if threshold is None else threshold
        amounts = np.abs(self.capital()) + np.abs(threshold)
        # Losses on loans that tie with the buffer add up to it, so only their number counts. A draw may have any.
        terms = len(self) if np.any(scenario.draw) else np.diff(self.exposures.indptr)
        if self.channels.names:  # a loss then has terms for funding and fire sales too
            terms = terms + len(self)
        if self.assets and scenario.shock is not None:
            moved = scenario.shock != 1
            amounts = amounts + self.assets.worth(np.maximum(scenario.shock, 1) * moved)
            terms = terms + (self.assets.ownership.sign() @ moved.T).T
        if projections := self._projections_in(scenario):
            amounts = amounts + projections.magnitudes(self.assets, scenario)
            terms = terms + np.diff(projections.loss_rates.indptr) + _PROJECTED_TERMS
        # Equity may be the difference of the balance sheet's two sides, and is then no more exact than they are.
        tolerance = rounding(amounts, terms) + (0.0 if self.total_assets is None else rounding(self.total_assets))
        return Buffers(zero_if_tied(self.capital() - self.net_losses(scenario) - threshold, tolerance), tolerance)

    def losses_on_default(self, scenario: Scenario) -> Losses:
        if not np.ndim(scenario.draw) and not np.ndim(scenario.loss_given_default):
            return SparseLosses(self._written_off(scenario))
        draws, chosen = np.unique(np.broadcast_to(scenario.draw, scenario.shape), return_inverse=True)
        share = np.broadcast_to(scenario.loss_given_default, scenario.shape)
        return LossesByScenario([self._loss_parts(int(draw)) for draw in draws], chosen, share)

    def _written_off(self, scenario: Scenario) -> sparse.csr_array:
        scaled, fixed = self._loss_parts(int(scenario.draw))
        losses = sparse.csr_array((float(scenario.loss_given_default) * scaled + fixed).T)
        losses.eliminate_zeros()
        return losses

    def _loss_parts(self, draw: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What a default costs, with the loser in rows: a part that the loss given default scales, and the rest."""
        scaled, fixed = self._credit_parts(draw)
        return scaled, sparse.csr_array(fixed + self._funding_losses(draw))

    def _credit_parts(self, draw: int) -> LoanTerms:
        if self.channels.loan_terms and self.loan_terms:
            return self.loan_terms
        return LoanTerms(self.loans_in(draw), sparse.csr_array(self.exposures.shape))

    def credit_losses(self, scenario: Scenario) -> sparse.csr_array:
        """At [i, j], what bank i loses on its loans if bank j defaults."""
        scaled, fixed = self._credit_parts(int(scenario.draw))
        return sparse.csr_array(scenario.loss_given_default * scaled + fixed)

    def _funding_losses(self, draw: int) -> sparse.csr_array:
        funding = self.channels.funding
        if funding is None:
            return sparse.csr_array(self.exposures.shape)
        return sparse.csr_array(funding.withdrawn * funding.loss * self.loans_in(draw).T)

    def sellers(self, scenario: Scenario) -> Sellers:
        settings, markets = self.channels.fire_sales, self.markets
        assert settings and markets and self.assets
        prices = self.assets.prices * (1 if scenario.shock is None else scenario.shock)
        holdings = np.ascontiguousarray(self.assets.ownership[:, markets.assets].toarray() * prices[markets.assets])
        if scenario.severity is not None and len(write_downs := self.marketable_write_downs()):
            holdings = np.maximum(holdings - scenario.severity * write_downs, 0)
        per_loss = 0.0 if settings.max_leverage is None or self.total_assets is None else settings.max_leverage - 1
        impact = settings.impact * np.array(markets.scale)
        return Sellers(holdings, self.excess_assets(scenario), per_loss, impact, np.array(markets.is_square_root))

    def marketable_write_downs(self) -> np.ndarray:
        """At [bank, marketable asset], what the loss rates write off. It has no rows if that is nothing."""
        if not (self.projections and self.assets and self.markets):
            return np.zeros((0, 0))
        write_downs = self.projections.write_downs(self.assets)[:, self.markets.assets].toarray()
        return np.ascontiguousarray(write_downs) if write_downs.any() else np.zeros((0, 0))

    def excess_assets(self, scenario: Scenario) -> np.ndarray:
        """What each bank holds after the shock beyond what its equity may carry under fire sales."""
        limit = self.channels.fire_sales.max_leverage if self.channels.fire_sales else None
        if limit is None or self.total_assets is None:
            return np.zeros(len(self))
        allowed, lost = limit * self.capital(), (limit - 1) * self.net_losses(scenario)
        tie = rounding(self.total_assets + np.abs(allowed) + np.abs(lost), len(self))
        return self.total_assets - allowed + lost - tie  # With `tie`, a bank just at the limit sells nothing.

    def incidence(self, amounts: np.ndarray) -> np.ndarray:
        return amounts

    def relative_exposures(self, scenario: Scenario) -> sparse.csr_array:
        """`Λ_ij = loss_ij / buffer_i` at [j, i]. It is infinite where the lender has no buffer."""
        shares = self._written_off(scenario)
        buffer = self.buffers(scenario).amount[shares.indices]
        shares.data = np.divide(shares.data, buffer, out=np.full(shares.nnz, np.inf), where=buffer > 0)
        return shares

    def dependency_graph(self, scenario: Scenario, theta: float) -> sparse.csr_array:
        """The relative exposures, capped at 1."""
        shares = self.relative_exposures(scenario)
        shares.data = np.where(shares.data > theta * SLACK, np.minimum(shares.data, 1), 0)
        shares.eliminate_zeros()
        return shares

    def dependency_product(self, graph: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
        return graph.T @ columns

    def loss_columns(self, scenario: Scenario, fails: np.ndarray, contagion_loss: np.ndarray) -> dict[str, np.ndarray]:
        funding = self._funding_losses(int(scenario.draw)) @ fails
        credit, fire_sales = np.maximum(contagion_loss - funding, 0), np.zeros(len(self))
        if self.channels.funding or self.channels.fire_sales:
            credit = self.credit_losses(scenario) @ fails
        if self.channels.fire_sales:
            fire_sales = zero_if_tied(contagion_loss - credit - funding, rounding(contagion_loss, len(self)))
        buffer, tolerance = self.buffers(scenario)
        columns = {
            "capital": self.capital() - self.minimum_in(scenario),
            "shock_loss": self.direct_losses(scenario),
            "contagion_loss": contagion_loss,
            "credit_loss": credit,
            "funding_loss": funding,
            "fire_sale_loss": fire_sales,
            "income": self.income_in(scenario),
            "first_round_shortfall": np.where(buffer < 0, -buffer, 0),
            "shortfall_after": np.where(contagion_loss > buffer + tolerance, contagion_loss - buffer, 0),
        }
        if self.rwa is not None:
            columns["capital_ratio_before"] = self.capital() / np.where(self.rwa > 0, self.rwa, np.nan)
        if (rwa := self.rwa_in(scenario)) is not None:
            rwa, equity = np.where(rwa > 0, rwa, np.nan), self.capital() - self.net_losses(scenario)
            columns["capital_ratio_first_round"] = equity / rwa
            columns["capital_ratio_after"] = (equity - contagion_loss) / rwa
            columns["minimum_ratio"] = self.minimum_in(scenario) / rwa
        return columns

    @property
    def loss_conventions(self) -> str:
        above = ". Only equity above a bank's minimum counts as capital" if self.minimum_capital.any() else ""
        return f", with {self.assumptions.losses_in_words(with_parameters=True) or 'no loss on loans'}{above}"

    def sizes(self) -> np.ndarray:
        """Total assets, or without them equity."""
        return np.maximum(self.capital(), 0) if self.total_assets is None else self.total_assets

    @checked
    def redrawn(self, draw: int) -> BankNetwork:
        """The same banks with another draw of the links. Draw 0 is the one that they were read with."""
        return replace(self, exposures=self._drawn(draw))

    def loans_in(self, draw: int) -> sparse.csr_array:
        return self._drawn(draw) if draw else self.exposures

    @cached_property
    def _drawn(self) -> Callable[[int], sparse.csr_array]:
        """A function from a draw's number to its loans. It caches the last draw, which a scenario asks for often."""
        if self.reconstruction is None:
            raise InputError("The links were given and not estimated, so there are no other draws of them.")
        totals = self.interbank_assets, self.interbank_liabilities
        return lru_cache(maxsize=1)(
            partial(reconstruct, self.names, *totals, self.reconstruction, known=self.known_loans)
        )

    def links_table(self) -> pd.DataFrame:
        return self.exposures_table()

    def exposures_table(self) -> pd.DataFrame:
        """A row for each loan: `lender`, `borrower`, `amount`, and among estimated loans whether it is `known`."""
        names = np.array(self.names, object)
        loans = self.exposures.tocoo()
        table = pd.DataFrame({"lender": names[loans.row], "borrower": names[loans.col], "amount": loans.data})
        if self.known_loans:
            table["known"] = np.isin(loans.row.astype(int) * len(self) + loans.col, self.known_loans.pairs(len(self)))
        return self.marked(table)

    def institutions_table(self) -> pd.DataFrame:
        """A row for each bank, with its balance sheet before the shock."""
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
            rwa=self.rwa,
            unit=self.unit,
        )

    def save(self, path: File) -> None:
        """Write the network as JSON."""
        stored = _StoredBanks(
            names=self.names,
            tiers=self.tiers,
            vectors={name: as_list(getattr(self, name)) for name in _VECTORS},
            exposures=StoredMatrix.of(self.exposures),
            assets=None if self.assets is None else StoredAssets.of(self.assets),
            loss_given_default=self.loss_given_default,
            reconstruction=self.reconstruction,
            unit=self.unit,
            channels=self.channels,
            loan_terms=[StoredMatrix.of(part) for part in self.loan_terms or ()],
            markets=self.markets,
            projections=StoredProjections.of(self.projections) if self.projections else None,
            known_loans=self.known_loans,
        )
        write_record(path, stored)

    @classmethod
    def load(cls, path: File) -> BankNetwork:
        """Open a `network.json` of any release."""
        stored = read_record(path, _StoredBanks)
        n, assets = len(stored.names), len(stored.assets.names) if stored.assets else 0
        vectors: dict = {name: as_array(values) for name, values in stored.vectors.items()}
        return cls(
            names=stored.names,
            tiers=stored.tiers,
            exposures=stored.exposures.matrix(n, n),
            assets=None if stored.assets is None else stored.assets.assets(n),
            loss_given_default=stored.loss_given_default,
            reconstruction=stored.reconstruction,
            unit=stored.unit,
            channels=stored.channels,
            loan_terms=LoanTerms(*(part.matrix(n, n) for part in stored.loan_terms)) if stored.loan_terms else None,
            markets=stored.markets,
            projections=stored.projections.projections(assets) if stored.projections else None,
            known_loans=stored.known_loans,
            **vectors,
        )


class _StoredBanks(Struct, frozen=True, kw_only=True):
    kind: str = "banks"
    names: tuple[str, ...]
    tiers: tuple[str, ...]
    vectors: dict[str, list[Any] | None]  # a blank is null
    exposures: StoredMatrix
    assets: StoredAssets | None
    loss_given_default: float
    reconstruction: Reconstruction | None
    unit: str | None = None
    channels: Channels = Channels()
    loan_terms: list[StoredMatrix] = []
    markets: Markets | None = None
    projections: StoredProjections | None = None
    known_loans: KnownLoans | None = None
