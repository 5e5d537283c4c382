"""What each institution is worth after the shock.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.network.assumptions import Assumptions
from isingrisk.solvers.reads import ReadsScore, Reference
from isingrisk.storage import ResultFiles


class AnnealedValuation(ReadsScore, frozen=True, kw_only=True):
    """The best read of the paper's QUBO. The last three fields are None if the smoothed map has no fixed point."""

    loss: float
    failed: int
    grid_step: float
    smoothed_loss: float | None
    smoothing_error: float | None
    grid_and_solver_error: float | None


class AnnealedStep(ReadsScore, frozen=True, kw_only=True):
    loss: float
    failed: int
    is_exact: bool  # The best read has exactly the failures of the best equilibrium.
    share_exact: float  # The share of all reads that have exactly those failures.


class Cleared(Struct, frozen=True, kw_only=True):
    alpha: float
    beta: float
    failed_at_once: int
    unpaid: float  # The debts that go unpaid, to other banks and to outsiders.
    default_costs: float = 0.0  # The value that the banks in default fail to realise.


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
