"""The draws in words."""

from msgspec.structs import replace

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.draws.summary import Distribution, DrawsSummary, PlanOverDraws, read_summary
from isingrisk.stages.findings import Finding
from isingrisk.wording import opening, with_error


def _mean(values: Distribution) -> str:
    return with_error(values.mean, values.error)


def start(found: DrawsSummary) -> str:
    assumptions = replace(found.assumptions, links_estimated_by=None)  # whose clause speaks of one draw
    return (
        opening(conditions(found.rule, assumptions, seed_institution=found.seed_institution)) + ", on estimated links"
    )


def _cascade(found: DrawsSummary) -> str:
    draws = f"{found.draws:,} sparse draws, in which {found.density:.1%} of the pairs are linked"
    failed = found.failed
    if failed.most == (0 if found.seed_institution is None else 1):
        return f"{start(found)}, there is no contagion in any of {draws}."
    return (
        f"{start(found)}, a mean of {_mean(failed)} banks fail over {draws}. In nine draws of ten it is between "
        f"{failed.percentile_5:,.0f} and {failed.percentile_95:,.0f}, and at worst {failed.most:,.0f}."
    )


def _plan(found: DrawsSummary, plan: PlanOverDraws) -> str:
    measure = "failures" if plan.minimised == "failures" else "of lost value"
    which = (
        "The plan above is made for the first draw. Over all draws it"
        if plan.rescued
        else "The first draw calls for no rescue. Over all draws, doing nothing"
    )
    return (
        f"{which} leaves a mean of {_mean(plan.with_plan)} {measure}, against {_mean(plan.own_best)} "
        f"for each draw's own best plan within the same budget ({plan.proven:,} of them proven optimal). "
        f"It is as good as that plan in {plan.as_good:,} of the {found.draws:,} draws."
    )


def no_failures(files: ResultFiles) -> str | None:
    found = read_summary(files)
    return "There is no contagion in any draw." if found.failed.most == (found.seed_institution is not None) else None


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [Finding(topics.FAILURES, _cascade(found), headline=True)]
    if found.plan and (found.plan.rescued or found.plan.as_good < found.draws):
        said.append(Finding(topics.PLAN, _plan(found, found.plan), headline=True))
    if found.plan and found.plan.common.mean < found.plan.with_plan.mean:
        text = (
            f"The best plan found for all these draws is to rescue {some(found.plan.common_rescued)}. "
            f"It leaves a mean of {_mean(found.plan.common)} on them."
        )
        said.append(Finding(topics.PLAN, text))
    return said
