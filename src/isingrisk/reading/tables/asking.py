"""What the reader says when it cannot tell what a table holds.

It offers a line to paste only where the data leave one choice. Otherwise it shows the table and a setting with blanks.
"""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from isingrisk.errors import first_few, spelling_hint
from isingrisk.reading.tables.cells import Preview, Row, Sheet, count_filled, folded, shown
from isingrisk.reading.tables.columns import MOST_HEADERS_SHOWN, by_position, find_candidates, sample_of
from isingrisk.reading.tables.form import MONTH, Form, is_id, is_percent, is_period, is_period_header, is_ratio
from isingrisk.reading.tables.numbers import is_number, parse
from isingrisk.reading.tables.units import words

_MONTH_NAME = re.compile(rf"(?i)\d[-/. ]?{MONTH}\b|\b{MONTH}[-/. ]+\d")
_OTHER_FIGURES = {"rate", "yield", "return", "spread", "price", "maturity", "days", "term", "count", "rank", "score"}
BLANK = "___"
_ROWS_SHOWN = 4  # These are enough to show a header of two rows, and what follows it.
_CELLS_SHOWN = 8  # So many cells fill a line.
_MOST_CHARACTERS_SHOWN = 40  # A longer cell is prose, and a message quotes only its start.
_ROWS_OF_EQUAL_LENGTH = 5  # Spaces count as a delimiter only if they split this many rows alike, which prose does not.
_FEWEST_SPACED_COLUMNS = 3  # With fewer columns, a space is more likely part of a name than a delimiter.


def table_and_blanks(sheet: Sheet, header: Row, below: list[Row], wanted: Mapping[str, str], /, **options: str) -> str:
    """The first rows as they were read, each column with a sample, and the setting `columns` with these entries."""

    def cut(cell: str) -> str:
        return shown(cell)[:_MOST_CHARACTERS_SHOWN]

    lines = ["", "  The first rows are read as:"]
    for number, cells in [header, *below][:_ROWS_SHOWN]:
        more = " | …" if len(cells) > _CELLS_SHOWN else ""
        lines.append(f"  {number:>3} | {' | '.join(map(cut, cells[:_CELLS_SHOWN]))}{more}")
    samples = [
        f"'{cut(cell)}' ({cut((sample_of(below, at) or ['empty'])[0])})" for at, cell in enumerate(header.cells) if cell
    ]
    lines.append(f"  The columns, each with a sample: {first_few(samples, MOST_HEADERS_SHOWN)}.")
    lines.append("  Fill in the blanks, and put this in the config:")
    return "\n".join(lines) + sheet.options.paste(**options, columns={**wanted, **sheet.options.columns})


def no_table_message(previews: list[Preview], known: Collection[str] = ()) -> str:
    """The error for a source in which no table was found. `known` are the names that another file has listed."""
    possible_headers = [(sheet, top, index) for sheet, top in previews for index in range(len(top))]
    if not possible_headers:
        return f"{previews[0].sheet.label}: is empty."
    sheet, top, index = max(possible_headers, key=lambda possible: _header_score(*possible))
    options, form = sheet.options, sheet.options.form
    header, below = top[index].cells, top[index + 1 :]
    location = f"{sheet.label}, row {top[index].number}"
    for wanted in options.columns.values():
        if folded(wanted) not in map(folded, header) and not by_position(sheet, top):
            seen = first_few((repr(shown(cell)) for cell in header if cell), MOST_HEADERS_SHOWN)
            return f"{location}: `columns` names '{wanted}', and the headers are {seen}.{spelling_hint(wanted, header)}"

    needed = [*form.names, " or ".join(form.values[:2])]  # A third, "value", only stands for either of these two.
    message = f"{location}: no header found that gives the {', '.join(filter(None, needed))}. {form.layout}".rstrip()
    sheet_option = {"sheet": sheet.title} if sheet.title and len(previews) > 1 else {}
    named = {column: at for column, wanted in options.columns.items() for at in _headed(header, wanted)}
    found = {column: at[0] for column, at in find_candidates(header, form, named).items() if len(at) == 1}
    positions = _only_choice(form, header, below, found, known)
    if positions is None:
        wanted_columns = [*form.names, *(() if found.keys() & set(form.values) else form.values[:1])]
        blanks = {column: shown(header[found[column]]) if column in found else BLANK for column in wanted_columns}
        return message + table_and_blanks(sheet, top[index], below, blanks, **sheet_option)
    header_is_data = any(is_number(header[at]) for column, at in positions.items() if column not in form.names)
    columns = {column: at + 1 if header_is_data else shown(header[at]) for column, at in positions.items()}
    if form.shape == "links":
        source, target = (sample_of(below, positions[column])[0] for column in form.names)
        message += f" With the line below, '{source}' loses if '{target}' fails, so swap the two if need be."
    return f"{message} Name the columns in the config:{options.paste(**sheet_option, columns=columns)}"


