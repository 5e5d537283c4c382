"""The cascade stage, as the workflow and the report see it."""

from isingrisk.stages import topics
from isingrisk.stages.cascade.findings import findings
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Stage, StageWork

CASCADE = Stage(
    name="cascade",
    plan=lambda network, settings: StageWork(problems=("cascade",)),
    anneal="isingrisk.stages.cascade.qubo:anneal",
    steps=(RANKING, "isingrisk.stages.cascade.compute:compute"),
    tables=("cascade.csv",),
    other_files=("ranking.csv",),
    findings=findings,
    drawings=(
        Drawing(
            name="cascade",
            kind="holdings",
            reads=("cascade.csv", "cascade.json", "contagion.json"),
            figures={"fig2_cascade": "isingrisk.stages.cascade.waves_figure:figure"},
        ),
        Drawing(
            name="losses",
            kind="banks",
            reads=("cascade.csv", "cascade.json"),
            figures={"losses": "isingrisk.stages.cascade.losses_figure:figure"},
            topics={"losses": topics.FAILURES},
            empty="isingrisk.stages.cascade.findings:no_losses",
        ),
    ),
    columns=(
        Column("failed", "Fails", "without a rescue", leading=True),
        Column("wave", "Wave", "in which it fails, from 0", leading=True),
        Column("capital", "Capital", "equity above its threshold, before the shock"),
        Column("shock_loss", "Shock loss", "what the shock costs it"),
        Column("contagion_loss", "Contagion loss", "what it loses on loans to failed banks"),
    ),
    inherits=SOLVING_KEYS,
)
