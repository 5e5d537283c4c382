"""The scenarios of a run, from a table or sampled, by number. They are made when they are needed, and never all held.

Those below `count` are the stated ones. Where plans are scored on fresh scenarios, as many more follow, and after
those come the ones on which the recommended plan is chosen.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace as with_fields

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import balance_sheet_rule
from isingrisk.errors import InputError, refuse, some
from isingrisk.estimates import CERTAIN
from isingrisk.network.assets import by_pattern, key_of_each
from isingrisk.network.base import MOST_SCENARIOS, BaseNetwork, Scenario
from isingrisk.reading.scenarios import ScenarioTable, read_correlation, read_scenarios
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.settings import ScenarioSource
from isingrisk.storage import Archive

_STREAM = 1 << 40  # no draw of the links has this number, so their random numbers are apart from these
_SMALLEST = 2.0**-54  # a uniform number may be 0, whose normal quantile is −∞
SHORT_BELOW = 100  # rows: a shorter table is the full list of cases, and a longer one a sample
FOLDS = 5
NO_FOLD = -1  # It marks a scenario that no fold leaves out, and the search that leaves none out.
CELLS_AT_ONCE = 1 << 20  # scenarios times institutions or assets: 8 MB for each array
_MOST_GROUPS = 200  # of scenarios, from whose differences errors are estimated
# A row is heavy from this many times the median probability: never below the first share, and always from the second.
_HEAVY_RATIO, _HEAVY_SHARES = 10, (0.02, 0.05)
# Probabilities become whole numbers with about this sum. Times a count of failures they still fit a float, so no sum
# depends on its order.
_WHOLE = 5e11
_MOST_SEARCHED = 20_000  # more would barely improve a plan, and would put its proof out of reach
_MOST_SEARCHED_CELLS = 1 << 23  # scenarios times institutions: 64 MB
_MOST_SEARCHED_LINKS = 1e7  # over all draws: 240 MB
SCENARIO_SET = "scenarios/set.npz"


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


class Design(Struct, frozen=True, kw_only=True):
    origin: str  # table, sampled, or draws: the network's own shock on each draw of the links
    rows: int  # of the table, or sampled
    draws: int
    trigger: int | None
    seed: int

    @property
    def is_short(self) -> bool:
        """Each row then meets every draw of the links. Otherwise, scenario s meets the draw `s mod draws`."""
        return self.origin != "sampled" and self.rows < SHORT_BELOW

    @property
    def count(self) -> int:
        return self.rows * self.draws if self.is_short else self.rows

    @property
    def unseen(self) -> str | None:
        """How plans are scored, or None where the scenarios are all that can happen."""
        if self.origin == "table" and not self.is_short:
            return "cross-validation"
        return "fresh" if self.origin == "sampled" or self.draws > 1 else None

    @property
    def total(self) -> int:
        return self.count * (2 if self.unseen == "fresh" else 1)

    @property
    def groups(self) -> int:
        return min(self.draws if self.draws > 1 else self.count, _MOST_GROUPS)

    def draw(self, numbers: np.ndarray) -> np.ndarray:
        """Fresh scenarios have fresh draws too."""
        return numbers % self.count % self.draws + (self.draws > 1) * self.draws * (numbers // self.count)

    def row(self, numbers: np.ndarray) -> np.ndarray:
        return numbers % self.count // self.draws if self.is_short else numbers

    def unit(self, numbers: np.ndarray) -> np.ndarray:
        """Scenarios on one draw of the links are not independent, so the draws are then what is sampled."""
        return numbers % self.count % (self.draws if self.draws > 1 else self.count)

    def fold(self, numbers: np.ndarray) -> np.ndarray:
        """A fold keeps its draws to itself, if there are enough."""
        units = self.unit(numbers) if self.draws >= FOLDS else numbers
        size = self.draws if self.draws >= FOLDS else self.count
        return np.random.default_rng(self.seed).permutation(size)[units] % FOLDS

    def by_draw(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[np.argsort(self.draw(numbers), kind="stable")]

    def batch(self, number: int, batches: int) -> np.ndarray:
        return np.array_split(self.by_draw(np.arange(self.total)), batches)[number]


@dataclass(frozen=True)
class ScenarioSet:
    network: BaseNetwork
    design: Design
    shocks: ScenarioTable | Sampling

    @cached_property
    def weights(self) -> np.ndarray:
        """Whole numbers in proportion to the probabilities of the stated scenarios."""
        design = self.design
        if isinstance(self.shocks, Sampling) or not len(self.shocks.probability):
            return np.ones(design.count)
        probability = self.shocks.probability[design.row(np.arange(design.count))]
        return np.maximum(np.round(probability * (_WHOLE / probability.sum())), probability > 0)

    @cached_property
    def is_heavy(self) -> np.ndarray:
        """Marks the rows of a long table that are too likely to be mere draws from a sample, such as a baseline."""
        weights = self.weights
        least = np.clip(_HEAVY_RATIO * np.median(weights[weights > 0]), *(weights.sum() * np.array(_HEAVY_SHARES)))
        return (weights >= least) & (self.design.unseen == "cross-validation")

    def fold(self, numbers: np.ndarray) -> np.ndarray:
        """The fold that leaves each scenario out of its search. No fold leaves out a heavy row."""
        return np.where(self.is_heavy[numbers], NO_FOLD, self.design.fold(numbers))

    def units(self, numbers: np.ndarray) -> np.ndarray:
        """As `Estimator` takes them.

        Heavy rows are certain if they stand far above all others, and are not merely the largest weights of a sample.
        One that has met only one of several draws of the links never is.
        """
        design, heavy = self.design, self.is_heavy
        stand_apart = self.weights[heavy].min(initial=np.inf) >= _HEAVY_RATIO * self.weights[~heavy].max(initial=0)
        is_certain = design.unseen is None or (design.draws == 1 and stand_apart and heavy[numbers % design.count])
        return np.where(is_certain, CERTAIN, design.unit(numbers))

    def groups(self, numbers: np.ndarray) -> np.ndarray:
        """Units are pooled, so that sums for each institution stay small. One more group has all that is certain."""
        units = self.units(numbers)
        return np.where(units == CERTAIN, self.design.groups, units % self.design.groups)

    @property
    def names(self) -> np.ndarray:
        rows = self.design.row(np.arange(self.design.count))
        return rows.astype(str) if isinstance(self.shocks, Sampling) else self.shocks.names[rows]

    @property
    def moves_prices(self) -> bool:
        """Whether the scenarios have shocks of their own."""
        if isinstance(self.shocks, Sampling):
            return bool(self.shocks.volatility.any())
        return self.design.origin == "table" and bool(self.shocks.multipliers.size)

    def subsample(self, most: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and weights of about so many stated scenarios at most, among those of the first draws.

        Likely ones are all kept, and the others in proportion to their weights, each to stand for several.
        """
        design, (numbers,) = self.design, np.nonzero(self.weights)
        numbers = numbers[np.isin(design.draw(numbers), np.unique(design.draw(numbers))[:draws])]
        weights = self.weights[numbers]
        if len(numbers) > most:
            heaviest = np.sort(weights)[::-1]
            shares = heaviest[::-1].cumsum()[::-1][:most] / (most - np.arange(most))
            share = shares[np.argmax(heaviest[:most] <= shares)]
            rng = np.random.default_rng([design.seed, 1])
            order = rng.permutation(len(numbers))
            passed = np.floor(rng.random() + np.minimum(weights[order] / share, 1).cumsum())
            kept = np.sort(order[np.diff(passed, prepend=0) > 0])
            numbers, weights = numbers[kept], np.round(np.maximum(weights[kept], share))
        order = np.argsort(design.draw(numbers), kind="stable")
        return numbers[order], weights[order]

    def chunks(self, numbers: np.ndarray) -> list[np.ndarray]:
        """Parts that are small enough to hold."""
        width = max(len(self.network), len(self.network.assets.names) if self.network.assets else 0)
        most = max(64, CELLS_AT_ONCE // width // 64 * 64)
        return [numbers[first : first + most] for first in range(0, len(numbers), most)]

    def parts(self, numbers: np.ndarray) -> Iterator[Scenario]:
        """In order, in batches of one draw each."""
        for of_one_draw in np.split(numbers, np.flatnonzero(np.diff(self.design.draw(numbers))) + 1):
            yield from map(self._part, self.chunks(of_one_draw))

    def _part(self, numbers: np.ndarray) -> Scenario:
        design, own, rows = self.design, self.network.scenario, self.design.row(numbers)
        shock: np.ndarray | None
        if isinstance(self.shocks, Sampling):
            shock, share = self.shocks.at(rows, design.seed)
        else:
            table, shock, share = self.shocks, own.shock, None
            if table.multipliers.size:
                shock = np.column_stack([table.multipliers[rows], np.ones(len(rows))])[:, table.column_of_asset]
            if len(table.loss_given_default):
                share = np.nan_to_num(table.loss_given_default[rows], nan=float(own.loss_given_default))
        return Scenario(
            shock=None if own.shock is None else shock,
            loss_given_default=own.loss_given_default if share is None else share,
            first_failure=np.full(len(rows), -1 if design.trigger is None else design.trigger),
            draw=int(design.draw(numbers[0])),
        )

    def archive(self) -> Archive:
        return Archive(self.design, self.shocks._asdict())

    @classmethod
    def restored(cls, network: BaseNetwork, stored: Archive) -> "ScenarioSet":
        kind = Sampling if stored.record.origin == "sampled" else ScenarioTable
        return cls(network, stored.record, kind(**stored.arrays))


def over_draws(network: BaseNetwork, draws: int, trigger: int | None, seed: int) -> ScenarioSet:
    """The network's own scenario, on each draw of the links."""
    table = ScenarioTable(np.array(["shock"]), np.zeros((1, 0)), np.zeros(0, int), np.zeros(0), np.zeros(0))
    return ScenarioSet(network, Design(origin="draws", rows=1, draws=draws, trigger=trigger, seed=seed), table)


def scenario_set(network: BaseNetwork, source: ScenarioSource) -> ScenarioSet:
    """Read and check the scenarios. Nobody is made to fail in them yet."""
    shocks: ScenarioTable | Sampling
    if source.table is not None and source.count is not None:
        raise InputError("scenarios: give either a `table` or a `count` to sample. Set the other to null.")
    if source.table is not None:
        shocks = read_scenarios(source.table, network.assets.names if network.assets else ())
        origin, rows = "table", len(shocks.names)
    elif source.count is not None:
        shocks = sampling_of(network, source)
        origin, rows = "sampled", int(source.count)
    else:
        return over_draws(network, source.draws, None, source.seed)
    if len(shocks.loss_given_default) and not network.assumptions.banks:
        raise InputError("scenarios: loss_given_default is for banks' loans, and this is a network of holdings.")
    design = Design(origin=origin, rows=rows, draws=source.draws, trigger=None, seed=source.seed)
    if not design.is_short:  # each scenario has one draw, so that further draws would go unused
        design = with_fields(design, draws=min(source.draws, rows))
    if design.count > MOST_SCENARIOS:
        raise InputError(f"scenarios: there are {design.count:,} of them, and the limit is {MOST_SCENARIOS:,}.")
    return ScenarioSet(network, design, shocks)


def most_searched(scenarios: ScenarioSet) -> int:
    return min(_MOST_SEARCHED, _MOST_SEARCHED_CELLS // len(scenarios.network))


def searched(scenarios: ScenarioSet) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and weights of all stated scenarios, or of as many as can be held."""
    links = len(scenarios.network.links_table()) if scenarios.design.draws > 1 else 0
    return scenarios.subsample(most_searched(scenarios), draws=max(2, int(_MOST_SEARCHED_LINKS / max(links, 1))))


def stored_scenarios(analysis: Analysis) -> tuple[ScenarioSet, Contagion]:
    scenarios = ScenarioSet.restored(analysis.network, analysis.files.archive(SCENARIO_SET, Design))
    contagion = analysis.contagion
    return scenarios, replace(contagion, rule=balance_sheet_rule(contagion.rule), seed=scenarios.design.trigger)
