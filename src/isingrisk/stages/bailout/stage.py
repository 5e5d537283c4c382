"""The bailout stage, as the workflow sees it."""

from msgspec.structs import replace

from isingrisk.contagion.outlook import outlook
from isingrisk.contagion.rules import check_rule
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.bailout.problem import check_goal
from isingrisk.stages.bailout.sentences import findings
from isingrisk.stages.bailout.settings import Formulations, Goal, Search
from isingrisk.stages.declaration import SOLVING_KEYS, Drawing, Stage, StageWork
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings
from isingrisk.wording import money

_SHARED = {
    "fig4_sankey": "isingrisk.stages.bailout.sankey:figure",
    "budget_curve": "isingrisk.stages.bailout.figures:curve_figure",
}
_PLAN = Drawing(
    name="bailout",
    reads=("bailout.csv", "bailout.json", "budget_curve.csv", "contagion.json"),
    figures={"fig3_bailout": "isingrisk.stages.bailout.figures:plan_figure", **_SHARED},
    pages={"fig4_sankey": "isingrisk.stages.bailout.sankey:page"},
    banks=False,
    topics={"fig3_bailout": Topic.PLAN, "rescues": Topic.PLAN, "budget_curve": Topic.MORE_MONEY},
)
_RESCUES = replace(
    _PLAN, name="rescues", figures={"rescues": "isingrisk.stages.bailout.bank_figures:figure", **_SHARED}, banks=True
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    check_rule(network, settings.section("bailout", Search).rule)
    goal = settings.section("bailout", Goal)
    check_goal(network, goal)
    cheapest = network.bailout_cost.min()
    notes = []
    if goal.budget_unit == "cost" and 0 < goal.budget < cheapest:
        notes.append(
            f"The budget of {money(goal.budget)} buys no rescue, since the cheapest costs "
            f"{money(cheapest)}. Set `budget`, in the units of bailout_cost."
        )
    problems = settings.section("bailout", Formulations).formulations
    if not isinstance(network, BankNetwork):
        return StageWork(problems=problems, drawings=(_PLAN,), notes=tuple(notes))
    if outlook(network, settings.seed_institution).any_failure:
        return StageWork(problems=problems, drawings=(_RESCUES,), notes=tuple(notes))
    return StageWork()


BAILOUT = Stage(
    name="bailout",
    tables=("bailout.csv",),
    drawings=(_PLAN, _RESCUES),
    plan=_plan,
    findings=findings,
    inherits=(*SOLVING_KEYS, "rule", "budget"),
)
