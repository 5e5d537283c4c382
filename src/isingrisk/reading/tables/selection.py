"""The rows that the user asked for, and the question to ask where rows repeat."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from isingrisk.errors import InputError, nearest, some
from isingrisk.reading.tables.cells import Row, Sheet, folded, shown
from isingrisk.reading.tables.form import squeeze
from isingrisk.reading.tables.numbers import parse
from isingrisk.reading.tables.table import Table
from isingrisk.reading.tables.totals import may_be_total

_PERIOD_HEADER = re.compile(r"(time|ref(erence)?|report(ing)?|asof)?(period|date|quarter|year|month|time)|asof")
_PERIOD = re.compile(
    r"(?i)((19|20)\d\d([-/. ]?([qmhs]\d\d?|\d\d?([-/.]?\d\d?)?))?|([qh]\d|\d\d?[-/.]\d\d?)[-/. ]?\d{2,4})"
)
_MOST_VALUES = 12
_NOTES = 40  # rows of totals and notes, beyond the limit on those of data


def selected_rows(sheet: Sheet, header_row: int, header: list[str], below: Iterable[Row], most: int) -> list[Row]:
    """The rows under the header that `where` selects."""
    rows = list(islice(_rows_where(sheet, header_row, header, below), most + _NOTES))
    if len(rows) == most + _NOTES:
        name = sheet.options.form.name
        raise InputError(f"{sheet.label}: has more than {most:,} rows, which is the limit for {name}.")
    return rows


def _rows_where(sheet: Sheet, header_row: int, header: list[str], rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that have one of the wanted values in each column of `where`."""
    names = [folded(cell) for cell in header]
    wanted = {}
    for name, values in sheet.options.where.items():
        if folded(name) not in names:
            hint = nearest(name, header) or f" The headers are {some(filter(None, header), 30)}."
            sheet.stop(header_row, f"`where` names '{name}', which is not a header.{hint}")
        wanted[names.index(folded(name))] = {_comparable(value) for value in values}
    if not wanted:
        yield from rows
        return
    seen: dict[int, set[str]] = {at: set() for at in wanted}
    found = False
    for row, cells in rows:
        picked = {at: cells[at] if at < len(cells) else "" for at in wanted}
        if all(_comparable(cell) in wanted[at] for at, cell in picked.items()):
            found = True
            yield row, cells
        for at, cell in picked.items():
            seen[at].add(shown(cell))
    if not found:
        missed = [at for at in wanted if not wanted[at] & set(map(_comparable, seen[at]))] or list(wanted)
        present = "; ".join(f"'{header[at]}' has {_listed(seen[at])}" for at in missed)
        sheet.stop(header_row, f"no row meets `where`. {present}.")


def is_period(cell: str) -> bool:
    return bool(_PERIOD.fullmatch(cell))


def is_period_header(header: str) -> bool:
    return bool(_PERIOD_HEADER.fullmatch(squeeze(header)))


def _comparable(cell: str) -> str:
    """2031 and 2031.0 are one year."""
    return folded(cell).removesuffix(".0")


def _listed(values: Iterable[str]) -> str:
    return some((value or "a blank" for value in sorted(set(values), reverse=True)), _MOST_VALUES)


def without_ignored(sheet: Sheet, header: list[str], rows: list[Row], name_places: Sequence[int]) -> list[Row]:
    """Leave out each row that has a name under `ignore` in one of these places."""
    ignored = {folded(name): name for name in sheet.options.ignore}
    if not ignored:
        return rows
    names = [{folded(cells[at]) for at in name_places if at < len(cells)} for _, cells in rows]
    present = set(map(folded, header)).union(*names)
    for key, name in ignored.items():
        if key not in present:
            sheet.notice(f"`ignore` has '{name}', which is not in the table.{nearest(name, present)}")
    return [row for row, here in zip(rows, names) if not here & ignored.keys()]


def ask_about_repeats(table: Table, keys: Sequence[str]) -> None:
    """Where rows repeat their `keys` and differ in a period or another dimension, stop and offer the choice."""
    if len(table.header) == len(table.columns):
        return
    places = [table.columns[key] for key in keys]
    names = [table.columns[key] for key in keys if key != "item"]  # an item may be called 'Total assets'
    rows = [(row, cells) for row, cells in table.rows if all(cells[at] and not may_be_total(cells[at]) for at in names)]
    chosen = {folded(name) for name in table.sheet.options.where}
    values = {at: {shown(cells[at]) for _, cells in rows} for at in range(len(table.header))}
    others = [at for at in values if at not in table.columns.values() and len(values[at]) > 1]
    periods = [at for at in others if is_period_header(table.header[at])]
    if table.sheet.options.get("repeats") == "add":
        others = periods
    dated = [at for at in others if at in periods or all(map(_PERIOD.fullmatch, values[at] - {""}))]
    kinds = [at for at in others if at not in dated and not _is_measure_or_id(values[at], len(rows))]

    def distinct(more: list[int]) -> int:
        return len({tuple(cells[at] for at in places + more) for _, cells in rows})

    dimensions: list[int] = []
    count = distinct([])
    for at in dated + sorted(kinds, key=lambda at: len(values[at])):
        if count < len(rows) and table.header[at] and distinct([*dimensions, at]) > count:
            dimensions.append(at)
            count = distinct(dimensions)
    if dimensions:
        _ask(table, rows, dimensions, values, dated)
    for at in periods:
        if folded(table.header[at]) not in chosen:
            table.sheet.notice(f"mixes rows of several periods ({_listed(values[at])}). `where` can choose one.")


def _is_measure_or_id(values: set[str], rows: int) -> bool:
    """A column with a value of its own in nearly every row, or with fractions in it, offers no choice."""
    return len(values) > max(rows // 2, 2) or any((parse(value, ".") or 0) % 1 for value in values)


def _ask(table: Table, rows: list[Row], dimensions: list[int], values: dict[int, set[str]], dated: list[int]) -> None:
    _, example = max(rows, key=lambda row: [shown(row[1][at]) for at in dimensions if at in dated])
    where = {shown(table.header[at]): shown(example[at]) for at in dimensions}
    differences = " and in ".join(f"'{table.header[at]}' ({_listed(values[at])})" for at in dimensions)
    may_add = table.sheet.options.form.may_be_matrix and not set(dimensions) & set(dated)
    adding = " If they are parts of one amount, set `repeats: add`." if may_add else ""
    line = table.sheet.options.paste(where=where)
    table.sheet.stop(
        table.header_row, f"the same names recur in rows that differ in {differences}.{adding} Choose:{line}"
    )
