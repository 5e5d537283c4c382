"""Numbers as people write them. One decimal mark holds for a whole file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isingrisk.reading.tables.cells import Merged, Number, Sheet, Unusable

_DASHES = re.compile(r"[-‐‑‒–—―−][-‐‑‒–—―− ]*")
_CURRENCY = re.compile(r"^([+-]?)\s*(?P<before>[$€£¥₹])\s*|\s*(?P<after>[$€£¥₹])$")
_NOT_AVAILABLE = re.compile(r"#?n[./]?a\.?|n[./][sdm]\.?|nan|null|\.\.+|:", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_SPACER = r"[ '’\u00a0\u202f\u2009]"
_PATTERNS = {
    mark: re.compile(
        rf"([+-]?)([0-9]*|[1-9][0-9]{{0,2}}(?:{_SPACER}[0-9]{{3}})+|{grouped})"
        rf"(?:[{mark}]([0-9]*))?([eE][+-]?[0-9]+)?\s*(%?)"
    )
    for mark, grouped in {
        ".": r"[1-9][0-9]{0,2}(?:,[0-9]{3})+|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}",
        ",": r"[1-9][0-9]{0,2}(?:\.[0-9]{3})+",
    }.items()
}


@dataclass(frozen=True)
class Column:
    """Cells to read as numbers, with their rows."""

    name: str
    rows: Sequence[int]
    cells: Sequence[str]
    percent: bool = False  # the header says that the values are percentages
    optional: bool = False  # a blank is NaN, and no problem
    signed: bool = False  # it may be negative
    under: Sequence[str] = ()  # for a matrix, the name above each cell

    @cached_property
    def in_percent(self) -> bool:
        return self.percent or any(cell.endswith("%") for cell in self.cells)


def is_dash(text: str) -> bool:
    return bool(_DASHES.fullmatch(text))


def is_missing(text: str) -> bool:
    return bool(_NOT_AVAILABLE.fullmatch(text))


def parse(text: str, mark: str) -> float | None:
    """The value of `text` if `mark` is the decimal mark, or None."""
    text = _CURRENCY.sub(r"\1", text.replace("−", "-"))
    if is_dash(text):
        return 0.0
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + _CURRENCY.sub("", text[1:-1])
    match = _PATTERNS[mark].fullmatch(text)
    if not match:
        return None
    sign, whole, decimals, exponent, percent = match.groups("")
    digits = re.sub(r"\D", "", whole)
    if not digits + decimals or (digits != whole and (percent or exponent)):
        return None
    power = int(exponent[1:] or 0)
    if percent:
        power -= 2  # Shift the exponent instead of dividing, so that 7% is exactly 0.07.
    return float(f"{sign}{digits}.{decimals}e{power}")


def is_number(cell: str) -> bool:
    return isinstance(cell, Number) or parse(cell, ".") is not None or parse(cell, ",") is not None


def _is_plain(column: Column) -> bool:
    """Whether numpy can read it, which is twenty times as fast."""
    return not column.percent and all(map(_PLAIN.fullmatch, column.cells))


def read_numbers(sheet: Sheet, columns: Sequence[Column]) -> list[np.ndarray]:
    """The columns' values. A cell that is not a finite number of 0 or more is a problem, and NaN."""
    if sheet.delimiter == "," and sheet.options.get("decimal") != "," and all(map(_is_plain, columns)):
        values = [np.array(column.cells, float) for column in columns]
        if all(np.isfinite(numbers).all() for numbers in values):
            return values
    first_rows: dict[str, int] = {}
    for column in columns:
        for row, cell in zip(column.rows, column.cells):
            if type(cell) is str:
                first_rows.setdefault(cell, row)
    readings = {mark: {text: parse(text, mark) for text in first_rows} for mark in ".,"}
    mark = sheet.options.get("decimal") or _decimal_mark(sheet, columns, first_rows, readings)
    currencies = {}  # The last row in which each currency sign occurs.
    for column in columns:
        for row, cell in zip(column.rows, column.cells):
            if found := _CURRENCY.search(cell):
                currencies[found["before"] or found["after"]] = row
    if len(currencies) > 1:
        sheet.problem(max(currencies.values()), f"the file mixes currencies ({' '.join(currencies)}).")

    def value(column: Column, at: int) -> float:
        cell = column.cells[at]
        if isinstance(cell, Merged):
            sheet.problem(column.rows[at], f"{column.name} is merged with the cell above. Give each row its own.")
            return math.nan
        number = cell.value if isinstance(cell, Number) else readings[mark].get(cell)
        if number is not None and math.isfinite(number) and (number >= 0 or column.signed):
            return number / 100 if column.percent and not cell.endswith("%") else number
        if column.optional and (not cell or is_missing(cell)):
            return math.nan
        if not cell:
            cause = "is empty."
        elif isinstance(cell, Unusable):
            cause = f"is {cell}, not a number."
        elif number is not None and number < 0:
            cause = f"is negative ({cell})."
        elif number is None and any(reading[cell] is not None for reading in readings.values()):
            cause = f"is '{cell}', which does not fit the file's decimal mark, '{mark}'."
        else:
            cause = f"is '{cell[:40]}', not a finite number."
        place = f" under '{column.under[at]}'" if column.under else ""
        sheet.problem(column.rows[at], f"{column.name}{place} {cause}")
        return math.nan

    return [np.array([value(column, at) for at in range(len(column.cells))], float) for column in columns]


def _decimal_mark(
    sheet: Sheet,
    columns: Sequence[Column],
    first_rows: dict[str, int],
    readings: dict[str, dict[str, float | None]],
) -> str:
    """The mark that more cells need. Where none needs one, 1,234 and 1.234 may be ambiguous."""
    point, comma = readings["."], readings[","]
    need_point = sum(point[text] is not None and comma[text] is None for text in first_rows)
    need_comma = sum(comma[text] is not None and point[text] is None for text in first_rows)
    if need_point or need_comma:
        return "." if need_point >= need_comma else ","
    unclear = [text for text in first_rows if point[text] != comma[text]]
    if not unclear:
        return "."
    only_points = not any("," in text for text in unclear)
    # In a column of decimals every value has a point. With thousands separators the small ones do not.
    some_lack_a_point = any(len({"." in cell for cell in column.cells if point.get(cell)}) > 1 for column in columns)
    text, row = unclear[0], first_rows[unclear[0]]
    if sheet.delimiter == "," and only_points:
        return "."
    if sheet.delimiter == "," or (sheet.delimiter == "\t" and only_points and not some_lack_a_point):
        sheet.notice(f"read '{text}' in row {row} as {point[text]:g}. If that is wrong, set `decimal: ','`.")
    else:
        sheet.problem(
            row,
            f"'{text}' is ambiguous: {point[text]:g} or {comma[text]:g}, and no other number settles it. "
            "Set `decimal` to ',' or '.'.",
            decimal=",",
        )
    return "."
