"""Who fails with whom.

This file describes the stage's stored results, and is all that another stage may import.
"""

from typing import NamedTuple

from msgspec import Struct, field

from isingrisk.contagion.cascade import Overlap
from isingrisk.network.assumptions import Assumptions
from isingrisk.solvers.reads import ReadsScore, Reference
from isingrisk.storage import ResultFiles


class AnnealedCascade(ReadsScore, frozen=True, kw_only=True):
    failed: int
    share_closure: float  # The share of reads that have exactly the failures which the QUBO can express.
    energy_at_zero_weight: float
    energy_at_zero_weight_without_constant: float


class Losses(Struct, frozen=True, kw_only=True):
    failed_at_once: int  # The seed institution is not counted.
    by_shock: float
    by_contagion: float  # It is the sum of the next three.
    by_funding: float = 0.0
    by_fire_sales: float = 0.0
    by_credit: float | None = None  # It is None in older results, in which all contagion is by credit.


class SystemCapital(Struct, frozen=True, kw_only=True):
    """Sums over the banks whose risk-weighted assets are known, or over all if none's are. Deficits count in full."""

    banks: int
    equity: float
    rwa: float | None
    stressed_rwa: float | None
    income: float
    shock_loss: float
    credit_loss: float
    funding_loss: float
    fire_sale_loss: float

    @property
    def after_first_round(self) -> float:
        return self.equity + self.income - self.shock_loss

    @property
    def after_contagion(self) -> float:
        return self.after_first_round - self.credit_loss - self.funding_loss - self.fire_sale_loss

    @property
    def has_changed(self) -> bool:
        return bool(self.income) or self.after_contagion != self.equity or self.stressed_rwa != self.rwa


class Shortfall(Struct, frozen=True, kw_only=True):
    """So many banks are below their minimum capital, by this amount in all."""

    banks: int
    amount: float


class CascadeSummary(Struct, frozen=True, kw_only=True):
    institutions: int
    seed_institution: str | None
    theta: float
    links: int
    failed: int
    failed_by_tier: dict[str, int]
    waves: int
    references: dict[str, Reference]
    annealed: AnnealedCascade | None  # None in some results of earlier releases
    rule: str = "graph"
    closure: int | None = None  # The number of failures that the QUBO can express, or None if that is all of them.
    losses: Losses | None = None  # Only banks have it.
    capital: SystemCapital | None = None  # This and the shortfalls are for banks too.
    first_round_shortfall: Shortfall | None = None
    shortfall_after: Shortfall | None = None
    overlap: Overlap | None = None  # Only holdings with balance sheets have it.
    assumptions: Assumptions = field(name="premises", default=Assumptions())


def read_summary(files: ResultFiles) -> CascadeSummary:
    return files.record("cascade.json", CascadeSummary)


class Step(NamedTuple):
    """A bar of the waterfall, from one level of capital to the next. A total stands on 0."""

    label: str
    start: float
    end: float
    cause: str  # A key of `plots.style.CAUSES`.

    @property
    def is_total(self) -> bool:
        return self.cause == "total"


def waterfall_steps(capital: SystemCapital, assumed: Assumptions) -> list[Step]:
    """As ratios to risk-weighted assets, or without them in money. The first round is over the starting RWA."""
    rwa, stressed_rwa = (capital.rwa, capital.stressed_rwa) if capital.rwa and capital.stressed_rwa else (1.0, 1.0)
    steps = [Step("start", 0, capital.equity / rwa, "total")]

    def change(label: str, amount: float, cause: str) -> None:
        if amount:
            steps.append(Step(label, steps[-1].end, steps[-1].end + amount, cause))

    change("income", capital.income / rwa, "income")
    change("losses", -capital.shock_loss / rwa, "shock")
    of_rwa = "growth\nof RWA" if stressed_rwa > rwa else "fall\nin RWA"
    change(of_rwa, capital.after_first_round * (1 / stressed_rwa - 1 / rwa), "rwa")
    if assumed.has_first_round:
        steps.append(Step("after the\nfirst round", 0, capital.after_first_round / stressed_rwa, "total"))
    change("loans to\nfailed banks", -capital.credit_loss / stressed_rwa, "credit")
    change("withdrawn\nfunding", -capital.funding_loss / stressed_rwa, "funding")
    change("fire sales", -capital.fire_sale_loss / stressed_rwa, "fire_sales")
    if assumed.can_spread:
        steps.append(Step("after\ncontagion", 0, capital.after_contagion / stressed_rwa, "total"))
    return steps


def step_in_figures(step: Step, capital: SystemCapital, assumed: Assumptions) -> str:
    amount = step.end - step.start
    sign = "−" if amount < 0 else "" if step.is_total else "+"
    if not capital.rwa:
        return sign + assumed.money(abs(amount))
    return f"{sign}{100 * abs(amount):.2f}{'%' if step.is_total else ' pp'}"
