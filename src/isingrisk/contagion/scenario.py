"""A network, the rule by which failure spreads in it, and who fails first."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from msgspec import Struct
from scipy import sparse

from isingrisk.contagion.graph import theta_links
from isingrisk.contagion.implications import Implications
from isingrisk.contagion.ranking import ranking
from isingrisk.contagion.rules import RULES, check_rule
from isingrisk.contagion.threshold import ThresholdModel
from isingrisk.errors import InputError
from isingrisk.network.holdings import Network
from isingrisk.network.matrices import StoredMatrix
from isingrisk.storage import File, read_record, write_record


@dataclass(frozen=True)
class Contagion:
    """`links` is the θ-graph: `links[j, i]` is `A[i, j]`, so a row lists an institution's dependents.

    `seed` is the position of the seed institution, or None where only a shock starts the cascade.
    """

    network: Network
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
        """Those that the Ising model of the θ-graph takes as given."""
        return np.arange(len(self.network)) == self.trigger

    def waves(self, rescued: np.ndarray | None = None) -> np.ndarray:
        """The wave in which each institution fails: 0 for the first, −1 for a survivor."""
        return self.model.waves(rescued)

    def save(self, path: File) -> None:
        links = StoredMatrix.of(self.links)
        stored = StoredContagion(theta=self.theta, seed_institution=self.seed_institution, links=links, rule=self.rule)
        write_record(path, stored)

    @classmethod
    def load(cls, network_path: File, path: File) -> "Contagion":
        network = Network.load(network_path)
        stored = read_record(path, StoredContagion)
        trigger = None if stored.seed_institution is None else network.position(stored.seed_institution)
        return cls(network, stored.theta, stored.links.matrix(len(network), len(network)), trigger, stored.rule)


class StoredContagion(Struct, frozen=True, kw_only=True):
    theta: float
    seed_institution: str | None
    links: StoredMatrix
    rule: str = "graph"


def contagion_graph(
    network: Network, theta: float = 0.01, seed_institution: str | None = None, *, rule: str = "graph"
) -> Contagion:
    """Put a network under a rule. The seed institution defaults to the one that starts the largest cascade."""
    if not 0 < theta <= 1:
        raise InputError(f"theta must be above 0 and at most 1, not {theta}.")
    check_rule(network, rule)
    trigger = None if seed_institution is None else network.position(seed_institution)
    contagion = Contagion(network, theta, theta_links(network, theta), trigger, rule)
    if trigger is None:
        worst = rank_institutions(contagion).institution[0]
        return replace(contagion, seed=network.names.index(worst))
    return contagion


def rank_institutions(contagion: Contagion) -> pd.DataFrame:
    """Every institution by the size of the cascade that it starts under the contagion's rule, worst first.

    Ties go to the one with more direct dependents, then to the first name in sorted order.
    """
    return ranking(contagion.network, contagion.model)
