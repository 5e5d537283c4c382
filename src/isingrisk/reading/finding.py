"""Find the table in a source: its sheet, its header, and the rows that hold data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from isingrisk.errors import InputError, some
from isingrisk.network.limits import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.reading import axes, columns, headers
from isingrisk.reading.axes import HEADER_WITHIN, Heading
from isingrisk.reading.cells import Row, Sheet, folded, width_of
from isingrisk.reading.grids import sheets
from isingrisk.reading.numbers import is_number
from isingrisk.reading.options import Options
from isingrisk.reading.selection import rows_where, without_ignored
from isingrisk.reading.tables import Table, aligned, drop_notes, one_currency

_IN_PERCENT = re.compile(r"(\bin |[(\[,] ?)(%|per ?cent\b)", re.IGNORECASE)
Top = tuple[Sheet, list[Row]]  # a sheet and its first rows


@dataclass(frozen=True)
class _Match:
    """A row that may be the header. `score` counts the columns that it names, and is 0 for a matrix."""

    sheet: Sheet
    score: int
    heading: Heading
    places: dict[str, list[int]] = field(default_factory=dict)
    square: list[Row] | None = None  # a matrix that lacked names, with them


def first_rows(options: Options) -> list[Top]:
    tops = [(sheet, list(islice(sheet.rows(), 2 * HEADER_WITHIN))) for sheet in sheets(options)]
    if options.kind not in headers.MATRICES:  # names have spaces in them, and may be a listing's only column
        tops = [(sheet, top) for sheet, top in tops if sheet.delimiter != " "]
    return tops


def find_table(tops: list[Top], known: Sequence[str], across: Collection[str]) -> Table:
    """`known` are the institutions that another file has listed, and `across` the assets."""
    matches = [match for sheet, top in tops if sheet.delimiter != " " for match in _matches(sheet, top, known, across)]
    if not matches:
        matches = [
            match for sheet, top in tops if sheet.delimiter == " " for match in _matches(sheet, top, known, across)
        ]
    if not matches:
        raise InputError(columns.question(tops))
    best = max(matches, key=lambda match: (match.score, -match.heading.at))
    options = best.sheet.options
    rivals = {match.sheet.label for match in matches if match.score == best.score or options.kind in headers.LINKS}
    if len(rivals) > 1:
        line = options.paste(sheet=best.sheet.title)
        raise InputError(f"{' and '.join(sorted(rivals))} could each be the {options.kind}. Choose one:{line}")
    if best.sheet.title and options.get("sheet") is None:
        best.sheet.notice(f"this sheet is read as the {options.kind}.")
    top = next(top for sheet, top in tops if sheet is best.sheet)
    table = _list(best, top, known) if best.score else _matrix(best, top, known)
    if hidden := sorted(best.sheet.hidden() & {row for row, _ in table.rows}):
        best.sheet.notice(
            f"row {some(map(str, hidden))} is hidden, by a filter or by hand, and was read all the same. "
            "To leave rows out, delete them or set `where`."
        )
    return table


def _matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    kind = sheet.options.kind
    found: list[_Match] = []
    positional = columns.by_position(sheet, top)
    for at, (_, cells) in enumerate(top[:HEADER_WITHIN]):
        named = columns.places_named(sheet, cells, positional)
        if named is None or (positional and found):
            continue
        places = columns.candidates(cells, kind, named)
        if positional and cells[0].startswith(("#", "%")):
            continue  # a comment, as network archives write them
        if positional and any(is_number(cells[k]) for name, k in named.items() if name not in headers.NAME_COLUMNS):
            found.append(
                _Match(sheet, len(named), Heading(at - 1, [""] * len(cells), 0), columns.candidates([], kind, named))
            )
        elif columns.suffices(places, kind):
            guessed = "institution" in places and not (
                named or headers.column_of(cells[places["institution"][0]], kind)
            )
            found.append(_Match(sheet, 2 * len(places) - guessed, Heading(at, cells, 0), places))
    if found or kind not in headers.MATRICES or sheet.options.columns:
        return found
    return _matrix_matches(sheet, top, known, across)


def _matrix_matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    kind = sheet.options.kind
    heading = axes.heading_over_names(top, known) if kind == "bank assets" else axes.find_heading(top, known, across)
    if kind not in headers.LINKS:
        return [_Match(sheet, 0, heading)] if heading else []
    starts_with_zero = heading and re.fullmatch(r"0([.,]0*)?", heading.cells[heading.side])
    if heading and not starts_with_zero:
        return [_Match(sheet, 0, heading)]
    widest = max((len(cells) for _, cells in top), default=0)
    rows = list(islice(sheet.rows(), min(widest, MOST_INSTITUTIONS) + 2 * HEADER_WITHIN))
    start = axes.square_without_names(sheet, rows)
    if heading and not (start and len(known) == len(rows) - start[0]) and _may_be_codes(heading):
        sheet.stop(
            top[heading.at][0],
            "the matrix starts with a number, and its first row and column could be names or values. "
            "Clear the corner if they are names, and otherwise give an institutions file with a name for each row.",
        )
    square = start and axes.named_square(sheet, rows, *start, known)
    return [_Match(sheet, 0, Heading(max(start[0] - 1, 0), square[0][1], 0), square=square)] if start and square else []


def _may_be_codes(heading: Heading) -> bool:
    labels = heading.cells[heading.side : width_of(heading.cells)]
    return len(set(labels)) == len(labels) and all(label.isdecimal() for label in labels[1:])


def _body(match: _Match, header_row: int, header: list[str], most: int) -> list[Row]:
    """The rows under the header that `where` selects."""
    sheet = match.sheet
    below = match.square[1:] if match.square else islice(sheet.rows(), match.heading.at + 1, None)
    rows = list(islice(rows_where(sheet, header_row, header, below), most + HEADER_WITHIN))
    if len(rows) == most + HEADER_WITHIN:
        raise InputError(f"{sheet.label}: has more than {most:,} rows, which is the limit for {sheet.options.kind}.")
    return rows


def _in_percent(sheet: Sheet, above: list[Row]) -> bool:
    if sheet.options.kind not in ("holdings", "assets"):
        return False
    if _IN_PERCENT.search(" ".join(cell for _, cells in above for cell in cells)):
        sheet.notice("read the shares as percentages, as the title says.")
        return True
    return any(map(headers.is_percent, sheet.options.columns))


def _unit_in_titles(above: list[Row]) -> dict[str, str]:
    return headers.unit_in_title(" ".join(cell for _, cells in above for cell in cells))


def _list(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    sheet, at = match.sheet, match.heading.at
    header_row, header = top[max(at, 0)][0], list(match.heading.cells)
    if not any(header):
        header = [f"column {number + 1}" for number in range(width_of(top[at + 1][1]))]
    following = [cells for _, cells in top[at + 1 : at + 6]]
    short = sheet.delimiter and following and all(len(cells) == len(header) + 1 and cells[-1] for cells in following)
    if short and [cells[0] for cells in following] == [str(number + 1) for number in range(len(following))]:
        header = ["", *header]  # R's write.table numbers the rows, and gives that column no header
        places = {column: [k + 1 for k in found] for column, found in match.places.items()}
    else:
        places = match.places
    ignored = set(map(folded, sheet.options.ignore))
    kept = {column: [k for k in found if folded(header[k]) not in ignored] for column, found in places.items()}
    kept = {column: found for column, found in kept.items() if found}
    places = kept if columns.suffices(kept, sheet.options.kind) else places
    rows = _body(match, header_row, header, MOST_INSTITUTIONS if sheet.options.kind in headers.LISTS else MOST_LINKS)
    chosen = columns.choose_columns(sheet, header_row, header, places, rows, set(known))
    names = [k for column, k in chosen.items() if column in headers.NAME_COLUMNS]
    rows = [
        (row, cells) for row, cells in rows if not all(header[k] and cells[k : k + 1] == [header[k]] for k in names)
    ]
    drop_notes(sheet, rows, len(chosen))
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    rows = aligned(sheet, header, without_ignored(sheet, header, rows, names), ragged=True)
    above = top[: max(at, 0)]
    unit = _unit_in_titles(above) | one_currency(sheet, header, rows)
    return Table(sheet, header_row, header, chosen, rows, _in_percent(sheet, above), unit)


def _matrix(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    """The table's first column is then the one with the names."""
    sheet, heading = match.sheet, match.heading
    header_row, header = top[heading.at][0], list(heading.cells)
    rows = _body(match, header_row, header, MOST_INSTITUTIONS)
    drop_notes(sheet, rows, 0)
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    sign = axes.sign_of_holders_across(
        top[: heading.at], header, heading.side, rows[0][1], sheet.options.kind == "exposures"
    )
    if width_of(rows[0][1]) == heading.side + 1 and rows[0][1][heading.side] not in header:
        caption = rows[0][1][heading.side]  # pandas writes the name of the index on a row of its own
        if headers.column_of(caption, sheet.options.kind):
            sign = axes.sign_of_holders_across([], [caption], 0, [])
            del rows[0]
    rows = aligned(sheet, header, without_ignored(sheet, header, rows, [heading.side]), ragged=False)
    unwanted = {folded(name) for name in (*sheet.options.ignore, *sheet.options.where)}
    kept = [at for at in range(heading.side + 1, len(header)) if folded(header[at]) not in unwanted]
    header = [header[at] for at in (heading.side, *kept)]
    rows = [(row, [cells[at] for at in (heading.side, *kept)]) for row, cells in rows]
    if sheet.options.kind in headers.LINKS:
        header[1:] = axes.spelt_as({cells[0] for _, cells in rows} | set(known), header[1:])
        if header[1:] == [cells[0] for _, cells in rows]:
            header[1:] = axes.names_in_order(sheet, header_row, header[1:], known)
            rows = [(row, [name, *cells[1:]]) for name, (row, cells) in zip(header[1:], rows)]
    above = top[: heading.at]
    unit = _unit_in_titles([*above, (header_row, header[:1])])
    return Table(sheet, header_row, header, {}, rows, _in_percent(sheet, above), unit, sign)
