"""The interface that every kind of network implements, so that the models need not know its kind."""

from __future__ import annotations

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from scipy import sparse

from isingrisk.arguments import converted, plain
from isingrisk.errors import InputError, nearest, refuse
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
        name = self._own_spelling(name)
        if name not in self.names:
            hint = nearest(name, self.names)
            raise InputError(f"Unknown seed institution {name!r}: it is not in the network.{hint}")
        return self.names.index(name)

    def _own_spelling(self, name: str) -> str:
        return unicodedata.normalize("NFC", " ".join(str(name).split()))

    def mask_of(self, given: Any, argument: str) -> np.ndarray:
        """A mask over the institutions, from their names or from a mask, which may have a leading axis."""
        given = self._by_label_or_position(given)
        if (mask := _numbers(given)) is not None:
            if mask.shape[-1:] not in ((len(self),), ()) or not np.isin(mask, (0, 1)).all():
                raise InputError(f"{argument} must be names, or True or False for each of the {len(self):,}.")
            return np.broadcast_to(mask, (*mask.shape[:-1], len(self))).astype(bool)
        names = {self._own_spelling(name) for name in converted(argument, given, Collection[str])}
        unknown = sorted(names.difference(self.names))
        refuse([f"{argument}: '{name}' is not in the network.{nearest(name, self.names)}" for name in unknown])
        return np.array([name in names for name in self.names])

    def in_order(self, given: Any, argument: str, axis: int = 0) -> np.ndarray:
        """A number for each institution: under its name, or along an axis in the order of `names`."""
        given = self._by_label_or_position(given)
        if isinstance(given, Mapping):
            by_name = converted(argument, given, Mapping[str, float])
            if by_name.keys() != set(self.names):
                raise InputError(f"{argument} needs a number for each institution, and for no other name.")
            given = [by_name[name] for name in self.names]
        values = _numbers(given)
        if values is None or not values.ndim or values.shape[axis] != len(self):
            raise InputError(f"{argument} must have a number for each of the {len(self):,} institutions.")
        return values.astype(float, copy=False)

    def _by_label_or_position(self, given: Any) -> Any:
        """A Series of numbers goes by its labels, unless those are mere row numbers."""
        if not isinstance(given, pd.Series) or _numbers(given.tolist()) is None:
            return given
        if pd.api.types.is_integer_dtype(given.index) and not set(map(str, given.index)) <= set(self.names):
            return given.sort_index().tolist()
        return plain(given.infer_objects())

    def widest_tolerance(self) -> np.ndarray:
        """That of each buffer for ties, under any shock that raises no price."""
        every_price_moved = np.zeros(len(self.assets.names)) if self.assets else None
        return np.maximum(self.buffers(Scenario(shock=every_price_moved)).tolerance, self.buffers(Scenario()).tolerance)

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


def _numbers(given: Any) -> np.ndarray | None:
    """As an array, if it is an array or a list of numbers or of truth values."""
    is_list = isinstance(given, np.ndarray | np.bool_ | bool | list | tuple | pd.Index | ExtensionArray)
    try:
        values = (
            given
            if isinstance(given, np.ndarray) and given.dtype != object
            else np.array(plain(given) if is_list else [])
        )
    except ValueError:  # its rows differ in length
        return None
    return values if values.size and values.dtype.kind in "biuf" else None
