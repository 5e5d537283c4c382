"""Presolve for the bailout: an equivalent problem on fewer institutions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel


@dataclass(frozen=True)
class ReducedProblem:
    """Groups of institutions that fail together, in order of wave. Only a group's leader is worth rescuing.

    The trigger is removed, and its losses are deducted from the buffers. A first-round default then has a negative
    buffer. It fails unless it is rescued, whatever else happens, so no loss on it is listed.
    """

    leaders: np.ndarray  # positions in the network
    group: np.ndarray  # of each institution in the network; −1 for the trigger and for those not at risk
    losses: sparse.csr_array  # at [source, target]
    buffer: np.ndarray
    weight: np.ndarray
    cost: np.ndarray

    @property
    def first_round(self) -> np.ndarray:
        return self.buffer < 0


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
    first = int(model.is_trigger.sum())
    members = model.at_risk[first:]
    losses = model.losses_at_risk
    buffer = model.buffer[members] - losses[:first].sum(axis=0)[first:]
    if is_reached is not None:
        buffer = np.where(is_reached[members], -1.0, buffer)
    cost = cost[members]
    m = len(buffer)
    between = losses[first:][:, first:].tocoo()
    kept = buffer[between.col] >= 0
    source, target, loss = between.row[kept], between.col[kept], between.data[kept]
    sufficient = loss > buffer[target]  # one such loss is enough for a default
    causes = sparse.csr_array((np.ones(sufficient.sum()), (target[sufficient], source[sufficient])), shape=(m, m))

    dominator = _dominators(source, target, buffer < 0)
    leader = np.arange(m)
    for i in range(m):  # a dominator fails in an earlier wave, and so comes first
        above = dominator.get(i, -1)
        if above < 0 or cost[i] < min(cost[leader[above]], np.nextafter(budget, np.inf)):
            continue
        if leader[above] in leader[causes.indices[causes.indptr[i] : causes.indptr[i + 1]]]:
            leader[i] = leader[above]

    leaders, member = np.unique(leader, return_inverse=True)
    onto_a_leader = (leader[target] == target) & (leader[source] != target)
    merged = sparse.csr_array(
        (loss[onto_a_leader], (member[source[onto_a_leader]], member[target[onto_a_leader]])), shape=(len(leaders),) * 2
    )
    group = np.full(len(weight), -1)
    group[members] = member
    weights = np.bincount(member, weight[members], len(leaders))
    return ReducedProblem(members[leaders], group, merged, buffer[leaders], weights, cost[leaders])
