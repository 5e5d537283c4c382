"""The part of a cascade that a quadratic energy can express: failures that one other failure implies."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import Key, Limits, RuleChoice, checked, converted
from isingrisk.contagion.ranking import added_failures, cascade_sizes, worst_first
from isingrisk.contagion.rules import RULES, Rule, default_rule, rule_for
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.base import BaseNetwork, Scenario
from isingrisk.network.loading import load_network
from isingrisk.network.losses import SparseLosses
from isingrisk.storage import File, StoredMatrix, read_record, write_record


@dataclass(frozen=True)
class Implications:
    """`links[j, i]` is the weight of "if j fails, so does i", and none is below `least_weight`.

    The fundamental defaults fail unless rescued, as if linked with weight 1 to something that has failed.
    """

    links: sparse.csr_array
    least_weight: float
    fundamental_defaults: np.ndarray
    trigger: int | None

    def survival_penalty(self, strength: float, trigger_penalty: float) -> np.ndarray:
        """What an energy charges if the trigger, or a fundamental default, is marked as surviving."""
        penalty = np.where(self.fundamental_defaults, float(strength), 0.0)
        if self.trigger is not None:
            penalty[self.trigger] = trigger_penalty
        return penalty

    @property
    def forced(self) -> dict[int, int]:
        return {} if self.trigger is None else {self.trigger: 1}

    def threshold_model(self) -> ThresholdModel:
        return ThresholdModel(
            SparseLosses(self.links.sign()), np.where(self.fundamental_defaults, -1.0, 0.0), self.trigger
        )


def ising_form(links: sparse.csr_array, strength: float) -> tuple[sparse.csr_array, np.ndarray]:
    """J and h of `H₀ = −Σ_{i<j} J_ij s_i s_j − Σ h_i s_i`, which is `λ Σ W_ij x_j (1 − x_i)` up to a constant."""
    quarters = links * (strength / 4)
    coupling = sparse.csr_array(quarters + quarters.T)
    field = quarters.sum(axis=0) - quarters.sum(axis=1)
    return coupling, field


RuleName = Annotated[str, Limits(enum=[*RULES, None])]  # In a config, null is the default for the kind of network.


class ContagionSettings(Struct, frozen=True, kw_only=True):
    rule: RuleName
    theta: Annotated[float, Limits(exclusiveMinimum=0, maximum=1)]
    seed_institution: str | None
    parameters: Annotated[dict[str, Any], Key.DERIVED] = {}  # These are the rules' own, beyond θ.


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
        """The name of the first institution to fail."""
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
    network: BaseNetwork, theta: float = 0.01, seed_institution: str | None = None, *, rule: RuleChoice | None = None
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
    name = rule or default_rule(network.kind)
    return build_contagion(network, ContagionSettings(rule=name, theta=theta, seed_institution=seed_institution))


def as_contagion(given: Contagion | BaseNetwork) -> Contagion:
    """A network by itself follows the defaults of `contagion_graph`."""
    return given if isinstance(given, Contagion) else contagion_graph(given)


def as_network(given: Contagion | BaseNetwork) -> BaseNetwork:
    return given.network if isinstance(given, Contagion) else given


def build_contagion(network: BaseNetwork, settings: ContagionSettings) -> Contagion:
    theta, name = settings.theta, settings.seed_institution
    if not 0 < theta <= 1:
        raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
    checked_rule(network, settings)
    trigger = None if name is None else network.position(name)
    links = network.dependency_graph(network.scenario, theta)
    contagion = Contagion(network, theta, links, trigger, settings.rule, settings.parameters)
    if trigger is not None or (network.shock_starts_cascade and network.assumptions.has_first_round):
        return contagion
    if not network.assumptions.can_spread:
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
