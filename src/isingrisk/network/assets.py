"""What institutions own outside the network, the shock to its prices, and settings by name or pattern."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import converted
from isingrisk.errors import first_few, refuse, spelling_hint
from isingrisk.network.multipliers import multiplier_of, question_shock
from isingrisk.storage import StoredMatrix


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
        """Build the assets from the amounts held. An asset's price is the sum of all that is held of it."""
        prices = amounts.sum(axis=0)
        return cls(names, sparse.csr_array(amounts / np.where(prices > 0, prices, 1)), prices, np.ones(len(names)))

    @classmethod
    def one_each(cls, institutions: tuple[str, ...], external: np.ndarray) -> "Assets":
        """Each institution's external assets as one asset, under its own name."""
        return cls(institutions, sparse.eye_array(len(external), format="csr"), external, np.ones(len(external)))

    @property
    def stated_shock(self) -> dict[str, float]:
        moved = {name: float(factor) for name, factor in zip(self.names, self.shock) if factor != 1}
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

    def shocked(self, shock: Mapping[str, float | str]) -> "Assets":
        """`shock` has a multiplier, or a change such as '-7%', for each name or pattern."""
        shock = converted("shock", shock, Mapping[str, float | str])
        scenario = {name: multiplier_of(name, given) for name, given in shock.items()}
        multipliers = by_pattern("shock", scenario, self.names, 1.0)
        question_shock(shock)
        return replace(self, shock=multipliers, scenario=scenario)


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


def specificity(pattern: str) -> tuple[int, int]:
    """A sort key for patterns: the number of fixed characters, and then of `?`, which matches less than `*`."""
    return len(pattern) - pattern.count("*") - pattern.count("?"), pattern.count("?")


def matches(key: str, names: Sequence[str]) -> list[int]:
    """The positions that a name or a pattern stands for. `*` is any text, and `?` one character."""
    if key in names:
        return [names.index(key)]
    if not {"*", "?"} & set(key):
        return []
    pattern = re.compile(re.escape(key).replace(r"\*", ".*").replace(r"\?", "."))
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]


def as_listed(label: str, names: Sequence[str]) -> str | None:
    """The name or pattern that a table's label stands for, which may differ from it in case."""
    if matches(label, names):
        return label
    alike = [name for name in names if name.casefold() == label.casefold()]
    keys = alike if len(alike) == 1 else [label.lower(), label.capitalize(), label.title(), label.upper()]
    return next((key for key in keys if matches(key, names)), None)


def unmatched(key: str, names: Sequence[str], noun: str = "asset") -> str:
    """The message for a key that stands for no name."""
    article = "an" if noun.startswith("a") else "a"
    cause = f"matches no {noun}" if {"*", "?"} & set(key) else f"is not {article} {noun}"
    hint = spelling_hint(key, names) or f" The {noun}s are {first_few(names)}."
    return f"'{key}' {cause}.{hint}"


def by_pattern(
    setting: str, values: Mapping[str, float], names: Sequence[str], default: float, noun: str = "asset"
) -> np.ndarray:
    """A value for each name. A name beats any pattern, and a pattern beats one with fewer fixed characters."""
    positions = {name: at for at, name in enumerate(names)}
    result = np.full(len(names), float(default))
    problems = []
    for key in sorted(values, key=lambda key: (key in positions, *specificity(key))):
        found = [positions[key]] if key in positions else matches(key, names)
        result[found] = values[key]
        if not found:
            problems.append(f"{setting}: {unmatched(key, names, noun)}")
    refuse(problems)
    return result


def key_of_each(setting: str, keys: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """For each asset, the position of the key that applies to it, or −1."""
    return by_pattern(setting, {key: at for at, key in enumerate(keys)}, names, -1).astype(int)
