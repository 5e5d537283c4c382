"""The draws, summed up."""

import pandas as pd

from isingrisk.contagion.scenario import Contagion
from isingrisk.stages.bailout.summary import BailoutSummary
from isingrisk.stages.draws.replay import Draws
from isingrisk.stages.draws.summary import Distribution, DrawsSummary, PlanOverDraws
from isingrisk.tolerances import SLACK


def distribution(values: pd.Series) -> Distribution:
    return Distribution(
        mean=float(values.mean()),
        error=float(values.sem()) if values.nunique() > 1 else 0.0,
        least=float(values.min()),
        percentile_5=float(values.quantile(0.05, interpolation="lower")),
        median=float(values.median()),
        percentile_95=float(values.quantile(0.95, interpolation="higher")),
        most=float(values.max()),
    )


def draws_summary(contagion: Contagion, draws: Draws, bailout: BailoutSummary | None) -> DrawsSummary:
    outcomes = draws.outcomes
    n = len(contagion.network)
    plan = None
    if bailout:
        plan = PlanOverDraws(
            rescued=bailout.rescued,
            minimised=bailout.minimised,
            without=distribution(outcomes.objective_before),
            with_plan=distribution(outcomes.objective_with_plan),
            own_best=distribution(outcomes.objective_own_best),
            steadiest_rescued=tuple(draws.table.institution[draws.table.in_steadiest_plan]),
            steadiest=distribution(outcomes.objective_steadiest),
            as_good=int((outcomes.objective_with_plan <= outcomes.objective_own_best * SLACK).sum()),
            proven=int(outcomes.proven_optimal.sum()),
        )
    return DrawsSummary(
        draws=len(outcomes),
        institutions=n,
        seed_institution=contagion.seed_institution,
        density=float(outcomes.links.mean() / max(1, n * (n - 1))),
        failed=distribution(outcomes.failed),
        plan=plan,
        premises=contagion.network.premises,
    )
