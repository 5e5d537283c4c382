"""A table with a row for each name: institutions, banks or prices."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.errors import MOST_HINTS, first_few, spelling_hint
from isingrisk.reading.aggregates import is_group, labelled_summaries
from isingrisk.reading.tables.cells import Sheet, Unusable
from isingrisk.reading.tables.form import is_ratio
from isingrisk.reading.tables.selection import ask_about_repeats, is_total
from isingrisk.reading.tables.table import Table
from isingrisk.reading.tables.units import Unit, one_currency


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
    for total in [row for row in table.rows if is_total(row.cells[at])]:
        sheet.notice(f"left out the totals in row {total.number}.")
        table.rows.remove(total)
    ask_about_repeats(table, [key])
    names = [table.name(row, cells[at], key) for row, cells in table.rows]
    if key == "institution" and (groups := [name for name in names if is_group(name)]):
        sheet.notice(
            f"each of {first_few(groups)} is read as one institution. If it includes others, list it under `ignore`."
        )
    frame = pd.DataFrame({"row": [row for row, _ in table.rows]}, index=pd.Index(names, dtype=object))
    present = [column for column in table.columns if column == "price" or (column != key and any(table.cells(column)))]
    numeric = [table.numeric(column, optional=column in may_be_blank) for column in present if column != "tier"]
    for column, values in zip(numeric, table.numbers(numeric)):
        frame[column.name] = values
        header = table.heading(column.name)
        if column.name not in sheet.options.form.ratios and (column.in_percent or is_ratio(header)):
            row = next((row for row, cell in zip(column.rows, column.cells) if cell.endswith("%")), column.rows[0])
            sheet.problem(row, f"{column.name} is a percentage or a ratio, under '{header}'. It must be money.")
    if "tier" in present:
        frame["tier"] = [
            str(cell) if cell and not isinstance(cell, Unusable) else "other" for cell in table.cells("tier")
        ]
    if "bailout_cost" in frame:
        for row in frame.row[frame.bailout_cost == 0]:
            sheet.problem(row, "bailout_cost is 0. It must be above 0.")
    repeated = frame.index.duplicated()
    unique = frame[~repeated & (frame.index != "")]
    for name, row in frame.row[repeated & (frame.index != "")].items():
        sheet.problem(row, f"duplicate {key}: '{name}' is already in row {unique.row[name]}.")
    money = [column.name for column in numeric if column.name not in ("total", "bailout_cost")]
    if not sheet.options.form.in_money:  # Banks' figures may differ in unit, since they are converted later.
        check_same_unit(sheet, table.header_row, {column: table.unit(column) for column in money})
    figures = [column.name for column in numeric if column.name not in sheet.options.form.ratios]
    return Listing(table, unique.drop(labelled_summaries(sheet, unique, figures)))


def check_same_unit(sheet: Sheet, row: int, units: Mapping[str, Unit]) -> None:
    """Record a problem if the `units` that the columns state differ in scale or currency."""
    powers = {unit.power for unit in units.values()} - {None}
    if len(powers) > 1 or not one_currency(unit.currency for unit in units.values()):
        stated = first_few(f"{column} is in {unit}" for column, unit in units.items() if unit)
        sheet.problem(row, f"the units differ: {stated}. Use one unit.")


def require_known(sheet: Sheet, names: Mapping[str, int], known: Collection[str], cause: Callable[[str], str]) -> None:
    """Record a problem, worded by `cause`, for each name that is not `known`. `names` gives each one's row."""
    for count, name in enumerate(name for name in names if name not in known):
        sheet.problem(names[name], cause(name) + (spelling_hint(name, known) if count < MOST_HINTS else ""))
