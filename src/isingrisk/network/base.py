"""The interface that every kind of network implements, so that the models need not know its kind."""

from __future__ import annotations

import unicodedata
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from isingrisk.errors import InputError, nearest
from isingrisk.network.assets import Assets
from isingrisk.network.assumptions import Assumptions
from isingrisk.network.channels import Sellers
from isingrisk.network.losses import Losses
from isingrisk.network.scenario import Scenario
from isingrisk.storage import File


class Buffers(NamedTuple):
    """What each institution can lose after the shock and still survive, and how far rounding can move that."""

    amount: np.ndarray  # exactly 0 where it is within the tolerance of 0
    tolerance: np.ndarray


class BaseNetwork(ABC):
    """Balance sheets and links. What happens to them is a `Scenario`, which the methods take as an argument."""

    kind: ClassVar[str]
    links_name: ClassVar[str]  # the config's key for the links, and the stem of their result file
    assets_column: ClassVar[str]  # the column of the institutions file that can stand in for an assets file
    shock_starts_cascade: ClassVar[bool]  # those that fail by the shock form wave 0, and no trigger is then needed

    names: tuple[str, ...]
    tiers: tuple[str, ...]
    bailout_cost: np.ndarray
    failure_cost: np.ndarray | None
    assets: Assets | None

    def __len__(self) -> int:
        return len(self.names)

    def position(self, name: str) -> int:
        """The index of an institution in `names`."""
        name = unicodedata.normalize("NFC", " ".join(str(name).split()))
        if name not in self.names:
            hint = nearest(name, self.names)
            raise InputError(f"Unknown seed institution {name!r}: it is not in the network.{hint}")
        return self.names.index(name)

    def table(self, **columns: Any) -> pd.DataFrame:
        """A row for each institution. A column that is None is left out."""
        given = {name: column for name, column in columns.items() if column is not None}
        return self.marked(pd.DataFrame({"institution": self.names, "tier": self.tiers, **given}))

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of results, with a column that says so if the links are estimated."""
        method = self.assumptions.links_estimated_by
        return table.assign(links_estimated_by=method) if method else table

    @property
    def scenario(self) -> Scenario:
        """The scenario that the network was read or stored with. No model looks at it unless it is passed in."""
        return Scenario(shock=self.assets.shock if self.assets else None)

    @property
    def premises(self) -> Assumptions:
        """The released name of `assumptions`."""
        return self.assumptions

    def direct_losses(self, scenario: Scenario) -> np.ndarray:
        """What the shock costs each institution, before any failure."""
        if self.assets is None or scenario.shock is None:
            return np.zeros(len(self))
        return self.incidence(self.assets.worth(1 - scenario.shock))

    def loss_columns(self, scenario: Scenario, fails: np.ndarray, contagion_loss: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that account for each institution's losses in money, where the network keeps such accounts."""
        return {}

    def sellers(self, scenario: Scenario) -> Sellers:
        """For a network whose `assumptions` have fire sales."""
        raise NotImplementedError

    @property
    def links_only(self) -> bool:
        """Whether it lacks what every rule for its kind needs, so that no stage can run."""
        return False

    @property
    def loss_conventions(self) -> str:
        """A clause, with its comma, on how losses and buffers are counted, where the network has a choice."""
        return ""

    @property
    @abstractmethod
    def assumptions(self) -> Assumptions:
        """What a result under `scenario` assumes."""

    @property
    @abstractmethod
    def missing(self) -> list[str]:
        """The columns that the network lacks for its equilibrium."""

    @property
    @abstractmethod
    def lacks_for_buffers(self) -> str | None:
        """Completes "… needs", or None if `buffers` can be had."""

    @property
    @abstractmethod
    def size_in_words(self) -> str:
        """How many institutions and links it has."""

    @abstractmethod
    def buffers(self, scenario: Scenario) -> Buffers: ...

    @abstractmethod
    def losses_on_default(self, scenario: Scenario) -> Losses: ...

    @abstractmethod
    def incidence(self, amounts: np.ndarray) -> np.ndarray:
        """Who bears it in the end, if each institution loses these `amounts` on its external assets."""

    @abstractmethod
    def dependency_graph(self, scenario: Scenario, theta: float) -> sparse.csr_array:
        """The θ-graph: at [j, i], how much i depends on j, from 0 to 1, where that exceeds θ."""

    @abstractmethod
    def dependency_product(self, graph: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
        """The matrix of dependencies from which `graph` was taken, times `columns`."""

    @abstractmethod
    def sizes(self) -> np.ndarray: ...

    @abstractmethod
    def links_table(self) -> pd.DataFrame: ...

    @abstractmethod
    def institutions_table(self) -> pd.DataFrame: ...

    @abstractmethod
    def save(self, path: File) -> None: ...
