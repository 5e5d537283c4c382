"""cascade.json."""

from pathlib import Path

from msgspec import Struct

from isingrisk.contagion.agreement import Overlap
from isingrisk.network.premises import Premises
from isingrisk.solvers.reads import Reference, Standing
from isingrisk.storage import read_record


class AnnealedCascade(Standing, frozen=True, kw_only=True):
    failed: int
    share_closure: float  # of the reads that are exactly the set which the QUBO expresses
    energy_at_zero_weight: float
    energy_at_zero_weight_without_constant: float


class Losses(Struct, frozen=True, kw_only=True):
    failed_at_once: int  # without the seed institution
    by_shock: float
    by_contagion: float


class CascadeSummary(Struct, frozen=True, kw_only=True):
    institutions: int
    seed_institution: str | None
    theta: float
    links: int
    failed: int
    failed_by_tier: dict[str, int]
    waves: int
    references: dict[str, Reference]
    annealed: AnnealedCascade | None  # None where nothing spreads
    rule: str = "graph"
    closure: int | None = None  # the failures that the QUBO can express, where that is not all of them
    losses: Losses | None = None  # for banks
    overlap: Overlap | None = None  # for holdings with balance sheets
    premises: Premises = Premises()


def read_summary(folder: Path) -> CascadeSummary:
    return read_record(folder / "cascade.json", CascadeSummary)
