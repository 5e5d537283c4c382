"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from collections.abc import Callable
from dataclasses import replace

from isingrisk.contagion.contagion import StoredContagion, checked_rule
from isingrisk.contagion.rules import RULES, conditions
from isingrisk.network.base import BaseNetwork
from isingrisk.qubos import PaperTerms
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.bailout import BailoutSummary, actions, better_with_more, read_summary
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Finding, Stage, StageWork, Table
from isingrisk.stages.settings import Formulations, Goal, SearchSettings, Settings, check_goal
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, counted, money, money_down, money_up

_QUBOS = {"firebreak": "The firebreak QUBO", "paper": "The paper's joint QUBO"}
_SINGLE_DEFAULTS = "sees only the losses that cause a default by themselves."
_FORMS = {
    "relaxed": "This QUBO is a relaxation, so it proves nothing. Its plan is the read that did best when replayed.",
    "single defaults": f"This QUBO {_SINGLE_DEFAULTS}",
    "stored": f"These are stored answers to an earlier form of the QUBO, which {_SINGLE_DEFAULTS} To anneal the form "
    "for losses that add up, move the network's folder `leap` away and delete its `samples`.",
}
_SHARED_FIGURES = {
    "fig4_sankey": "isingrisk.stages.bailout.figures:sankey_figure",
    "budget_curve": "isingrisk.stages.bailout.figures:curve_figure",
}
_PLAN = Drawing(
    name="bailout",
    kind="holdings",
    reads=("bailout.csv", "bailout.json", "budget_curve.csv", "contagion.json"),
    figures={"fig3_bailout": "isingrisk.stages.bailout.figures:plan_figure", **_SHARED_FIGURES},
    pages={"fig4_sankey": "isingrisk.stages.bailout.figures:page"},
    topics={"rescues": topics.PLAN, "budget_curve": topics.MORE_MONEY},
)
_RESCUES = replace(
    _PLAN,
    name="rescues",
    kind="banks",
    figures={"rescues": "isingrisk.stages.bailout.figures:rescues_figure", **_SHARED_FIGURES},
    topics=_PLAN.topics | {"fig4_sankey": topics.PLAN},
    folded=("rescues", "fig4_sankey"),
    empty="isingrisk.stages.bailout.stage:nobody_to_rescue",
)
_METHODS = Drawing(
    name="budget_methods",
    reads=("bailout.json", "budget_curve.csv"),
    figures={"budget_methods": "isingrisk.stages.bailout.figures:methods_figure"},
    empty="isingrisk.stages.bailout.stage:no_methods",
)


def conditions_of(summary: BailoutSummary) -> str:
    return capitalised(conditions(summary.rule, summary.assumptions, summary.theta, summary.seed_institution))


def _objective_in_words(summary: BailoutSummary, objective: float, is_bound: bool = False) -> str:
    if summary.minimised == "failures":
        return counted(int(objective), "failure")
    return f"{summary.assumptions.money(objective, down=is_bound)} of lost value"


def _budget_in_words(
    summary: BailoutSummary, budget: float, as_money: Callable[[float], str] = "{:,.12g}".format
) -> str:
    return counted(int(budget), "rescue") if summary.budget_unit == "count" else as_money(budget)


def _needs_no_rescue(summary: BailoutSummary) -> bool:
    return summary.failed_before == (0 if summary.seed_institution is None else 1)


def _other_rule(summary: BailoutSummary, files: ResultFiles) -> str:
    """A clause that names the plans' rule, or nothing if that is the network's own rule."""
    if "contagion.json" not in files or summary.rule == files.record("contagion.json", StoredContagion).rule:
        return ""
    return f" under the {RULES[summary.rule].title}"


def _more_money(summary: BailoutSummary, files: ResultFiles) -> list[Finding]:
    if _needs_no_rescue(summary) or "budget_curve.csv" not in files:
        return []
    if steps := better_with_more(files):
        rows = [
            (
                _budget_in_words(summary, step.budget, money_up),
                _objective_in_words(summary, step.objective),
                _objective_in_words(summary, step.lower_bound, is_bound=True),
            )
            for step in steps
        ]
        table = Table.of(("Budget", "The best plan found leaves", "No plan leaves less than"), rows)
        return [Finding(topics.MORE_MONEY, "More budget", "", table=table)]
    if summary.failed == (0 if summary.seed_institution is None else 1):
        text = "It would buy nothing: the plan already stops all that can be stopped."
    else:
        most = _budget_in_words(summary, files.table("budget_curve.csv").budget.max(), money_down)
        text = f"No better plan was found with up to {most}."
    return [Finding(topics.MORE_MONEY, "More budget", text)]


