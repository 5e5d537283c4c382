"""A table that was found in a source, and the tidying of its rows."""

import re
from dataclasses import dataclass

from isingrisk.errors import some
from isingrisk.reading import headers
from isingrisk.reading.cells import Row, Sheet, Unusable, width_of
from isingrisk.reading.numbers import Column

_NOTE = re.compile(r"#|\*|(sources?|notes?|quelle|data extracted|last updated?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`columns` maps each known column to its position. It is empty for a matrix, whose names come first."""

    sheet: Sheet
    header_row: int
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]
    percent: bool  # a title says that the shares are percentages
    stated_unit: dict[str, str]  # for the whole table, by a title or a column
    holders_across: str | None = None  # the words that suggest that a matrix has its holders in columns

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

    def unit(self, column: str) -> dict[str, str]:
        if column not in self.columns:
            return {} if self.columns else self.stated_unit
        return self.stated_unit | headers.unit_of(self.header[self.columns[column]])

    def numeric(self, column: str, optional: bool = False) -> Column:
        percent = headers.is_percent(self.header[self.columns[column]]) or (self.percent and column != "amount")
        return Column(
            column, [row for row, _ in self.rows], self.cells(column), percent, optional, signed=column == "equity"
        )


def one_currency(sheet: Sheet, header: list[str], rows: list[Row]) -> dict[str, str]:
    """The unit that a column gives to all the rows."""
    unit: dict[str, str] = {}
    for at in [at for at, cell in enumerate(header) if headers.squeeze(cell) in ("currency", "ccy", "unit")]:
        found = {cells[at].upper(): row for row, cells in reversed(rows) if cells[at]}
        if len(found) > 1:
            cause = f"the file mixes currencies or units ({some(sorted(found))}). Convert them, or choose one:"
            sheet.stop(sorted(found.values())[1], cause + sheet.options.paste(where={header[at]: rows[0][1][at]}))
        for text in found:
            is_code = headers.squeeze(header[at]) != "unit" and re.fullmatch("[A-Z]{3}", text)
            unit |= {"currency": text.lower()} if is_code else headers.unit_of(f"({text})")
    return unit


def drop_notes(sheet: Sheet, rows: list[Row], columns: int) -> None:
    """Leave out lines of prose under the table: those set off by a gap, or that open like a note."""
    first = len(rows)
    while first > 1 and (sum(map(bool, last := rows[first - 1][1])) == 1 or (_NOTE.match(last[0]) and ":" in last[0])):
        first -= 1
    for at in range(first, len(rows)):
        text = next(filter(None, rows[at][1]))
        set_off = columns != 1 and not sheet.options.where and rows[at][0] > rows[at - 1][0] + 1 and text.count(" ") > 1
        if set_off or _NOTE.match(text):
            sheet.notice(f"took row {rows[at][0]} on as a note under the table: '{text[:60]}'.")
            del rows[at:]
            return


def aligned(sheet: Sheet, header: list[str], rows: list[Row], ragged: bool) -> list[Row]:
    """Rows as wide as the header. An extra cell is a sign that a comma split a name or a number."""
    width = width_of(header)
    kept = []
    for row, cells in rows:
        if any(cells[width:]) or (len(cells) < width and sheet.delimiter and not ragged):
            hint = " Is there a comma in an unquoted name or number?" if len(cells) > width else ""
            sheet.problem(row, f"has {len(cells)} cells, and the header has {width}.{hint}")
        else:
            kept.append((row, cells[:width] + [""] * (width - len(cells))))
    del header[width:]
    return kept
