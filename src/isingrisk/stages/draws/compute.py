"""The draws, summed up."""

from collections.abc import Iterable

import pandas as pd

from isingrisk.contagion.contagion import Contagion
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.settings import Goal, Search
from isingrisk.stages.bailout.summary import BailoutSummary, read_summary
from isingrisk.stages.draws.replay import Batch, Draws, pooled, replay_draws
from isingrisk.stages.draws.settings import DrawSettings
from isingrisk.stages.draws.summary import Distribution, DrawsSummary, PlanOverDraws
from isingrisk.stages.scenarios.statistics import Estimator
from isingrisk.tolerances import SLACK


def compute(analysis: Analysis) -> Outputs:
    """Pool the batches that other jobs have replayed, or else replay all the draws."""
    batches = [Batch(**analysis.files.archive(name).arrays) for name in analysis.files if name.startswith("draws/")]
    batches = batches or [replay_batch(analysis, range(analysis.settings.section("draws", DrawSettings).count))]
    bailout, goal = _bailout(analysis)
    search = analysis.settings.section("bailout", Search)
    draws = pooled(analysis.contagion, batches, goal, bailout.rescued if bailout else (), search.effort, search.seed)
    summary = _summary(analysis.contagion, draws, bailout)
    return {"draws.csv": draws.table, "draw_outcomes.csv": draws.outcomes, "draws.json": summary}


def replay_batch(analysis: Analysis, draws: Iterable[int]) -> Batch:
    bailout, goal = _bailout(analysis)
    search = analysis.settings.section("bailout", Search)
    return replay_draws(analysis.contagion, draws, goal, bailout.rescued if bailout else (), search.effort, search.seed)


def _bailout(analysis: Analysis) -> tuple[BailoutSummary | None, Goal]:
    """The first draw's plan and its goal. Without the bailout stage there is no budget."""
    if "bailout.json" not in analysis.files:
        return None, Goal(budget=0)
    found = read_summary(analysis.files)
    return found, Goal(budget=found.budget, objective=found.minimised, budget_unit=found.budget_unit)


def distribution(values: pd.Series, worst: float = 0.0, step: float = 0.0) -> Distribution:
    mean = Estimator.of_equals(len(values)).estimate(values.to_numpy(float), worst=worst, step=step)
    return Distribution(
        mean=mean.value,
        error=mean.error,
        is_rough=mean.is_rough,
        least=float(values.min()),
        percentile_5=float(values.quantile(0.05, interpolation="lower")),
        median=float(values.median()),
        percentile_95=float(values.quantile(0.95, interpolation="higher")),
        most=float(values.max()),
    )


def _summary(contagion: Contagion, draws: Draws, bailout: BailoutSummary | None) -> DrawsSummary:
    outcomes = draws.outcomes
    n = len(contagion.network)
    plan = None
    if bailout:
        worst, step = outcomes.objective_before.max(), float(bailout.minimised == "failures")
        plan = PlanOverDraws(
            rescued=bailout.rescued,
            minimised=bailout.minimised,
            without=distribution(outcomes.objective_before, step=step),
            with_plan=distribution(outcomes.objective_with_plan, worst, step),
            own_best=distribution(outcomes.objective_own_best, worst, step),
            common_rescued=tuple(draws.table.institution[draws.table.in_steadiest_plan]),
            common=distribution(outcomes.objective_steadiest, worst, step),
            as_good=int((outcomes.objective_with_plan <= outcomes.objective_own_best * SLACK).sum()),
            proven=int(outcomes.proven_optimal.sum()),
        )
    return DrawsSummary(
        draws=len(outcomes),
        institutions=n,
        seed_institution=contagion.seed_institution,
        density=float(outcomes.links.mean() / max(1, n * (n - 1))),
        failed=distribution(outcomes.failed, step=1),
        plan=plan,
        assumptions=contagion.network.assumptions,
        rule=contagion.rule,
    )
