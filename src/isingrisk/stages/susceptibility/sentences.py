"""The susceptibility in words."""

from pathlib import Path

import pandas as pd

from isingrisk.contagion.rules import conditions
from isingrisk.contagion.scenario import StoredContagion
from isingrisk.errors import some
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary, read_summary
from isingrisk.storage import read_record, read_table
from isingrisk.wording import counted, opening


def _leaders(table: pd.DataFrame, column: str) -> str:
    """All that share the highest score, as far as it is printed."""
    scores = table[column].round(4)
    names = table.institution[scores == scores.max()]
    return some(names, 3) if len(names) == 1 else f"any one of {some(names, 3)}"


def _most_avoided(table: pd.DataFrame) -> str:
    avoided = counted(int(table.avoided_by_rescue.max()), "failure")
    return f"the most that one rescue avoids is {avoided}, by rescuing {_leaders(table, 'avoided_by_rescue')}"


def _banks(found: SusceptibilitySummary, table: pd.DataFrame) -> list[str]:
    start = opening(conditions("capital", found.premises))
    if table.avoided_by_rescue.any():
        said = [f"{start}, {_most_avoided(table)}."]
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


def _best_single_rescue(folder: Path) -> list[str]:
    table = read_table(folder / "ranking.csv")
    if "avoided_by_rescue" not in table or not table.avoided_by_rescue.any():
        return []
    stored = read_record(folder / "contagion.json", StoredContagion)
    start = opening(conditions(stored.rule, read_summary(folder).premises, stored.theta))
    return [f"{start}, with {stored.seed_institution} failing first, {_most_avoided(table)}."]


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    if found.premises.banks:
        return _banks(found, read_table(folder / "importance.csv"))
    warning = "" if found.converged else " Its chains have NOT converged, so do not rely on it."
    return [
        *_best_single_rescue(folder),
        f"The response μ at λ = {found.strength:g} is in susceptibility.csv. It measures the effect of a small nudge "
        f"on the Ising model of the θ-graph, and is no guide to whom to rescue.{warning}",
    ]
