"""The stage of sparse draws, as the workflow and the report see it."""

from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.declaration import RANKING, Column, Drawing, Stage, StageWork
from isingrisk.stages.draws.findings import findings
from isingrisk.stages.draws.settings import DrawSettings
from isingrisk.stages.settings import Settings


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    draws = settings.section("draws", DrawSettings)
    return StageWork(runs=draws.count > 1, batches=draws.batches)


DRAWS = Stage(
    name="draws",
    plan=_plan,
    after=(BAILOUT,),
    steps=(RANKING, "isingrisk.stages.draws.compute:compute"),
    tables=("draws.csv", "draw_outcomes.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="draws",
            kind="banks",
            reads=("draws.csv", "draw_outcomes.csv", "draws.json"),
            figures={"draws": "isingrisk.stages.draws.probabilities_figure:figure"},
            folded=("draws",),
            topics={"draws": topics.PLAN},
            empty="isingrisk.stages.draws.findings:no_failures",
        ),
    ),
    columns=(
        Column("failure_probability", "Chance of failure", "over the sparse draws"),
        Column("failure_probability_low", "Chance at least", "the low end of its 95% interval"),
        Column("failure_probability_high", "Chance at most", "the high end of its 95% interval"),
    ),
    inherits=("reconstruct",),
    keyed=True,
)
