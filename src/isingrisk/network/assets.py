"""What institutions own outside the network, and the shock to its prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import converted
from isingrisk.errors import refuse
from isingrisk.network.matrices import StoredMatrix
from isingrisk.network.patterns import by_pattern


@dataclass(frozen=True)
class Assets:
    """`ownership[i, k]` is the share of asset k that institution i owns (D).

    `shock` multiplies prices in the scenario that the network was read with.
    """

    names: tuple[str, ...]
    ownership: sparse.csr_array
    prices: np.ndarray
    shock: np.ndarray
    scenario: Mapping[str, float] = field(default_factory=dict)  # the shock as it was given

    @classmethod
    def from_amounts(cls, names: tuple[str, ...], amounts: sparse.csr_array) -> "Assets":
        """An asset's price is then the sum of all that is held of it."""
        prices = amounts.sum(axis=0)
        return cls(names, sparse.csr_array(amounts / np.where(prices > 0, prices, 1)), prices, np.ones(len(names)))

    @classmethod
    def one_each(cls, institutions: tuple[str, ...], external: np.ndarray) -> "Assets":
        """Each institution's external assets as one asset, under its own name."""
        return cls(institutions, sparse.eye_array(len(external), format="csr"), external, np.ones(len(external)))

    @property
    def stated_shock(self) -> dict[str, float]:
        moved = {name: float(by) for name, by in zip(self.names, self.shock) if by != 1}
        return dict(self.scenario) or moved

    def worth(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        """Each institution's assets at prices times `multipliers`, which may have a leading axis."""
        return (self.ownership @ (self.prices if multipliers is None else self.prices * multipliers).T).T

    def income(self, shocked: bool = True) -> np.ndarray:
        """Each institution's external assets, Dp."""
        return self.worth(self.shock if shocked else None)

    def losses(self) -> np.ndarray:
        """What the shock costs each institution."""
        return self.worth(1 - self.shock)

    def shocked(self, shock: Mapping[str, float]) -> "Assets":
        """`shock` has a multiplier for each name or pattern."""
        shock = converted("shock", shock, Mapping[str, float])
        refuse(
            [f"shock: '{name}' needs a multiplier of 0 or more." for name, by in shock.items() if not 0 <= by < np.inf]
        )
        scenario = {str(name): float(by) for name, by in shock.items()}
        return replace(self, shock=by_pattern("shock", scenario, self.names, 1.0), scenario=scenario)


class StoredAssets(Struct, frozen=True, kw_only=True):
    names: tuple[str, ...]
    ownership: StoredMatrix
    prices: list[float]
    shock: list[float]
    scenario: dict[str, float] = {}

    @classmethod
    def of(cls, assets: Assets) -> "StoredAssets":
        ownership = StoredMatrix.of(assets.ownership)
        return cls(
            names=assets.names,
            ownership=ownership,
            prices=assets.prices.tolist(),
            shock=assets.shock.tolist(),
            scenario=dict(assets.scenario),
        )

    def assets(self, institutions: int) -> Assets:
        ownership = self.ownership.matrix(institutions, len(self.names))
        return Assets(self.names, ownership, np.array(self.prices), np.array(self.shock), self.scenario)
