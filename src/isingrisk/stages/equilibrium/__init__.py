"""What each institution is worth after the shock.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.solvers.reads import ReadsScore, Reference
from isingrisk.storage import ResultFiles


class AnnealedValuation(ReadsScore, frozen=True, kw_only=True):
    """The last three are None where the smoothed map has no fixed point."""

    loss: float
    failed: int
    grid_step: float
    smoothed_loss: float | None
    smoothing_error: float | None
    grid_and_solver_error: float | None


class AnnealedStep(ReadsScore, frozen=True, kw_only=True):
    loss: float
    failed: int
    is_exact: bool  # the best read has exactly the failures of the best equilibrium
    share_exact: float


class Cleared(Struct, frozen=True, kw_only=True):
    alpha: float
    beta: float
    failed_at_once: int
    unpaid: float  # to other banks and to outsiders
    default_costs: float = 0.0  # what the banks in default fail to realise


class EquilibriumSummary(Struct, frozen=True, kw_only=True, omit_defaults=True):
    institutions: int
    initial_value: float
    loss: float
    failed_names: tuple[str, ...] = field(name="failed")
    worst_failed: int | None  # None for banks
    references: dict[str, Reference]
    annealed: AnnealedValuation | None = None  # the paper's QUBO
    step: AnnealedStep | None = None
    clearing: Cleared | None = None
    assumptions: Assumptions = field(name="premises", default=Assumptions())


def read_summary(files: ResultFiles) -> EquilibriumSummary:
    return files.record("equilibrium.json", EquilibriumSummary)
