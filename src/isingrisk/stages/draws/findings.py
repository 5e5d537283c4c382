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
        return f"There is no contagion in any of {draws}."
    return (
        f"{_mean(failed)} fail on average over {draws}. In nine draws of ten it is between "
        f"{failed.percentile_5:,.0f} and {failed.percentile_95:,.0f}, and at worst {failed.most:,.0f}."
    )


def _plan(found: DrawsSummary, plan: PlanOverDraws) -> str:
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
    said = [Finding(topics.FAILURES, "Other links", _cascade(found), headline=True)]
    if found.plan and (found.plan.rescued or found.plan.as_good < found.draws):
        said.append(Finding(topics.PLAN, "Other links", _plan(found, found.plan)))
    if found.plan and found.plan.common.mean < found.plan.with_plan.mean:
        text = (
            f"{_mean(found.plan.common)} remain with the best plan found for all these draws: "
            f"{some(found.plan.common_rescued)}."
        )
        said.append(Finding(topics.PLAN, "One plan for them", text))
    return said
