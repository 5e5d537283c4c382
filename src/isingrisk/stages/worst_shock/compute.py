"""The worst shock, with its tables and its summary."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from msgspec.structs import replace

from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import check_effort
from isingrisk.network.base import BaseNetwork
from isingrisk.optimisation.shocks.curve import worst_shock
from isingrisk.optimisation.shocks.problem import Milestone, ReverseStressProblem
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.settings import ShockSettings, reverse_stress_problem, rule_name
from isingrisk.stages.worst_shock import WorstShockSummary
from isingrisk.storage import Outputs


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


def worst_shock_for(network: BaseNetwork, settings: ShockSettings) -> WorstShock:
    check_effort(settings.effort)
    problem = reverse_stress_problem(network, settings)
    worst, curve = worst_shock(problem, settings.size or 0.0, settings.effort, settings.seed)
    falls = worst.plan
    assets = pd.DataFrame({"asset": problem.assets.names, "fall": falls, "multiplier": np.round(1 - falls, 15)})
    assets = assets.assign(max_fall=problem.limits, price=problem.assets.prices, loss=problem.assets.prices * falls)
    fallen = assets[falls > 0].sort_values("loss", ascending=False, kind="stable")
    return WorstShock(
        shock=dict(zip(fallen.asset, fallen.multiplier.tolist())),
        assets=network.marked(assets),
        table=_outcomes(problem, falls),
        failed=int(worst.value),
        upper_bound=int(worst.bound),
        proven_optimal=worst.is_proven,
        curve=curve.table,
        milestones=curve.milestones,
    )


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


def compute(analysis: Analysis) -> Outputs:
    network, settings = analysis.network, analysis.settings.section("worst_shock", ShockSettings)
    assert settings.size is not None
    worst = worst_shock_for(network, settings)
    causes = worst.table.cause.value_counts()
    summary = WorstShockSummary(
        institutions=len(network),
        rule=rule_name(network, settings),
        assets_value=float(worst.assets.price.sum()),
        size=settings.size,
        size_used=float(worst.assets.loss.sum() / worst.assets.price.sum()),
        max_fall=settings.max_fall,
        failed=worst.failed,
        upper_bound=worst.upper_bound,
        proven_optimal=worst.proven_optimal,
        failed_without_shock=int(causes.get("no shock", 0)),
        failed_at_once=int(causes.get("shock", 0)),
        failed_by_contagion=int(causes.get("contagion", 0)),
        even_failed=int(worst.curve.even_failed[worst.curve["size"] == settings.size].iloc[0]),
        shock=worst.shock,
        milestones=worst.milestones,
        assumptions=replace(network.assumptions, shock={}),
    )
    return {
        "worst_shock.csv": worst.assets,
        "worst_shock_failures.csv": worst.table,
        "worst_shock_curve.csv": worst.curve,
        "worst_shock.json": summary,
    }
