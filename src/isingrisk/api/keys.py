"""The keys of `stress_test`, typed for editors and type checkers. A test holds them equal to the config's schema."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

from isingrisk.arguments import BudgetUnit, Measure, Objective, RuleChoice


class Frame(Protocol):
    """A DataFrame of pandas or of polars."""

    @property
    def columns(self) -> Any: ...


Table: TypeAlias = str | PathLike[str] | Frame | Mapping[str, Any]
Names: TypeAlias = str | Collection[str]
SolverName: TypeAlias = Literal["sa", "sqa", "sqapt", "ctpimc", "neal", "qpu", "qpu-mock", "hybrid"]
StageName: TypeAlias = Literal[
    "equilibrium",
    "valuation",
    "cascade",
    "bailout",
    "injection",
    "scenarios",
    "own_plan",
    "sensitivity",
    "draws",
    "worst_shock",
    "susceptibility",
    "decision",
]


class ReconstructKeys(TypedDict, total=False):
    method: Literal["max_entropy", "sparse"]
    density: float | None
    links_per_bank: float | None
    draws: int
    known: Table | None
    seed: int


class FundingKeys(TypedDict, total=False):
    withdrawn: float
    loss: float


class FireSaleKeys(TypedDict, total=False):
    markets: Table
    max_leverage: float | None
    impact: float


class ClearingKeys(TypedDict, total=False):
    alpha: float
    beta: float


class ValuationKeys(TypedDict, total=False):
    equity_volatility: float | Mapping[str, float] | None


class InjectionKeys(TypedDict, total=False):
    budget: float | None
    max_failures: int | None
    objective: Objective
    exclude: Names
    cap: float | Mapping[str, float] | None
    effort: float


class OwnPlanKeys(TypedDict, total=False):
    rescues: Names | None
    injection: Mapping[str, float] | None


class SystemicEventKeys(TypedDict, total=False):
    share: float
    of: Literal["banks", "assets"]


class ScenarioKeys(TypedDict, total=False):
    table: Table | None
    count: int | None
    volatility: float | Mapping[str, float] | None
    correlation: float | Table | Sequence[Sequence[float]] | None
    loss_given_default: float | Sequence[float] | None
    severity: float | Sequence[float] | None
    measure: Measure
    effort: float
    systemic_event: SystemicEventKeys
    batch_size: int | None


class WorstShockKeys(TypedDict, total=False):
    size: float | None
    max_fall: float | Mapping[str, float]
    effort: float


class NetworkKeys(TypedDict, total=False):
    """The last five sections belong to the paper's methods. Their keys, such as `lambda`, are checked when they run."""

    institutions: Table
    exposures: Table
    reconstruct: Literal["max_entropy", "sparse"] | ReconstructKeys
    holdings: Any  # A table, or a networkx graph.
    generate: Mapping[str, Any]
    like: str
    assets: Table
    prices: Table
    unit: str
    integration: float
    matrix_rows: Literal["holders", "issuers", "lenders", "borrowers"]
    shock: Mapping[str, float | str] | float | str | None
    loss_rates: Table | None
    projections: Table | None
    horizon: int | None
    seed_institution: str | None
    rule: RuleChoice | None
    theta: float
    loss_given_default: float
    min_capital_ratio: float | None
    funding: FundingKeys | None
    fire_sales: FireSaleKeys | None
    clearing: ClearingKeys
    valuation: float | ValuationKeys | None
    stages: Collection[StageName] | None
    budget: float
    budget_unit: BudgetUnit
    objective: Objective
    effort: float
    injection: float | InjectionKeys | None
    own_plan: OwnPlanKeys | None
    scenarios: ScenarioKeys | str | PathLike[str] | Frame | None
    worst_shock: float | WorstShockKeys | None
    solver: SolverName | None
    compare: Sequence[SolverName]
    samplers: Mapping[str, Mapping[str, Any]]
    equilibrium: Mapping[str, Any]
    cascade: Mapping[str, Any]
    bailout: Mapping[str, Any]
    susceptibility: Mapping[str, Any]
