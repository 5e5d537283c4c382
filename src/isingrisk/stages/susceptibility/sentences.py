"""The susceptibility in words."""

from pathlib import Path

from isingrisk.stages.susceptibility.summary import read_summary


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    top = ", ".join(f"{row.institution} (μ = {row.mu:.3g} ± {row.mu_error:.1g})" for row in found.top)
    caveat = "This is the response to a small nudge, which is near 0 for an institution that is sure to fail."
    warning = "" if found.converged else " The chains have NOT converged, so do not rely on these values."
    return [f"At λ = {found.strength:g}, the system responds most to support for {top}. {caveat}{warning}"]