def _caveats(summary: BailoutSummary, qubo: str) -> list[str]:
    form = summary.firebreak_form if qubo == "firebreak" else None
    caveats = [_FORMS[form]] if form in _FORMS else []
    if form == "relaxed" and summary.solver and SOLVERS[summary.solver].sampler is None:
        caveats.append("Its multipliers were found beforehand, by simulated annealing on this machine.")
    if summary.assumptions.channels.fire_sales:
        held = "It holds the prices of fire sales fixed, and the replays do not."
        caveats.append(held if form == "relaxed" else "This QUBO leaves out fire sales.")
    return caveats


def _methods(summary: BailoutSummary) -> list[Finding]:
    if _needs_no_rescue(summary):
        return []
    origin = f"The plan came from the method “{summary.method}”, and was checked by replaying the cascade with it."
    findings = [
        Finding(topics.PLAN, "Method", origin, figure="rescues" if summary.assumptions.banks else "fig3_bailout")
    ]
    for key, name in _QUBOS.items():
        if key in summary.qubos and summary.solver:
            outcome = "gave no usable plan"
            if qubo := summary.qubos[key]:
                outcome = f"gave a plan that leaves {_objective_in_words(summary, qubo.objective)}"
            best = f"The best plan leaves {_objective_in_words(summary, summary.objective)}."
            text = f"{name}, by {SOLVERS[summary.solver].title}, {outcome}. {best}"
            findings.append(Finding(topics.METHODS, "Bailout", " ".join([text, *_caveats(summary, key)])))
    return findings


def nobody_to_rescue(files: ResultFiles) -> str | None:
    return "No rescue is needed." if _needs_no_rescue(read_summary(files)) else None


def no_methods(files: ResultFiles) -> str | None:
    is_run = files.table("budget_curve.csv").method.str.contains("QUBO|susceptibility").any()
    return nobody_to_rescue(files) if is_run else "The paper's methods were not run."


def comparison(files: ResultFiles) -> dict[str, str]:
    summary = read_summary(files)
    guarantee = "proven best" if summary.proven_optimal else f"bound {money_down(summary.lower_bound)}"
    remarks = [f"{guarantee} for lost value" if summary.minimised == "lost_value" else guarantee]
    if rule_clause := _other_rule(summary, files):
        remarks.append(rule_clause.strip())
    spent = "" if summary.budget_unit == "count" else f", for {money_up(summary.cost)}"
    return {
        "Rescues": f"{len(summary.rescued):,}{spent}",
        "Fail with the plan": f"{summary.failed:,} ({', '.join(remarks)})",
    }


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    findings = [*_more_money(summary, files), *_methods(summary)]
    distance = summary.rule_distance
    if not RULES[summary.rule].follows_balance_sheets and distance and distance.before.is_poor:
        findings.append(Finding(topics.CAUTION, "Caution", distance.before.caution(), headline=True))
    return findings


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    checked_rule(network, settings.contagion, settings.section("bailout", SearchSettings).rule)
    goal = settings.section("bailout", Goal)
    check_goal(network, goal)
    cheapest = network.bailout_cost.min()
    notes = []
    if goal.budget_unit == "cost" and 0 < goal.budget < cheapest:
        notes.append(
            f"The budget of {money(goal.budget)} buys no rescue, since the cheapest costs "
            f"{money(cheapest)}. Set `budget`, in the units of bailout_cost."
        )
    return StageWork(problems=settings.section("bailout", Formulations).formulations, notes=tuple(notes))


BAILOUT = Stage(
    name="bailout",
    settings=(Goal, SearchSettings, Formulations, PaperTerms, Solving),
    plan=_plan,
    anneal="isingrisk.stages.bailout.compute:anneal_named",
    steps=(RANKING, "isingrisk.stages.bailout.compute:compute", "isingrisk.stages.bailout.budget_curve:compute"),
    tables=("bailout.csv",),
    other_files=("bailout_methods.csv",),
    findings=findings,
    drawings=(_PLAN, _RESCUES, _METHODS),
    columns=(
        Column(
            "state",
            "Under the plan",
            "seed, rescued, protected, failed or unaffected",
            leading=True,
            of_single_plan=True,
        ),
        Column(
            "shortfall",
            "Shortfall",
            "the capital that its rescue takes",
            leading=True,
            is_capital=True,
            of_single_plan=True,
        ),
    ),
    comparison=comparison,
    actions=actions,
    inherits=(*SOLVING_KEYS, "rule", "budget", "objective", "budget_unit", "effort"),
)
