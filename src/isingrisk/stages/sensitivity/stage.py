"""The sensitivity stage, as the workflow and the report see it."""

from isingrisk.stages import topics
from isingrisk.stages.bailout.stage import BAILOUT
from isingrisk.stages.declaration import RANKING, Drawing, Stage, StageWork
from isingrisk.stages.injection.stage import INJECTION
from isingrisk.stages.scenarios.stage import SCENARIOS
from isingrisk.stages.sensitivity.findings import findings

SENSITIVITY = Stage(
    name="sensitivity",
    plan=lambda network, settings: StageWork(runs=network.kind == "banks"),
    after=(BAILOUT, INJECTION, SCENARIOS),
    steps=(RANKING, "isingrisk.stages.sensitivity.compute:compute"),
    tables=("sensitivity.csv", "channels.csv", "assumptions.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="sensitivity",
            kind="banks",
            reads=("sensitivity.csv", "channels.csv", "sensitivity.json"),
            figures={"sensitivity": "isingrisk.stages.sensitivity.curves_figure:figure"},
            topics={"sensitivity": topics.ASSUMPTIONS},
            empty="isingrisk.stages.sensitivity.findings:nothing_varies",
        ),
    ),
)
