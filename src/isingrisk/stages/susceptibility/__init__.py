"""The paper's measure of who matters.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.storage import ResultFiles


class TierResponse(Struct, frozen=True, kw_only=True):
    tier: str
    mu: float
    mu_error: float


class InstitutionResponse(Struct, frozen=True, kw_only=True):
    institution: str
    mu: float
    mu_error: float


class SusceptibilitySummary(Struct, frozen=True, kw_only=True):
    strength: int | float = field(name="lambda")
    beta: float
    sweeps: int
    seed_institution: str | None
    magnetization: float
    magnetization_error: float
    r_hat: float
    ess: float
    converged: bool
    tiers: list[TierResponse]
    top: list[InstitutionResponse]
    assumptions: Assumptions = field(name="premises", default=Assumptions())
    rule: str | None = None


def read_summary(files: ResultFiles) -> SusceptibilitySummary:
    return files.record("susceptibility.json", SusceptibilitySummary)
