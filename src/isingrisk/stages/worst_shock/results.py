"""The worst shock, summed up."""

from msgspec.structs import replace

from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.worst_shock.problem import rule_of
from isingrisk.stages.worst_shock.settings import ShockSettings
from isingrisk.stages.worst_shock.summary import WorstShockSummary
from isingrisk.stages.worst_shock.worst import WorstShock, find_worst_shock


def worst_shock_results(
    network: AnyNetwork, settings: ShockSettings, seed: int
) -> tuple[WorstShock, WorstShockSummary]:
    assert settings.size is not None
    worst = find_worst_shock(network, settings.size, max_fall=settings.max_fall, effort=settings.effort, seed=seed)
    causes = worst.table.cause.value_counts()
    return worst, WorstShockSummary(
        institutions=len(network),
        rule=rule_of(network),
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
        premises=replace(network.premises, shock={}),
    )
