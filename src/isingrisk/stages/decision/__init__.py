"""What to do: the options side by side, and the one that does best.

This file describes the stage's stored results, and is all that another stage may import.
"""

from typing import Literal

from msgspec import Struct, field

from isingrisk.estimates import Estimate
from isingrisk.network.assumptions import Assumptions
from isingrisk.stages.bailout import BudgetStep
from isingrisk.stages.cascade import Shortfall, SystemCapital
from isingrisk.stages.outlook import Outlook
from isingrisk.stages.settings import SystemicEvent
from isingrisk.storage import ResultFiles

_WEAK_BELOW = 0.5  # A bound below this share of the plan's own score says little about the plan.
# 'unclear' is for a gain within its margin of error, and 'goal_met' for an injection whose goal needs no capital.
Verdict = Literal["act", "not_needed", "unclear", "goal_met", "nothing_helps", "no_budget", "no_plan"]


class Guarantee(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the search for a plan has proven. No plan within its limits does better than `lower_bound`."""

    minimised: str  # A field of `Outlook`, or 'capital'.
    reached: float
    lower_bound: float
    is_proven: bool
    searched: int | None = None  # Where the scenarios are a sample, all this holds only on so many of them.
    cross_validated: Estimate | None = None  # The score to expect on scenarios beyond a long table.
    is_restricted: bool = False  # A cap or an exclusion limits the plan.

    @property
    def is_weak(self) -> bool:
        return not self.is_proven and self.lower_bound < _WEAK_BELOW * self.reached


class Option(Struct, frozen=True, kw_only=True, omit_defaults=True):
    kind: Literal["none", "rescues", "injection", "own"]
    outlook: Outlook
    budget: float | None = None  # That of a plan of ours: a sum of money, of `bailout_cost` or of rescues.
    rescued: dict[str, float | None] = {}  # Each with the capital that its rescue takes, where that is one amount.
    rescue_cost: float | None = None  # Their sum of `bailout_cost`, unless the budget counts rescues.
    rescue_capital: Estimate | None = None  # The capital that does what the rescues do. Over scenarios it is a mean.
    rescue_capital_in_tail: Estimate | None = None  # Its mean over its worst 5 %.
    injected: dict[str, float] = {}
    injected_total: float = 0.0
    guarantee: Guarantee | None = None
    gain_is_clear: bool = True  # Its gain over no action is beyond the margin of error.

    @property
    def does_anything(self) -> bool:
        return bool(self.rescued or self.injected)


class Dependence(Struct, frozen=True, kw_only=True):
    """The change of one assumption that moves the failures most, under the recommended option or else under none."""

    assumption: str
    factor: float
    change: Estimate


class Scope(Struct, frozen=True, kw_only=True):
    """The scenarios over which the options are compared."""

    in_words: str
    systemic_event: SystemicEvent
    is_table: bool
    are_fresh: bool  # They are as many new ones, which no search has seen.


class Decision(Struct, frozen=True, kw_only=True):
    """The options for one scope. The first is no action, and each of the others is scored alone."""

    verdict: Verdict
    recommended: str  # The kind of an option.
    judged_by: str  # The field of `Outlook` in which the recommended option does best.
    options: tuple[Option, ...]
    scope: Scope | None  # None stands for the network's stated scenario.
    assumed: tuple[str, ...]  # All that the figures take for granted, in words.
    institutions: int
    seed_institution: str | None
    max_failures: int | None = None  # The injection's goal, which is for the stated scenario.
    depends_on: Dependence | None = None
    larger_budget: BudgetStep | None = None  # The least larger budget for rescues that does better.
    larger_budget_is_count: bool = True
    capital: SystemCapital | None = None  # That of the banks together, in the stated scenario without action.
    first_round_shortfall: Shortfall | None = None  # It is given for a supervisor's projections.
    failed_by_contagion: int = 0  # Without action. This and the shortfall are only for the stated scenario.
    stated: "Decision | None" = None  # Beside scenarios, the same comparison in the stated scenario alone.
    assumptions: Assumptions = field(name="premises")

    def option(self, kind: str) -> Option:
        return next(option for option in self.options if option.kind == kind)

    @property
    def plans(self) -> list[Option]:
        return [option for option in self.options if option.does_anything]


def read_summary(files: ResultFiles) -> Decision:
    return files.record("decision.json", Decision)
