"""The susceptibility stage, as the workflow and the report see it."""

from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Stage
from isingrisk.stages.susceptibility.findings import findings

SUSCEPTIBILITY = Stage(
    name="susceptibility",
    steps=(RANKING, "isingrisk.stages.susceptibility.compute:compute", "isingrisk.stages.susceptibility.sweep:compute"),
    tables=("susceptibility.csv", "importance.csv", "lambda_sweep.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="susceptibility",
            kind="holdings",
            reads=("susceptibility.csv", "susceptibility.json", "matrices.npz", "lambda_sweep.csv", "ranking.csv"),
            figures={
                "fig6_matrices": "isingrisk.stages.susceptibility.response_figures:matrices_figure",
                "fig7_response": "isingrisk.stages.susceptibility.response_figures:surface_figure",
                "importance": "isingrisk.stages.susceptibility.response_figures:importance_figure",
            },
            topics={"importance": topics.IMPORTANCE},
        ),
        Drawing(
            name="who_matters",
            kind="banks",
            reads=("importance.csv", "susceptibility.json"),
            figures={"who_matters": "isingrisk.stages.susceptibility.who_matters_figure:figure"},
            folded=("who_matters",),
            topics={"who_matters": topics.IMPORTANCE},
            empty="isingrisk.stages.susceptibility.findings:nobody_matters",
        ),
        Drawing(
            name="stakes",
            kind="banks",
            reads=("susceptibility.csv", "susceptibility.json", "matrices.npz"),
            figures={"stakes": "isingrisk.stages.susceptibility.exposures_figure:figure"},
            empty="isingrisk.stages.susceptibility.findings:no_exposures",
        ),
    ),
    columns=(
        Column("mu", "μ", "the response to a small nudge"),
        Column("mu_error", "Error of μ", "its standard error"),
    ),
)
