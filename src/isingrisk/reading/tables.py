"""Find the table in a source: its header, its columns, and the rows that hold data."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from isingrisk.errors import InputError, refuse, some
from isingrisk.network.limits import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.reading import headers
from isingrisk.reading.cells import Row, Sheet, Source, Unusable, sheets
from isingrisk.reading.numbers import Column, is_number

_HEADER_WITHIN = 40
_REQUIRED = {
    "holdings": ("holder", "issuer", "fraction|amount|value"),
    "institutions": ("institution",),
    "assets": ("institution", "asset", "fraction"),
    "prices": ("asset", "price"),
    "exposures": ("lender", "borrower", "amount"),
    "banks": ("institution",),
    "bank assets": ("institution", "asset", "amount"),
}
_LINKS = ("holdings", "exposures")
_LISTS = ("institutions", "banks")
_MATRICES = (*_LINKS, "assets", "bank assets")
_NOTE = re.compile(r"#|\*|(sources?|notes?|quelle|data extracted|last updated?)\b", re.IGNORECASE)
_IN_PERCENT = re.compile(r"(\bin |[(\[,] ?)(%|per ?cent\b)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`columns` maps each known column to its position. It is empty for a matrix."""

    sheet: Sheet
    header_row: int
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]
    percent: bool  # a title says that the shares are percentages

    def name(self, row: int, cell: str, what: str) -> str:
        if isinstance(cell, Unusable):
            self.sheet.problem(row, f"the {what} is {cell}, not a name. Store names as text.")
        elif not cell:
            self.sheet.problem(row, f"the {what} is empty.")
        elif "\n" in cell and (self.sheet.delimiter or "\0") in cell:
            self.sheet.problem(row, f"the {what} runs over several lines. Is a quote left open?")
        else:
            return " ".join(cell.split())
        return ""

    def cells(self, column: str) -> list[str]:
        return [cells[self.columns[column]] for _, cells in self.rows]

    def unit(self, column: str) -> str:
        return headers.unit_of(self.header[self.columns[column]]) if column in self.columns else ""

    def numeric(self, column: str, optional: bool = False) -> Column:
        percent = headers.is_percent(self.header[self.columns[column]]) or (self.percent and column != "amount")
        return Column(
            column, [row for row, _ in self.rows], self.cells(column), percent, optional, signed=column == "equity"
        )


class Files:
    """The tables of one network, so that the problems of them all are reported together."""

    def __init__(self) -> None:
        self._sheets: list[Sheet] = []

    def table(self, source: Source, kind: str, across: Collection[str] = ()) -> Table:
        try:
            table = find_table(source, kind, across)
        except InputError as error:
            self.refuse_problems(str(error))
        self._sheets.append(table.sheet)
        return table

    def refuse_problems(self, *more: str) -> None:
        refuse([*(message for sheet in self._sheets for message in sheet.messages()), *more])


def find_table(source: Source, kind: str, across: Collection[str] = ()) -> Table:
    """The table of `kind`. A matrix of assets is known by `across`: the assets on top, or the banks at the side."""
    found, candidates = [], sheets(source, kind)
    for sheet in candidates:
        top = list(islice(sheet.rows(), 2 * _HEADER_WITHIN))
        for at, (_, cells) in enumerate(top[:_HEADER_WITHIN]):
            known = {headers.column_of(cell, kind) for cell in cells} - {None}
            if kind in _LISTS and known and not cells[0]:
                known.add("institution")  # an unnamed first column, as pandas writes its index
            if all(known & set(choice.split("|")) for choice in _REQUIRED[kind]):
                found.append((len(known), -at, sheet))
        start = _header_over_names(top, across) if kind == "bank assets" else _matrix_header(top, across)
        if kind in _MATRICES and start is not None:
            found.append((0, -start, sheet))
    if not found:
        raise InputError(_no_header(candidates, kind))
    score, at, sheet = max(found, key=lambda entry: entry[:2])
    rivals = {other.label for points, _, other in found if points == score or kind in _LINKS}
    if len(rivals) > 1:
        raise InputError(f"{' and '.join(sorted(rivals))} could each be the {kind}. Choose with {{path: …, sheet: …}}.")
    most = MOST_LINKS if kind not in _LISTS and score else MOST_INSTITUTIONS
    (header_row, header), *rows = islice(sheet.rows(), -at, -at + most + _HEADER_WITHIN)
    if len(rows) >= most + _HEADER_WITHIN - 1:
        raise InputError(f"{sheet.label}: has more than {most:,} rows, which is the limit for {kind}.")
    columns = _columns(sheet, header_row, header, kind) if score else {}
    _drop_notes(sheet, rows, columns)
    if not rows:
        raise InputError(f"{sheet.label}, row {header_row}: there are no rows under the header.")
    if not score and sheet.delimiter and header[0] and rows and all(len(c) == len(header) + 1 for _, c in rows):
        header = ["", *header]  # R writes no corner cell
    title = " ".join(cell for _, cells in islice(sheet.rows(), -at) for cell in cells)
    percent = kind in ("holdings", "assets") and bool(_IN_PERCENT.search(title))
    if percent:
        sheet.notice("read the shares as percentages, as the title says.")
    rows = _aligned(sheet, header, rows, ragged=bool(score))
    _one_currency(sheet, header, rows if score else [])
    return Table(sheet, header_row, header, columns, rows, percent)


