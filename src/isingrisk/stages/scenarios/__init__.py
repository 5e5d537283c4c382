"""The risk over many scenarios, and one plan for all.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.contagion.rules import RULES
from isingrisk.estimates import Estimate
from isingrisk.network.assumptions import Assumptions
from isingrisk.stages.declaration import Action
from isingrisk.stages.outlook import Outlook
from isingrisk.stages.settings import SystemicEvent
from isingrisk.storage import ResultFiles
from isingrisk.wording import ROUGH, counted, estimated, percent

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
    """The distribution of the failures, or of the losses, without any plan. The tail measures are for the worst 5 %."""

    mean: Estimate
    median: float
    most: float
    value_at_risk: float
    expected_shortfall: Estimate


class Gain(Struct, frozen=True, kw_only=True):
    """Another plan's score on the unseen scenarios, and how much lower ours is on the same ones."""

    score: Estimate
    gain: Estimate
    is_clear: bool  # The 95 % interval of the gain leaves out 0.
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
    taken_from: str | None = None  # It names a rival whose plan was adopted, having done better on unseen scenarios.


class PlanSummary(SearchSummary, frozen=True, kw_only=True):
    institutions: tuple[str, ...]  # The institutions that the plan helps, with the largest injection first.
    spent: float
    unseen: Estimate  # The score on fresh scenarios or by cross-validation. For a full list of cases it is `stated`.
    shortfall: tuple[Estimate, Estimate] | None  # The capital that the rescues take: its mean, and in its worst 5 %.
    gains: dict[str, Gain]  # The gain over "none" and over each of the RIVALS.
    stated: Estimate | None = None  # The score on the stated scenarios. Older results have only `score`.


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
    chance_of_no_failure: Estimate  # The failure of a seed institution does not count.
    plans: dict[str, PlanSummary]  # It has 'rescues' and 'injection', each only if it has a budget.
    systemic_event: SystemicEvent | None = None  # Older results lack this and the next.
    # Under 'none' and under each plan. They are over fresh scenarios where there are any, and else over the stated.
    outlooks: dict[str, Outlook] = {}
    moves_prices: bool  # The scenarios have shocks of their own, in place of the network's or around it.
    loss_given_default: tuple[float, float] | None  # The lowest and highest value, if the scenarios set it.
    severity: tuple[float, float] | None = None  # The same holds for this.
    rule: str
    networks_rule: str  # The rule that the other stages follow.
    drops_the_seed: bool  # The other stages have chosen a seed institution, and the scenarios have none.
    seed_institution: str | None
    assumptions: Assumptions = field(name="premises")


def read_summary(files: ResultFiles) -> ScenariosSummary:
    return files.record("scenarios.json", ScenariosSummary)


def scenarios_in_words(summary: ScenariosSummary) -> str:
    draws = f"{summary.draws:,} draws of the links"
    if summary.origin == "draws":
        return draws
    rows = f"{summary.rows:,} sampled scenarios" if summary.origin == "sampled" else counted(summary.rows, "scenario")
    if summary.draws == 1:
        return rows
    return f"{rows}, each on {draws}" if summary.is_short else f"{rows} on {draws}"


def default_loss_in_words(low: float, high: float) -> str:
    shares = percent(low) if percent(low) == percent(high) else f"{percent(low)} to {percent(high)}"
    return f"{shares} lost on default"


def severity_in_words(lowest: float, highest: float) -> str:
    factors = " to ".join(dict.fromkeys(f"{factor:.3g}" for factor in (lowest, highest)))
    return f"with {factors} times the projected losses"


def scope(summary: ScenariosSummary) -> str:
    """How these scenarios differ from the network's own."""
    parts = [f"Over {scenarios_in_words(summary)}"]
    if summary.moves_prices and summary.assumptions.price_moves:
        parts.append("around that shock" if summary.origin == "sampled" else "in place of that shock")
    if summary.severity:
        parts.append(severity_in_words(*summary.severity))
    if summary.loss_given_default:
        parts.append(f"with {default_loss_in_words(*summary.loss_given_default)}")
    if summary.drops_the_seed:
        parts.append("with no seed")
    if not RULES[summary.networks_rule].follows_balance_sheets:
        parts.append(f"under the {RULES[summary.rule].title}")
    return ", ".join(parts)


def actions(files: ResultFiles) -> dict[str, Action]:
    table = files.table("scenarios.csv")
    plans = {
        "rescues": Action(rescued=table.rescued.to_numpy(), label="rescues for all"),
        "injection": Action(capital=table.injection.to_numpy(float), label="injection for all"),
    }
    return {kind: plans[kind] for kind, plan in read_summary(files).plans.items() if plan.institutions}


def chance_in_words(chance: Estimate) -> str:
    if not chance.error:
        return percent(chance.value)
    text = f"{estimated(100 * chance.value, 100 * chance.error)}%"
    return text + ROUGH if chance.is_rough else text
