"""The bailout on fewer institutions, with the same optimum."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from isingrisk.contagion.threshold import ThresholdModel


@dataclass(frozen=True)
class Shrunk:
    """Groups of institutions that fail together, in order of wave. Only a group's leader is worth rescuing.

    The trigger is gone: its hits have come off the margins. Those that it fells have a negative margin, and
    are reached whatever else happens, so no hit on them is listed.
    """

    leaders: np.ndarray  # positions in the network
    group: np.ndarray  # of each institution in the network; −1 for the trigger and for those not at risk
    hits: sparse.csr_array  # at [source, target]
    margin: np.ndarray
    weight: np.ndarray
    cost: np.ndarray

    @property
    def front(self) -> np.ndarray:
        return self.margin < 0


def _dominators(source: np.ndarray, target: np.ndarray, front: np.ndarray) -> dict[int, int]:
    """For each one, the nearest other that stands on every route to it, or −1."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_node(-1)
    graph.add_edges_from((-1, i) for i in np.flatnonzero(front).tolist())
    graph.add_edges_from(zip(source.tolist(), target.tolist()))
    return {i: above for i, above in nx.immediate_dominators(graph, -1).items() if i >= 0}


def shrink(model: ThresholdModel, weight: np.ndarray, cost: np.ndarray, budget: float) -> Shrunk:
    """Merge each institution into one that dominates it, is no dearer, and is sure to bring it down."""
    first = int(model.is_trigger.sum())
    members = model.at_risk[first:]
    hits = model.hits_at_risk
    margin = model.margin[members] - hits[:first].sum(axis=0)[first:]
    cost = cost[members]
    m = len(margin)
    between = hits[first:][:, first:].tocoo()
    kept = margin[between.col] >= 0
    source, target, hit = between.row[kept], between.col[kept], between.data[kept]
    fatal = hit > margin[target]
    fellers = sparse.csr_array((np.ones(fatal.sum()), (target[fatal], source[fatal])), shape=(m, m))

    dominator = _dominators(source, target, margin < 0)
    leader = np.arange(m)
    for i in range(m):  # a dominator falls in an earlier wave, and so comes first
        above = dominator.get(i, -1)
        if above < 0 or cost[i] < min(cost[leader[above]], np.nextafter(budget, np.inf)):
            continue
        if leader[above] in leader[fellers.indices[fellers.indptr[i] : fellers.indptr[i + 1]]]:
            leader[i] = leader[above]

    heads, member = np.unique(leader, return_inverse=True)
    onto_a_head = (leader[target] == target) & (leader[source] != target)
    merged = sparse.csr_array(
        (hit[onto_a_head], (member[source[onto_a_head]], member[target[onto_a_head]])), shape=(len(heads),) * 2
    )
    group = np.full(len(weight), -1)
    group[members] = member
    weights = np.bincount(member, weight[members], len(heads))
    return Shrunk(members[heads], group, merged, margin[heads], weights, cost[heads])
