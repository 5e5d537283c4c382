"""The stage as the workflow and the report see it: when it runs, and its findings in words."""

from isingrisk.contagion.rules import conditions
from isingrisk.stages import topics
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Stage
from isingrisk.stages.settings import ChainSettings, Sweep
from isingrisk.stages.susceptibility import SusceptibilitySummary, read_summary
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised

NOISE_IN_ERRORS = 4  # Chance alone almost never moves an estimate by more than this many standard errors.


def subtitle(summary: SusceptibilitySummary) -> str:
    warning = "" if summary.converged else " Its chains have NOT CONVERGED."
    caveat = summary.assumptions.channels.fire_sales_left_out_by("Like DebtRank, it")
    assumed = capitalised(conditions(summary.rule, summary.assumptions))
    return f"{assumed}. The response is taken at λ = {summary.strength:g}.{caveat}{warning}"


def nobody_matters(files: ResultFiles) -> str | None:
    if not read_summary(files).assumptions.can_spread:
        return "These measures need links."
    measures = files.table("importance.csv").filter(regex="^debtrank|^added_failures")
    return None if measures.to_numpy().any() else "No bank's failure would cost another anything."


def no_exposures(files: ResultFiles) -> str | None:
    if not read_summary(files).assumptions.has_links:
        return "This figure needs links."
    if files.archive("matrices.npz").arrays["dependency"].any():
        return None
    return "No loan would cost its lender more than the share θ of its capital."


def findings(files: ResultFiles) -> list[Finding]:
    summary = read_summary(files)
    text = (
        f"The paper's measure, taken at λ = {summary.strength:g}, is no guide to whom to rescue. It is in the "
        "table, with its error."
    )
    if not summary.converged:
        text += " Its chains have NOT converged, so do not rely on it."
    return [Finding(topics.IMPORTANCE, "Response μ", text)]


SUSCEPTIBILITY = Stage(
    name="susceptibility",
    settings=(ChainSettings, Sweep),
    steps=(RANKING, "isingrisk.stages.susceptibility.compute:compute", "isingrisk.stages.susceptibility.compute:sweep"),
    tables=("susceptibility.csv", "importance.csv", "lambda_sweep.csv"),
    findings=findings,
    drawings=(
        Drawing(
            name="susceptibility",
            kind="holdings",
            reads=("susceptibility.csv", "susceptibility.json", "matrices.npz", "lambda_sweep.csv", "ranking.csv"),
            figures={
                "fig6_matrices": "isingrisk.stages.susceptibility.figures:matrices_figure",
                "fig7_response": "isingrisk.stages.susceptibility.figures:surface_figure",
                "importance": "isingrisk.stages.susceptibility.figures:importance_figure",
            },
            topics={"importance": topics.IMPORTANCE},
        ),
        Drawing(
            name="who_matters",
            kind="banks",
            reads=("importance.csv", "susceptibility.json"),
            figures={"who_matters": "isingrisk.stages.susceptibility.figures:who_matters_figure"},
            folded=("who_matters",),
            topics={"who_matters": topics.IMPORTANCE},
            empty="isingrisk.stages.susceptibility.stage:nobody_matters",
        ),
        Drawing(
            name="stakes",
            kind="banks",
            reads=("susceptibility.csv", "susceptibility.json", "matrices.npz"),
            figures={"stakes": "isingrisk.stages.susceptibility.figures:exposures_figure"},
            empty="isingrisk.stages.susceptibility.stage:no_exposures",
        ),
    ),
    columns=(
        Column("mu", "μ", "the response to a small nudge"),
        Column("mu_error", "Error of μ", "its standard error"),
    ),
)
