"""A table with a row for each name: institutions, banks or prices."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.errors import MOST_HINTS, nearest, some
from isingrisk.reading import totals
from isingrisk.reading.aggregates import is_group
from isingrisk.reading.cells import Sheet, Unusable
from isingrisk.reading.numbers import read_numbers
from isingrisk.reading.selection import ask_about_repeats
from isingrisk.reading.tables import Table


@dataclass(frozen=True)
class Listing:
    """`frame` is indexed by name. It has the table's columns, and `row`."""

    table: Table
    frame: pd.DataFrame

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.frame.index)

    @property
    def label(self) -> str:
        return self.table.sheet.label

    @property
    def tiers(self) -> tuple[str, ...]:
        return tuple(self.frame.get("tier", ["all"] * len(self.frame)))

    def vector(self, column: str) -> np.ndarray | None:
        return self.frame[column].to_numpy(float) if column in self.frame else None

    def vector_or(self, column: str, default: float) -> np.ndarray:
        return np.array(self.frame.get(column, np.full(len(self.frame), default)), float)


def read_listing(table: Table, key: str, may_be_blank: Collection[str] = ()) -> Listing:
    sheet, at = table.sheet, table.columns[key]
    for row, cells in [(row, cells) for row, cells in table.rows if totals.is_total(cells[at])]:
        sheet.notice(f"left out the totals in row {row}.")
        table.rows.remove((row, cells))
    ask_about_repeats(table, [key])
    names = [table.name(row, cells[at], key) for row, cells in table.rows]
    if key == "institution" and (groups := [name for name in names if is_group(name)]):
        sheet.notice(
            f"each of {some(groups)} is read as one institution. If it includes others, list it under `ignore`."
        )
    frame = pd.DataFrame({"row": [row for row, _ in table.rows]}, index=pd.Index(names, dtype=object))
    present = [column for column in table.columns if column == "price" or (column != key and any(table.cells(column)))]
    numeric = [table.numeric(column, optional=column in may_be_blank) for column in present if column != "tier"]
    for column, values in zip(numeric, read_numbers(sheet, numeric)):
        frame[column.name] = values
        for row, cell in zip(column.rows, column.cells):
            if column.percent or cell.endswith("%"):
                sheet.problem(row, f"{column.name} is a percentage. It must be an amount of money.")
    if "tier" in present:
        frame["tier"] = [str(c) if c and not isinstance(c, Unusable) else "other" for c in table.cells("tier")]
    if "bailout_cost" in frame:
        for row in frame.row[frame.bailout_cost == 0]:
            sheet.problem(row, "bailout_cost is 0. It must be above 0.")
    repeated = frame.index.duplicated()
    unique = frame[~repeated & (frame.index != "")]
    for name, row in frame.row[repeated & (frame.index != "")].items():
        sheet.problem(row, f"duplicate {key}: '{name}' is already in row {unique.row[name]}.")
    money = [column.name for column in numeric if column.name not in ("total", "bailout_cost")]
    one_unit(sheet, table.header_row, {column: table.unit(column) for column in money})
    return Listing(table, _without_sum_row(sheet, unique, [column.name for column in numeric]))


def one_unit(sheet: Sheet, row: int, units: Mapping[str, Mapping[str, str]]) -> None:
    """`units` has what each column's header states."""
    for kind in ("currency", "scale"):
        stated = {column: unit[kind] for column, unit in units.items() if kind in unit}
        if len(set(stated.values())) > 1:
            sheet.problem(row, f"the units differ: {some(f'{c} is in {u}' for c, u in stated.items())}. Use one unit.")


def _without_sum_row(sheet: Sheet, frame: pd.DataFrame, numeric: list[str]) -> pd.DataFrame:
    """Leave out a last row such as 'Total assets' that adds up the others."""
    if numeric and len(frame) > 2 and totals.may_be_total(frame.index[-1]):
        values = frame[numeric].to_numpy()
        if np.isclose(values[-1], np.nansum(values[:-1], axis=0), rtol=totals.ROUNDING).any():
            sheet.notice(f"left out the totals in row {frame.row.iloc[-1]}.")
            return frame.iloc[:-1]
    return frame


def require(sheet: Sheet, names: Mapping[str, int], known: Collection[str], cause: Callable[[str], str]) -> None:
    for count, name in enumerate(name for name in names if name not in known):
        sheet.problem(names[name], cause(name) + (nearest(name, known) if count < MOST_HINTS else ""))
