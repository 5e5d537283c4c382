"""How much rests on the assumptions.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.storage import ResultFiles
from isingrisk.wording import percent

PARAMETERS = {
    "severity": "multiple of the projected losses",
    "loss_given_default": "loss given default",
    "impact": "price impact",
}
STEP = 0.25  # Each assumption is lowered and raised by this share, to see which matters most.
ASSUMPTIONS = {
    "shock": "the fall in prices",
    "severity": "the projected loss",
    "loss_given_default": "the loss given default",
    "min_capital_ratio": "the minimum capital ratio",
    "funding": "the loss on withdrawn funding",
    "fire_sales": "the price impact of fire sales",
}


class Jump(Struct, frozen=True, kw_only=True):
    """The failures are `before` at the value `below`, and `after` at the value `at`, which is just above it."""

    below: float
    at: float
    before: int
    after: int


class Varied(Struct, frozen=True, kw_only=True):
    given: float
    jump: Jump | None  # The largest jump, or None if the failures never change.
    jump_with_plan: Jump | None


class SensitivitySummary(Struct, frozen=True, kw_only=True):
    rule: str
    seed_institution: str | None
    rescued: tuple[str, ...]  # The bailout's plan, which stays the same as the assumptions vary.
    parameters: dict[str, Varied]
    assumptions: Assumptions = field(name="premises")
    scope: str = ""  # It describes the scenarios of assumptions.csv, unless that is for the network's own scenario.
    scenarios: int | None = None  # The number of stated scenarios. The table may rest on a subsample of them.


def read_summary(files: ResultFiles) -> SensitivitySummary:
    return files.record("sensitivity.json", SensitivitySummary)


def change_in_words(factor: float) -> str:
    return f"{percent(abs(factor - 1))} {'larger' if factor > 1 else 'smaller'}"
