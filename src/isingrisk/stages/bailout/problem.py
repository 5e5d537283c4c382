"""The regulator's problem, and the cascade simulation that scores every plan."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.base import BaseNetwork
from isingrisk.stages.bailout.reduction import ReducedProblem, reduce_problem
from isingrisk.stages.bailout.settings import Goal
from isingrisk.tolerances import spendable

if TYPE_CHECKING:
    from isingrisk.contagion.reach import Reach


class CascadeArrays(NamedTuple):
    """A problem as the kernels read it, over the institutions at risk. Any trigger is number 0."""

    start: np.ndarray  # with `target` and `loss`, the losses that each failure causes, in CSR form
    target: np.ndarray
    loss: np.ndarray
    in_start: np.ndarray  # with `source`, whose failure causes each one a loss
    source: np.ndarray
    buffer: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    triggers: int  # 1 or 0; also the first index that may be rescued
    is_graph: bool  # every loss causes a default


@dataclass(frozen=True)
class Problem:
    """Minimise failures, or lost value, under `model`, with rescues that cost at most `budget`."""

    contagion: Contagion
    model: ThresholdModel
    budget: float
    objective: str
    budget_unit: str

    @property
    def cost(self) -> np.ndarray:
        cost = self.contagion.network.bailout_cost
        return cost if self.budget_unit == "cost" else np.ones(len(cost))

    @cached_property
    def spendable(self) -> float:
        return spendable(self.budget, self.cost)

    @property
    def weight(self) -> np.ndarray:
        """What each failure adds to the objective. A's columns sum to 1, so lost value sums failure costs."""
        network = self.contagion.network
        if self.objective == "lost_value" and network.failure_cost is not None:
            return network.failure_cost
        return np.ones(len(network))

    @property
    def unavoidable(self) -> float:
        """The trigger's part of the objective, which no plan removes."""
        return float(self.weight[self.model.is_trigger].sum())

    @property
    def at_risk(self) -> np.ndarray:
        return self.model.at_risk

    def plan_of(self, positions: np.ndarray | list[int]) -> np.ndarray:
        rescued = np.zeros(len(self.contagion.network), bool)
        rescued[positions] = True
        return rescued

    def score(self, rescued: np.ndarray | None = None) -> float:
        return math.fsum(self.weight[self.model.fails(rescued)])

    def allows(self, rescued: np.ndarray) -> bool:
        return not rescued[self.model.is_trigger].any() and self.cost[rescued].sum() <= self.spendable

    def trimmed(self, rescued: np.ndarray) -> np.ndarray:
        """The plan without the rescues that change nothing. The costliest are tried first."""
        score = self.score(rescued)
        kept = rescued & self.plan_of(self.model.worth_rescuing)
        for i in sorted(np.flatnonzero(kept), key=lambda i: -self.cost[i]):
            kept[i] = False
            if self.score(kept) > score:
                kept[i] = True
        return kept

    def in_order(self, order: np.ndarray) -> np.ndarray:
        """Rescue down a list, passing over the trigger and whoever costs too much."""
        return in_order((i for i in order if i != self.model.trigger), self.cost, self.budget)

    @cached_property
    def reduced(self) -> ReducedProblem:
        return reduce_problem(self.model, self.weight, self.cost, self.spendable)

    @cached_property
    def reach(self) -> "Reach":
        """Over `at_risk`: those that fail under every plan within the budget unless they are rescued."""
        from isingrisk.contagion.reach import reach  # only now, since it needs numba

        model, at_risk, cost = self.model, self.at_risk, self.cost
        budget = self.spendable
        if not np.ptp(cost):  # no part of a rescue can be bought
            budget, cost = budget // cost[0], np.ones(len(cost))
        buffer, cost = np.where(model.is_trigger, -1.0, model.buffer), np.where(model.is_trigger, np.inf, cost)
        return reach(model.losses_at_risk, buffer[at_risk], self.weight[at_risk], budget, cost[at_risk])

    @cached_property
    def presolved(self) -> ReducedProblem:
        """Smaller than `reduced`, and the same for the plans within the budget."""
        is_reached = self.plan_of(self.at_risk[self.reach.cost > 0])
        return reduce_problem(self.model, self.weight, self.cost, self.spendable, is_reached)

    @cached_property
    def arrays(self) -> CascadeArrays:
        model = self.model
        outgoing = model.losses_at_risk
        incoming = outgoing.tocsc()
        return CascadeArrays(
            start=outgoing.indptr.astype(np.int32),
            target=outgoing.indices.astype(np.int32),
            loss=outgoing.data,
            in_start=incoming.indptr.astype(np.int32),
            source=incoming.indices.astype(np.int32),
            buffer=np.where(model.is_trigger, -1.0, model.buffer)[self.at_risk],
            weight=self.weight[self.at_risk],
            cost=self.cost[self.at_risk],
            triggers=int(model.is_trigger.sum()),
            is_graph=model.graph is not None,
        )


def check_goal(network: BaseNetwork, goal: Goal) -> None:
    if goal.objective not in ("failures", "lost_value"):
        raise InputError(f"objective must be failures or lost_value, not {goal.objective!r}.")
    if goal.budget_unit not in ("cost", "count"):
        raise InputError(f"budget_unit must be cost or count, not {goal.budget_unit!r}.")
    if not 0 <= goal.budget < np.inf:
        raise InputError(f"budget must be a number of 0 or more, not {goal.budget}.")
    if goal.objective == "lost_value" and network.failure_cost is None:
        raise InputError("objective: lost_value needs a failure_cost for each institution.")


def in_order(order: Iterable[int], cost: np.ndarray, budget: float) -> np.ndarray:
    """Rescue down a list, passing over whoever costs too much."""
    rescued, left = np.zeros(len(cost), bool), spendable(budget, cost)
    for i in order:
        if cost[i] <= left:
            rescued[i] = True
            left -= cost[i]
    return rescued


def bailout_problem(contagion: Contagion, goal: Goal, rule: str | None = None) -> Problem:
    """The problem under `rule`, or else under the contagion's own."""
    model = contagion.model if rule is None else contagion.model_under(rule)
    check_goal(contagion.network, goal)
    return Problem(contagion, model, goal.budget, goal.objective, goal.budget_unit)
