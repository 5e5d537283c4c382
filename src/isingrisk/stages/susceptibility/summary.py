"""susceptibility.json."""

from pathlib import Path

from msgspec import Struct, field

from isingrisk.network.premises import Premises
from isingrisk.storage import read_record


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
    premises: Premises = Premises()


def read_summary(folder: Path) -> SusceptibilitySummary:
    return read_record(folder / "susceptibility.json", SusceptibilitySummary)
