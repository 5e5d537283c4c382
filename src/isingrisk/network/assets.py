"""What institutions own outside the network, and the shock to its prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import nearest, refuse
from isingrisk.network.matrices import StoredMatrix


@dataclass(frozen=True)
class Assets:
    """`ownership[i, k]` is the share of asset k that institution i owns (D). `shock` multiplies prices."""

    names: tuple[str, ...]
    ownership: sparse.csr_array
    prices: np.ndarray
    shock: np.ndarray

    def income(self, shocked: bool = True) -> np.ndarray:
        """Each institution's external assets, Dp."""
        return self.ownership @ (self.prices * self.shock if shocked else self.prices)

    def shocked(self, shock: Mapping[str, float]) -> "Assets":
        problems = []
        for name, multiplier in shock.items():
            if name not in self.names:
                problems.append(f"shock: '{name}' is not an asset.{nearest(name, self.names)}")
            if not 0 <= multiplier < np.inf:
                problems.append(f"shock: '{name}' needs a multiplier of 0 or more.")
        refuse(problems)
        return replace(self, shock=np.array([shock.get(name, 1.0) for name in self.names], float))


class StoredAssets(Struct, frozen=True, kw_only=True):
    names: tuple[str, ...]
    ownership: StoredMatrix
    prices: list[float]
    shock: list[float]

    @classmethod
    def of(cls, assets: Assets) -> "StoredAssets":
        ownership = StoredMatrix.of(assets.ownership)
        return cls(names=assets.names, ownership=ownership, prices=assets.prices.tolist(), shock=assets.shock.tolist())

    def assets(self, institutions: int) -> Assets:
        ownership = self.ownership.matrix(institutions, len(self.names))
        return Assets(self.names, ownership, np.array(self.prices), np.array(self.shock))
