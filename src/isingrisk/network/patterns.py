"""Settings that are given for assets or banks by name or by pattern."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from isingrisk.errors import nearest, refuse, some


def _specificity(pattern: str) -> tuple[int, int]:
    """Its fixed characters, and then its `?`, each of which matches less than a `*` does."""
    return len(pattern) - pattern.count("*") - pattern.count("?"), pattern.count("?")


def by_pattern(
    setting: str, values: Mapping[str, float], names: Sequence[str], default: float, noun: str = "asset"
) -> np.ndarray:
    """A value for each name. In a pattern, `*` stands for any text and `?` for one character.

    A name beats any pattern, and a pattern beats one with fewer fixed characters.
    """
    positions = {name: at for at, name in enumerate(names)}
    result = np.full(len(names), float(default))
    problems = []
    for key in sorted(values, key=lambda key: (key in positions, *_specificity(key))):
        if key in positions:
            result[positions[key]] = values[key]
            continue
        pattern = re.compile(re.escape(key).replace(r"\*", ".*").replace(r"\?", "."))
        matches = [at for at, name in enumerate(names) if pattern.fullmatch(name)]
        result[matches] = values[key]
        if not matches:
            cause = (
                f"matches no {noun}" if {"*", "?"} & set(key) else f"is not {'an' if noun[0] == 'a' else 'a'} {noun}"
            )
            problems.append(f"{setting}: '{key}' {cause}.{nearest(key, names) or f' The {noun}s are {some(names)}.'}")
    refuse(problems)
    return result
