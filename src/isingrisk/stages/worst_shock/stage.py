"""The stage of the worst shock, as the workflow sees it."""

from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.declaration import Drawing, Stage, StageWork
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings
from isingrisk.stages.worst_shock.problem import Exposure, limits_of_falls
from isingrisk.stages.worst_shock.sentences import findings
from isingrisk.stages.worst_shock.settings import ShockSettings

_NO_SIZE = "The worst shock is left out, since `worst_shock` has no `size`."
_CURVE = Drawing(
    name="worst_shock",
    reads=("worst_shock.csv", "worst_shock_curve.csv", "worst_shock.json"),
    figures={"worst_shock": "isingrisk.stages.worst_shock.figures:figure"},
    topics={"worst_shock": Topic.WORST_SHOCK},
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    given = settings.section("worst_shock", ShockSettings)
    if given.size is None:
        return StageWork(runs=False, notes=() if given.max_fall == 1 else (_NO_SIZE,))
    exposure = Exposure(network, limits_of_falls(network, given.size, given.max_fall))
    can_fell = exposure.replay(exposure.limits) > exposure.failed_anyway.sum()
    return StageWork(drawings=(_CURVE,) if can_fell else ())


WORST_SHOCK = Stage(
    name="worst_shock",
    tables=("worst_shock.csv", "worst_shock_failures.csv", "worst_shock_curve.csv"),
    drawings=(_CURVE,),
    plan=_plan,
    findings=findings,
    keyed=True,
)