def _one_currency(sheet: Sheet, header: list[str], rows: list[Row]) -> None:
    for at in [at for at, cell in enumerate(header) if headers.squeeze(cell) in ("currency", "ccy", "unit")]:
        found = {cells[at].upper(): row for row, cells in reversed(rows) if cells[at]}
        if len(found) > 1:
            sheet.problem(sorted(found.values())[1], f"the file mixes currencies or units ({some(sorted(found))}).")


def _matrix_header(top: list[Row], across: Collection[str]) -> int | None:
    """The first row that names the rows below it, or the assets."""
    for at, (_, cells) in enumerate(top[:_HEADER_WITHIN]):
        below = {next(filter(None, others)) for _, others in top[at + 1 :]}
        wanted = {" ".join(name.casefold().split()) for name in across or below}
        labels = {" ".join(cell.casefold().split()) for cell in cells if cell}
        if below and len(labels & wanted) >= max(1 if across else 2, min(len(labels), len(wanted)) // 2):
            return at
    return None


def _header_over_names(top: list[Row], names: Collection[str]) -> int | None:
    """The row above the first that starts with one of `names` and holds only numbers."""
    for at, (_, cells) in enumerate(top[1:_HEADER_WITHIN]):
        filled = [cell for cell in cells if cell]
        if filled[0] in names and len(filled) > 1:
            return at if all(is_number(cell) for cell in filled[1:]) else None
    return None


def _no_header(candidates: list[Sheet], kind: str) -> str:
    rows = [(sheet, row) for sheet in candidates for row in islice(sheet.rows(), 5)]
    if not rows:
        return f"{candidates[0].label}: is empty."
    sheet, (number, cells) = max(rows, key=lambda entry: sum(map(bool, entry[1][1])))
    matrix = ", or a matrix with the same names down and across" if kind in _LINKS else ""
    return (
        f"{sheet.label}, row {number}: no header found. The {kind} need the columns "
        f"{', '.join(_REQUIRED[kind]).replace('|value', '').replace('|', ' or ')}{matrix}, "
        f"and this row has: {some(repr(cell[:30]) for cell in cells)}."
    )


def _columns(sheet: Sheet, row: int, header: list[str], kind: str) -> dict[str, int]:
    places: dict[str | None, list[int]] = {}
    for at, cell in enumerate(header):
        places.setdefault(headers.column_of(cell, kind), []).append(at)
    ignored, columns = places.pop(None, []), {}
    for column, at_all in places.items():
        proper = [at for at in at_all if headers.squeeze(header[at]) == headers.squeeze(str(column))] or at_all
        proper = [at for at in proper if kind != "banks" or not headers.is_percent(header[at])] or proper
        # An id beside a name is usual, and a wrong choice shows as unknown names. So are several kinds of capital.
        if kind in _LISTS and column in ("institution", "equity") and len(proper) > 1:
            ranks = [headers.preference(header[at], column, kind) for at in proper]
            proper = [at for at, rank in zip(proper, ranks) if rank == min(ranks)]
            proper = proper[:1] if column == "institution" else proper
        if column == "equity" and len(at_all) > len(proper) == 1:
            sheet.notice(f"took '{header[proper[0]]}' as the equity.")
        if len(proper) > 1:
            sheet.problem(row, f"the columns {some(header[at] for at in proper)} could each be the {column}.")
        columns[str(column)] = proper[0]
        ignored += [at for at in at_all if at not in proper]
    if kind in _LISTS:
        columns.setdefault("institution", 0)
    absent = {headers.squeeze(column): column for column in headers.COLUMNS[kind] if column not in columns}
    unused = [header[at] for at in sorted(ignored) if header[at]]
    for cell in unused:
        if (match := get_close_matches(headers.squeeze(cell), absent, 1, 0.85)) and not re.search(r"\d", cell):
            sheet.problem(row, f"unknown column '{cell}'. Did you mean '{absent[match[0]]}'?")
    if unused:
        sheet.notice(f"columns not used: {some(unused)}.")
    return columns


def _drop_notes(sheet: Sheet, rows: list[Row], columns: dict[str, int]) -> None:
    """Leave out lines of prose under the table: those set off by a gap, or that open like a note."""
    first = len(rows)
    while first > 1 and (sum(map(bool, last := rows[first - 1][1])) == 1 or (_NOTE.match(last[0]) and ":" in last[0])):
        first -= 1
    for at in range(first, len(rows)):
        text = next(filter(None, rows[at][1]))
        set_off = len(columns) != 1 and rows[at][0] > rows[at - 1][0] + 1 and text.count(" ") > 1
        if set_off or _NOTE.match(text):
            sheet.notice(f"took row {rows[at][0]} on as a note under the table: '{text[:60]}'.")
            del rows[at:]
            return


def _aligned(sheet: Sheet, header: list[str], rows: list[Row], ragged: bool) -> list[Row]:
    """Rows as wide as the header. An extra cell is a sign that a comma split a name or a number."""
    width = max(at for at, cell in enumerate(header) if cell) + 1
    aligned = []
    for row, cells in rows:
        if any(cells[width:]) or (len(cells) < width and sheet.delimiter and not ragged):
            hint = " Is there a comma in an unquoted name or number?" if len(cells) > width else ""
            sheet.problem(row, f"has {len(cells)} cells, and the header has {width}.{hint}")
        else:
            aligned.append((row, cells[:width] + [""] * (width - len(cells))))
    del header[width:]
    return aligned
