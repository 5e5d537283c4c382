"""Whom a budget should rescue.

This file describes the stage's stored results, and is all that another stage may import.
"""

from msgspec import Struct, field

from isingrisk.contagion.cascade import Overlap
from isingrisk.network.assumptions import Assumptions
from isingrisk.solvers.reads import Reference
from isingrisk.stages.declaration import Action
from isingrisk.storage import ResultFiles
from isingrisk.tolerances import TIE


class Outcome(Struct, frozen=True, kw_only=True):
    """What a plan achieves when the true cascade is run under it."""

    rescues: int
    cost: float
    failed: int
    objective: float
    magnetization: float


class QuboOutcome(Outcome, frozen=True, kw_only=True):
    method: str
    claimed_failed: int  # The failures that the sample's own variables show, before the replay.


class RuleDistance(Struct, frozen=True, kw_only=True):
    before: Overlap
    after: Overlap


class BailoutSummary(Struct, frozen=True, kw_only=True):
    institutions: int
    seed_institution: str | None
    dependents: int
    budget: int | float
    budget_unit: str
    rule: str
    minimised: str
    rescued: tuple[str, ...]
    cost: float
    failed_before: int
    failed: int
    objective: float
    lower_bound: float
    proven_optimal: bool
    method: str
    protected: int
    magnetization_before: float
    magnetization: float
    solver: str | None
    qubos: dict[str, QuboOutcome | None]  # An outcome is None if no read was within the budget.
    references: dict[str, Reference]
    rule_distance: RuleDistance | None
    # It is 'exact', 'relaxed', or where it sees only the losses that cause a default by themselves 'single defaults'.
    # 'stored' is the last, from answers that were paid for before there was a relaxed one.
    firebreak_form: str | None = None
    spent: float | None = None  # This is `cost`, under the name that the other plans have for it.
    theta: float | None = None
    objective_before: float | None = None
    shortfall: float | None = None  # The capital that the rescues take. Only banks have it.
    assumptions: Assumptions = field(name="premises", default=Assumptions())


def read_summary(files: ResultFiles) -> BailoutSummary:
    return files.record("bailout.json", BailoutSummary)


def actions(files: ResultFiles) -> dict[str, Action]:
    rescued = (files.table("bailout.csv").state == "rescued").to_numpy()
    return {"rescues": Action(rescued, label="rescues for this scenario")} if rescued.any() else {}


class BudgetStep(Struct, frozen=True):
    budget: float
    objective: float
    lower_bound: float


def better_with_more(files: ResultFiles) -> list[BudgetStep]:
    """The larger budgets on the curve at which a better plan was found than at any smaller one."""
    summary = read_summary(files)
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    larger = curve[curve.index > summary.budget]
    steps, least = [], summary.objective
    for budget, objective, bound in zip(larger.index, larger["best plan"], larger["lower bound"]):
        if objective < least * (1 - TIE):  # The table has fewer digits than the summary.
            least = objective
            steps.append(BudgetStep(budget, objective, bound))
    return steps
