"""The list of contagion rules."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from isingrisk.contagion import graph, value
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.holdings import Network


@dataclass(frozen=True)
class Rule:
    title: str  # completes "under …"
    lacks: Callable[[Network], str | None]  # completes "the rule needs …", or None if the network will do
    threshold_model: Callable[[Network, sparse.csr_array], ThresholdModel]  # from a network and its θ-graph


RULES = {
    "graph": Rule("the θ-graph", graph.lacks, graph.threshold_model),
    "value": Rule("the value cascade", value.lacks, value.threshold_model),
}


def check_rule(network: Network, rule: str) -> None:
    if rule not in RULES:
        raise InputError(f"rule must be {' or '.join(RULES)}, not {rule!r}.")
    if needed := RULES[rule].lacks(network):
        raise InputError(f"rule: {rule} needs {needed}.")
