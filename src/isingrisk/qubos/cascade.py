"""The maximum cascade (MCFP) as a QUBO, and its exact ground state."""

import numpy as np

from isingrisk.annealing.qubo import Qubo, binary_model
from isingrisk.contagion.contagion import Implications
from isingrisk.qubos import CascadeTerms

_INTEGER_CAPACITY = 2.0**60  # Capacities are scaled to integers up to this, since rounding errors spoil a maximum flow.


def _reward(implications: Implications, terms: CascadeTerms) -> float:
    """The w of `cascade_qubo`: what each failure takes off the energy."""
    if terms.weight is not None:
        return terms.weight
    return -terms.strength * implications.least_weight / (2 * len(implications.fundamental_defaults))


def cascade_qubo(implications: Implications, terms: CascadeTerms) -> Qubo:
    """`E = −w Σx + λ Σ W_ij x_j (1 − x_i) + M (1 − x_s)`.

    The default `w = −λθ/2n` only breaks ties, and makes the closure the one ground state.
    """
    links = implications.links.tocoo()
    penalty = implications.survival_penalty(terms.strength, terms.trigger_penalty)
    linear = terms.strength * implications.links.sum(axis=1) - _reward(implications, terms) - penalty
    bqm = binary_model(linear, links.row, links.col, -terms.strength * links.data, penalty.sum())
    return Qubo(bqm, forced=implications.forced)


def ground_state(implications: Implications, terms: CascadeTerms) -> np.ndarray:
    """A state of least energy for any w: all failed, the closure, or else a minimum cut."""
    n = len(implications.fundamental_defaults)
    failure_price = -_reward(implications, terms)
    if failure_price < 0:
        return np.ones(n, bool)
    if failure_price * n < min(terms.strength * implications.least_weight, terms.trigger_penalty):
        return implications.threshold_model().fails()
    return _minimum_cut(implications, terms, failure_price)


def _minimum_cut(implications: Implications, terms: CascadeTerms, failure_price: float) -> np.ndarray:
    import networkx as nx

    n = len(implications.fundamental_defaults)
    capacities = terms.strength * implications.links
    graph = nx.from_scipy_sparse_array(capacities, create_using=nx.DiGraph, edge_attribute="capacity")
    for i, penalty in enumerate(implications.survival_penalty(terms.strength, terms.trigger_penalty)):
        graph.add_edge("failed", i, capacity=penalty)
        graph.add_edge(i, "solvent", capacity=failure_price)
    scale = _INTEGER_CAPACITY / (terms.trigger_penalty + failure_price)
    for _, _, edge in graph.edges(data=True):
        edge["capacity"] = round(edge["capacity"] * scale)
    _, (failed_side, _) = nx.minimum_cut(graph, "failed", "solvent")
    return np.array([i in failed_side for i in range(n)])
