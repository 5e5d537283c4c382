"""The worst shock of a size, as it can be printed, with its bound."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import check_effort
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.worst_shock.bounds import most_failures, roughly
from isingrisk.stages.worst_shock.curve import shock_curve
from isingrisk.stages.worst_shock.problem import Exposure, limits_of_falls
from isingrisk.stages.worst_shock.search import Search
from isingrisk.stages.worst_shock.summary import Milestone
from isingrisk.tolerances import rounding

_DECIMALS = range(3, 16)
_NOISE = 1e-6  # of the last decimal, which is not worth rounding up


@dataclass(frozen=True)
class WorstShock:
    """`shock` has the multipliers of the assets that fall, as the argument `shock` takes them.

    `assets` has each one's fall, and `table` each institution's fate. `curve` has the failures at other sizes, and
    `milestones` the smallest shocks found that fell one, a tenth and half.
    """

    shock: dict[str, float]
    assets: pd.DataFrame
    table: pd.DataFrame
    failed: int
    upper_bound: int
    proven_optimal: bool
    curve: pd.DataFrame
    milestones: tuple[Milestone, ...]


def find_worst_shock(
    network: AnyNetwork, size: float, *, max_fall: float | Mapping[str, float] = 1.0, effort: float = 1.0, seed: int = 0
) -> WorstShock:
    """The fall in prices, of at most `size` times the value of all assets, that fells the most institutions.

    It starts from unshocked prices, with no seed institution: under the capital rule for banks, and otherwise the
    value rule. `max_fall` limits each asset's fall, or those named by a mapping of names and patterns.
    """
    check_effort(effort)
    exposure = Exposure(network, limits_of_falls(network, size, max_fall))
    search = Search(exposure, seed)
    most = 0
    if size:
        search.anneal(size, effort, len(roughly(search, size)))
        most = most_failures(search, size, effort)
    curve = shock_curve(search, size, most, effort)
    falls = _printable(exposure, search.tightened(search.best_within(size)).falls, size)
    table = _fates(exposure, falls)
    failed = int(table.failed.sum())
    given = curve.table["size"] == size
    upper_bound = int(curve.table.upper_bound[given].iloc[0])
    assets = pd.DataFrame({"asset": exposure.assets.names, "fall": falls, "multiplier": np.round(1 - falls, 15)})
    assets = assets.assign(max_fall=exposure.limits, price=exposure.assets.prices, loss=exposure.assets.prices * falls)
    hit = assets[falls > 0].sort_values("loss", ascending=False, kind="stable")
    return WorstShock(
        shock=dict(zip(hit.asset, hit.multiplier.tolist())),
        assets=network.marked(assets),
        table=table,
        failed=failed,
        upper_bound=upper_bound,
        proven_optimal=failed == upper_bound,
        curve=curve.table.assign(failed=curve.table.failed.mask(given, failed)),
        milestones=curve.milestones,
    )


def _printable(exposure: Exposure, falls: np.ndarray, size: float) -> np.ndarray:
    """Rounded up, to the fewest decimals that keep the shock within its size and fell as many."""
    failed = exposure.replay(falls)
    for decimals in _DECIMALS:
        rounded = np.minimum(np.ceil(falls * 10.0**decimals - _NOISE) / 10.0**decimals, exposure.limits) + 0.0
        within = exposure.shares @ rounded <= size + rounding(size, np.count_nonzero(rounded))
        if within and exposure.replay(rounded) >= failed:
            return rounded
    return falls


def _fates(exposure: Exposure, falls: np.ndarray) -> pd.DataFrame:
    model = exposure.model(falls)
    waves = model.waves()
    causes = {"no shock": exposure.failed_anyway, "shock": model.doomed, "contagion": waves >= 0}
    return exposure.network.table(
        failed=waves >= 0,
        wave=wave_column(waves),
        cause=np.select(list(causes.values()), list(causes), ""),
        shock_loss=exposure.direct_losses(falls),
    )
