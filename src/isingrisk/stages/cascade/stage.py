"""The cascade stage, as the workflow sees it."""

from isingrisk.contagion.outlook import outlook
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.cascade.sentences import findings
from isingrisk.stages.declaration import SOLVING_KEYS, Drawing, Stage, StageWork
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings

_WAVES = Drawing(
    name="cascade",
    reads=("cascade.csv", "cascade.json", "contagion.json"),
    figures={"fig2_cascade": "isingrisk.stages.cascade.figures:figure"},
    banks=False,
)
_LOSSES = Drawing(
    name="losses",
    reads=("cascade.csv", "cascade.json"),
    figures={"losses": "isingrisk.stages.cascade.bank_figures:figure"},
    banks=True,
    topics={"losses": Topic.FAILURES},
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    if isinstance(network, BankNetwork):
        ahead = outlook(network, settings.seed_institution)
        if ahead.any_failure:
            return StageWork(problems=("cascade",), drawings=(_LOSSES,))
        return StageWork(drawings=(_LOSSES,) if ahead.any_loss else ())
    return StageWork(problems=("cascade",), drawings=(_WAVES,))


CASCADE = Stage(
    name="cascade",
    tables=("cascade.csv",),
    drawings=(_WAVES, _LOSSES),
    plan=_plan,
    findings=findings,
    inherits=SOLVING_KEYS,
)
