"""A network under a contagion rule, and who fails first."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import checked, converted
from isingrisk.contagion.implications import Implications
from isingrisk.contagion.ranking import added_failures, cascade_sizes, worst_first
from isingrisk.contagion.rule import Rule
from isingrisk.contagion.rules import default_rule, rule_for
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.base import BaseNetwork
from isingrisk.network.loading import load_network
from isingrisk.network.matrices import StoredMatrix
from isingrisk.network.scenario import Scenario
from isingrisk.storage import File, read_record, write_record


class ContagionSettings(Struct, frozen=True, kw_only=True):
    rule: str
    theta: float
    seed_institution: str | None
    parameters: dict[str, Any] = {}  # of the rules, beyond θ


class StoredContagion(Struct, frozen=True, kw_only=True):
    theta: float
    seed_institution: str | None
    links: StoredMatrix
    rule: str = "graph"
    parameters: dict[str, Any] = {}


@dataclass(frozen=True)
class Contagion:
    """A network under a rule, which the ranking, the cascade and the bailout follow. `contagion_graph` makes one.

    Attributes
    ----------
    network
        A `Network` or a `BankNetwork`.
    theta, links
        θ and the θ-graph. `links[j, i]` is i's dependency on j, so a row lists an institution's dependents. For banks
        it is the share of i's capital buffer that j's default would take.
    seed
        The position of the seed institution, which fails first. None where only a shock starts the cascade.
    rule, parameters
        The name of the rule, and any parameters that it has beyond θ.

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> contagion = ir.contagion_graph(ir.read_network(holdings), seed_institution="a")
    >>> contagion.waves().tolist(), contagion.waves(rescued=np.array([False, True, False])).tolist()
    ([0, 1, 2], [0, -1, -1])
    """

    network: BaseNetwork
    theta: float
    links: sparse.csr_array
    seed: int | None
    rule: str = "graph"
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def trigger(self) -> int | None:
        """Index of the first institution to fail. An alias of `seed`."""
        return self.seed

    @property
    def seed_institution(self) -> str | None:
        """Its name."""
        return None if self.trigger is None else self.network.names[self.trigger]

    @property
    def dependents(self) -> np.ndarray:
        """The positions of those that the seed institution brings down directly."""
        return np.flatnonzero(self.model.first_round() & ~self.model.fundamental_defaults)

    @property
    def scenario(self) -> Scenario:
        return replace(self.network.scenario, first_failure=self.trigger)

    def rule_named(self, name: str) -> Rule:
        return rule_for(self.network, name, {"theta": float(self.theta), **self.parameters})

    def model_in(self, scenario: Scenario) -> ThresholdModel:
        """The same network and rule in another scenario, or in a batch."""
        return self.rule_named(self.rule).model(self.network, scenario, self.links)

    @property
    def model(self) -> ThresholdModel:
        return self.model_under(self.rule)

    def model_under(self, rule: str) -> ThresholdModel:
        rule = converted("rule", rule, str)
        if rule not in self._models:
            self._models[rule] = self.rule_named(rule).model(self.network, self.scenario, self.links)
        return self._models[rule]

    @cached_property
    def _models(self) -> dict[str, ThresholdModel]:
        return {}

    @cached_property
    def implications(self) -> Implications:
        """What the QUBOs are built on: the θ-graph with its weights, or else the failures that one other causes."""
        fundamental = self.model.fundamental_defaults
        if self.rule_named(self.rule).follows_balance_sheets:
            return Implications(self.model.single_default_links(), 1.0, fundamental, self.trigger)
        return Implications(self.links, self.theta, fundamental, self.trigger)

    @property
    def held_failed(self) -> np.ndarray:
        """The first wave, which the Ising model of the θ-graph takes as given."""
        return self.model.is_trigger | (self.model.fundamental_defaults & self.model.shock_first)

    def waves(self, rescued: np.ndarray | Collection[str] | None = None) -> np.ndarray:
        """The wave in which each fails: 0 for the first, −1 for a survivor. `rescued` is names, or a mask."""
        return self.model.waves(None if rescued is None else self.network.mask_of(rescued, "rescued"))

    def stored(self) -> StoredContagion:
        return StoredContagion(
            theta=self.theta,
            seed_institution=self.seed_institution,
            links=StoredMatrix.of(self.links),
            rule=self.rule,
            parameters=dict(self.parameters),
        )

    @classmethod
    def restored(cls, network: BaseNetwork, stored: StoredContagion) -> "Contagion":
        trigger = None if stored.seed_institution is None else network.position(stored.seed_institution)
        links = stored.links.matrix(len(network), len(network))
        return cls(network, stored.theta, links, trigger, stored.rule, stored.parameters)

    def save(self, path: File) -> None:
        """Write all but the network as JSON."""
        write_record(path, self.stored())

    @classmethod
    def load(cls, network_path: File, path: File) -> "Contagion":
        """Open a `network.json` and a `contagion.json` of any release."""
        return cls.restored(load_network(network_path), read_record(path, StoredContagion))


@checked
def contagion_graph(
    network: BaseNetwork, theta: float = 0.01, seed_institution: str | None = None, *, rule: str | None = None
) -> Contagion:
    """Put a network under a contagion rule.

    Parameters
    ----------
    network
        A `Network` or a `BankNetwork`.
    theta
        The dependency above which two institutions are linked in the θ-graph.
    seed_institution
        Who fails first. The default is the one whose failure adds the most others. Banks under a shock need none,
        and nor do banks of which some must sell assets already.
    rule
        A [rule's name](configuration.md#the-rule). The default is the θ-graph for holdings, and Furfine's for banks.

    Returns
    -------
    Contagion

    References
    ----------
    Furfine (2003), Interbank exposures: quantifying the risk of contagion. Elliott, Golub and Jackson (2014), Financial
    networks and contagion.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> ir.contagion_graph(ir.read_network(holdings), theta=0.02).seed_institution
    'a'
    """
    rule = rule or default_rule(network.kind)
    return build_contagion(network, ContagionSettings(rule=rule, theta=theta, seed_institution=seed_institution))


def build_contagion(network: BaseNetwork, settings: ContagionSettings) -> Contagion:
    theta, name = settings.theta, settings.seed_institution
    if not 0 < theta <= 1:
        raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
    checked_rule(network, settings)
    trigger = None if name is None else network.position(name)
    links = network.dependency_graph(network.scenario, theta)
    contagion = Contagion(network, theta, links, trigger, settings.rule, settings.parameters)
    if trigger is not None or (network.shock_starts_cascade and network.assumptions.shock):
        return contagion
    if contagion.model.loss(contagion.model.is_trigger).any():  # fire sales are under way before anyone fails
        return contagion
    return replace(contagion, seed=_worst_trigger(contagion))


def checked_rule(network: BaseNetwork, settings: ContagionSettings, name: str | None = None) -> Rule:
    """The rule of the settings, or the one named, with the parameters of the settings."""
    return rule_for(network, name or settings.rule, {"theta": float(settings.theta), **settings.parameters})


def _worst_trigger(contagion: Contagion) -> int | None:
    """The top of the ranking, among those that do not fail anyway.

    None where fundamental defaults start a cascade to which no trigger would add.
    """
    network, model = contagion.network, contagion.model
    sizes, dependents = cascade_sizes(model)
    added = added_failures(model, sizes)
    if model.shock_first and model.fundamental_defaults.any() and not added.any():
        return None
    largest = sizes == sizes.max()
    tied = largest.sum() > 1
    importance = contagion.rule_named(contagion.rule).importance(network, network.scenario) if tied else {}
    return int(worst_first(network.table(dependents=dependents, **importance)[largest]).index[0])
