"""Who holds how much of what, from an edge list or a matrix, without its totals."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple, NoReturn

import pandas as pd
from scipy import sparse

from isingrisk.errors import MOST_HINTS, InputError, first_few, spelling_hint
from isingrisk.reading.aggregates import group_lines
from isingrisk.reading.forms import HOLDINGS
from isingrisk.reading.tables.cells import Number, Row, Sheet, Unusable, folded
from isingrisk.reading.tables.form import is_percent
from isingrisk.reading.tables.numbers import Column, is_dash, is_missing, is_number, read_numbers
from isingrisk.reading.tables.selection import ask_about_repeats, is_total, may_be_total, total_lines
from isingrisk.reading.tables.table import Surroundings, Table
from isingrisk.reading.tables.units import words
from isingrisk.storage import from_entries

_SIDES = ("holder", "held")
_OPPOSITE = {"holder": "held", "held": "holder"}
_LINE = {"holder": "row", "held": "column"}  # Where each side stands in a matrix, until `matrix_rows` is applied.
_HOLDS = (
    r"holders?|holding|lend(ers?|ing)|creditors?|investors?|investing|owners?|reporting|investment from|parents?"
    r"|depositors?|owed to"
)
_IS_HELD = (
    r"issu(ers?|ing)|borrow(ers?|ing)|debtors?|obligors?|investees?|owned|counterpart(y|ies)|investment in|recipients?"
    r"|host|destination|subsidiar(y|ies)|claims on|vis-[aà]-vis|owed by|deposit takers?"
)
_ROLE = re.compile(rf"\b(?:(?P<holder>(share)?(?:{_HOLDS}))|(?P<issuer>{_IS_HELD}))\b")
_OWING = r"\b(owes?|owed|owing|due to|borrowings|payables?)\b"  # a table of these has its debtors in rows, as a rule
# These further words count only for banks, since tables of shareholdings often have them in their titles too.
_OWING_BANKS = rf"{_OWING}|\b(liabilit(y|ies)|obligations)\b"
_AXIS = re.compile(r"\b(?P<rows>rows?|down)\b|↓|\b(?P<columns>columns?|across)\b|(?P<arrow>→)")


@dataclass(frozen=True)
class Entries:
    """`frame` has the columns row, holder, held and value. The dicts give the row where a name first stands."""

    frame: pd.DataFrame
    holders: dict[str, int]
    held: dict[str, int]
    percent: bool  # the values were written as percentages, and so are shares
    listed: pd.DataFrame | None = None  # a list's rows before any were summed, with its other figures

    def matrix(self, rows: Sequence[str], columns: Sequence[str]) -> sparse.csr_array:
        """The entries between these names."""
        i = pd.Index(rows, dtype=object).get_indexer(self.frame.holder)
        j = pd.Index(columns, dtype=object).get_indexer(self.frame.held)
        good = (i >= 0) & (j >= 0) & self.frame.value.notna().to_numpy()
        return from_entries(i[good], j[good], self.frame.value[good], (len(rows), len(columns)))


class EntryFile(NamedTuple):
    """A table of loans or of assets, and the entries that were read from it."""

    table: Table
    entries: Entries


def from_list(
    table: Table, holder: str, held: str, value: str, known: Collection[str], terms: Sequence[str] = ()
) -> Entries:
    """Read an edge list. `terms` are further columns of figures, which may be absent or blank."""
    ask_about_repeats(table, [holder, held])
    sheet, column = table.sheet, table.numeric(value)
    frame = pd.DataFrame({"row": column.rows, "holder": table.cells(holder), "held": table.cells(held)}, dtype=object)
    others = [table.numeric(name, optional=True) for name in terms if name in table.columns]
    frame["value"], *numbers = table.numbers([column, *others])
    frame = frame.assign(**{other.name: values for other, values in zip(others, numbers)})
    rows = set(column.rows)
    for side, other in _OPPOSITE.items():
        suspects = frame[frame[side].isin([name for name in frame[side].unique() if may_be_total(name)])]
        alone = suspects[other].map(lambda name: not name or is_dash(name) or is_total(name)).astype(bool)
        frame = frame.drop(suspects.index[alone])
    for side in ("holder", "held"):
        frame = frame[~frame[side].isin(total_lines(sheet, frame, side, _first_rows(frame, side), known, ()))]
    if (left_out := sorted(rows - set(frame.row.tolist()))) and not sheet.problems:
        sheet.notice(f"left out the totals in row {first_few(map(str, left_out))}.")
    for side, what in (("holder", holder), ("held", held)):
        names = [table.name(row, cell, what) for row, cell in zip(frame.row.tolist(), frame[side].tolist())]
        frame = frame.assign(**{side: pd.Series(names, frame.index, object)})
    frame = frame[(frame.holder != "") & (frame.held != "")]
    listed = frame
    frame = _without_repeats(sheet, frame, "lends to" if holder == "lender" else "holds")
    if sheet.options.form.shape == "links":
        for side in ("holder", "held"):
            frame = frame[~frame[side].isin(group_lines(sheet, frame, side, _first_rows(frame, side), known))]
    holder_rows, held_rows = _first_rows(frame, "holder"), _first_rows(frame, "held")
    return Entries(_off_diagonal(sheet, frame), holder_rows, held_rows, column.in_percent, listed)


def _without_repeats(sheet: Sheet, frame: pd.DataFrame, verb: str) -> pd.DataFrame:
    pairs = frame.groupby(["holder", "held"])
    first_row = pairs.row.transform("first")
    repeated = frame[frame.row != first_row]
    if sheet.options.get("repeats") == "add":
        frame = frame.assign(value=pairs.value.transform("sum"))
    elif len(repeated):
        entry = repeated.iloc[0]
        more = f" So do the pairs in row {first_few(map(str, repeated.row[1:]))}." if len(repeated) > 1 else ""
        sheet.problem(
            entry.row,
            f"duplicate pair: '{entry.holder}' already {verb} '{entry.held}' in row {first_row[entry.name]}.{more} "
            "Delete a copy. If they are parts of one amount, `repeats: add` sums them.",
            repeats="add",
        )
    return frame[frame.row == first_row]


def _off_diagonal(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the entries by which a name holds or lends to itself. They are a problem unless `diagonal` allows them."""
    if sheet.options.form.shape != "links":
        return frame
    own = frame[(frame.holder == frame.held) & (frame.value > 0)]
    if len(own) and sheet.options.get("diagonal") != "ignore":
        name = own.holder.iloc[0]
        cause = (
            f"self-holding: '{name}' holds itself" if sheet.options.form is HOLDINGS else f"'{name}' lends to itself"
        )
        more = f", as do those in row {first_few(map(str, own.row[1:]))}" if len(own) > 1 else ""
        sheet.problem(own.row.iloc[0], f"{cause}{more}. `diagonal: ignore` leaves such entries out.", diagonal="ignore")
    return frame.drop(own.index)


