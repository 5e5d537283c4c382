"""A table that was found in a source: the tidying of its rows, and the conversion of its amounts to one unit."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from isingrisk.errors import first_few
from isingrisk.reading.tables.asking import table_and_blanks
from isingrisk.reading.tables.cells import Row, Sheet, Unusable, count_filled, shown, width_of
from isingrisk.reading.tables.form import is_percent, is_ratio, squeeze
from isingrisk.reading.tables.numbers import Column, is_number, read_numbers
from isingrisk.reading.tables.units import UNIT_HEADERS, Unit, is_unit, one_currency, unit_of

_NOTE = re.compile(r"#|\*|(sources?|notes?|quelle|data extracted|last updated?)\b", re.IGNORECASE)


class Surroundings(NamedTuple):
    """The text around a matrix as it was written. `side` is the position of the column with the names."""

    above: list[Row]
    header: list[str]
    side: int
    first_row: list[str]


@dataclass(frozen=True)
class Table:
    """`columns` maps each known column to its position. It is empty for a matrix, whose names come first."""

    sheet: Sheet
    header_row: int
    header: list[str]
    columns: dict[str, int]
    rows: list[Row]
    percent: bool  # A title says that the shares are percentages.
    stated_unit: Unit  # The unit that a title or a column of units gives to the whole table.
    factors: dict[int, float] = field(default_factory=dict)  # For each row number, the factor to `stated_unit`.
    around: Surroundings | None = None
    rivals: dict[str, list[int]] = field(default_factory=dict)  # For each column, all the positions that could be it.
    # In a reshaped table, the source row of each value, keyed by the first cell of its row and by its position.
    source_rows: dict[tuple[str, int], int] = field(default_factory=dict)

    def name(self, row: int, cell: str, what: str) -> str:
        if isinstance(cell, Unusable):
            self.sheet.problem(row, f"the {what} is {cell}, not a name. Store names as text.")
        elif not cell:
            self.sheet.problem(row, f"the {what} is empty.")
        elif "\n" in cell and self.sheet.delimiter and self.sheet.delimiter in cell:
            self.sheet.problem(row, f"the {what} runs over several lines. Is a quote left open?")
        else:
            return " ".join(cell.split())
        return ""

    def ask(self, cause: str, columns: Mapping[str, str]) -> NoReturn:
        """Stop, and show the table with a setting for these columns."""
        header = Row(self.header_row, self.header)
        self.sheet.stop(self.header_row, cause + table_and_blanks(self.sheet, header, self.rows, columns))

    def cells(self, column: str) -> list[str]:
        return [cells[self.columns[column]] for _, cells in self.rows]

    def heading(self, column: str) -> str:
        return shown(self.header[self.columns[column]])

    def unit(self, column: str) -> Unit:
        """What the option `unit` says of the column, or else the file. For a matrix any column will do."""
        given = self.sheet.options.given.get("unit")
        text = given.get(column) if isinstance(given, Mapping) else given
        if text is not None:
            return Unit(power=0) | unit_of(str(text))
        headed = unit_of(self.heading(column)) if column in self.columns else Unit()
        # A currency in the header means single units, unless something states a scale.
        default = Unit(power=0) if headed.currency and self.sheet.options.form.in_money else Unit()
        return default | self.stated_unit | headed

    def numeric(self, column: str, optional: bool = False, at: int | None = None) -> Column:
        form = self.sheet.options.form
        at = self.columns[column] if at is None else at
        percent = is_percent(self.header[at]) or (self.percent and column in form.shares)
        rows = [self.source_rows.get((cells[0], at), row) for row, cells in self.rows]
        return Column(column, rows, [cells[at] for _, cells in self.rows], percent, optional, column in form.signed)

    def numbers(self, columns: list[Column]) -> list[np.ndarray]:
        values, options = read_numbers(self.sheet, columns), self.sheet.options
        if not self.factors or isinstance(options.given.get("unit"), str):
            return values
        unscaled = (*options.form.ratios, *options.form.unscaled)
        return [
            numbers if column.name in unscaled else numbers * [self.factors.get(row, 1.0) for row in column.rows]
            for column, numbers in zip(columns, values)
        ]


def unit_of_rows(sheet: Sheet, header: list[str], rows: list[Row]) -> tuple[Unit, dict[int, float]]:
    """The unit that columns such as 'Currency' give to the first row, and a factor for each row in another scale."""
    unit, factors = Unit(), {}
    for at in [at for at, cell in enumerate(header) if squeeze(cell) in UNIT_HEADERS]:
        filled = [(row, cells[at]) for row, cells in rows if cells[at] and not is_ratio(cells[at])]
        first_row = {text: row for row, text in reversed(filled)}
        units = {text: _unit_in_cell(header[at], text) for text in first_row}
        if not filled or (squeeze(header[at]) == "scale" and not any(units.values())):
            continue
        _, first_text = filled[0]
        powers = {stated.power for stated in units.values()}
        # The rows of a transposed table were columns in the source, and all have the header's number.
        by_row = len({row.number for row in rows}) == len(rows)
        convertible = (
            sheet.options.form.in_money and None not in powers and by_row and all(cells[at] for _, cells in rows)
        )
        alike = len({stated or text.casefold() for text, stated in units.items()}) < 2
        overruled = isinstance(sheet.options.given.get("unit"), str)
        if not (alike or overruled or (convertible and one_currency(stated.currency for stated in units.values()))):
            cause = f"the file mixes currencies or units ({first_few(sorted(units))}). Convert them"
            choice = f", or choose one:{sheet.options.paste(where={header[at]: first_text})}" if by_row else "."
            sheet.stop(sorted(first_row.values())[1], cause + choice)
        unit |= units[first_text]
        if len(powers) > 1:
            factors = {row: 10.0 ** ((units[text].power or 0) - (unit.power or 0)) for row, text in filled}
    return unit, factors


def _unit_in_cell(header: str, text: str) -> Unit:
    is_code = squeeze(header) in ("currency", "currencycode", "ccy") and re.fullmatch("[A-Za-z]{3}", text)
    return Unit(text.upper()) if is_code else unit_of(f"({text})")


def is_row_of_units(filled: list[str]) -> bool:
    """Whether most of these cells are units, and none is a number."""
    units = [cell for cell in filled if is_unit(cell) or is_ratio(cell)]
    return 2 * len(units) > len(filled) and not any(map(is_number, filled))


def with_units_row(sheet: Sheet, header: list[str], rows: list[Row]) -> list[str]:
    """The header, with any row of units under it taken out of `rows` and put in brackets."""
    cells = rows[0].cells if rows else []
    filled = [cell for cell in cells if cell and squeeze(cell) not in UNIT_HEADERS]
    if not is_row_of_units(filled):
        return header
    units_row = rows.pop(0)
    sheet.notice(f"read row {units_row.number} as the units of the columns.")
    units = cells + [""] * len(header)
    return [
        f"{cell} ({unit})" if cell and (is_unit(unit) or is_ratio(unit)) else cell for cell, unit in zip(header, units)
    ]


def _may_be_note(cells: list[str]) -> bool:
    return count_filled(cells) == 1 or bool(_NOTE.match(cells[0]) and ":" in cells[0])


def drop_notes(sheet: Sheet, rows: list[Row], columns: int) -> None:
    """Leave out lines of prose under the table: those set off by a gap, or that open like a note."""
    first = len(rows)
    while first > 1 and _may_be_note(rows[first - 1].cells):
        first -= 1
    # A gap shows nothing if every row has just one cell, or if `where` has taken rows out.
    gaps_count = columns != 1 and not sheet.options.where
    for at in range(first, len(rows)):
        text = next(filter(None, rows[at].cells))
        follows_gap = rows[at].number > rows[at - 1].number + 1
        is_prose = text.count(" ") > 1
        if (gaps_count and follows_gap and is_prose) or _NOTE.match(text):
            sheet.notice(f"took row {rows[at].number} on as a note under the table: '{text[:60]}'.")
            del rows[at:]
            return


def aligned(sheet: Sheet, header: list[str], rows: list[Row], ragged: bool) -> list[Row]:
    """Pad the rows to the header's width, and trim `header` in place. A row with extra cells is a problem."""
    width = width_of(header)
    kept = []
    for whole in rows:
        row, cells = whole
        if len(cells) == width:
            kept.append(whole)
        elif any(cells[width:]) or (len(cells) < width and sheet.delimiter and not ragged):
            hint = " Is there a comma in an unquoted name or number?" if sheet.delimiter and len(cells) > width else ""
            sheet.problem(row, f"has {len(cells)} cells, and the header has {width}.{hint}")
        else:
            kept.append(Row(row, cells[:width] + [""] * (width - len(cells))))
    del header[width:]
    return kept


