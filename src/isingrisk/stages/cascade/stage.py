"""The cascade stage, as the workflow sees it."""

from isingrisk.network.holdings import Network
from isingrisk.stages.cascade.sentences import sentences
from isingrisk.stages.declaration import SOLVING_KEYS, Drawing, Stage, StageWork
from isingrisk.stages.settings import NetworkSettings

_WAVES = Drawing(
    name="cascade",
    reads=("cascade.csv", "cascade.json", "contagion.json"),
    figures={"fig2_cascade": "isingrisk.stages.cascade.figures:figure"},
)


def _plan(network: Network, settings: NetworkSettings) -> StageWork:
    return StageWork(problems=("cascade",), drawings=(_WAVES,))


CASCADE = Stage(
    name="cascade",
    tables=("cascade.csv",),
    drawings=(_WAVES,),
    plan=_plan,
    sentences=sentences,
    inherits=SOLVING_KEYS,
)
