"""How much depends on which sparse network lies behind the totals.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.storage import ResultFiles


class Distribution(Struct, frozen=True, kw_only=True):
    """The distribution of a quantity over the draws. `error` is the standard error of the mean."""

    mean: float
    error: float
    least: float
    percentile_5: float
    median: float
    percentile_95: float
    most: float
    is_rough: bool = False


class PlanOverDraws(Struct, frozen=True, kw_only=True):
    """The objective that the plan for draw 0 leaves, beside that of each draw's own best."""

    rescued: tuple[str, ...]
    minimised: str
    without: Distribution
    with_plan: Distribution
    own_best: Distribution
    # The one plan for all draws with the least expected objective, of those tried. The stored keys are released.
    common_rescued: tuple[str, ...] = field(name="steadiest_rescued")
    common: Distribution = field(name="steadiest")
    as_good: int  # The number of draws in which no better plan was found.
    proven: int  # The number of draws whose own best plan is proven optimal.


class DrawsSummary(Struct, frozen=True, kw_only=True):
    draws: int
    institutions: int
    seed_institution: str | None
    density: float  # The mean share of pairs that are linked, after any repair.
    failed: Distribution
    plan: PlanOverDraws | None  # It is None if the bailout stage has not run.
    assumptions: Assumptions = field(name="premises")
    rule: str | None = None


def read_summary(files: ResultFiles) -> DrawsSummary:
    return files.record("draws.json", DrawsSummary)
