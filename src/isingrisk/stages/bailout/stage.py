"""The bailout stage, as the workflow and the report see it."""

from dataclasses import replace

from isingrisk.contagion.contagion import checked_rule
from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.bailout.findings import actions, comparison, findings
from isingrisk.stages.bailout.problem import check_goal
from isingrisk.stages.bailout.settings import Formulations, Goal, Search
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Stage, StageWork
from isingrisk.stages.settings import Settings
from isingrisk.wording import money

_SHARED = {
    "fig4_sankey": "isingrisk.stages.bailout.sankey_figure:figure",
    "budget_curve": "isingrisk.stages.bailout.curve_figure:figure",
}
_PLAN = Drawing(
    name="bailout",
    kind="holdings",
    reads=("bailout.csv", "bailout.json", "budget_curve.csv", "contagion.json"),
    figures={"fig3_bailout": "isingrisk.stages.bailout.plan_figure:figure", **_SHARED},
    pages={"fig4_sankey": "isingrisk.stages.bailout.sankey_figure:page"},
    topics={"rescues": topics.PLAN, "budget_curve": topics.MORE_MONEY},
)
_RESCUES = replace(
    _PLAN,
    name="rescues",
    kind="banks",
    figures={"rescues": "isingrisk.stages.bailout.rescues_figure:figure", **_SHARED},
    folded=("rescues",),
    empty="isingrisk.stages.bailout.findings:nobody_to_rescue",
)
_METHODS = Drawing(
    name="budget_methods",
    reads=("bailout.json", "budget_curve.csv"),
    figures={"budget_methods": "isingrisk.stages.bailout.curve_figure:methods_figure"},
    empty="isingrisk.stages.bailout.findings:no_methods",
)


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    checked_rule(network, settings.contagion, settings.section("bailout", Search).rule)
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
    plan=_plan,
    anneal="isingrisk.stages.bailout.formulations:anneal_named",
    steps=(RANKING, "isingrisk.stages.bailout.compute:compute", "isingrisk.stages.bailout.curve:compute"),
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
    inherits=(*SOLVING_KEYS, "rule", "budget"),
)
