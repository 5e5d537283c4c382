"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from collections.abc import Callable
from dataclasses import replace

from isingrisk.contagion.contagion import StoredContagion, checked_rule
from isingrisk.contagion.rules import RULES, conditions
from isingrisk.errors import some
from isingrisk.network.base import BaseNetwork
from isingrisk.qubos import PaperTerms
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages import topics
from isingrisk.stages.bailout import BailoutSummary, actions, read_summary
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Finding, Question, Stage, StageWork
from isingrisk.stages.settings import Formulations, Goal, SearchSettings, Settings, check_goal
from isingrisk.storage import ResultFiles
from isingrisk.wording import counted, money, money_down, money_up, opening

_QUBOS = {"firebreak": "The firebreak QUBO", "paper": "The paper's joint QUBO"}
_SHARED = {
    "fig4_sankey": "isingrisk.stages.bailout.figures:sankey_figure",
    "budget_curve": "isingrisk.stages.bailout.figures:curve_figure",
}
_PLAN = Drawing(
    name="bailout",
    kind="holdings",
    reads=("bailout.csv", "bailout.json", "budget_curve.csv", "contagion.json"),
    figures={"fig3_bailout": "isingrisk.stages.bailout.figures:plan_figure", **_SHARED},
    pages={"fig4_sankey": "isingrisk.stages.bailout.figures:page"},
    topics={"rescues": topics.PLAN, "budget_curve": topics.MORE_MONEY},
)
_RESCUES = replace(
    _PLAN,
    name="rescues",
    kind="banks",
    figures={"rescues": "isingrisk.stages.bailout.figures:rescues_figure", **_SHARED},
    folded=("rescues",),
    empty="isingrisk.stages.bailout.stage:nobody_to_rescue",
)
_METHODS = Drawing(
    name="budget_methods",
    reads=("bailout.json", "budget_curve.csv"),
    figures={"budget_methods": "isingrisk.stages.bailout.figures:methods_figure"},
    empty="isingrisk.stages.bailout.stage:no_methods",
)


def conditions_of(found: BailoutSummary) -> str:
    return opening(conditions(found.rule, found.assumptions, found.theta, found.seed_institution))


def _amount(found: BailoutSummary, objective: float, is_bound: bool = False) -> str:
    if found.minimised == "failures":
        return counted(int(objective), "failure")
    return f"{found.assumptions.money(objective, down=is_bound)} of lost value"


def _budget(found: BailoutSummary, budget: float, as_money: Callable[[float], str] = "{:,.12g}".format) -> str:
    return counted(int(budget), "rescue") if found.budget_unit == "count" else as_money(budget)


def proof(found: BailoutSummary) -> str:
    less = "fewer" if found.minimised == "failures" else "less"
    text = f"No plan within the budget leaves {less} than {_amount(found, found.lower_bound, is_bound=True)}"
    if not found.objective:
        return ""
    return f"{text}." if found.proven_optimal else f"{text}, so this one is not proven to be the best."


def title(found: BailoutSummary) -> str:
    aim = "" if found.minimised == "failures" else " to lower the value lost"
    return (
        f"The best plan found{aim} with a budget of {_budget(found, found.budget)}: "
        f"failures go from {found.failed_before:,} to {found.failed:,}"
    )


def _is_needless(found: BailoutSummary) -> bool:
    return found.failed_before == (0 if found.seed_institution is None else 1)


def _other_rule(found: BailoutSummary, files: ResultFiles) -> str:
    """A clause, if the plans were replayed under another rule than the network's."""
    if "contagion.json" not in files or found.rule == files.record("contagion.json", StoredContagion).rule:
        return ""
    return f" under the {RULES[found.rule].title}"


