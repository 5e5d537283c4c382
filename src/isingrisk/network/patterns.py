"""Settings that are given for assets or banks by name or by pattern."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from isingrisk.errors import nearest, refuse, some


def _specificity(pattern: str) -> tuple[int, int]:
    """Its fixed characters, and then its `?`, each of which matches less than a `*` does."""
    return len(pattern) - pattern.count("*") - pattern.count("?"), pattern.count("?")


def matches(key: str, names: Sequence[str]) -> list[int]:
    """The positions that a name or a pattern stands for. `*` is any text, and `?` one character."""
    if key in names:
        return [names.index(key)]
    if not {"*", "?"} & set(key):
        return []
    pattern = re.compile(re.escape(key).replace(r"\*", ".*").replace(r"\?", "."))
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]


def unmatched(key: str, names: Sequence[str], noun: str = "asset") -> str:
    """The message for a key that stands for no name."""
    cause = f"matches no {noun}" if {"*", "?"} & set(key) else f"is not {'an' if noun[0] == 'a' else 'a'} {noun}"
    return f"'{key}' {cause}.{nearest(key, names) or f' The {noun}s are {some(names)}.'}"


def by_pattern(
    setting: str, values: Mapping[str, float], names: Sequence[str], default: float, noun: str = "asset"
) -> np.ndarray:
    """A value for each name. A name beats any pattern, and a pattern beats one with fewer fixed characters."""
    positions = {name: at for at, name in enumerate(names)}
    result = np.full(len(names), float(default))
    problems = []
    for key in sorted(values, key=lambda key: (key in positions, *_specificity(key))):
        found = [positions[key]] if key in positions else matches(key, names)
        result[found] = values[key]
        if not found:
            problems.append(f"{setting}: {unmatched(key, names, noun)}")
    refuse(problems)
    return result


def key_of_each(setting: str, keys: Sequence[str], names: Sequence[str]) -> np.ndarray:
    """For each asset, the position of the key that applies to it, or −1."""
    return by_pattern(setting, {key: at for at, key in enumerate(keys)}, names, -1).astype(int)
