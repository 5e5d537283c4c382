"""Who holds how much of what, from an edge list or a matrix, without its totals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from isingrisk.errors import MOST_HINTS, InputError, nearest, some
from isingrisk.network.matrices import from_entries
from isingrisk.reading import headers
from isingrisk.reading.cells import Number, Unusable
from isingrisk.reading.numbers import DASHES, Column, read_numbers
from isingrisk.reading.tables import Table
from isingrisk.reading.totals import is_total, may_be_total, total_lines


@dataclass(frozen=True)
class Entries:
    """`frame` has the columns row, holder, held and value. The dicts give the row where a name first stands."""

    frame: pd.DataFrame
    holders: dict[str, int]
    held: dict[str, int]
    percent: bool  # the values were written as percentages, and so are shares

    def matrix(self, rows: Sequence[str], columns: Sequence[str]) -> sparse.csr_array:
        """The entries between these names."""
        i = pd.Index(rows, dtype=object).get_indexer(self.frame.holder)
        j = pd.Index(columns, dtype=object).get_indexer(self.frame.held)
        good = (i >= 0) & (j >= 0) & self.frame.value.notna().to_numpy()
        return from_entries(i[good], j[good], self.frame.value[good], (len(rows), len(columns)))


def from_list(table: Table, holder: str, held: str, value: str, known: Collection[str]) -> Entries:
    sheet, column = table.sheet, table.numeric(value)
    frame = pd.DataFrame({"row": column.rows, "holder": table.cells(holder), "held": table.cells(held)}, dtype=object)
    frame["value"] = read_numbers(sheet, [column])[0]
    rows = set(frame.row)
    for side, other in (("holder", "held"), ("held", "holder")):
        alone = frame[other].map(lambda name: not name or name in DASHES or is_total(name)).astype(bool)
        frame = frame[~(frame[side].map(may_be_total).astype(bool) & alone)]
    for side in ("holder", "held"):
        frame = frame[~frame[side].isin(total_lines(sheet, frame, side, _first_rows(frame, side), known, ()))]
    if (left_out := sorted(rows - set(frame.row))) and not sheet.problems:
        sheet.notice(f"left out the totals in row {some(map(str, left_out))}.")
    for side, what in (("holder", holder), ("held", held)):
        names = [table.name(row, cell, what) for row, cell in zip(frame.row, frame[side])]
        frame = frame.assign(**{side: pd.Series(names, frame.index, object)})
    frame = frame[(frame.holder != "") & (frame.held != "")]
    verb = "lends to" if holder == "lender" else "holds"
    first_row = frame.groupby(["holder", "held"]).row.transform("first")
    for entry, first in zip(frame[frame.row != first_row].itertuples(), first_row[frame.row != first_row]):
        cause = f"duplicate pair: '{entry.holder}' already {verb} '{entry.held}' in row {first}."
        sheet.problem(entry.row, f"{cause} Add the rows up, or delete one.")
    frame = frame[frame.row == first_row]
    return Entries(frame, _first_rows(frame, "holder"), _first_rows(frame, "held"), column.in_percent)


def _first_rows(frame: pd.DataFrame, side: str) -> dict[str, int]:
    return frame.drop_duplicates(side).set_index(side).row.to_dict()


def from_matrix(table: Table, square: bool, known: Collection[str], matrix_rows: str | None) -> Entries:
    """A matrix with holders down the side, unless `matrix_rows` is 'issuers'. Blanks are zeros."""
    if matrix_rows not in (None, "holders", "issuers", "lenders", "borrowers"):
        raise InputError(f"matrix_rows must be holders or issuers, or lenders or borrowers, not {matrix_rows!r}.")
    sheet, top = table.sheet, table.header_row
    side = min((next(at for at, cell in enumerate(cells) if cell) for _, cells in table.rows), default=0)
    corner = table.header[side]
    if square and not matrix_rows and headers.column_of(re.split(r"[\\/]| - ", corner)[0], "holdings") == "issuer":
        sheet.problem(top, f"the corner says '{corner}'. Set `matrix_rows` to `issuers` or `holders`.")
    if re.fullmatch(r"0([.,]0*)?", corner):
        sheet.problem(top, "the matrix starts with a number. It needs names across the top and down the side.")
    used = [at for at in range(side + 1, len(table.header)) if table.header[at] or any(c[at] for _, c in table.rows)]
    down = [(table.name(row, cells[side], "row's name"), row) for row, cells in table.rows]
    across = [(table.name(top, table.header[at], f"name of column {at + 1}"), top) for at in used]
    if square:
        across = _spelt_as(down, across)
    filled = [
        (holder, held, row, cells[at])
        for (holder, row), (_, cells) in zip(down, table.rows)
        for (held, _), at in zip(across, used)
        if holder and held and not _is_nothing(cells[at])
    ]
    frame = pd.DataFrame(filled, columns=["holder", "held", "row", "cell"], dtype=object)
    percent = table.percent or headers.is_percent(corner)
    column = Column("the value", list(frame.row), list(frame.pop("cell")), percent, under=list(frame.held))
    frame["value"] = read_numbers(sheet, [column])[0]

    axes: list[dict[str, int]] = []
    for axis, labels, opposite, line in (("holder", down, across, "row"), ("held", across, down, "column")):
        names: dict[str, int] = {}
        for name, row in labels:
            if name in names:
                sheet.problem(row, f"duplicate name: '{name}' labels two {line}s.")
            elif name:
                names[name] = row
        totals = total_lines(sheet, frame, axis, names, known, names.keys() - dict(opposite))
        if totals and not sheet.problems:
            sheet.notice(f"left out the totals {line} {some(sorted(totals))}.")
        frame = frame[~frame[axis].isin(totals)]
        axes.append({name: row for name, row in names.items() if name not in totals})
    for names, others, lacks in ((axes[0], axes[1], "column"), (axes[1], axes[0], "row")) if square else ():
        for count, name in enumerate(name for name in names if name not in others and name not in known):
            hint = nearest(name, others.keys() - names.keys()) if count < MOST_HINTS else ""
            cause = f"'{name}' has no {lacks} in the matrix.{hint}"
            sheet.problem(names[name], f"{cause} Add it, or list the name in an institutions file.")
    if matrix_rows in ("issuers", "borrowers"):
        return Entries(frame.rename(columns={"holder": "held", "held": "holder"}), axes[1], axes[0], column.in_percent)
    return Entries(frame, axes[0], axes[1], column.in_percent)


def _is_nothing(cell: str) -> bool:
    """A zero or a blank. NaN is how a DataFrame holds a blank."""
    if isinstance(cell, Number):
        return not cell.value
    return cell == "NaN" if isinstance(cell, Unusable) else cell in ("", "0", "0.0")


def _spelt_as(down: list[tuple[str, int]], across: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """A column's name that differs from one row's only in case takes that row's spelling."""
    spellings: dict[str, list[str]] = {}
    for name, _ in down:
        spellings.setdefault(name.casefold(), []).append(name)
    only = {folded: same[0] for folded, same in spellings.items() if len(same) == 1}
    return [(only.get(name.casefold(), name), row) for name, row in across]