def _first_rows(frame: pd.DataFrame, side: str) -> dict[str, int]:
    return frame.drop_duplicates(side).set_index(side).row.to_dict()


def from_matrix(table: Table, square: bool, known: Collection[str], matrix_rows: str | None) -> Entries:
    """A matrix with holders down the side, unless `matrix_rows` is 'issuers'. Blanks are zeros."""
    if matrix_rows not in (None, "holders", "issuers", "lenders", "borrowers"):
        raise InputError(f"matrix_rows must be holders or issuers, or lenders or borrowers, not {matrix_rows!r}.")
    sheet, top = table.sheet, table.header_row
    if square:
        check_orientation(table, matrix_rows)
    corner = table.header[0]
    rows, used = _lines_of_values(table, square, known)
    down = [(table.name(row, cells[0], "row's name"), row) for row, cells in rows]
    across = [(table.name(top, table.header[at], f"name of column {at + 1}"), top) for at in used]
    filled = [
        (holder, held, row, cells[at])
        for (holder, row), (_, cells) in zip(down, rows)
        for (held, _), at in zip(across, used)
        if holder and held and not _is_zero_or_blank(cells[at])
    ]
    frame = pd.DataFrame(filled, columns=["holder", "held", "row", "cell"], dtype=object)
    percent = table.percent or is_percent(corner)
    column = Column("the value", list(frame.row), list(frame.pop("cell")), percent, under=list(frame.held))
    frame["value"] = read_numbers(sheet, [column])[0]

    # For each side, the row of the source in which each of its names stands.
    names = {"holder": _distinct(sheet, down, "row"), "held": _distinct(sheet, across, "column")}
    on_one_axis = {side: names[side].keys() - names[_OPPOSITE[side]].keys() for side in _SIDES}
    for side in _SIDES:
        totals = total_lines(sheet, frame, side, names[side], known, on_one_axis[side])
        if totals and not sheet.problems:
            sheet.notice(f"left out the totals {_LINE[side]} {first_few(sorted(totals))}.")
        # A total on one axis of a square matrix is a total on the other too.
        frame = _drop_names(frame, names, totals, _SIDES if square else [side])
    if square:
        for side in _SIDES:
            frame = _drop_names(frame, names, group_lines(sheet, frame, side, names[side], known), _SIDES)
    frame = _off_diagonal(sheet, frame)
    if square:
        _check_names_on_both_axes(sheet, names, known)
    if matrix_rows in ("issuers", "borrowers"):
        transposed = frame.rename(columns=_OPPOSITE)
        return Entries(transposed, holders=names["held"], held=names["holder"], percent=column.in_percent)
    return Entries(frame, holders=names["holder"], held=names["held"], percent=column.in_percent)


def _drop_names(
    frame: pd.DataFrame, names: dict[str, dict[str, int]], dropped: set[str], sides: Sequence[str]
) -> pd.DataFrame:
    """Remove the `dropped` names on these `sides` from `names`, in place, and return the entries without them."""
    for side in sides:
        frame = frame[~frame[side].isin(dropped)]
        names[side] = {name: row for name, row in names[side].items() if name not in dropped}
    return frame


