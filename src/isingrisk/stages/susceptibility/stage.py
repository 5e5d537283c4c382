"""The susceptibility stage, as the workflow sees it."""

from isingrisk.network.holdings import Network
from isingrisk.stages.declaration import Drawing, Stage, StageWork
from isingrisk.stages.settings import NetworkSettings
from isingrisk.stages.susceptibility.sentences import sentences

_RESPONSE = Drawing(
    name="susceptibility",
    reads=("susceptibility.csv", "susceptibility.json", "matrices.npz", "lambda_sweep.csv"),
    figures={
        "fig6_matrices": "isingrisk.stages.susceptibility.figures:matrices_figure",
        "fig7_response": "isingrisk.stages.susceptibility.figures:surface_figure",
        "importance": "isingrisk.stages.susceptibility.figures:importance_figure",
    },
)


def _plan(network: Network, settings: NetworkSettings) -> StageWork:
    return StageWork(drawings=(_RESPONSE,))


SUSCEPTIBILITY = Stage(
    name="susceptibility",
    tables=("susceptibility.csv", "lambda_sweep.csv"),
    drawings=(_RESPONSE,),
    plan=_plan,
    sentences=sentences,
)
