"""The contagion rules. Each turns a network and a scenario into a threshold model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct, convert
from msgspec.structs import asdict
from scipy import sparse

from isingrisk.contagion.ranking import contagion_indices
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.assumptions import Assumptions
from isingrisk.network.banks import BankNetwork
from isingrisk.network.base import BaseNetwork, Buffers, Scenario
from isingrisk.network.holdings import Network
from isingrisk.network.loading import KINDS
from isingrisk.network.losses import AdditiveLosses, Losses, SparseLosses


class Rule(Struct, frozen=True, kw_only=True):
    """A subclass's fields are its parameters. Each takes the network's config key of the same name.

    By default a rule follows the network's own buffers and losses. Whatever it puts in their place must be monotone:
    a further failure, or a further fall in prices, never helps anyone.
    """

    title: ClassVar[str]  # The title completes the phrase "under the …".
    meaning: ClassVar[str]  # The report's glossary shows this sentence or two.
    kind: ClassVar[str]  # The rule applies to this kind of network.
    follows_balance_sheets: ClassVar[bool] = True  # Only such a rule responds to a shock.

    @property
    def additive(self) -> bool:
        """Whether the losses from each failure and each asset's fall add up. Only then do bounds rely on that."""
        return False

    def lacks(self, network: BaseNetwork) -> str | None:
        """What the network lacks for this rule, as words that complete "the rule needs …". None if nothing."""
        return network.lacks_for_buffers

    def buffers(self, network: BaseNetwork, scenario: Scenario) -> Buffers:
        return network.buffers(scenario)

    def losses(self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None) -> Losses:
        """The losses on each default. The θ-graph is always given to a rule that ignores the balance sheets."""
        return network.losses_on_default(scenario)

    def importance(self, network: BaseNetwork, scenario: Scenario) -> dict[str, np.ndarray | float]:
        """Further columns for the ranking, which break its ties."""
        return {}

    def indices(self, model: ThresholdModel) -> dict[str, np.ndarray]:
        """Further columns for the ranking, which do not affect its order."""
        return {}

    def in_words(self, network: BaseNetwork) -> str:
        parameters = "".join(f", {name} = {value}" for name, value in asdict(self).items())
        return f"the {self.title}{parameters}{network.loss_conventions}"

    def model(self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None = None) -> ThresholdModel:
        model = self.without_fire_sales(network, scenario, graph)
        if not network.assumptions.channels.fire_sales:
            return model
        from isingrisk.contagion.fire_sales import with_fire_sales  # only now, since it needs numba

        scenarios = []
        for each in scenario.each():
            alone = self.without_fire_sales(network, each, graph) if scenario.shape else model
            scenarios.append((alone, network.sellers(each)))
        return with_fire_sales(model, scenarios)

    def without_fire_sales(
        self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None
    ) -> ThresholdModel:
        amount, tolerance = self.buffers(network, scenario)
        losses = self.losses(network, scenario, graph)
        return ThresholdModel(
            losses=losses,
            buffer=np.broadcast_to(amount + tolerance, (*scenario.shape, len(network))).copy(),
            trigger=scenario.first_failure,
            shock_first=network.shock_starts_cascade,
            tolerance=tolerance,
            additive=self.additive and isinstance(losses, AdditiveLosses),
        )


class GraphRule(Rule, frozen=True):
    """The paper's rule: a loss of 1 on each link of the θ-graph, against a buffer of 0."""

    theta: float

    title = "θ-graph"
    meaning = (
        "A rough rule for when only holdings are known. An institution fails with any other of which it holds more "
        "than the share θ, directly or through others. It ignores size, capital and any shock."
    )
    kind = Network.kind
    follows_balance_sheets = False
    additive = True

    def lacks(self, network: BaseNetwork) -> None:
        return None

    def buffers(self, network: BaseNetwork, scenario: Scenario) -> Buffers:
        return Buffers(np.zeros(len(network)), np.zeros(len(network)))

    def losses(self, network: BaseNetwork, scenario: Scenario, graph: sparse.csr_array | None) -> Losses:
        assert graph is not None
        return SparseLosses(graph.sign())

    def in_words(self, network: BaseNetwork) -> str:
        return f"the {self.title}, at θ = {self.theta:g}"


class ValueRule(Rule, frozen=True):
    """Elliott, Golub and Jackson (2014)."""

    title = "value cascade"
    meaning = (
        "An institution fails when its market value falls below its threshold. Its failure destroys its failure cost, "
        "which its holders bear."
    )
    kind = Network.kind
    additive = True


class CapitalRule(Rule, frozen=True):
    """Furfine (2003)."""

    title = "capital rule"
    meaning = "A bank fails when its losses exceed its capital. They come from any first round, and from other banks."
    kind = BankNetwork.kind
    additive = True

    def importance(self, network: BaseNetwork, scenario: Scenario) -> dict[str, np.ndarray | float]:
        from isingrisk.contagion.debtrank import debtrank_columns  # only now, since it needs numba

        assert isinstance(network, BankNetwork)
        return debtrank_columns(network, scenario)

    def indices(self, model: ThresholdModel) -> dict[str, np.ndarray]:
        return contagion_indices(model)


# The first rule for a kind of network is its default.
RULES: dict[str, type[Rule]] = {"graph": GraphRule, "value": ValueRule, "capital": CapitalRule}


def default_rule(kind: str) -> str:
    return next(name for name, rule in RULES.items() if rule.kind == kind)


def parameter_names() -> list[str]:
    """The keys of a network that some rule takes, beyond θ."""
    return sorted({name for rule in RULES.values() for name in rule.__struct_fields__} - {"theta"})


def balance_sheet_rule(name: str) -> str:
    """The rule itself if it follows the balance sheets, and otherwise the first one for its networks that does."""
    fitting = (other for other in (name, *RULES) if RULES[other].kind == RULES[name].kind)
    return next(other for other in fitting if RULES[other].follows_balance_sheets)


def rule_for(network: BaseNetwork, name: str, parameters: Mapping[str, Any]) -> Rule:
    """The rule with those of the `parameters` that it takes, once the network is found to have what it needs."""
    if name not in RULES:
        raise InputError(f"rule must be one of {', '.join(RULES)}, not {name!r}.")
    if RULES[name].kind != network.kind:
        raise InputError(
            f"rule: {name} needs `{KINDS[RULES[name].kind].links_name}`, and this is a network of {network.kind}, "
            f"whose rule is {default_rule(network.kind)}."
        )
    rule = convert(parameters, RULES[name])
    if needed := rule.lacks(network):
        raise InputError(f"rule: {name} needs {needed}.")
    return rule


def rule_in_words(rule: str | None, assumed: Assumptions) -> str:
    """The clause "under the …" for a rule. Older results give None for their network's default rule."""
    title = RULES[rule or default_rule(assumed.kind)].title
    losses = assumed.losses_in_words()
    return f"under the {title} with {losses}" if losses else f"under the {title}"


def conditions(
    rule: str | None, assumed: Assumptions, theta: float | None = None, seed_institution: str | None = None
) -> str:
    """The rule, the shock, the kind of links and the seed under which a result holds, as a clause."""
    seed = "" if seed_institution is None else f", with {seed_institution} failing first"
    if rule and not RULES[rule].follows_balance_sheets:
        at = "" if theta is None else f" at θ = {theta:g}"
        return f"on the {RULES[rule].title}{at}" + (", which ignores the shock" if assumed.shock else "") + seed
    return f"{rule_in_words(rule, assumed)}, {assumed.after_shock}{assumed.on_links}{seed}"