def _headed(header: list[str], wanted: str) -> list[int]:
    return [at for at, cell in enumerate(header) if folded(cell) == folded(wanted)][:1]


class _HeaderScore(NamedTuple):
    """How much a row looks like a header. Scores are compared field by field, and the highest wins."""

    is_delimited: bool  # Something other than spaces splits the row into columns.
    width: int
    earliness: int


def _header_score(sheet: Sheet, top: list[Row], index: int) -> _HeaderScore:
    """Favour the first row of a table that is about as wide as it, under the delimiter that gives most columns."""
    has_no_data_below = index > 0 and index == len(top) - 1
    width = 0 if has_no_data_below else min(count_filled(row.cells) for row in top[index : index + 2])
    widest = max(count_filled(row.cells) for row in top)
    if width > 1 and 2 * width >= widest:
        width = widest  # The rows of a header may have gaps, where the rows of figures have none.
    is_spaced = sheet.delimiter == " "
    lengths = {len(row.cells) for row in top[index : index + _ROWS_OF_EQUAL_LENGTH]}
    if is_spaced and (len(lengths) > 1 or width < _FEWEST_SPACED_COLUMNS):
        width = 0
    return _HeaderScore(is_delimited=width > 1 and not is_spaced, width=width, earliness=-index)


def _only_choice(
    form: Form, header: list[str], below: list[Row], found: dict[str, int], known: Collection[str]
) -> dict[str, int] | None:
    """The positions of the columns, from left to right, if those that were not `found` can only be in one place."""
    free = {at: sample_of(below, at) for at, cell in enumerate(header) if cell and at not in found.values()}
    free = {at: cells for at, cells in free.items() if cells and not _holds_dates(header[at], cells)}
    numeric = [at for at, cells in free.items() if all(map(is_number, cells))]
    missing = [column for column in form.names if column not in found]
    needs_value = bool(form.values) and found.keys().isdisjoint(form.values)
    names = [at for at in free if not any(map(is_number, free[at]))]
    if len(names) > len(missing):
        varying = [at for at in names if len(set(free[at])) > 1]
        # A column with one value throughout is a remark, unless it stands beside the names and one is missing.
        names = [at for at in names if at in varying or (len(varying) < len(missing) and {at - 1, at + 1} & {*varying})]
    elif (
        form.shape == "links" and len(names) < len(missing) and len(free) == len(missing) + needs_value
    ):  # The names may be numbers.
        names = [at for at in free if at in names or all(map(str.isdecimal, free[at]))][: len(missing)]
    values = [at for at in numeric if at not in names and header[at] not in known and not is_id(header[at])]
    if form.shape == "panel" or len(names) != len(missing) or (needs_value and len(values) != 1):
        return None
    positions = found | dict(zip(missing, names))
    listed_columns = form.names if form.shape == "links" else form.names[:1]
    if known and any(set(known).isdisjoint(sample_of(below, positions[column])) for column in listed_columns):
        return None
    if needs_value:
        label = header[values[0]]
        if _OTHER_FIGURES.intersection(words(label)) or (form.in_money and is_ratio(label)):
            return None
        positions[form.values[-1]] = values[0]
    if "value" in positions:  # Holdings are shares or amounts, so say which of the two a plain "value" is.
        at = positions.pop("value")
        is_amount = any((parse(cell, ".") or 0) > 1 for cell in sample_of(below, at)) and not is_percent(header[at])
        positions.setdefault("amount" if is_amount else "fraction", at)
    has_rows = all(sample_of(below, at) for at in positions.values())
    return dict(sorted(positions.items(), key=lambda item: item[1])) if has_rows else None


def _holds_dates(header: str, cells: list[str]) -> bool:
    """Amounts such as 2000 look like years, so a column of numbers must also have only one value."""
    is_one_or_text = len(set(cells)) == 1 < len(cells) or not any(map(is_number, cells))
    return is_period_header(header) or (
        is_one_or_text and all(is_period(cell) or _MONTH_NAME.search(cell) for cell in cells)
    )
