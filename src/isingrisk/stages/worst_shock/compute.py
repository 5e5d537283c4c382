"""The worst shock, summed up."""

from msgspec.structs import replace

from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.worst_shock.problem import rule_name
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.stages.worst_shock.summary import WorstShockSummary
from isingrisk.stages.worst_shock.worst import worst_shock_for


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
