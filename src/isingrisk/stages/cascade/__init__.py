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
    share_closure: float  # of the reads that are exactly the set which the QUBO expresses
    energy_at_zero_weight: float
    energy_at_zero_weight_without_constant: float


class Losses(Struct, frozen=True, kw_only=True):
    failed_at_once: int  # without the seed institution
    by_shock: float
    by_contagion: float
    by_funding: float = 0.0  # these three are parts of `by_contagion`
    by_fire_sales: float = 0.0
    by_credit: float | None = None  # None in earlier results, where it is all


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
    closure: int | None = None  # the failures that the QUBO can express, where that is not all of them
    losses: Losses | None = None  # for banks
    overlap: Overlap | None = None  # for holdings with balance sheets
    assumptions: Assumptions = field(name="premises", default=Assumptions())


def read_summary(files: ResultFiles) -> CascadeSummary:
    return files.record("cascade.json", CascadeSummary)
