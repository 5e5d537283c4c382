"""The stage of the worst shock, as the workflow and the report see it."""

from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.declaration import Column, Drawing, Stage, StageWork
from isingrisk.stages.settings import Settings
from isingrisk.stages.worst_shock.findings import comparison, findings
from isingrisk.stages.worst_shock.problem import reverse_stress_problem
from isingrisk.stages.worst_shock.settings import ShockSettings

_NO_SIZE = "The worst shock is left out, since `worst_shock` has no `size`."


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    given = settings.section("worst_shock", ShockSettings)
    if given.size is None:
        return StageWork(runs=False, notes=() if given.max_fall == 1 else (_NO_SIZE,))
    reverse_stress_problem(network, given)  # to refuse what it cannot take
    return StageWork()


WORST_SHOCK = Stage(
    name="worst_shock",
    plan=_plan,
    steps=("isingrisk.stages.worst_shock.compute:compute",),
    tables=("worst_shock.csv", "worst_shock_failures.csv", "worst_shock_curve.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="worst_shock",
            reads=("worst_shock.csv", "worst_shock_curve.csv", "worst_shock.json"),
            figures={"worst_shock": "isingrisk.stages.worst_shock.curve_figure:figure"},
            topics={"worst_shock": topics.WORST_SHOCK},
            empty="isingrisk.stages.worst_shock.findings:no_failures",
        ),
    ),
    columns=(
        Column("cause", "Worst shock", "why it fails under the worst shock, if it does", "worst_shock_failures.csv"),
    ),
    comparison=comparison,
    inherits=("rule",),
    keyed=True,
)
