"""draws.json."""

from pathlib import Path

from msgspec import Struct

from isingrisk.network.premises import Premises
from isingrisk.storage import read_record


class Distribution(Struct, frozen=True, kw_only=True):
    """Of a figure over the draws. `error` is the standard error of the mean."""

    mean: float
    error: float
    least: float
    percentile_5: float
    median: float
    percentile_95: float
    most: float


class PlanOverDraws(Struct, frozen=True, kw_only=True):
    """The objective that the plan for draw 0 leaves, beside that of each draw's own best."""

    rescued: tuple[str, ...]
    minimised: str
    without: Distribution
    with_plan: Distribution
    own_best: Distribution
    steadiest_rescued: tuple[str, ...]  # of the draws' own plans, the one that does best over all of them
    steadiest: Distribution
    as_good: int  # draws in which no better plan was found
    proven: int  # draws whose own best is proven optimal


class DrawsSummary(Struct, frozen=True, kw_only=True):
    draws: int
    institutions: int
    seed_institution: str | None
    density: float  # the mean share of pairs that are linked, after mending
    failed: Distribution
    plan: PlanOverDraws | None  # None without the bailout stage
    premises: Premises


def read_summary(folder: Path) -> DrawsSummary:
    return read_record(folder / "draws.json", DrawsSummary)
