"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.contagion.rules import rule_in_words
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.optimisation.shocks.problem import Milestone
from isingrisk.stages import topics
from isingrisk.stages.declaration import Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.settings import Settings, ShockSettings, reverse_stress_problem
from isingrisk.stages.worst_shock import WorstShockSummary, read_summary
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, joined, percent

_NO_SIZE = "The worst shock is left out, since `worst_shock` has no `size`."


def _without_projections(summary: WorstShockSummary) -> str:
    return " and without the projections" if summary.assumptions.projections else ""


def conditions_of(summary: WorstShockSummary) -> str:
    limit = (
        "within the limits of max_fall"
        if isinstance(summary.max_fall, dict)
        else f"by at most {percent(summary.max_fall)}"
    )
    falling = "" if summary.max_fall == 1 else f", with each asset falling {limit}"
    rule = rule_in_words(summary.rule, summary.assumptions)
    return f"{rule}{summary.assumptions.on_links}, from unshocked prices{_without_projections(summary)}{falling}"


def _worst(summary: WorstShockSummary) -> str:
    shock = f"{percent(summary.size)} of the assets ({summary.assumptions.money(summary.size * summary.assets_value)})"
    failed_anyway = summary.failed_without_shock
    guarantee = "proven worst" if summary.proven_optimal else f"at most {summary.upper_bound:,} can"
    if summary.failed == failed_anyway:
        beyond = f"beyond the {failed_anyway:,} without any shock" if failed_anyway else f"of {summary.institutions:,}"
        doubt = "" if summary.proven_optimal else f", as far as was found ({guarantee})"
        return f"None {beyond} fails on a loss of {shock}, however it falls{doubt}."
    if summary.failed < summary.upper_bound == summary.institutions:
        guarantee = "not proven worst"
    count = f"{summary.failed:,} of {summary.institutions:,}"
    return f"{count} fail on a loss of {shock}, if it falls where it hurts most ({guarantee})."


def _shock(summary: WorstShockSummary) -> str:
    parts = [f"{summary.failed_without_shock:,} fail without any shock"] if summary.failed_without_shock else []
    parts += [f"{summary.failed_at_once:,} fail at once", f"{summary.failed_by_contagion or 'none'} by contagion"]
    falls = first_few((f"{name} down {percent(1 - multiplier)}" for name, multiplier in summary.shock.items()), 3)
    return f"{falls}. Then {joined(parts)}. Spread evenly, the same loss brings down {summary.even_failed or 'none'}."


def _milestone(milestone: Milestone, failed_anyway: int) -> str:
    who = "one more" if milestone.name == "one" and failed_anyway else milestone.name
    if milestone.size is None:
        return f"no shock makes {who} fail"
    if milestone.name == "one" and milestone.lower_bound >= milestone.size:
        return f"to make {who} fail takes just over {percent(milestone.size)} of the assets"
    if percent(milestone.lower_bound) == percent(milestone.size):
        return f"to make {who} fail takes {percent(milestone.size)}"
    return f"to make {who} fail takes between {percent(milestone.lower_bound)} and {percent(milestone.size)}"


def no_failures(files: ResultFiles) -> str | None:
    summary = read_summary(files)
    if files.table("worst_shock_curve.csv").upper_bound.max() > summary.failed_without_shock:
        return None
    return "No shock of the sizes tried adds any failure."


def comparison(files: ResultFiles) -> dict[str, str]:
    summary = read_summary(files)
    bound = "proven" if summary.proven_optimal else f"at most {summary.upper_bound:,}"
    return {"Fail in the worst shock": f"{summary.failed:,} at {percent(summary.size)} ({bound})"}


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    limit = "the limits of max_fall" if isinstance(summary.max_fall, dict) else f"{percent(summary.max_fall)} each"
    starting_point = f"It starts from unshocked prices{_without_projections(summary)}, with no seed."
    if summary.max_fall != 1:
        starting_point += f" Assets fall by at most {limit}."
    in_place = " That is in place of the projections." if summary.assumptions.projections else ""
    findings = [Finding(topics.WORST_SHOCK, "Worst shock", _worst(summary) + in_place, headline=True)]
    if summary.failed > summary.failed_without_shock:
        findings.append(Finding(topics.WORST_SHOCK, "That shock", _shock(summary)))
    if summary.milestones:
        steps = "; ".join(_milestone(milestone, summary.failed_without_shock) for milestone in summary.milestones)
        findings.append(Finding(topics.WORST_SHOCK, "Smallest shocks", f"{capitalised(steps)}."))
    return [*findings, Finding(topics.WORST_SHOCK, "This search", starting_point)]


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    given = settings.section("worst_shock", ShockSettings)
    if given.size is None:
        return StageWork(runs=False, notes=() if given.max_fall == 1 else (_NO_SIZE,))
    reverse_stress_problem(network, given)  # to refuse what it cannot take
    return StageWork()


WORST_SHOCK = Stage(
    name="worst_shock",
    settings=(ShockSettings,),
    plan=_plan,
    steps=("isingrisk.stages.worst_shock.compute:compute",),
    tables=("worst_shock.csv", "worst_shock_failures.csv", "worst_shock_curve.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="worst_shock",
            reads=("worst_shock.csv", "worst_shock_curve.csv", "worst_shock.json"),
            figures={"worst_shock": "isingrisk.stages.worst_shock.figures:curve_figure"},
            topics={"worst_shock": topics.WORST_SHOCK},
            empty="isingrisk.stages.worst_shock.stage:no_failures",
        ),
    ),
    columns=(
        Column("cause", "Worst shock", "why it fails under the worst shock, if it does", "worst_shock_failures.csv"),
    ),
    comparison=comparison,
    inherits=("rule", "effort"),
    keyed=True,
)
