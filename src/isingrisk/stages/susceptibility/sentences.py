"""The susceptibility in words."""

from pathlib import Path

import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.errors import some
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary, read_summary
from isingrisk.storage import read_table
from isingrisk.wording import counted, opening


def _leaders(table: pd.DataFrame, column: str) -> str:
    """All that share the highest score, as far as it is printed."""
    scores = table[column].round(4)
    names = table.institution[scores == scores.max()]
    return some(names, 3) if len(names) == 1 else f"any one of {some(names, 3)}"


def _banks(found: SusceptibilitySummary, table: pd.DataFrame) -> list[str]:
    start = opening(conditions("capital", found.premises))
    if table.avoided_by_rescue.any():
        avoided = counted(int(table.avoided_by_rescue.max()), "failure")
        best = _leaders(table, "avoided_by_rescue")
        said = [f"{start}, the most that one rescue avoids is {avoided}, by rescuing {best}."]
    elif table.cascade_size.max() > 1:
        largest = f"{_leaders(table, 'cascade_size')}: {table.cascade_size.max():,} fail, that bank included"
        said = [f"{start}, the largest cascade would follow the failure of {largest}."]
    else:
        said = [f"{start}, no single bank's failure brings down another."]
    when = "_before_shock" if "debtrank_before_shock" in table else ""
    scores, eigenvalue = table[f"debtrank{when}"], table[f"eigenvalue{when}"].iloc[0]
    if scores.any():
        text = (
            f"Without a shock{found.premises.on_links}, the highest DebtRank is {scores.max():.4g}, for the failure of "
            f"{_leaders(table, f'debtrank{when}')}. The leverage matrix has a largest eigenvalue of {eigenvalue:#.4g}"
        )
        if when:
            eigenvalue = max(eigenvalue, table.eigenvalue.iloc[0])
            text += f", and of {table.eigenvalue.iloc[0]:#.4g} after the shock"
        crowded = " Above 1 any distress grows, so the scores crowd together and rank little." if eigenvalue > 1 else ""
        said.append(f"{text}.{crowded}")
    if not found.converged:
        said.append(f"The chains for μ at λ = {found.strength:g} have NOT converged, so do not rely on it.")
    return said


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    if found.premises.banks:
        return _banks(found, read_table(folder / "importance.csv"))
    top = ", ".join(f"{row.institution} (μ = {row.mu:.3g} ± {row.mu_error:.1g})" for row in found.top)
    caveat = "This is the response to a small nudge, which is near 0 for an institution that is sure to fail."
    warning = "" if found.converged else " The chains have NOT converged, so do not rely on these values."
    return [f"At λ = {found.strength:g}, the system responds most to support for {top}. {caveat}{warning}"]
