"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from msgspec.structs import replace

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.draws import Distribution, DrawsSummary, PlanOverDraws, read_summary
from isingrisk.stages.settings import DrawSettings, Settings
from isingrisk.storage import ResultFiles
from isingrisk.wording import estimated, money, opening, percent


def _mean(values: Distribution) -> str:
    return estimated(values.mean, values.error, values.is_rough)


def start(found: DrawsSummary) -> str:
    assumptions = replace(found.assumptions, links_estimated_by=None)  # whose clause speaks of one draw
    return (
        opening(conditions(found.rule, assumptions, seed_institution=found.seed_institution)) + ", on estimated links"
    )


def _cascade(found: DrawsSummary) -> list[Finding]:
    failed, linked = found.failed, f"{percent(found.density, 2)} of the pairs are linked."
    if failed.most == (0 if found.seed_institution is None else 1):
        return [Finding(topics.FAILURES, "Failures", f"There is no contagion in any. {linked}", headline=True)]
    spread = (
        f"In nine draws of ten, between {failed.percentile_5:,.0f} and {failed.percentile_95:,.0f} fail, and at worst "
        f"{failed.most:,.0f}. {linked}"
    )
    return [
        Finding(topics.FAILURES, "Failures", f"{_mean(failed)} of {found.institutions:,} on average.", headline=True),
        Finding(topics.FAILURES, "Their range", spread, headline=True),
    ]


def _the_plan(found: DrawsSummary, plan: PlanOverDraws) -> str:
    measure = "failures" if plan.minimised == "failures" else "of lost value"
    which = "the first draw's plan" if plan.rescued else "no rescue, which suits the first draw"
    return (
        f"{_mean(plan.with_plan)} {measure} remain on average with {which}, against {_mean(plan.own_best)} "
        f"for each draw's own best plan within the same budget ({plan.proven:,} of them proven optimal). "
        f"It is as good as that plan in {plan.as_good:,} of the {found.draws:,} draws."
    )


def no_failures(files: ResultFiles) -> str | None:
    found = read_summary(files)
    return "There is no contagion in any draw." if found.failed.most == (found.seed_institution is not None) else None


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = _cascade(found)
    if found.plan and (found.plan.rescued or found.plan.as_good < found.draws):
        said.append(Finding(topics.PLAN, "Other links", _the_plan(found, found.plan)))
    if found.plan and found.plan.common.mean < found.plan.with_plan.mean:
        text = (
            f"{money(found.plan.common.mean)} remain on average over these very draws, with the best plan found for "
            f"them: {some(found.plan.common_rescued)}."
        )
        said.append(Finding(topics.PLAN, "One plan for them", text))
    return [replace(finding, scope=f"Over {found.draws:,} draws of the links") for finding in said]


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
