"""The injection stage, as the workflow and the report see it."""

from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Stage, StageWork
from isingrisk.stages.injection.findings import actions, comparison, findings
from isingrisk.stages.injection.goal import checked_caps
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.settings import Settings

_NO_GOAL = "The injection is left out, since `injection` has neither `budget` nor `max_failures`."


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    given = settings.section("injection", InjectionSettings)
    if given.budget is None and given.max_failures is None:
        return StageWork(runs=False, notes=(_NO_GOAL,) if given.exclude or given.cap is not None else ())
    checked_caps(network, given)
    return StageWork()


INJECTION = Stage(
    name="injection",
    plan=_plan,
    steps=(RANKING, "isingrisk.stages.injection.compute:compute"),
    tables=("injection.csv", "injection_curve.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="injection",
            kind="banks",
            reads=("injection.csv", "injection_curve.csv", "injection.json"),
            figures={"injection": "isingrisk.stages.injection.curve_figure:figure"},
            topics={"injection": topics.INJECTION},
            empty="isingrisk.stages.injection.findings:nothing_to_show",
        ),
    ),
    columns=(
        Column("injection", "Injection", "the capital that it gets", leading=True, is_capital=True),
        Column("failed", "Fails with it", "under the plan of injections", leading=True),
    ),
    comparison=comparison,
    actions=actions,
    keyed=True,
)
