"""The worst shock of a size, rounded for reporting, with its bound."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import check_effort
from isingrisk.network.base import BaseNetwork
from isingrisk.stages.worst_shock.bounds import may_fail, most_failures
from isingrisk.stages.worst_shock.curve import shock_curve
from isingrisk.stages.worst_shock.fire_sales import FireSaleSearch
from isingrisk.stages.worst_shock.problem import ReverseStressProblem, reverse_stress_problem
from isingrisk.stages.worst_shock.search import Search
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.stages.worst_shock.summary import Milestone
from isingrisk.tolerances import rounding

_DECIMALS = range(3, 16)
_NOISE = 1e-6  # in units of the last decimal; a smaller excess is not rounded up


@dataclass(frozen=True)
class WorstShock:
    """What `find_worst_shock` returns.

    Attributes
    ----------
    shock
        The multipliers of the assets that fall, as the argument `shock` of `read_banks` and `read_network` takes them.
    assets, table
        Each asset's fall and loss, and whether and why each institution fails.
    failed, upper_bound, proven_optimal
        The failures under this shock, the most under any shock of the size, and whether the two are equal.
    curve
        The same at other sizes, beside the failures under an even shock.
    milestones
        The smallest shocks found that make one, a tenth and half fail, each with a lower bound on its size.

    References
    ----------
    Hemenway and Khanna (2016), Sensitivity and computational complexity in financial networks.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [120, 100]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> ir.find_worst_shock(ir.read_banks(sheets, loans), size=0.03).table.cause.tolist()
    ['contagion', 'shock']
    """

    shock: dict[str, float]
    assets: pd.DataFrame
    table: pd.DataFrame
    failed: int
    upper_bound: int
    proven_optimal: bool
    curve: pd.DataFrame
    milestones: tuple[Milestone, ...]


@checked
def find_worst_shock(
    network: BaseNetwork,
    size: float,
    *,
    max_fall: float | Mapping[str, float] = 1.0,
    effort: float = 1.0,
    seed: int = 0,
) -> WorstShock:
    """Find the fall in prices, of a given size, that makes the most institutions fail: a reverse stress test.

    It starts from unshocked prices, with no seed institution, and follows the balance sheets.

    Parameters
    ----------
    network
        A `Network` with balance sheets, or a `BankNetwork` with assets.
    size
        The loss allowed, as a share of the value of all assets.
    max_fall
        The most that an asset's price may fall: one share, or a mapping of names and patterns.
    effort, seed
        More effort buys a longer search and a tighter bound. The seed fixes the search.

    Returns
    -------
    WorstShock

    References
    ----------
    Hemenway and Khanna (2016), Sensitivity and computational complexity in financial networks.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b"], "equity": [8, 5], "total_assets": [120, 100]})
    >>> loans = pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [20]})
    >>> worst = ir.find_worst_shock(ir.read_banks(sheets, loans), size=0.03)
    >>> worst.shock, worst.failed, worst.proven_optimal
    ({'b': 0.949}, 2, True)
    """
    limit = dict(max_fall) if isinstance(max_fall, Mapping) else max_fall
    return worst_shock_for(network, ShockSettings(size=size, max_fall=limit, effort=effort, seed=seed))


def worst_shock_for(network: BaseNetwork, settings: ShockSettings) -> WorstShock:
    size, effort = settings.size or 0.0, settings.effort
    check_effort(effort)
    problem = reverse_stress_problem(network, settings)
    search = (FireSaleSearch if network.assumptions.channels.fire_sales else Search)(problem, settings.seed)
    most = 0
    if size:
        search.anneal(size, effort, len(may_fail(search, size)))
        most = most_failures(search, size, effort)
    curve = shock_curve(search, size, most, effort)
    falls = _printable(problem, search.tightened(search.best_within(size)).falls, size)
    table = _outcomes(problem, falls)
    failed = int(table.failed.sum())
    given = curve.table["size"] == size
    upper_bound = int(curve.table.upper_bound[given].iloc[0])
    assets = pd.DataFrame({"asset": problem.assets.names, "fall": falls, "multiplier": np.round(1 - falls, 15)})
    assets = assets.assign(max_fall=problem.limits, price=problem.assets.prices, loss=problem.assets.prices * falls)
    fallen = assets[falls > 0].sort_values("loss", ascending=False, kind="stable")
    return WorstShock(
        shock=dict(zip(fallen.asset, fallen.multiplier.tolist())),
        assets=network.marked(assets),
        table=table,
        failed=failed,
        upper_bound=upper_bound,
        proven_optimal=failed == upper_bound,
        curve=curve.table.assign(failed=curve.table.failed.mask(given, failed)),
        milestones=curve.milestones,
    )


def _printable(problem: ReverseStressProblem, falls: np.ndarray, size: float) -> np.ndarray:
    """Rounded up, to the fewest decimals that keep the shock within its size and cause as many failures."""
    failed = problem.replay(falls)
    for decimals in _DECIMALS:
        rounded = np.minimum(np.ceil(falls * 10.0**decimals - _NOISE) / 10.0**decimals, problem.limits) + 0.0
        within = problem.shares @ rounded <= size + rounding(size, np.count_nonzero(rounded))
        if within and problem.replay(rounded) >= failed:
            return rounded
    return falls


def _outcomes(problem: ReverseStressProblem, falls: np.ndarray) -> pd.DataFrame:
    model = problem.model(falls)
    waves = model.waves()
    causes = {
        "no shock": problem.failed_anyway & (waves >= 0),
        "shock": model.fundamental_defaults,
        "contagion": waves >= 0,
    }
    return problem.network.table(
        failed=waves >= 0,
        wave=wave_column(waves),
        cause=np.select(list(causes.values()), list(causes), ""),
        shock_loss=problem.network.incidence(problem.assets.worth(falls)),
    )
