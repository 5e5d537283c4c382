"""A network, the rule by which failure spreads in it, and who fails first."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.contagion.capital import stake_links
from isingrisk.contagion.graph import theta_links
from isingrisk.contagion.implications import Implications
from isingrisk.contagion.ranking import added_failures, cascade_sizes, worst_first
from isingrisk.contagion.rules import RULES, check_rule, default_rule
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork, load_network
from isingrisk.network.matrices import StoredMatrix
from isingrisk.storage import File, read_record, write_record


@dataclass(frozen=True)
class Contagion:
    """`links` is the θ-graph: `links[j, i]` is `A[i, j]`, so a row lists an institution's dependents.

    For banks it is the share of i's margin that is at stake with j, where that exceeds θ.
    `seed` is the position of the seed institution, or None where only a shock starts the cascade.
    """

    network: AnyNetwork
    theta: float
    links: sparse.csr_array
    seed: int | None
    rule: str = "graph"

    @property
    def trigger(self) -> int | None:
        """`seed`, under the name that the library uses, to which a seed is that of random numbers."""
        return self.seed

    @property
    def seed_institution(self) -> str | None:
        return None if self.trigger is None else self.network.names[self.trigger]

    @property
    def dependents(self) -> np.ndarray:
        """Those that the seed institution brings down directly."""
        return np.flatnonzero(self.model.front() & ~self.model.doomed)

    @property
    def model(self) -> ThresholdModel:
        return self.model_under(self.rule)

    def model_under(self, rule: str) -> ThresholdModel:
        if rule not in self._models:
            check_rule(self.network, rule)
            self._models[rule] = replace(RULES[rule].threshold_model(self.network, self.links), trigger=self.trigger)
        return self._models[rule]

    @cached_property
    def _models(self) -> dict[str, ThresholdModel]:
        return {}

    @cached_property
    def implications(self) -> Implications:
        """What the QUBOs are built on: the θ-graph with its weights, or else the hits that are fatal alone."""
        if self.rule == "graph":
            return Implications(self.links, self.theta, self.model.doomed, self.trigger)
        return Implications(self.model.fatal_links(), 1.0, self.model.doomed, self.trigger)

    @property
    def held_failed(self) -> np.ndarray:
        """Those that the Ising model of the θ-graph takes as given: the trigger, and banks that the shock fells."""
        return self.model.is_trigger | self.model.doomed if self.model.doomed_first else self.model.is_trigger

    def waves(self, rescued: np.ndarray | None = None) -> np.ndarray:
        """The wave in which each institution fails: 0 for the first, −1 for a survivor."""
        return self.model.waves(rescued)

    def save(self, path: File) -> None:
        links = StoredMatrix.of(self.links)
        stored = StoredContagion(theta=self.theta, seed_institution=self.seed_institution, links=links, rule=self.rule)
        write_record(path, stored)

    @classmethod
    def load(cls, network_path: File, path: File) -> "Contagion":
        network = load_network(network_path)
        stored = read_record(path, StoredContagion)
        trigger = None if stored.seed_institution is None else network.position(stored.seed_institution)
        return cls(network, stored.theta, stored.links.matrix(len(network), len(network)), trigger, stored.rule)


class StoredContagion(Struct, frozen=True, kw_only=True):
    theta: float
    seed_institution: str | None
    links: StoredMatrix
    rule: str = "graph"


def contagion_graph(
    network: AnyNetwork, theta: float = 0.01, seed_institution: str | None = None, *, rule: str | None = None
) -> Contagion:
    """Put a network under a rule: by default 'graph' for holdings, and 'capital' for banks.

    The seed institution defaults to the one whose failure adds the most others. Banks under a shock need none.
    """
    if not 0 < theta <= 1:
        raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
    rule = rule or default_rule(network.premises)
    check_rule(network, rule)
    trigger = None if seed_institution is None else network.position(seed_institution)
    links = stake_links(network, theta) if isinstance(network, BankNetwork) else theta_links(network, theta)
    contagion = Contagion(network, theta, links, trigger, rule)
    if trigger is not None or (network.premises.banks and network.premises.shock):
        return contagion
    return replace(contagion, seed=_worst_trigger(contagion))


def _worst_trigger(contagion: Contagion) -> int | None:
    """The top of the ranking. None where some banks fail unprompted, and no other would add more than itself."""
    network = contagion.network
    sizes, dependents = cascade_sizes(contagion.model)
    added = added_failures(contagion.model, sizes)
    if network.premises.banks and contagion.model.doomed.any() and not added.any():
        return None
    table = network.table(added_failures=added, dependents=dependents)
    if isinstance(network, BankNetwork) and (added == added.max()).sum() > 1:
        from isingrisk.contagion.debtrank import debtrank

        table["debtrank"] = debtrank(network)
    return int(worst_first(table).index[0])
