"""The stages' settings, and their checks against a network. config/config.yaml has each default and its meaning.

A section of the config is split into records, so that a job is given only the keys that it uses and no other reruns it.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from msgspec import Struct, convert, field

from isingrisk.arguments import (
    Amount,
    BudgetUnit,
    Count,
    Fraction,
    InConfig,
    Key,
    Limits,
    Measure,
    Objective,
    Positive,
    Seed,
)
from isingrisk.contagion.contagion import Contagion, ContagionSettings, RuleName
from isingrisk.contagion.equilibrium import Clearing
from isingrisk.contagion.rules import balance_sheet_rule, default_rule, rule_for
from isingrisk.errors import InputError, check_effort
from isingrisk.network.assets import by_pattern
from isingrisk.network.base import BaseNetwork
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.shocks.problem import ReverseStressProblem
from isingrisk.reading.source import InputFile

S = TypeVar("S", bound=Struct)
_PER_BATCH = 20  # With so many draws, a job's start-up is a small part of it, and 100 can still be shared out.
_Strength = Annotated[int | float, Limits(exclusiveMinimum=0)]  # A whole number stays one in the results.


class Settings(Struct, frozen=True, kw_only=True):
    stages: tuple[str, ...] = ()  # those that the config asks for
    sections: dict[str, Any] = {}  # "contagion", and each stage's part of the config with the keys that it inherits

    def section(self, name: str, kind: type[S]) -> S:
        """The keys of a section that `kind` names. A job that is given no others does not rerun for them."""
        return convert(self.sections[name], kind)

    @property
    def contagion(self) -> ContagionSettings:
        return self.section("contagion", ContagionSettings)


class BankSettings(Struct, frozen=True, kw_only=True):
    clearing: Annotated[Clearing, Key.OF_THE_NETWORK]


class Grid(Struct, frozen=True, kw_only=True):
    order: Annotated[int, Limits(minimum=1, maximum=3)]


class StepGrid(Struct, frozen=True, kw_only=True):
    step_bits: Annotated[int, Limits(minimum=2, maximum=14)]


class QuboLimit(Struct, frozen=True, kw_only=True):
    qubo_up_to: Annotated[int, Limits(minimum=0, maximum=100)]


class Goal(Struct, frozen=True, kw_only=True):
    budget: Annotated[int | float, Limits(minimum=0), Key.OF_THE_NETWORK]
    objective: Objective
    budget_unit: BudgetUnit


class SearchSettings(Struct, frozen=True, kw_only=True):
    """The rule under which rescues are replayed, and how long to look for the best."""

    rule: RuleName
    effort: Positive
    seed: Seed


class Formulations(Struct, frozen=True, kw_only=True):
    formulations: Annotated[tuple[Literal["firebreak", "paper"], ...], Limits(uniqueItems=True)]
    with_papers_methods: Annotated[bool, Key.DERIVED]  # It is False where `solver` is null.


class InjectionSettings(Struct, frozen=True, kw_only=True):
    """Without `budget` or `max_failures` the stage does not run."""

    budget: Amount | None
    max_failures: Annotated[int, Limits(minimum=0)] | None
    objective: Objective
    exclude: tuple[str, ...]
    cap: Amount | dict[str, Amount] | None
    effort: Positive
    seed: Seed


class OwnPlan(Struct, frozen=True, kw_only=True):
    """A user's plan. Without rescues or amounts the stage does not run."""

    rescues: tuple[str, ...]
    injection: dict[str, Amount]


class ValuationSettings(Struct, frozen=True, kw_only=True):
    """Without a volatility the stage does not run."""

    equity_volatility: float | dict[str, float] | None


class Drawn(Struct, frozen=True, kw_only=True):
    """The part of `reconstruct` that the stages read. A network with given links has no such key."""

    method: Annotated[str, Key.DERIVED] = "max_entropy"
    draws: Count = 100


class DrawSettings(Struct, frozen=True, kw_only=True):
    reconstruct: Annotated[Drawn, Key.OF_THE_NETWORK] = Drawn()

    @property
    def count(self) -> int:
        return self.reconstruct.draws if self.reconstruct.method == "sparse" else 0

    @property
    def batches(self) -> int:
        return math.ceil(self.count / _PER_BATCH)

    def batch(self, number: int) -> range:
        return range(self.count)[number * _PER_BATCH : (number + 1) * _PER_BATCH]


class ScenarioSource(Struct, frozen=True, kw_only=True):
    """Either a `table`, or a `count` to sample, whose ranges the stage explains. With neither, the draws are all."""

    table: Annotated[Any, InConfig(str | InputFile | None)]
    count: int | None
    volatility: float | dict[str, float] | None
    correlation: Annotated[Any, InConfig(float | str | dict | list | None)]
    loss_given_default: float | tuple[float, float] | None
    severity: float | tuple[float, float] | None
    seed: Seed
    reconstruct: Annotated[Drawn, Key.OF_THE_NETWORK] = Drawn()

    @property
    def draws(self) -> int:
        return self.reconstruct.draws if self.reconstruct.method == "sparse" else 1


class ScenarioSearch(Struct, frozen=True, kw_only=True):
    measure: Measure
    effort: Positive
    seed: Seed


class SystemicEvent(Struct, frozen=True, kw_only=True):
    """At least this share of the institutions fail, by their number or by their assets."""

    share: Annotated[float, Limits(exclusiveMinimum=0, maximum=1)]
    of: Literal["banks", "assets"]


class EventSettings(Struct, frozen=True, kw_only=True):
    systemic_event: SystemicEvent


class Batching(Struct, frozen=True, kw_only=True):
    batch_size: Count | None


