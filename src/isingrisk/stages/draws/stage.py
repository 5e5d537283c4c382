"""The stage of sparse draws, as the workflow sees it."""

from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.declaration import Drawing, Stage, StageWork
from isingrisk.stages.draws.sentences import findings
from isingrisk.stages.draws.settings import DrawSettings
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings

_SPREAD = Drawing(
    name="draws",
    reads=("draws.csv", "draw_outcomes.csv", "draws.json"),
    figures={"draws": "isingrisk.stages.draws.figures:figure"},
    banks=True,
    topics={"draws": Topic.PLAN},
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    if settings.section("draws", DrawSettings).count < 2:
        return StageWork(runs=False)
    return StageWork(drawings=(_SPREAD,) if _anyone_may_fail(network, settings) else ())


def _anyone_may_fail(network: AnyNetwork, settings: NetworkSettings) -> bool:
    """In any draw, beyond the seed institution. None can unless a bank's whole lending exceeds its margin."""
    assert isinstance(network, BankNetwork)
    margin = network.margin_above(network.threshold)
    if (margin < 0).any():
        return True
    if settings.seed_institution is None and network.premises.shock:
        return False
    return bool((network.loss_given_default * network.interbank_assets > margin).any())


DRAWS = Stage(
    name="draws",
    tables=("draws.csv", "draw_outcomes.csv"),
    drawings=(_SPREAD,),
    plan=_plan,
    findings=findings,
    inherits=("reconstruct",),
    keyed=True,
)
