"""The risk over many scenarios, and one plan for all.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.contagion.rules import RULES
from isingrisk.estimates import Estimate
from isingrisk.network.assumptions import Assumptions
from isingrisk.stages.declaration import Action
from isingrisk.storage import ResultFiles
from isingrisk.wording import counted, percent

# The plans that ours are held against. In the tables each is named after ours, as in rescues_by_size.
RIVALS = {
    "rescues": {
        "single_scenario": "the plan for the single scenario",
        "by_size": "rescuing the largest",
        "by_probability": "rescuing the likeliest to fail",
    },
    "injection": {
        "single_scenario": "the plan for the single scenario",
        "by_size": "sharing it by size",
        "by_deficit": "sharing it by mean deficit",
        "common_ratio": "sharing it up to a common capital ratio",
    },
}


class Risk(Struct, frozen=True, kw_only=True):
    """Of the failures, or of the losses, without any plan. The last two are for the worst 5 %."""

    mean: Estimate
    median: float
    most: float
    value_at_risk: float
    expected_shortfall: Estimate


class Gain(Struct, frozen=True, kw_only=True):
    """Another plan's score on the unseen scenarios, and how much lower ours is on the same ones."""

    score: Estimate
    gain: Estimate
    is_clear: bool  # its 95 % interval leaves out 0
    is_same_plan: bool = False


class SearchSummary(Struct, frozen=True, kw_only=True):
    """What the search for one plan knows. Its score and bound are on the scenarios that it `searched`."""

    minimised: str  # failures or lost_value
    budget: float
    budget_unit: str  # cost, count or money
    searched: int
    score: float
    lower_bound: float
    proven_optimal: bool
    taken_from: str | None = None  # the rival whose plan it is, if that did better on other scenarios


class PlanSummary(SearchSummary, frozen=True, kw_only=True):
    institutions: tuple[str, ...]  # that it helps; by their amounts if it is an injection
    spent: float
    unseen: Estimate  # for new scenarios: its score on fresh ones, or by cross-validation. For a full list, `stated`
    shortfall: tuple[Estimate, Estimate] | None  # the capital that the rescues take: its mean, and in its worst 5 %
    gains: dict[str, Gain]  # over "none" and each of its rivals
    stated: Estimate | None = None  # its own score on the stated scenarios. Older results have only `score`


class ScenariosSummary(Struct, frozen=True, kw_only=True):
    origin: str  # table, sampled or draws
    rows: int
    draws: int
    scenarios: int
    unseen: str | None  # fresh or cross-validation; None where the scenarios are all that can happen
    is_short: bool
    institutions: int
    measure: str
    failures: Risk
    losses: Risk
    fundamental: Estimate
    chance_of_no_failure: Estimate  # beyond any seed
    plans: dict[str, PlanSummary]  # rescues and injection, as far as each has a budget
    moves_prices: bool  # the scenarios have shocks of their own, in place of the network's or around it
    loss_given_default: tuple[float, float] | None  # its range, where the scenarios set it
    rule: str
    networks_rule: str  # which the other stages follow
    drops_the_seed: bool  # the other stages have chosen one, and the scenarios have none
    seed_institution: str | None
    assumptions: Assumptions = field(name="premises")


def read_summary(files: ResultFiles) -> ScenariosSummary:
    return files.record("scenarios.json", ScenariosSummary)


def which(found: ScenariosSummary) -> str:
    """What the scenarios are."""
    draws = f"{found.draws:,} draws of the links"
    if found.origin == "draws":
        return draws
    rows = f"{found.rows:,} sampled scenarios" if found.origin == "sampled" else counted(found.rows, "scenario")
    return rows if found.draws == 1 else f"{rows}{', each' * found.is_short} on {draws}"


def scope(found: ScenariosSummary) -> str:
    """How these scenarios differ from the network's own."""
    parts, shares = [f"Over {which(found)}"], found.loss_given_default
    if found.moves_prices and found.assumptions.price_moves:
        parts.append("around that shock" if found.origin == "sampled" else "in place of that shock")
    if shares:
        parts.append(f"with {' to '.join(dict.fromkeys(map(percent, shares)))} lost on default")
    if found.drops_the_seed:
        parts.append("with no seed")
    if not RULES[found.networks_rule].follows_balance_sheets:
        parts.append(f"under the {RULES[found.rule].title}")
    return ", ".join(parts)


def actions(files: ResultFiles) -> dict[str, Action]:
    table = files.table("scenarios.csv")
    plans = {
        "rescues": Action(rescued=table.rescued.to_numpy(), label="rescues for all"),
        "injection": Action(capital=table.injection.to_numpy(float), label="injection for all"),
    }
    return {kind: plans[kind] for kind, plan in read_summary(files).plans.items() if plan.institutions}
