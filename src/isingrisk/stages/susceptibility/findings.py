"""The susceptibility in words. It is a measure beside the replayed gains, and recommends nobody."""

from isingrisk.contagion.rules import conditions
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary, read_summary
from isingrisk.wording import opening

NOISE = 4  # standard errors, which chance alone all but never exceeds


def subtitle(summary: SusceptibilitySummary) -> str:
    warning = "" if summary.converged else " Its chains have NOT CONVERGED."
    lacks = summary.assumptions.channels.fire_sales_left_out_by("Like DebtRank, it")
    start = opening(conditions(summary.rule, summary.assumptions))
    return f"{start}. The response is taken at λ = {summary.strength:g}.{lacks}{warning}"


def nobody_matters(files: ResultFiles) -> str | None:
    measures = files.table("importance.csv").filter(regex="^debtrank|^added_failures")
    return None if measures.to_numpy().any() else "No bank's failure would cost another anything."


def no_exposures(files: ResultFiles) -> str | None:
    if files.archive("matrices.npz").arrays["dependency"].any():
        return None
    return "No loan would cost its lender more than the share θ of its capital."


def findings(files: ResultFiles) -> list[Finding]:
    found = read_summary(files)
    text = (
        f"The paper's measure, taken at λ = {found.strength:g}, is no guide to whom to rescue. It is in the "
        "table, with its error."
    )
    if not found.converged:
        text += " Its chains have NOT converged, so do not rely on it."
    return [Finding(topics.IMPORTANCE, "Response μ", text)]
