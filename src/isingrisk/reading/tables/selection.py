"""The rows that the user asked for, rows that repeat, and lines of totals."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from isingrisk.errors import InputError, nearest, some
from isingrisk.reading.tables.cells import Row, Sheet, folded, shown
from isingrisk.reading.tables.form import squeeze
from isingrisk.reading.tables.numbers import parse
from isingrisk.reading.tables.table import Table
from isingrisk.tolerances import PUBLISHED_TOTAL

_NEARLY_ALL = 0.95  # a line that holds this share of all the others may be their total
_WORD = (
    r"(grand |sub-?)?totals?|totaux|total[ei]|totaa?lt?|sum|summe|somme|suma|gesamt\w*|insgesamt|overall|razem"
    r"|итого|всего|合計|合计"
)
_ALL = r"all (reporting )?(countries|economies|banks|institutions|counterparties)"
_COMPANY = r"\b(s\.?a\.?|se|ag|plc|ltd|inc|corp|bank|capital|group|fund|trust)\.?$"
_PERIOD_HEADER = re.compile(r"(time|ref(erence)?|report(ing)?|asof)?(period|date|quarter|year|month|time)|asof")
_PERIOD = re.compile(
    r"(?i)((19|20)\d\d([-/. ]?([qmhs]\d\d?|\d\d?([-/.]?\d\d?)?))?|([qh]\d|\d\d?[-/.]\d\d?)[-/. ]?\d{2,4})"
)
_MOST_VALUES = 12
_NOTES = 40  # rows of totals and notes, beyond the limit on those of data


@lru_cache(maxsize=1 << 16)
def is_total(name: str) -> bool:
    """A label that is a word for a total, and nothing else."""
    return bool(re.fullmatch(rf"({_WORD}|(row|column) (total|sum)|total général|{_ALL}):?", name.casefold()))


@lru_cache(maxsize=1 << 16)
def may_be_total(name: str) -> bool:
    """Also 'Total claims' and 'World', which could be names."""
    hinted = re.search(rf"^({_WORD})\b|\b({_WORD})\W*$|{_ALL}|^(all|world)$", name.casefold())
    return (
        is_total(name)
        or name.casefold() == "total capital"
        or bool(hinted and not re.search(_COMPANY, name.casefold()))
    )


def total_lines(
    sheet: Sheet, frame: pd.DataFrame, side: str, labels: dict[str, int], known: Collection[str], lone: Collection[str]
) -> set[str]:
    """The names on one `side` of the entries that are totals. A doubtful one is a problem.

    `labels` gives each name's row. `known` are listed as institutions, and `lone` label only one axis of a matrix.
    """
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    is_part = ~frame[side].map(lambda name: may_be_total(name) and name not in known).astype(bool)
    as_part = frame.value * is_part  # one total is no part of another
    rest = as_part.groupby(frame[other]).transform("sum") - as_part
    parts = is_part.groupby(frame[other]).transform("sum") - is_part
    margin = frame[other].map(may_be_total).astype(bool)  # the corner of a matrix with both totals
    tests = pd.DataFrame(
        {
            "adds_up": np.isclose(frame.value, rest, rtol=PUBLISHED_TOTAL, atol=0) | margin,
            "covers": (frame.value >= _NEARLY_ALL * rest) | margin,
            "sums": (parts > 1) & ~margin,
        }
    ).groupby(frame[side])
    facts = tests.agg({"adds_up": "all", "covers": "all", "sums": "sum"}).to_dict("index")
    everyone, lines = set(frame[other]), frame.groupby(side)[other]
    found = set()
    for name, row in labels.items():
        if name in known:
            continue
        fact = facts.get(name, {})
        adds_up = fact.get("adds_up", False)
        covers = fact.get("covers", False)
        sums = fact.get("sums", 0)
        # Without a telling label, only a line that adds up every other one is suspect.
        complete = adds_up and sums > 1 and everyone <= {name, *lines.get_group(name)}
        if may_be_total(name):
            everything = bool(re.search(_ALL, name.casefold()))  # in an extract it exceeds the parts that are listed
            sure = everything or name in lone or (adds_up and (sums or is_total(name)))
            doubtful = is_total(name) or covers
        else:
            sure, doubtful = complete and name in lone, complete
        if sure or doubtful:
            found.add(name)
        if doubtful and not sure:
            cause = f"'{name}' may be a total. If it is an institution, {_remedy(name)}. `ignore` leaves it out."
            sheet.problem(row, cause, ignore=[name])
    return found


def _remedy(name: str) -> str:
    return "give it a longer name" if is_total(name) else "list it in an institutions file"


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