def _the_plan(found: BailoutSummary, under: str) -> list[Finding]:
    if _is_needless(found):
        text = (
            f"No rescue is needed{under}: no {'other ' * bool(found.seed_institution)}{found.assumptions.member} fails."
        )
        return [Finding(topics.PLAN, "Rescues", text, headline=True, answers=Question.ACTION)]
    least = _amount(found, found.lower_bound, is_bound=True)
    sure = (
        "proven best"
        if found.proven_optimal
        else f"no plan leaves {'fewer' if found.minimised == 'failures' else 'less'} than {least}"
    )
    left = f"{found.failed:,}" if found.minimised == "failures" else _amount(found, found.objective)
    label, budget = f"Rescue {len(found.rescued):,}", _budget(found, found.budget)
    if found.rescued:
        fail = "" if found.minimised == "failures" else f" and {counted(found.failed, 'failure')}"
        before = f", of {found.failed_before:,}{under}" if under else ""
        text = f"leaves {left}{fail}{before} ({sure}): {some(found.rescued, 6)}."
        if found.budget_unit == "cost":
            text += f" It costs {money_up(found.cost)} of a budget of {budget}."
        if found.shortfall:
            text += f" Capital of {found.assumptions.money(found.shortfall, up=True)} would do the same."
    else:
        label, text = "Rescues", f"None was found to help{under} with a budget of {budget} ({sure})."
    confidence = f"{opening(sure)} within the budget, in this one scenario."
    return [
        Finding(topics.PLAN, label, text, headline=True, answers=Question.ACTION),
        Finding(topics.OVERVIEW, "Rescues", confidence, answers=Question.CONFIDENCE),
    ]


def _more_money(found: BailoutSummary, files: ResultFiles) -> list[Finding]:
    if _is_needless(found) or "budget_curve.csv" not in files:
        return []
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    steps: list[str] = []
    least = found.objective
    for budget, row in curve[curve.index > found.budget].iterrows():
        if row["best plan"] < least:
            least = row["best plan"]
            doubt = f" (bound {money_down(row['lower bound'])})" if row["lower bound"] < least else ""
            first = f"{_budget(found, budget, money_up)} would leave {_amount(found, least)}"
            steps.append((f"{money_up(budget)} would leave {money(least)}" if steps else first) + doubt)
    if steps:
        text = f"{'; '.join(steps)}."
    elif found.failed == (0 if found.seed_institution is None else 1):
        text = "It would buy nothing: the plan already stops all that can be stopped."
    else:
        text = f"No better plan was found with up to {_budget(found, curve.index.max(), money_down)}."
    return [Finding(topics.MORE_MONEY, "More budget", text, headline=bool(steps))]


def _methods(found: BailoutSummary) -> list[Finding]:
    if _is_needless(found):
        return []
    origin = f"The plan came from the method “{found.method}”, and was checked by replaying the cascade with it."
    said = [Finding(topics.PLAN, "Method", origin, figure=stem) for stem in ("fig3_bailout", "rescues")]
    lacks = found.assumptions.channels.fire_sales_left_out_by("This QUBO")
    for key, name in _QUBOS.items():
        if key in found.qubos and found.solver:
            qubo = found.qubos[key]
            outcome = f"gave a plan that leaves {_amount(found, qubo.objective)}" if qubo else "gave no usable plan"
            best = f"The best plan leaves {_amount(found, found.objective)}."
            said.append(
                Finding(
                    topics.METHODS, "Bailout", f"{name}, by {SOLVERS[found.solver].title}, {outcome}. {best}{lacks}"
                )
            )
    return said


def nobody_to_rescue(files: ResultFiles) -> str | None:
    return "No rescue is needed." if _is_needless(read_summary(files)) else None


def no_methods(files: ResultFiles) -> str | None:
    is_run = files.table("budget_curve.csv").method.str.contains("QUBO|susceptibility").any()
    return nobody_to_rescue(files) if is_run else "The paper's methods were not run."


def comparison(files: ResultFiles) -> dict[str, str]:
    found = read_summary(files)
    remarks = ["proven best" if found.proven_optimal else f"bound {money_down(found.lower_bound)}"]
    if found.minimised == "lost_value":
        remarks[0] += " for lost value"
    if under := _other_rule(found, files):
        remarks.append(under.strip())
    spent = "" if found.budget_unit == "count" else f", for {money_up(found.cost)}"
    return {
        "Rescues": f"{len(found.rescued):,}{spent}",
        "Fail with the plan": f"{found.failed:,} ({', '.join(remarks)})",
    }


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    said = [*_the_plan(found, _other_rule(found, files)), *_more_money(found, files), *_methods(found)]
    if not RULES[found.rule].follows_balance_sheets and found.rule_distance and found.rule_distance.before.is_poor:
        said.append(Finding(topics.CAUTION, "Caution", found.rule_distance.before.caution(), headline=True))
    return said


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
