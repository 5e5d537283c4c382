"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from msgspec.structs import replace

from isingrisk.contagion.rules import conditions
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.draws import Distribution, DrawsSummary, PlanOverDraws, read_summary
from isingrisk.stages.settings import DrawSettings, Settings
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, estimated, percent

_MEASURES = {"failures": "failures", "lost_value": "of lost value"}


def _mean(values: Distribution) -> str:
    return estimated(values.mean, values.error, values.is_rough)


def conditions_of(summary: DrawsSummary) -> str:
    # The usual clause on estimated links speaks of a single draw, so it is replaced.
    assumptions = replace(summary.assumptions, links_estimated_by=None)
    text = conditions(summary.rule, assumptions, seed_institution=summary.seed_institution)
    return f"{capitalised(text)}, on estimated links"


def _has_no_contagion(summary: DrawsSummary) -> bool:
    return summary.failed.most == (0 if summary.seed_institution is None else 1)


def _cascade(summary: DrawsSummary) -> list[Finding]:
    failed, linked = summary.failed, f"{percent(summary.density, 2)} of the pairs are linked."
    if _has_no_contagion(summary):
        return [Finding(topics.FAILURES, "Failures", f"There is no contagion in any. {linked}")]
    spread = (
        f"In nine draws of ten, between {failed.percentile_5:,.0f} and {failed.percentile_95:,.0f} fail, and at worst "
        f"{failed.most:,.0f}. {linked}"
    )
    return [Finding(topics.FAILURES, "Failures", f"{_mean(failed)} on average. {spread}")]


def _the_plan(summary: DrawsSummary, plan: PlanOverDraws) -> str:
    plan_name = "the first draw's plan" if plan.rescued else "no rescue, which suits the first draw"
    return (
        f"{_mean(plan.with_plan)} {_MEASURES[plan.minimised]} remain on average with {plan_name}, "
        f"against {_mean(plan.own_best)} for each draw's own best plan within the same budget "
        f"({plan.proven:,} of them proven optimal). "
        f"It is as good as that plan in {plan.as_good:,} of the {summary.draws:,} draws."
    )


def no_failures(files: ResultFiles) -> str | None:
    return "There is no contagion in any draw." if _has_no_contagion(read_summary(files)) else None


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    findings = _cascade(summary)
    if summary.plan and (summary.plan.rescued or summary.plan.as_good < summary.draws):
        findings.append(Finding(topics.PLAN, "Other links", _the_plan(summary, summary.plan)))
    if summary.plan and summary.plan.common.mean < summary.plan.with_plan.mean:
        text = (
            f"{estimated(summary.plan.common.mean, 0)} {_MEASURES[summary.plan.minimised]} remain on average over "
            f"these very draws, with the best plan found for them: {first_few(summary.plan.common_rescued)}."
        )
        findings.append(Finding(topics.PLAN, "One plan for them", text))
    return [replace(finding, scope=f"Over {summary.draws:,} draws of the links") for finding in findings]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    draws = settings.section("draws", DrawSettings)
    return StageWork(runs=draws.count > 1, batches=draws.batches)


DRAWS = Stage(
    name="draws",
    settings=(DrawSettings,),
    plan=_plan,
    after=("bailout",),
    steps=(RANKING, "isingrisk.stages.draws.compute:compute"),
    tables=("draws.csv", "draw_outcomes.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="draws",
            kind="banks",
            reads=("draws.csv", "draw_outcomes.csv", "draws.json"),
            figures={"draws": "isingrisk.stages.draws.figures:probabilities_figure"},
            folded=("draws",),
            topics={"draws": topics.PLAN},
            empty="isingrisk.stages.draws.stage:no_failures",
        ),
    ),
    columns=(
        Column("failure_probability", "Chance of failure", "over the sparse draws"),
        Column("failure_probability_low", "Chance at least", "the low end of its 95% interval"),
        Column("failure_probability_high", "Chance at most", "the high end of its 95% interval"),
    ),
    inherits=("reconstruct",),
    keyed=True,
)
