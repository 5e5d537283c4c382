"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.contagion.rules import rule_in_words
from isingrisk.errors import some
from isingrisk.network.base import BaseNetwork
from isingrisk.optimisation.shocks.problem import Milestone
from isingrisk.stages import topics
from isingrisk.stages.declaration import Column, Drawing, Finding, Stage, StageWork
from isingrisk.stages.settings import Settings, ShockSettings, reverse_stress_problem
from isingrisk.stages.worst_shock import WorstShockSummary, read_summary
from isingrisk.storage import ResultFiles
from isingrisk.wording import joined, opening, percent

_NO_SIZE = "The worst shock is left out, since `worst_shock` has no `size`."


def conditions(found: WorstShockSummary) -> str:
    limit = (
        "within the limits of max_fall" if isinstance(found.max_fall, dict) else f"by at most {percent(found.max_fall)}"
    )
    falling = "" if found.max_fall == 1 else f", with each asset falling {limit}"
    return f"{rule_in_words(found.rule, found.assumptions)}{found.assumptions.on_links}, from unshocked prices{falling}"


def _worst(found: WorstShockSummary) -> str:
    shock = f"{percent(found.size)} of the assets ({found.assumptions.money(found.size * found.assets_value)})"
    anyway = found.failed_without_shock
    sure = "proven worst" if found.proven_optimal else f"at most {found.upper_bound:,} can"
    if found.failed == anyway:
        beyond = f"beyond the {anyway:,} without any shock" if anyway else f"of {found.institutions:,}"
        return f"None {beyond} fails on a loss of {shock}, however it falls" + (
            "." if found.proven_optimal else f", as far as was found ({sure})."
        )
    if found.failed < found.upper_bound == found.institutions:
        sure = "not proven worst"
    count = f"{found.failed:,} of {found.institutions:,}"
    return f"{count} fail on a loss of {shock}, if it falls where it hurts most ({sure})."


def _shock(found: WorstShockSummary) -> str:
    parts = [f"{found.failed_without_shock:,} fail without any shock"] if found.failed_without_shock else []
    parts += [f"{found.failed_at_once:,} fail at once", f"{found.failed_by_contagion or 'none'} by contagion"]
    falls = some((f"{name} down {percent(1 - by)}" for name, by in found.shock.items()), 3)
    return f"{falls}. Then {joined(parts)}. Spread evenly, the same loss brings down {found.even_failed or 'none'}."


def _milestone(milestone: Milestone, anyway: int) -> str:
    who = "one more" if milestone.name == "one" and anyway else milestone.name
    if milestone.size is None:
        return f"no shock makes {who} fail"
    if milestone.name == "one" and milestone.lower_bound >= milestone.size:
        return f"to make {who} fail takes just over {percent(milestone.size)} of the assets"
    if percent(milestone.lower_bound) == percent(milestone.size):
        return f"to make {who} fail takes {percent(milestone.size)}"
    return f"to make {who} fail takes between {percent(milestone.lower_bound)} and {percent(milestone.size)}"


def no_failures(files: ResultFiles) -> str | None:
    found = read_summary(files)
    if files.table("worst_shock_curve.csv").upper_bound.max() > found.failed_without_shock:
        return None
    return "No shock of the sizes tried adds any failure."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    bound = "proven" if found.proven_optimal else f"at most {found.upper_bound:,}"
    return {"Fail in the worst shock": f"{found.failed:,} at {percent(found.size)} ({bound})"}


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    limit = "the limits of max_fall" if isinstance(found.max_fall, dict) else f"{percent(found.max_fall)} each"
    start = "It starts from unshocked prices, with no seed." + (
        "" if found.max_fall == 1 else f" Assets fall by at most {limit}."
    )
    said = [Finding(topics.WORST_SHOCK, "Worst shock", _worst(found), headline=True)]
    if found.failed > found.failed_without_shock:
        said.append(Finding(topics.WORST_SHOCK, "That shock", _shock(found)))
    if found.milestones:
        steps = "; ".join(_milestone(milestone, found.failed_without_shock) for milestone in found.milestones)
        said.append(Finding(topics.WORST_SHOCK, "Smallest shocks", f"{opening(steps)}."))
    return [*said, Finding(topics.WORST_SHOCK, "This search", start)]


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
