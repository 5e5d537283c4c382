"""Who fails with whom.

This file describes the stage's stored results, and is all that another stage may import.
"""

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
    overlap: Overlap | None = None  # Only holdings with balance sheets have it.
    assumptions: Assumptions = field(name="premises", default=Assumptions())


def read_summary(files: ResultFiles) -> CascadeSummary:
    return files.record("cascade.json", CascadeSummary)
