"""The susceptibility stage, as the workflow sees it."""

from isingrisk.contagion.capital import stake_links
from isingrisk.network.banks import BankNetwork
from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.declaration import Drawing, Stage, StageWork
from isingrisk.stages.findings import Topic
from isingrisk.stages.settings import NetworkSettings
from isingrisk.stages.susceptibility.sentences import findings

_RESPONSE = Drawing(
    name="susceptibility",
    reads=("susceptibility.csv", "susceptibility.json", "matrices.npz", "lambda_sweep.csv", "ranking.csv"),
    figures={
        "fig6_matrices": "isingrisk.stages.susceptibility.figures:matrices_figure",
        "fig7_response": "isingrisk.stages.susceptibility.figures:surface_figure",
        "importance": "isingrisk.stages.susceptibility.figures:importance_figure",
    },
    banks=False,
    topics={"importance": Topic.IMPORTANCE},
)
_WHO_MATTERS = Drawing(
    name="who_matters",
    reads=("importance.csv", "susceptibility.json"),
    figures={"who_matters": "isingrisk.stages.susceptibility.bank_figures:importance_figure"},
    banks=True,
    topics={"who_matters": Topic.IMPORTANCE},
)
_STAKES = Drawing(
    name="stakes",
    reads=("susceptibility.csv", "susceptibility.json", "matrices.npz"),
    figures={"stakes": "isingrisk.stages.susceptibility.bank_figures:stakes_figure"},
    banks=True,
)


def _plan(network: AnyNetwork, settings: NetworkSettings) -> StageWork:
    if not isinstance(network, BankNetwork):
        return StageWork(drawings=(_RESPONSE,))
    drawings = [_WHO_MATTERS] if network.exposures.nnz and network.loss_given_default else []
    if stake_links(network, settings.theta).nnz:
        drawings.append(_STAKES)
    return StageWork(tables=("importance.csv",), drawings=tuple(drawings))


SUSCEPTIBILITY = Stage(
    name="susceptibility",
    tables=("susceptibility.csv", "lambda_sweep.csv"),
    drawings=(_RESPONSE, _WHO_MATTERS, _STAKES),
    plan=_plan,
    findings=findings,
)
