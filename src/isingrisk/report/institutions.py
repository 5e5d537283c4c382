"""One table of every institution's results, gathered from the stages' files."""

from typing import Any, NamedTuple

import pandas as pd

from isingrisk.network.base import BaseNetwork
from isingrisk.stages.declaration import Column
from isingrisk.stages.result import Result

_OF_THE_RANKING = (
    Column("avoided_by_rescue", "Rescue avoids", "failures, its own included, if it alone is rescued"),
    Column("added_failures", "Failure adds", "others that fail if it does, and would otherwise survive"),
    Column("cascade_size", "Cascade size", "all the failures if it is made to fail"),
    Column("debtrank", "DebtRank", "the distress that its failure adds to that of any shock"),
    Column("contagion_index", "Contagion index", "the share of the others' buffers that its failure destroys"),
    Column(
        "vulnerability_index", "Vulnerability index", "the mean share of its buffer that another's failure destroys"
    ),
)


class Institutions(NamedTuple):
    """`columns` are lists with None for a blank, under their labels."""

    columns: dict[str, list[Any]]
    meanings: dict[str, str]
    files: list[str]
    rounded_up: list[str]  # labels


def _plain(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


def gather(network: BaseNetwork, ranking: pd.DataFrame, results: list[Result]) -> Institutions:
    """In the network's own order."""
    tables = {"ranking.csv": ranking}
    wanted = [(column, ranking) for column in _OF_THE_RANKING]
    for result in results:
        for column in result.stage.columns:
            file = column.table or f"{result.stage.name}.csv"
            if file not in tables:
                tables[file] = result.files.table(file)
            if column.kind in (None, network.kind):
                wanted.append((column, tables[file]))
    columns = {"Institution": list(network.names)}
    if len(set(network.tiers)) > 1:
        columns["Tier"] = list(network.tiers)
    meanings = {}
    for column, table in sorted(wanted, key=lambda pair: not pair[0].leading):
        if column.name in table:
            values = table.set_index("institution")[column.name].reindex(list(network.names))
            if values.fillna(0).any() if column.unless_zero else values.notna().any():
                columns[column.label], meanings[column.label] = _plain(values), column.meaning
    return Institutions(columns, meanings, list(tables), [column.label for column, _ in wanted if column.is_capital])
