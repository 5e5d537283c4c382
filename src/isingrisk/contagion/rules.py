"""The list of contagion rules."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from isingrisk.contagion import capital, graph, value
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.kinds import AnyNetwork
from isingrisk.network.premises import Premises
from isingrisk.wording import percent


@dataclass(frozen=True)
class Rule:
    title: str  # completes "under …"
    lacks: Callable[[AnyNetwork], str | None]  # completes "the rule needs …", or None if the network will do
    threshold_model: Callable[[AnyNetwork, sparse.csr_array], ThresholdModel]  # from a network and its θ-graph


RULES = {
    "graph": Rule("the θ-graph", graph.lacks, graph.threshold_model),
    "value": Rule("the value cascade", value.lacks, value.threshold_model),
    "capital": Rule("the capital rule", capital.lacks, capital.threshold_model),
}


def default_rule(premises: Premises) -> str:
    return "capital" if premises.banks else "graph"


def rule_in_words(rule: str, premises: Premises) -> str:
    if premises.loss_given_default is None:
        return f"under {RULES[rule].title}"
    return f"under {RULES[rule].title} with {percent(premises.loss_given_default)} of a loan lost on default"


def conditions(rule: str, premises: Premises, theta: float | None = None, seed_institution: str | None = None) -> str:
    """The rule, the shock, the kind of links and the seed under which a result holds, as a clause."""
    seed = "" if seed_institution is None else f", with {seed_institution} failing first"
    if rule == "graph":
        at = "" if theta is None else f" at θ = {theta:g}"
        return f"on the θ-graph{at}" + (", which ignores the shock" if premises.shock else "") + seed
    return f"{rule_in_words(rule, premises)}, {premises.after_shock}{premises.on_links}{seed}"


def check_rule(network: AnyNetwork, rule: str) -> None:
    if rule not in RULES:
        raise InputError(f"rule must be one of {', '.join(RULES)}, not {rule!r}.")
    if needed := RULES[rule].lacks(network):
        raise InputError(f"rule: {rule} needs {needed}.")
