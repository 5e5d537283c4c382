"""A user's own plan, scored beside ours.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.estimates import Estimate
from isingrisk.network.assumptions import Assumptions
from isingrisk.stages.declaration import Action
from isingrisk.stages.outlook import Outlook
from isingrisk.storage import ResultFiles


class PlanScore(Struct, frozen=True, kw_only=True):
    """What a plan spends and what it leaves. Over scenarios, the failures and the lost value are means."""

    rescues: int
    cost: float  # What the rescues take of the budget.
    capital: float
    failed: Estimate
    failed_in_tail: Estimate  # The mean over the worst 5 % of the scenarios.
    lost_value: Estimate | None  # It is None without failure costs.
    objective: Estimate  # What our plans lower: the summary's `objective`, by its `measure`.
    gain_over_own: Estimate  # That is so much lower than under the user's plan, in the same scenarios.
    gain_is_clear: bool  # Its 95 % interval leaves out 0.


class OwnPlanSummary(Struct, frozen=True, kw_only=True):
    """The plans are 'own', 'none', and our 'rescues' and 'injection' where there are any."""

    stated: dict[str, PlanScore]
    over_scenarios: dict[str, PlanScore]  # It is empty without scenarios. Our plans here are those for all of them.
    outlook: Outlook | None = None  # That of the user's plan over the scenarios.
    rescue_capital: tuple[Estimate, Estimate] | None = None  # What its rescues take there: the mean, and the worst 5 %.
    objective: str
    measure: str
    scope: str  # The scenarios in words.
    unseen: str | None  # As in scenarios.json. With 'fresh', the scores are on scenarios that our search has not seen.
    rule: str  # It is the rule under which our rescues are scored in the stated scenario.
    networks_rule: str
    seed_institution: str | None
    assumptions: Assumptions = field(name="premises")


def read_summary(files: ResultFiles) -> OwnPlanSummary:
    return files.record("own_plan.json", OwnPlanSummary)


def actions(files: ResultFiles) -> dict[str, Action]:
    table = files.table("own_plan.csv")
    capital = table.injection.to_numpy(float)
    return {"own": Action(table.rescued.to_numpy(), capital if capital.any() else None, "plan of your own")}
