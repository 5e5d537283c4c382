"""The regulator's choice of whom to rescue, and its presolve to an equivalent problem on fewer institutions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.optimisation.rescues.connectivity import beyond_any_cut, bound_by_paths
from isingrisk.tolerances import spendable

if TYPE_CHECKING:
    from isingrisk.optimisation.reach import Reach


@dataclass(frozen=True)
class ReducedProblem:
    """Groups of institutions that fail together, in order of wave. Only a group's leader is worth rescuing.

    The trigger is removed, and its losses are deducted from the buffers. A first-round default then has a negative
    buffer. It fails unless it is rescued, whatever else happens, so no loss on it is listed.
    """

    leaders: np.ndarray  # These are positions in the network.
    group: np.ndarray  # This gives each institution's group, or −1 for the trigger and for those not at risk.
    losses: sparse.csr_array  # at [source, target]
    buffer: np.ndarray
    weight: np.ndarray
    cost: np.ndarray

    @property
    def first_round(self) -> np.ndarray:
        return self.buffer < 0


def _sufficient(losses: sparse.csr_array, buffer: np.ndarray) -> sparse.csr_array:
    """True at [source, target] where that one loss exceeds the target's buffer."""
    links = sparse.csr_array(
        (losses.data > buffer[losses.indices], losses.indices, losses.indptr), losses.shape, copy=True
    )
    links.eliminate_zeros()
    return links


def _dominators(source: np.ndarray, target: np.ndarray, first_round: np.ndarray) -> dict[int, int]:
    """Each one's immediate dominator: the nearest other on every path of contagion to it, or −1."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_node(-1)
    graph.add_edges_from((-1, i) for i in np.flatnonzero(first_round).tolist())
    graph.add_edges_from(zip(source.tolist(), target.tolist()))
    return {i: above for i, above in nx.immediate_dominators(graph, -1).items() if i >= 0}


def reduce_problem(
    model: ThresholdModel, weight: np.ndarray, cost: np.ndarray, budget: float, is_reached: np.ndarray | None = None
) -> ReducedProblem:
    """Merge each institution into one that dominates it, costs no more to rescue, and is sure to make it fail.

    Those that `is_reached` marks are treated as first-round defaults.
    """
    triggers = int(model.is_trigger.sum())  # Any trigger comes first in `at_risk`.
    members = model.at_risk[triggers:]
    losses = model.losses_at_risk
    buffer = model.buffer[members] - losses[:triggers].sum(axis=0)[triggers:]
    if is_reached is not None:
        buffer = np.where(is_reached[members], -1.0, buffer)
    cost = cost[members]
    m = len(buffer)
    between = losses[triggers:][:, triggers:].tocoo()
    kept = buffer[between.col] >= 0
    source, target, loss = between.row[kept], between.col[kept], between.data[kept]
    sufficient = loss > buffer[target]  # one such loss is enough for a default
    causes = sparse.csr_array((np.ones(sufficient.sum()), (target[sufficient], source[sufficient])), shape=(m, m))

    dominator = _dominators(source, target, buffer < 0)
    leader_of = np.arange(m)
    for i in range(m):  # a dominator fails in an earlier wave, and so comes first
        above = dominator.get(i, -1)
        if above < 0:
            continue
        is_worth_its_own_rescue = cost[i] < cost[leader_of[above]] and cost[i] <= budget
        if is_worth_its_own_rescue:
            continue
        sufficient_causes = causes.indices[causes.indptr[i] : causes.indptr[i + 1]]
        if leader_of[above] in leader_of[sufficient_causes]:
            leader_of[i] = leader_of[above]

    leaders, group_number = np.unique(leader_of, return_inverse=True)
    onto_a_leader = (leader_of[target] == target) & (leader_of[source] != target)
    source_group, target_group = group_number[source[onto_a_leader]], group_number[target[onto_a_leader]]
    merged = sparse.csr_array((loss[onto_a_leader], (source_group, target_group)), shape=(len(leaders), len(leaders)))
    group = np.full(len(weight), -1)
    group[members] = group_number
    group_weight = np.bincount(group_number, weight[members], len(leaders))
    return ReducedProblem(members[leaders], group, merged, buffer[leaders], group_weight, cost[leaders])


class CascadeArrays(NamedTuple):
    """A problem as the kernels read it, over the institutions at risk. Any trigger is number 0."""

    start: np.ndarray  # `start`, `target` and `loss` are a CSR matrix of the losses that each failure causes.
    target: np.ndarray
    loss: np.ndarray
    in_start: np.ndarray  # `in_start` and `source` list, in CSR form, those whose failure costs each one anything.
    source: np.ndarray
    buffer: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    triggers: int  # There is one trigger or none, so this is also the first index that may be rescued.
    is_graph: bool  # Every single loss causes a default.


@dataclass(frozen=True)
class RescueProblem:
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
        """What each failure adds to the objective."""
        return self.contagion.network.failure_weight(self.objective)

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
        """Which of those `at_risk` fail under every plan within the budget unless they are rescued."""
        return self._reach_from(self.model.is_trigger[self.at_risk])

    def _reach_from(self, is_reached: np.ndarray) -> "Reach":
        from isingrisk.optimisation.reach import reach  # only now, since it needs numba

        model, at_risk, cost = self.model, self.at_risk, self.cost
        budget = self.spendable
        if not np.ptp(cost):  # no part of a rescue can be bought
            budget, cost = budget // cost[0], np.ones(len(cost))
        buffer = np.where(is_reached, -1.0, model.buffer[at_risk])
        cost = np.where(model.is_trigger, np.inf, cost)
        return reach(model.losses_at_risk, buffer, self.weight[at_risk], budget, cost[at_risk])

    @cached_property
    def presolved(self) -> ReducedProblem:
        """A smaller problem than `reduced`, which is equivalent to it for the plans within the budget."""
        model, at_risk = self.model, self.at_risk
        # A positive `reach.cost` marks those that fail under every affordable plan unless they are rescued.
        is_reached = self.reach.cost > 0
        links = _sufficient(model.losses_at_risk, model.buffer[at_risk])
        cost = np.where(model.is_trigger, np.inf, self.cost)[at_risk]
        by_flows = beyond_any_cut(links, is_reached, cost, self.spendable)
        if (by_flows > is_reached).any():  # Their losses may add up to reach others.
            is_reached = self._reach_from(by_flows).cost > 0
        return reduce_problem(model, self.weight, self.cost, self.spendable, self.plan_of(at_risk[is_reached]))

    @cached_property
    def path_bound(self) -> float:
        """A lower bound on the objective, from disjoint paths of losses that each cause a default."""
        reduced = self.presolved
        links = _sufficient(reduced.losses, reduced.buffer)
        return self.unavoidable + bound_by_paths(
            links, reduced.first_round, reduced.weight, reduced.cost, self.spendable
        )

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


def in_order(order: Iterable[int], cost: np.ndarray, budget: float) -> np.ndarray:
    """Rescue down a list, passing over whoever costs too much."""
    rescued, left = np.zeros(len(cost), bool), spendable(budget, cost)
    for i in order:
        if cost[i] <= left:
            rescued[i] = True
            left -= cost[i]
    return rescued