def _check_names_on_both_axes(sheet: Sheet, names: dict[str, dict[str, int]], known: Collection[str]) -> None:
    for side, other in _OPPOSITE.items():
        unmatched = [name for name in names[side] if name not in names[other] and name not in known]
        for count, name in enumerate(unmatched):
            hint = spelling_hint(name, names[other].keys() - names[side].keys()) if count < MOST_HINTS else ""
            cause = f"'{name}' has no {_LINE[other]} in the matrix.{hint}"
            advice = "Add it, or list the name in an institutions file or under `ignore`."
            sheet.problem(names[side][name], f"{cause} {advice}")


def _distinct(sheet: Sheet, labels: list[tuple[str, int]], line: str) -> dict[str, int]:
    names: dict[str, int] = {}
    for name, row in labels:
        if name in names:
            sheet.problem(row, f"duplicate name: '{name}' labels two {line}s.")
        elif name:
            names[name] = row
    return names


def _lines_of_values(table: Table, square: bool, known: Collection[str]) -> tuple[list[Row], list[int]]:
    """The rows and columns of a matrix, without its remarks and plain totals, whose text need not be numbers."""
    down = {cells[0] for _, cells in table.rows}

    def is_remark_or_total(label: str, opposite: Collection[str], cells: list[str]) -> bool:
        if label in known or (label in opposite and not is_total(label)):
            return False
        filled = [cell for cell in cells if cell and not isinstance(cell, Unusable)]
        texts = [cell for cell in filled if not is_number(cell)]
        if texts and (may_be_total(label) if square else is_total(label)):
            return True
        return sum(not is_missing(text) for text in texts) > len(filled) / 2

    columns = {at: [cells[at] for _, cells in table.rows] for at in range(1, len(table.header))}
    columns = {at: cells for at, cells in columns.items() if table.header[at] or any(cells)}
    used = [at for at, cells in columns.items() if not is_remark_or_total(table.header[at], down, cells)]
    across = set(table.header)
    rows = [row for row in table.rows if not is_remark_or_total(row.cells[0], across, [row.cells[at] for at in used])]
    aside = [table.header[at] for at in columns if at not in used] + sorted(down - {cells[0] for _, cells in rows})
    if aside:
        table.sheet.notice(f"left out the remarks or totals under {first_few(map(repr, aside))}.")
    return rows, used


def _is_zero_or_blank(cell: str) -> bool:
    """Whether a cell is a zero or a blank. NaN is how a DataFrame holds a blank."""
    if isinstance(cell, Number):
        return not cell.value
    return cell == "NaN" if isinstance(cell, Unusable) else cell in ("", "0", "0.0")


def _roles(text: str) -> list[str]:
    return ["holder" if match["holder"] else "issuer" for match in _ROLE.finditer(folded(text).replace("_", " "))]


def _says_holders_across(text: str) -> bool | None:
    """Whether words such as 'lenders in columns' put the holders across the top. None if they name no axis or role."""
    axes = ["columns" if match["columns"] or match["arrow"] else "rows" for match in _AXIS.finditer(folded(text))]
    roles = _roles(text)
    if not axes or not roles:
        return None
    return (roles[0] == "holder") == (axes[0] == "columns")


def _sign_of_holders_across(around: Surroundings, owing: str) -> str | None:
    """A corner, banner or title which says that the holders are the columns."""
    above, header, side, first = around
    corner = header[side]
    titles = [corner, *(" ".join(cells).strip() for _, cells in above)]
    for text in titles:
        if (across := _says_holders_across(text)) is not None:
            return text if across else None
    if corner.startswith("\\") and _roles(corner)[:1] == ["holder"]:
        return corner
    captions = [corner, *header[:side], *first[:side]] if not corner.startswith("\\") else []
    banners = []
    for _, cells in above[-2:]:
        banners += cells[side + 1 :]
        if any(cells[side + 1 :]):
            captions += cells[: side + 1]
    for texts, wrong in ((captions, "issuer"), (banners, "holder")):
        for text in texts:
            if roles := _roles(text):
                return text if roles[0] == wrong else None
    return next((text for text in titles if re.search(owing, folded(text).replace("_", " "))), None)


def is_named_for_debts(table: Table) -> bool:
    """Whether the name of its file or sheet says that a matrix lists what is owed."""
    path = table.sheet.options.path
    name = table.sheet.title or (Path(path).stem if isinstance(path, str | PathLike) else "")
    return bool(re.search(_OWING_BANKS, " ".join(words(name))))


def check_orientation(table: Table, matrix_rows: str | None) -> None:
    form = table.sheet.options.form
    sign = table.around and _sign_of_holders_across(table.around, _OWING_BANKS if form.in_money else _OWING)
    if sign and not matrix_rows:
        ask_orientation(table, f"'{sign}' suggests")


def ask_orientation(table: Table, evidence: str) -> NoReturn:
    holder, issuer = table.sheet.options.form.names
    table.sheet.stop(
        table.header_row,
        f"{evidence} that the {issuer}s go down the side and the {holder}s across the top. "
        f"Add `matrix_rows: {issuer}s` to the network if so, and otherwise `matrix_rows: {holder}s`.",
    )
