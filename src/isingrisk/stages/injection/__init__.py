"""How much capital to put where.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.stages.declaration import Action
from isingrisk.storage import ResultFiles

RULES_OF_THUMB = {"by_size": "by size", "by_deficit": "by deficit", "common_ratio": "up to a common capital ratio"}


class InjectionSummary(Struct, frozen=True, kw_only=True):
    budget: float | None
    max_failures: int | None
    minimised: str  # It is 'failures' or 'lost_value', or 'capital' if `max_failures` is given.
    meets_goal: bool  # It is False if the caps and exclusions put `max_failures` out of reach.
    spent: float
    failed_before: int
    failed: int
    objective: float
    lower_bound: float  # No plan can bring what is minimised below this.
    proven_optimal: bool
    # The failures or the lost value that each rule leaves with the budget, or else with the sum spent.
    rules_of_thumb: dict[str, float]
    is_restricted: bool  # A cap or an exclusion limits the plan.
    rule: str
    seed_institution: str | None
    assumptions: Assumptions = field(name="premises")
    cost: float | None = None  # This is `spent`, under the name that the bailout has for it.


def read_summary(files: ResultFiles) -> InjectionSummary:
    return files.record("injection.json", InjectionSummary)


def actions(files: ResultFiles) -> dict[str, Action]:
    amounts = files.table("injection.csv").injection.to_numpy(float)
    return {"injection": Action(capital=amounts, label="injection for this scenario")} if amounts.any() else {}
