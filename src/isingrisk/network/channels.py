"""The channels of contagion beyond credit losses. Each is off unless it is set."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.wording import joined, percent


class Funding(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Espinosa-Vega and Solé (2010), whose values are the defaults."""

    withdrawn: float = 0.35  # the share of a failed lender's loan that the borrower cannot replace
    loss: float = 1.0  # on each unit of cash that the borrower then raises


class FireSales(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Breuer, Summer and Urošević (2021)."""

    max_leverage: float | None = 33.0  # Basel's leverage ratio of 3 %. With None, only failed banks sell
    impact: float = 1.0


class Markets(Struct, frozen=True, kw_only=True):
    """Selling q of an asset lowers its price by `impact · scale · q`, or by `impact · scale · √q`."""

    assets: list[int]  # positions among the network's assets
    scale: list[float]
    is_square_root: list[bool]


class LoanTerms(NamedTuple):
    """A default costs the lender `loss_given_default · uncovered + own_loss`. Lenders are in rows."""

    uncovered: sparse.csr_array  # loans without an lgd of their own, less their collateral
    own_loss: sparse.csr_array  # on the others


class Sellers(NamedTuple):
    """What fire sales depend on, after the shock. A bank that loses ℓ must sell `excess + per_loss · ℓ`."""

    holdings: np.ndarray  # at [bank, marketable asset]
    excess: np.ndarray  # of its assets over what its equity may carry
    per_loss: float
    impact: np.ndarray
    is_square_root: np.ndarray


class Channels(Struct, frozen=True, kw_only=True, omit_defaults=True):
    min_capital_ratio: float | None = None
    loan_terms: bool = False
    funding: Funding | None = None
    fire_sales: FireSales | None = None

    @property
    def names(self) -> dict[str, str]:
        """Of those that are on, by field."""
        names = {
            "min_capital_ratio": "the minimum capital ratio",
            "loan_terms": "the loans' own lgd and collateral",
            "funding": "funding shocks",
            "fire_sales": "fire sales",
        }
        return {field: name for field, name in names.items() if getattr(self, field)}

    def in_words(self, with_parameters: bool) -> list[str]:
        words = self.names
        if self.min_capital_ratio:
            words["min_capital_ratio"] = f"a minimum capital ratio of {percent(self.min_capital_ratio)}"
        if self.funding and with_parameters:
            words["funding"] += (
                f" ({percent(self.funding.withdrawn)} withdrawn, at a loss of {self.funding.loss:g} a unit)"
            )
        if self.fire_sales and with_parameters:
            limit = self.fire_sales.max_leverage
            sellers = f"leverage up to {limit:g}" if limit else "by failed banks only"
            words["fire_sales"] += f" ({sellers}, and a price impact of {self.fire_sales.impact:g})"
        return list(words.values())

    def left_out_by(self, subject: str) -> str:
        """A sentence, with a space before it, for a model that has none of them."""
        return f" {subject} leaves out {joined(list(self.names.values()))}." if self.names else ""

    def fire_sales_left_out_by(self, subject: str) -> str:
        return f" {subject} leaves out fire sales." if self.fire_sales else ""
