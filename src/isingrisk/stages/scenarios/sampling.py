"""Shocks and losses given default that are drawn at random, around the network's own."""

from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from isingrisk.errors import InputError, refuse, some
from isingrisk.network.base import BaseNetwork
from isingrisk.network.limits import MOST_SCENARIOS
from isingrisk.network.patterns import by_pattern, key_of_each
from isingrisk.reading.correlation import read_correlation
from isingrisk.stages.scenarios.settings import ScenarioSource

_STREAM = 1 << 40  # no draw of the links has this number, so their random numbers are apart from these
_SMALLEST = 2.0**-54  # a uniform number may be 0, whose normal quantile is −∞


class Sampling(NamedTuple):
    """Asset k's multiplier is `shock_k · exp(σ_k z − σ_k²/2)`, where z is the standard normal of its factor."""

    shock: np.ndarray
    volatility: np.ndarray
    factor_of_asset: np.ndarray
    root: np.ndarray  # of the factors' correlation matrix; or with no axes, the one correlation of all pairs
    loss_given_default: np.ndarray  # the ends of its range, or empty for the network's own

    def at(self, rows: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The shocks and losses given default of these scenarios. Each has its own stretch of one random stream."""
        from scipy.special import ndtri

        factors = len(self.root) if self.root.ndim else np.count_nonzero(self.volatility)
        uniform = np.empty((len(rows), factors + 1))
        bits = np.random.PCG64([seed, _STREAM])
        generator, position = np.random.Generator(bits), 0
        for row, numbers in zip(rows.tolist(), uniform):
            bits.advance((row - position) * len(numbers))
            generator.random(out=numbers)
            position = row + 1
        shock = self.shock
        if factors:
            z = self._correlated(ndtri(np.maximum(uniform[:, 1:], _SMALLEST)))[:, self.factor_of_asset]
            shock = shock * np.exp(self.volatility * z - self.volatility**2 / 2)
        if not len(self.loss_given_default):
            return shock, None
        low, high = self.loss_given_default
        return shock, low + (high - low) * uniform[:, 0]

    def _correlated(self, z: np.ndarray) -> np.ndarray:
        if self.root.ndim:
            return np.einsum("sk,jk->sj", z, self.root)  # BLAS would round differently in batches of other sizes
        own, common = np.sqrt(1 - self.root), np.sqrt(max(0, 1 + (z.shape[1] - 1) * self.root))
        return own * z + (common - own) * z.mean(axis=1, keepdims=True)


def sampling_of(network: BaseNetwork, source: ScenarioSource) -> Sampling:
    if source.count is None or source.count % 1 or not 2 <= source.count <= MOST_SCENARIOS:
        raise InputError(f"scenarios: count must be a whole number from 2 to {MOST_SCENARIOS:,}, not {source.count}.")
    names = network.assets.names if network.assets else ()
    given = source.volatility if isinstance(source.volatility, Mapping) else {"*": source.volatility or 0}
    refuse(
        [
            f"scenarios: the volatility of '{key}' must be from 0 to 1, not {value}. For 5 %, write 0.05."
            for key, value in given.items()
            if not 0 <= value <= 1
        ]
    )
    if any(given.values()) and not names:
        raise InputError(
            f"scenarios: volatility needs `assets`, or a column {network.assets_column} in `institutions`."
        )
    volatility = by_pattern("scenarios: volatility", given, names, 0.0) if names else np.zeros(0)
    shares = np.sort(np.array(() if source.loss_given_default is None else source.loss_given_default, float).ravel())
    if len(shares) > 2 or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("scenarios: loss_given_default is a share from 0 to 1, or a range such as [0.3, 0.8].")
    if not volatility.any() and len(set(shares)) < 2 and source.draws == 1:
        raise InputError("scenarios: all would be the same. Give a `volatility`, or a range of `loss_given_default`.")
    factor_of_asset, root = _factors(source.correlation, list(given), names, volatility > 0)
    shock = network.assets.shock if network.assets else np.zeros(0)
    return Sampling(shock, volatility, factor_of_asset, root, shares[[0, -1]] if len(shares) else shares)


def _factors(
    correlation: object, keys: list[str], names: tuple[str, ...], is_volatile: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With one correlation, each volatile asset is a factor. With a matrix, each label is one for all its assets."""
    if correlation is None or (isinstance(correlation, Mapping) and not correlation):
        correlation = 0
    if isinstance(correlation, Real):
        rho, count = float(correlation), int(is_volatile.sum())
        least = -1 / max(count - 1, 1)
        if not least <= rho <= 1:
            raise InputError(
                f"scenarios: a correlation of {rho:g} between all {count} volatile assets is impossible, since their "
                f"matrix is not positive semidefinite. It must be from {least:.3g} to 1."
            )
        return np.maximum(is_volatile.cumsum() - 1, 0), np.array(rho)
    labels, matrix = read_correlation(correlation, keys)
    factor_of_asset = key_of_each("scenarios: correlation", labels, names)
    if lacking := [name for name, lacks in zip(names, is_volatile & (factor_of_asset < 0)) if lacks]:
        raise InputError(f"scenarios: correlation has no row for {some(lacking)}, which `volatility` moves.")
    values, vectors = np.linalg.eigh(matrix)
    return factor_of_asset, (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
