"""The rows that the user asked for, rows that repeat, and lines of totals."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from isingrisk.errors import InputError, first_few, spelling_hint
from isingrisk.reading.tables.cells import Row, Sheet, folded, shown
from isingrisk.reading.tables.columns import MOST_HEADERS_SHOWN
from isingrisk.reading.tables.form import is_period, is_period_header
from isingrisk.reading.tables.numbers import parse
from isingrisk.reading.tables.table import Table
from isingrisk.tolerances import PUBLISHED_TOTAL

_NEARLY_ALL = 0.95  # A line that holds this share of the sum of all the others may be their total.
_TOTAL_WORD = (
    r"(grand |sub-?)?totals?|totaux|total[ei]|totaa?lt?|sum|summe|somme|suma|gesamt\w*|insgesamt|overall|razem"
    r"|итого|всего|合計|合计"
)
_ALL_COUNTERPARTIES = r"all (reporting )?(countries|economies|banks|institutions|counterparties)"
_COMPANY_SUFFIX = r"\b(s\.?a\.?|se|ag|plc|ltd|inc|corp|bank|capital|group|fund|trust)\.?$"
_MOST_VALUES_SHOWN = 12  # A message lists this many of a column's values, which is a year of months.
_SPARE_ROWS = 40  # This many rows are allowed beyond the limit on data, for totals and notes.


@lru_cache(maxsize=1 << 16)
def is_total(name: str) -> bool:
    """Whether a label is a word for a total, and nothing else."""
    return bool(
        re.fullmatch(
            rf"({_TOTAL_WORD}|(row|column) (total|sum)|total général|{_ALL_COUNTERPARTIES}):?", name.casefold()
        )
    )


@lru_cache(maxsize=1 << 16)
def may_be_total(name: str) -> bool:
    """Whether a label may mean a total. This includes 'Total claims' and 'World', which could also be names."""
    label = name.casefold()
    if is_total(name) or label == "total capital":
        return True
    hints_at_total = re.search(rf"^({_TOTAL_WORD})\b|\b({_TOTAL_WORD})\W*$|{_ALL_COUNTERPARTIES}|^(all|world)$", label)
    return bool(hints_at_total) and not re.search(_COMPANY_SUFFIX, label)


def total_lines(
    sheet: Sheet,
    frame: pd.DataFrame,
    side: str,
    labels: dict[str, int],
    known: Collection[str],
    on_one_axis: Collection[str],
) -> set[str]:
    """Find the names on one `side` of the entries that are totals. A doubtful one is recorded as a problem.

    `labels` gives each name's row. The `known` names are listed as institutions, and so are never totals.
    `on_one_axis` are the names that label a row of a matrix but no column, or the reverse.
    """
    other = "held" if side == "holder" else "holder"
    frame = frame[frame.value > 0]
    is_part = ~frame[side].map(lambda name: may_be_total(name) and name not in known).astype(bool)
    part_value = frame.value * is_part  # One total is not a part of another.
    sum_of_others = part_value.groupby(frame[other]).transform("sum") - part_value
    count_of_others = is_part.groupby(frame[other]).transform("sum") - is_part
    is_margin = frame[other].map(may_be_total).astype(bool)  # A matrix with both totals has one in its corner.
    tests = pd.DataFrame(
        {
            "adds_up": np.isclose(frame.value, sum_of_others, rtol=PUBLISHED_TOTAL, atol=0) | is_margin,
            "covers": (frame.value >= _NEARLY_ALL * sum_of_others) | is_margin,
            "sums": (count_of_others > 1) & ~is_margin,
        }
    ).groupby(frame[side])
    evidence_by_name = tests.agg({"adds_up": "all", "covers": "all", "sums": "sum"}).to_dict("index")
    everyone, lines = set(frame[other]), frame.groupby(side)[other]
    found = set()
    for name, row in labels.items():
        if name in known:
            continue
        evidence = evidence_by_name.get(name, {})
        adds_up = evidence.get("adds_up", False)  # Each of its entries equals the sum of the others.
        covers = evidence.get("covers", False)  # Each of its entries is at least nearly that sum.
        sums = evidence.get("sums", 0)  # This many of its entries are compared with a sum of several others.
        # Without a telling label, only a line that adds up every other one is suspect.
        complete = adds_up and sums > 1 and everyone <= {name, *lines.get_group(name)}
        if may_be_total(name):
            # 'All countries' need not add up: in an extract, it exceeds the parts that are listed.
            says_all = bool(re.search(_ALL_COUNTERPARTIES, name.casefold()))
            sure = says_all or name in on_one_axis or (adds_up and (sums or is_total(name)))
            doubtful = is_total(name) or covers
        else:
            sure, doubtful = complete and name in on_one_axis, complete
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
    rows = list(islice(_rows_where(sheet, header_row, header, below), most + _SPARE_ROWS))
    if len(rows) == most + _SPARE_ROWS:
        name = sheet.options.form.name
        raise InputError(f"{sheet.label}: has more than {most:,} rows, which is the limit for {name}.")
    return rows


def _rows_where(sheet: Sheet, header_row: int, header: list[str], rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that have one of the wanted values in each column of `where`."""
    names = [folded(cell) for cell in header]
    wanted = {}
    for name, values in sheet.options.where.items():
        if folded(name) not in names:
            hint = (
                spelling_hint(name, header)
                or f" The headers are {first_few(filter(None, header), MOST_HEADERS_SHOWN)}."
            )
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
            yield Row(row, cells)
        for at, cell in picked.items():
            seen[at].add(shown(cell))
    if not found:
        missed = [at for at in wanted if not wanted[at] & set(map(_comparable, seen[at]))] or list(wanted)
        present = "; ".join(f"'{header[at]}' has {_listed(seen[at])}" for at in missed)
        sheet.stop(header_row, f"no row meets `where`. {present}.")


