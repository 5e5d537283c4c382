"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from collections.abc import Callable
from dataclasses import replace

from isingrisk.contagion.contagion import StoredContagion, checked_rule
from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import first_few
from isingrisk.network.base import BaseNetwork
from isingrisk.qubos import PaperTerms
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.bailout import BailoutSummary, actions, read_summary
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.settings import Formulations, Goal, SearchSettings, Settings, check_goal
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, counted, money, money_down, money_up

_QUBOS = {"firebreak": "The firebreak QUBO", "paper": "The paper's joint QUBO"}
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
    folded=("rescues",),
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


def _less_than_the_bound(summary: BailoutSummary) -> str:
    less = "fewer" if summary.minimised == "failures" else "less"
    return f"{less} than {_objective_in_words(summary, summary.lower_bound, is_bound=True)}"


def optimality(summary: BailoutSummary) -> str:
    if not summary.objective:
        return ""
    text = f"No plan within the budget leaves {_less_than_the_bound(summary)}"
    return f"{text}." if summary.proven_optimal else f"{text}, so this one is not proven to be the best."


def title(summary: BailoutSummary) -> str:
    aim = "" if summary.minimised == "failures" else " to lower the value lost"
    return (
        f"The best plan found{aim} with a budget of {_budget_in_words(summary, summary.budget)}: "
        f"failures go from {summary.failed_before:,} to {summary.failed:,}"
    )


def _needs_no_rescue(summary: BailoutSummary) -> bool:
    return summary.failed_before == (0 if summary.seed_institution is None else 1)


def _other_rule(summary: BailoutSummary, files: ResultFiles) -> str:
    """A clause that names the plans' rule, or nothing if that is the network's own rule."""
    if "contagion.json" not in files or summary.rule == files.record("contagion.json", StoredContagion).rule:
        return ""
    return f" under the {RULES[summary.rule].title}"


def _the_plan(summary: BailoutSummary, rule_clause: str) -> list[Finding]:
    if _needs_no_rescue(summary):
        other = "other " if summary.seed_institution else ""
        text = f"No rescue is needed{rule_clause}: no {other}{summary.assumptions.member} fails."
        return [Finding(topics.PLAN, "Rescues", text, headline=True, answers=Question.ACTION)]
    guarantee = "proven best" if summary.proven_optimal else f"no plan leaves {_less_than_the_bound(summary)}"
    if summary.minimised == "failures":
        left = f"{summary.failed:,}"
    else:
        left = f"{_objective_in_words(summary, summary.objective)} and {counted(summary.failed, 'failure')}"
    label, budget = f"Rescue {len(summary.rescued):,}", _budget_in_words(summary, summary.budget)
    if summary.rescued:
        before = f", of {summary.failed_before:,}{rule_clause}" if rule_clause else ""
        text = f"leaves {left}{before} ({guarantee}): {first_few(summary.rescued, 6)}."
        if summary.budget_unit == "cost":
            text += f" It costs {money_up(summary.cost)} of a budget of {budget}."
        if summary.shortfall:
            text += f" Capital of {summary.assumptions.money(summary.shortfall, up=True)} would do the same."
    else:
        label, text = "Rescues", f"None was found to help{rule_clause} with a budget of {budget} ({guarantee})."
    confidence = f"{capitalised(guarantee)} within the budget, in this one scenario."
    return [
        Finding(topics.PLAN, label, text, headline=True, answers=Question.ACTION),
        Finding(topics.OVERVIEW, "Rescues", confidence, answers=Question.CONFIDENCE),
    ]


def _more_money(summary: BailoutSummary, files: ResultFiles) -> list[Finding]:
    if _needs_no_rescue(summary) or "budget_curve.csv" not in files:
        return []
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    steps: list[str] = []
    least = summary.objective
    larger = curve[curve.index > summary.budget]
    for budget, objective, bound in zip(larger.index, larger["best plan"], larger["lower bound"]):
        if objective < least:
            least = objective
            if steps:  # Only the first step names the units.
                step = f"{money_up(budget)} would leave {money(least)}"
            else:
                amount = _budget_in_words(summary, budget, money_up)
                step = f"{amount} would leave {_objective_in_words(summary, least)}"
            steps.append(f"{step} (bound {money_down(bound)})" if bound < least else step)
    if steps:
        text = f"{'; '.join(steps)}."
    elif summary.failed == (0 if summary.seed_institution is None else 1):
        text = "It would buy nothing: the plan already stops all that can be stopped."
    else:
        text = f"No better plan was found with up to {_budget_in_words(summary, curve.index.max(), money_down)}."
    return [Finding(topics.MORE_MONEY, "More budget", text, headline=bool(steps))]


def _methods(summary: BailoutSummary) -> list[Finding]:
    if _needs_no_rescue(summary):
        return []
    origin = f"The plan came from the method “{summary.method}”, and was checked by replaying the cascade with it."
    findings = [Finding(topics.PLAN, "Method", origin, figure=stem) for stem in ("fig3_bailout", "rescues")]
    caveat = summary.assumptions.channels.fire_sales_left_out_by("This QUBO")
    for key, name in _QUBOS.items():
        if key in summary.qubos and summary.solver:
            outcome = "gave no usable plan"
            if qubo := summary.qubos[key]:
                outcome = f"gave a plan that leaves {_objective_in_words(summary, qubo.objective)}"
            best = f"The best plan leaves {_objective_in_words(summary, summary.objective)}."
            text = f"{name}, by {SOLVERS[summary.solver].title}, {outcome}. {best}{caveat}"
            findings.append(Finding(topics.METHODS, "Bailout", text))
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
    findings = [*_the_plan(summary, _other_rule(summary, files)), *_more_money(summary, files), *_methods(summary)]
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
        Column("state", "Under the plan", "seed, rescued, protected, failed or unaffected", leading=True),
        Column("shortfall", "Shortfall", "the capital that its rescue takes", leading=True, is_capital=True),
    ),
    comparison=comparison,
    actions=actions,
    inherits=(*SOLVING_KEYS, "rule", "budget", "objective", "budget_unit", "effort"),
)