@dataclass(frozen=True)
class Conversion:
    """`stated` has the unit of each quantity as its file gives it, and `label` is that of the results."""

    stated: dict[str, Unit]
    assumed_power: int  # The power of ten that is assumed for a quantity that states none.
    power: int
    label: str | None

    def apply(self, quantity: str, amounts: np.ndarray) -> np.ndarray:
        own = self.stated[quantity].power
        shift = (self.assumed_power if own is None else own) - self.power
        return amounts * 10.0**shift if shift >= 0 else amounts / 10.0**-shift


def conversion(sources: Mapping[str, tuple[Table, str]], wanted: str | None, main: Collection[str]) -> Conversion:
    """Plan the conversion of each quantity in `sources` to the unit `wanted`, or else to the first stated scale.

    If none of the `main` quantities states a scale, they are in the unit `wanted` already.
    """
    stated = {quantity: table.unit(column) for quantity, (table, column) in sources.items()}
    if "collateral" in stated:  # Collateral is in the unit of its loan, unless it states another.
        stated["collateral"] = stated["loans"] | stated["collateral"]
    tables = {quantity: table for quantity, (table, _) in sources.items()}
    target = unit_of(wanted or "")
    if not one_currency([target.currency, *(unit.currency for unit in stated.values())]):
        named = [quantity for quantity, unit in stated.items() if unit.currency]
        listed = [f"{quantity} in {tables[quantity].sheet.label} is in {stated[quantity]}" for quantity in named]
        if target.currency:
            listed.append(f"`unit` is {wanted}")
        table = tables[named[-1]]
        table.sheet.stop(table.header_row, f"the units differ: {first_few(listed)}. Convert them to one currency.")
    stated_powers = [unit.power for unit in stated.values() if unit.power is not None]
    currency = max((unit.currency or "" for unit in stated.values()), key=len, default="")  # Prefer a code to '$'.
    first = Unit(currency or None, stated_powers[0] if stated_powers else None)
    if target and stated_powers and all(stated[quantity].power is None for quantity in main):
        first = Unit(first.currency, target.power or 0)
    power = (target.power or 0) if target and stated_powers else first.power
    label = str(first | target | Unit(power=power)) if target else wanted or str(first)
    if power or any(stated_powers):
        for quantity, unit in stated.items():
            if unit.power != power:
                was = f"is {unit}" if unit.power is not None else f"has no stated scale, and is taken to be {first}"
                converted = "" if unit.power is None and first.power == power else f". It is converted to {label}"
                tables[quantity].sheet.notice(f"the unit of {quantity} {was}{converted}.")
    return Conversion(stated, first.power or 0, power or 0, label or None)