def _comparable(cell: str) -> str:
    """A cell as `where` compares it, so that 2031 and 2031.0 are the same year."""
    return folded(cell).removesuffix(".0")


def _listed(values: Iterable[str]) -> str:
    return first_few((value or "a blank" for value in sorted(set(values), reverse=True)), _MOST_VALUES_SHOWN)


def without_ignored(sheet: Sheet, header: list[str], rows: list[Row], name_positions: Sequence[int]) -> list[Row]:
    """Leave out each row that has a name under `ignore` in one of these places."""
    ignored = {folded(name): name for name in sheet.options.ignore}
    if not ignored:
        return rows
    names = [{folded(cells[at]) for at in name_positions if at < len(cells)} for _, cells in rows]
    present = set(map(folded, header)).union(*names)
    for key, name in ignored.items():
        if key not in present:
            sheet.notice(f"`ignore` has '{name}', which is not in the table.{spelling_hint(name, present)}")
    return [row for row, here in zip(rows, names) if not here & ignored.keys()]


def ask_about_repeats(table: Table, keys: Sequence[str]) -> None:
    """Where rows repeat their `keys` and differ in a period or another dimension, stop and offer the choice."""
    if len(table.header) == len(table.columns):
        return
    key_positions = [table.columns[key] for key in keys]
    names = [table.columns[key] for key in keys if key != "item"]  # An item may be called 'Total assets'.
    rows = [row for row in table.rows if all(row.cells[at] and not may_be_total(row.cells[at]) for at in names)]
    chosen = {folded(name) for name in table.sheet.options.where}
    values = {at: {shown(cells[at]) for _, cells in rows} for at in range(len(table.header))}
    others = [at for at in values if at not in table.columns.values() and len(values[at]) > 1]
    periods = [at for at in others if is_period_header(table.header[at])]
    if table.sheet.options.get("repeats") == "add":
        others = periods
    dated = [at for at in others if at in periods or all(map(is_period, values[at] - {""}))]
    categories = [at for at in others if at not in dated and not _is_measure_or_id(values[at], len(rows))]

    def count_distinct(more: list[int]) -> int:
        return len({tuple(cells[at] for at in key_positions + more) for _, cells in rows})

    dimensions: list[int] = []
    count = count_distinct([])
    for at in dated + sorted(categories, key=lambda at: len(values[at])):
        if count < len(rows) and table.header[at] and count_distinct([*dimensions, at]) > count:
            dimensions.append(at)
            count = count_distinct(dimensions)
    if dimensions:
        _ask_for_where(table, rows, dimensions, values, dated)
    for at in periods:
        if folded(table.header[at]) not in chosen:
            table.sheet.notice(f"mixes rows of several periods ({_listed(values[at])}). `where` can choose one.")


def _is_measure_or_id(values: set[str], rows: int) -> bool:
    """Whether a column has fractions or mostly distinct values, and so is no category to choose from."""
    return len(values) > max(rows // 2, 2) or any((parse(value, ".") or 0) % 1 for value in values)


def _ask_for_where(
    table: Table, rows: list[Row], dimensions: list[int], values: dict[int, set[str]], dated: list[int]
) -> None:
    latest = max(rows, key=lambda row: [shown(row.cells[at]) for at in dimensions if at in dated])
    where = {shown(table.header[at]): shown(latest.cells[at]) for at in dimensions}
    differences = " and in ".join(f"'{table.header[at]}' ({_listed(values[at])})" for at in dimensions)
    may_add = table.sheet.options.form.may_be_matrix and not set(dimensions) & set(dated)
    adding = " If they are parts of one amount, set `repeats: add`." if may_add else ""
    # The latest period is what users want. Among categories nothing says which, so each gets its line.
    category = next((at for at in dimensions if at not in dated), dimensions[0])
    others = [] if category in dated else sorted(values[category] - {shown(latest.cells[category]), ""})
    choices = [where, *(where | {shown(table.header[category]): value} for value in others)]
    line = "".join(table.sheet.options.paste(where=choice) for choice in choices[:_MOST_VALUES_SHOWN])
    table.sheet.stop(
        table.header_row, f"the same names recur in rows that differ in {differences}.{adding} Choose:{line}"
    )
