"""The cascade stage, as the workflow and the report see it."""

from isingrisk.network.base import BaseNetwork
from isingrisk.stages import topics
from isingrisk.stages.cascade.findings import findings
from isingrisk.stages.declaration import RANKING, SOLVING_KEYS, Column, Drawing, Stage, StageWork
from isingrisk.stages.settings import Settings


def _plan(network: BaseNetwork, settings: Settings) -> StageWork:
    return StageWork(
        problems=("cascade",), tables=("fire_sales.csv",) if network.assumptions.channels.fire_sales else ()
    )


CASCADE = Stage(
    name="cascade",
    plan=_plan,
    anneal="isingrisk.stages.cascade.qubo:anneal",
    steps=(RANKING, "isingrisk.stages.cascade.compute:compute", "isingrisk.stages.cascade.sales:compute"),
    tables=("cascade.csv",),
    other_files=("ranking.csv", "fire_sales.csv"),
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
            folded=("losses",),
            topics={"losses": topics.FAILURES},
            empty="isingrisk.stages.cascade.findings:no_losses",
        ),
        Drawing(
            name="indices",
            kind="banks",
            reads=("ranking.csv", "cascade.json"),
            figures={"indices": "isingrisk.stages.cascade.indices_figure:figure"},
            topics={"indices": topics.IMPORTANCE},
            empty="isingrisk.stages.cascade.findings:no_indices",
        ),
    ),
    columns=(
        Column("failed", "Fails", "without a rescue", leading=True),
        Column("wave", "Wave", "in which it fails, from 0", leading=True),
        Column("capital", "Capital", "equity above its minimum, before the shock"),
        Column("shock_loss", "Shock loss", "what the shock costs it"),
        Column("contagion_loss", "Contagion loss", "what other banks' failures and sales cost it"),
        Column("funding_loss", "Funding loss", "the part of that from lenders' failures", unless_zero=True),
        Column("fire_sale_loss", "Fire-sale loss", "the part of that from falling prices", unless_zero=True),
        Column("capital_ratio_before", "Capital ratio", "equity over risk-weighted assets, before the shock"),
        Column("capital_ratio_after", "Ratio after", "the same after the shock and the cascade"),
    ),
    inherits=SOLVING_KEYS,
)
