"""One table of every institution's results, gathered from the stages' files."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from isingrisk.storage import read_table


class _Column(NamedTuple):
    stage: str | None  # None for the ranking, which every network has
    name: str
    label: str
    meaning: str
    for_banks: bool | None = None


_FILES = {None: "ranking.csv", "worst_shock": "worst_shock_failures.csv"}
_COLUMNS = (
    _Column("cascade", "failed", "Fails", "without a rescue"),
    _Column("cascade", "wave", "Wave", "in which it fails, from 0"),
    _Column("bailout", "state", "Under the plan", "seed, rescued, protected, failed or unaffected"),
    _Column("bailout", "shortfall", "Shortfall", "the capital that its rescue takes"),
    _Column(None, "avoided_by_rescue", "Rescue avoids", "failures, its own included, if it alone is rescued"),
    _Column(None, "added_failures", "Failure adds", "others that fail if it does, and would otherwise survive"),
    _Column(None, "cascade_size", "Cascade size", "all the failures if it is made to fail"),
    _Column("cascade", "capital", "Capital", "equity above its threshold, before the shock"),
    _Column("cascade", "shock_loss", "Shock loss", "what the shock costs it"),
    _Column("cascade", "contagion_loss", "Contagion loss", "what it loses on loans to failed banks"),
    _Column("draws", "failure_probability", "Chance of failure", "over the sparse draws"),
    _Column("draws", "failure_probability_error", "Its error", "the standard error of that chance"),
    _Column("equilibrium", "initial_value", "Value before", "its market value before the shock", False),
    _Column("equilibrium", "value", "Value after", "the same in the best equilibrium, with no seed", False),
    _Column("equilibrium", "failed", "Fails by the shock", "in that equilibrium", False),
    _Column("equilibrium", "value", "Equity after clearing", "below 0 if it cannot pay in full", True),
    _Column("worst_shock", "cause", "Worst shock", "why it fails under the worst shock, if it does"),
    _Column(None, "debtrank", "DebtRank", "the distress that its failure adds to that of any shock"),
    _Column("susceptibility", "mu", "μ", "the response to a small nudge"),
    _Column("susceptibility", "mu_error", "Error of μ", "its standard error"),
)


class Institutions(NamedTuple):
    """`columns` are lists with None for a blank, under their labels."""

    columns: dict[str, list[Any]]
    meanings: dict[str, str]
    files: list[str]


def _plain(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


def gather(folder: Path, stages: Collection[str], banks: bool) -> Institutions:
    """In the network's own order."""
    files = {stage: _FILES.get(stage, f"{stage}.csv") for stage in (None, *stages)}
    tables = {stage: read_table(folder / file).set_index("institution") for stage, file in files.items()}
    listed = read_table(folder / "institutions.csv").set_index("institution")
    columns = {"Institution": list(listed.index)}
    if listed.tier.nunique() > 1:
        columns["Tier"] = list(listed.tier)
    meanings = {}
    for column in _COLUMNS:
        if column.for_banks in (None, banks) and column.name in tables.get(column.stage, ()):
            values = tables[column.stage][column.name].reindex(listed.index)
            if values.notna().any():
                columns[column.label], meanings[column.label] = _plain(values), column.meaning
    return Institutions(columns, meanings, list(files.values()))


def cascade_view(folder: Path, stages: Collection[str]) -> dict[str, list[Any]] | None:
    """Each institution's wave without a rescue, and its state under any plan. None where at most one fails."""
    view: dict[str, list[Any]] = {}
    if "bailout" in stages:
        table = read_table(folder / "bailout.csv")
        view = {"waves": _plain(table.wave_before), "states": list(table.state)}
    elif "cascade" in stages:
        view = {"waves": _plain(read_table(folder / "cascade.csv").wave)}
    return view if sum(wave is not None for wave in view.get("waves", ())) > 1 else None
