"""The susceptibility in words. It is a measure beside the replayed gains, and recommends nobody."""

from pathlib import Path

from isingrisk.stages.findings import Finding, Topic
from isingrisk.stages.susceptibility.summary import read_summary


def findings(folder: Path) -> list[Finding]:
    found = read_summary(folder)
    text = (
        f"The response μ, taken at λ = {found.strength:g}, is no guide to whom to rescue. It is in the "
        "table, with its error."
    )
    if not found.converged:
        text += " Its chains have NOT converged, so do not rely on it."
    return [Finding(Topic.IMPORTANCE, text)]