class ShockSettings(Struct, frozen=True, kw_only=True):
    """Without a `size` the stage does not run. The rule is the network's, and by default that of its kind."""

    size: Fraction | None
    max_fall: Fraction | dict[str, Fraction]
    effort: Positive
    seed: Seed
    rule: Annotated[str | None, Key.DERIVED] = None
    parameters: Annotated[dict[str, Any], Key.DERIVED] = {}


class Response(Struct, frozen=True, kw_only=True):
    """The coupling λ and the inverse temperature at which the response is taken."""

    strength: _Strength = field(name="lambda")
    beta: Positive


class ChainSettings(Response, frozen=True, kw_only=True):
    sweeps: Annotated[int, Limits(minimum=4)] | None
    seed: Seed


class Sweep(Struct, frozen=True, kw_only=True):
    """The sweep over λ, which shares its other keys with `ChainSettings`."""

    strengths: Annotated[tuple[_Strength, ...], Limits(minItems=1, uniqueItems=True)] = field(name="lambdas")
    beta: float
    sweeps: int | None
    seed: Seed


def check_goal(network: BaseNetwork, goal: Goal) -> None:
    if not 0 <= goal.budget < np.inf:
        raise InputError(f"budget must be a number of 0 or more, not {goal.budget}.")
    if goal.objective == "lost_value" and network.failure_cost is None:
        raise InputError("objective: lost_value needs a failure_cost for each institution.")


def bailout_problem(contagion: Contagion, goal: Goal, rule: str | None = None) -> RescueProblem:
    """The problem under `rule`, or else under the contagion's own."""
    model = contagion.model if rule is None else contagion.model_under(rule)
    check_goal(contagion.network, goal)
    return RescueProblem(contagion, model, goal.budget, goal.objective, goal.budget_unit)


def checked_caps(network: BaseNetwork, settings: InjectionSettings) -> np.ndarray:
    """The most that each bank may get."""
    if network.kind != "banks":
        raise InputError("injection is for banks. For holdings, give each a bailout_cost and use the bailout.")
    if (settings.budget is None) == (settings.max_failures is None):
        raise InputError("injection: give either `budget`, a sum of money, or `max_failures`.")
    if settings.budget is not None and not 0 <= settings.budget < np.inf:
        raise InputError(f"injection: budget must be a number of 0 or more, not {settings.budget}.")
    if settings.max_failures is not None and (settings.max_failures < 0 or settings.max_failures % 1):
        raise InputError(f"injection: max_failures must be a count of 0 or more, not {settings.max_failures}.")
    if settings.objective == "lost_value" and settings.budget is None:
        raise InputError("injection: `max_failures` counts failures, so objective: lost_value needs a `budget`.")
    if settings.objective == "lost_value" and network.failure_cost is None:
        raise InputError("injection: objective: lost_value needs a failure_cost for each bank.")
    check_effort(settings.effort)
    given = settings.cap if isinstance(settings.cap, dict) else {} if settings.cap is None else {"*": settings.cap}
    caps = by_pattern("injection: cap", given, network.names, np.inf, "bank")
    if not (caps >= 0).all():
        raise InputError("injection: a cap is a sum of money, of 0 or more.")
    tiers = {name for name in settings.exclude if name in network.tiers and name not in network.names}
    named = dict.fromkeys((name for name in settings.exclude if name not in tiers), 1.0)
    excluded = by_pattern("injection: exclude", named, network.names, 0.0, "bank") > 0
    return np.where(excluded | np.isin(network.tiers, list(tiers)), 0.0, caps)


def rule_name(network: BaseNetwork, settings: ShockSettings) -> str:
    """The θ-graph ignores prices, so a network under it gets a rule that follows its balance sheets."""
    return balance_sheet_rule(settings.rule or default_rule(network.kind))


def reverse_stress_problem(network: BaseNetwork, settings: ShockSettings) -> ReverseStressProblem:
    """Raises InputError unless the network and the settings fit."""
    if network.assets is None or not network.assets.prices.any():
        raise InputError(
            f"worst_shock needs assets to shock. Give an `assets` file, or {network.assets_column} in the institutions."
        )
    if network.lacks_for_buffers:
        raise InputError(f"worst_shock needs {network.lacks_for_buffers}.")
    if settings.size is None or not 0 <= settings.size <= 1:
        raise InputError(
            f"worst_shock: size is a share of the value of all assets, from 0 to 1, and not {settings.size}."
        )
    names = network.assets.names
    if isinstance(settings.max_fall, Mapping):
        limits = by_pattern("worst_shock: max_fall", settings.max_fall, names, 1.0)
    else:
        limits = np.full(len(names), float(settings.max_fall))
    if not ((limits >= 0) & (limits <= 1)).all():
        raise InputError("worst_shock: max_fall is a share of an asset's price, from 0 to 1.")
    return ReverseStressProblem(network, rule_for(network, rule_name(network, settings), settings.parameters), limits)


def own_plan_of(network: BaseNetwork, plan: OwnPlan, seed: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The mask of its rescues, and each institution's capital."""
    if plan.injection and network.kind != "banks":
        raise InputError("own_plan: injection is for banks. For holdings, list `rescues`.")
    if not all(0 <= amount < np.inf for amount in plan.injection.values()):
        raise InputError("own_plan: each amount of the injection is a sum of money, of 0 or more.")
    network.mask_of(list(plan.injection), "own_plan: injection")  # It refuses all the unknown names at once.
    capital = np.zeros(len(network))
    for name, amount in plan.injection.items():
        capital[network.position(name)] += amount
    rescued = network.mask_of(plan.rescues, "own_plan: rescues")
    if seed is not None and rescued[network.position(seed)]:
        raise InputError(
            f"own_plan: {seed} is the seed, which is made to fail and cannot be rescued. "
            "Leave it out, or name another seed_institution."
        )
    return rescued, capital
