"""The bailout stage, as the workflow sees it."""

from isingrisk.contagion.rules import check_rule
from isingrisk.network.holdings import Network
from isingrisk.stages.bailout.problem import check_goal
from isingrisk.stages.bailout.sentences import sentences
from isingrisk.stages.bailout.settings import Formulations, Goal, Search
from isingrisk.stages.declaration import SOLVING_KEYS, Drawing, Stage, StageWork
from isingrisk.stages.settings import NetworkSettings

_PLAN = Drawing(
    name="bailout",
    reads=("bailout.csv", "bailout.json", "budget_curve.csv", "contagion.json"),
    figures={
        "fig3_bailout": "isingrisk.stages.bailout.figures:plan_figure",
        "fig4_sankey": "isingrisk.stages.bailout.sankey:figure",
        "budget_curve": "isingrisk.stages.bailout.figures:curve_figure",
    },
    pages={"fig4_sankey": "isingrisk.stages.bailout.sankey:page"},
)


def _plan(network: Network, settings: NetworkSettings) -> StageWork:
    check_rule(network, settings.section("bailout", Search).rule)
    check_goal(network, settings.section("bailout", Goal))
    return StageWork(problems=settings.section("bailout", Formulations).formulations, drawings=(_PLAN,))


BAILOUT = Stage(
    name="bailout",
    tables=("bailout.csv",),
    drawings=(_PLAN,),
    plan=_plan,
    sentences=sentences,
    inherits=(*SOLVING_KEYS, "rule", "budget"),
)
