"""The shock of a given size under which the most fail.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.optimisation.shocks.problem import Milestone
from isingrisk.storage import ResultFiles


class WorstShockSummary(Struct, frozen=True, kw_only=True):
    institutions: int
    rule: str
    assets_value: float  # The value of all the assets that a shock can reach. Each size is a share of it.
    size: float  # The largest size allowed.
    size_used: float
    max_fall: float | dict[str, float]
    failed: int
    upper_bound: int
    proven_optimal: bool
    failed_without_shock: int
    failed_at_once: int
    failed_by_contagion: int
    even_failed: int
    shock: dict[str, float]  # The assets' multipliers, ready to paste into a config as the key `shock`.
    milestones: tuple[Milestone, ...]
    assumptions: Assumptions = field(name="premises")


def read_summary(files: ResultFiles) -> WorstShockSummary:
    return files.record("worst_shock.json", WorstShockSummary)
