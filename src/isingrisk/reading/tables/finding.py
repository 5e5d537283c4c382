"""Find the table in a source: its sheet, its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from isingrisk.errors import InputError, refuse, some
from isingrisk.network.base import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.reading.tables import axes, columns, reshape
from isingrisk.reading.tables.axes import HEADER_WITHIN, Heading
from isingrisk.reading.tables.cells import Row, Sheet, folded, width_of
from isingrisk.reading.tables.form import Form, is_percent, squeeze
from isingrisk.reading.tables.grids import sheets
from isingrisk.reading.tables.numbers import is_number
from isingrisk.reading.tables.options import Options, Source, options_of
from isingrisk.reading.tables.selection import selected_rows, without_ignored
from isingrisk.reading.tables.table import Surroundings, Table, aligned, drop_notes, unit_of_rows, with_units_row
from isingrisk.reading.tables.units import Unit, unit_in_titles, unit_of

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
    return [(sheet, list(islice(sheet.rows(), 2 * HEADER_WITHIN))) for sheet in sheets(options)]


def find_table(tops: list[Top], known: Sequence[str], across: Collection[str]) -> Table:
    """`known` are the names that another file has listed, and `across` those for the columns of a matrix."""
    form = tops[0][0].options.form
    unspaced = [(sheet, top) for sheet, top in tops if sheet.delimiter != " "]
    matches = [match for sheet, top in unspaced for match in _matches(sheet, top, known, across)]
    if form.shape == "listing" and form.in_money and not any(map(_has_figures, matches)):
        reshaped = [table for sheet, top in unspaced if (table := reshape.listing_in(sheet, top))]
        _refuse_rivals([table.sheet for table in reshaped])
        if reshaped:
            return reshaped[0]
    if not matches:
        spaced = (
            match for sheet, top in tops if sheet.delimiter == " " for match in _matches(sheet, top, known, across)
        )
        # Names have spaces in them, and may be a listing's only column.
        matches = [match for match in spaced if form.may_be_matrix or _has_figures(match)]
    if not matches:
        raise InputError(columns.question(tops if form.may_be_matrix else unspaced))
    best = max(matches, key=lambda match: (match.score, -match.heading.at))
    options = best.sheet.options
    rivals = [match.sheet for match in matches if match.score == best.score or form.shape == "links"]
    _refuse_rivals([best.sheet, *rivals])
    if best.sheet.title and options.get("sheet") is None:
        best.sheet.notice(f"this sheet is read as the {form.name}.")
    top = next(top for sheet, top in tops if sheet is best.sheet)
    table = _list(best, top, known) if best.score else _matrix(best, top, known)
    if hidden := sorted(best.sheet.hidden() & {row for row, _ in table.rows}):
        best.sheet.notice(
            f"row {some(map(str, hidden))} is hidden, by a filter or by hand, and was read all the same. "
            "To leave rows out, delete them or set `where`."
        )
    return table


def _refuse_rivals(found: list[Sheet]) -> None:
    if len(labels := {sheet.label for sheet in found}) > 1:
        options = found[0].options
        line = options.paste(sheet=found[0].title)
        raise InputError(f"{' and '.join(sorted(labels))} could each be the {options.form.name}. Choose one:{line}")


def _has_figures(match: _Match) -> bool:
    form = match.sheet.options.form
    return any(form.is_figure(column) and column not in columns.LONG_KEYS for column in match.places)


def _matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    form = sheet.options.form
    found: list[_Match] = []
    positional = columns.by_position(sheet, top)
    for at, (_, cells) in enumerate(top[:HEADER_WITHIN]):
        named = columns.places_named(sheet, cells, positional)
        if named is None or (positional and found):
            continue
        places = columns.candidates(cells, form, named)
        if positional and cells[0].startswith(("#", "%")):
            continue  # a comment, as network archives write them
        if positional and any(is_number(cells[k]) for name, k in named.items() if name not in form.names):
            headless = Heading(at - 1, [""] * len(cells), 0)
            found.append(_Match(sheet, len(named), headless, columns.candidates([], form, named)))
        elif form.suffices(places) and not _is_data(form, cells, places, top):
            guessed = not (named or form.column_of(cells[places[form.names[0]][0]]))
            found.append(_Match(sheet, 2 * len(places) - guessed, Heading(at, cells, 0), places))
    if found or not form.may_be_matrix or sheet.options.columns:
        return found
    return _matrix_matches(sheet, top, known, across)


def _is_data(form: Form, cells: list[str], places: dict[str, list[int]], top: list[Row]) -> bool:
    """'Alder Bank, Total assets, 2000' is no header: a number follows the item, or other items share its column."""
    figures = [found[0] for column, found in places.items() if form.is_figure(column)]
    if not (form.shape == "listing" and form.in_money and len(figures) == 1):
        return False
    (at,) = figures
    items = {form.column_of(others[at]) for _, others in top if at < len(others) and sum(map(bool, others)) > 1}
    heads_numbers = any(is_number(others[at]) for _, others in top if at < len(others))
    return not heads_numbers and (any(map(is_number, cells[at + 1 :])) or sum(map(form.is_figure, items)) > 1)


def _matrix_matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    links = sheet.options.form.shape == "links"
    heading = axes.find_heading(top, known, across) if links or across else axes.heading_over_names(top, known)
    if not links:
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
    below = match.square[1:] if match.square else islice(match.sheet.rows(), match.heading.at + 1, None)
    return selected_rows(match.sheet, header_row, header, below, most)


def _in_percent(sheet: Sheet, above: list[Row]) -> bool:
    if not sheet.options.form.shares:
        return False
    if _IN_PERCENT.search(" ".join(cell for _, cells in above for cell in cells)):
        sheet.notice("read the shares as percentages, as the title says.")
        return True
    return any(map(is_percent, sheet.options.columns))


def _list(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    sheet, at, form = match.sheet, match.heading.at, match.sheet.options.form
    header_row, header = top[max(at, 0)][0], list(match.heading.cells)
    if not any(header):
        header = [f"column {number + 1}" for number in range(width_of(top[at + 1][1]))]
    places = match.places
    following = [cells for _, cells in top[at + 1 : at + 6]]
    short = sheet.delimiter and following and all(len(cells) == len(header) + 1 and cells[-1] for cells in following)
    if short and [cells[0] for cells in following] == [str(number + 1) for number in range(len(following))]:
        header = ["", *header]  # R's write.table numbers the rows, and gives that column no header
        places = {column: [k + 1 for k in found] for column, found in places.items()}
    rows = _body(match, header_row, header, MOST_INSTITUTIONS if form.shape == "listing" else MOST_LINKS)
    written, header = header, with_units_row(sheet, header, rows)
    if header != written:  # a unit of % changes what a column is
        named = {column: places[column][0] for column in columns.named_columns(sheet)}
        again = columns.candidates(header, form, named)
        places = again if form.suffices(again) else places
    places = columns.without_ignored_headers(sheet, written, places)
    chosen = columns.choose_columns(sheet, header_row, header, places, rows, set(known))
    names = [chosen[column] for column in form.names]
    rows = [
        (row, cells) for row, cells in rows if not all(header[k] and cells[k : k + 1] == [header[k]] for k in names)
    ]
    drop_notes(sheet, rows, len(chosen))
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    rows = aligned(sheet, header, without_ignored(sheet, written, rows, names), ragged=True)
    above = top[: max(at, 0)]
    unit, factors = unit_of_rows(sheet, header, rows)
    unit = unit_in_titles([*(cell for _, cells in above for cell in cells), header[names[0]]]) | unit
    return Table(sheet, header_row, header, chosen, rows, _in_percent(sheet, above), unit, factors, rivals=places)


def _unit_of_columns(sheet: Sheet, row: int, labels: list[str]) -> Unit:
    """Of a matrix whose labels state a scale in brackets."""
    stated = {unit for label in labels if (unit := unit_of(" ".join(re.findall(r"[(\[].*?[)\]]", label)))).power}
    if len(stated) > 1:
        sheet.stop(row, f"the units differ between the columns: {some(sorted(map(str, stated)))}. Use one unit.")
    return stated.pop() if stated else Unit()


def _matrix(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    """The table's first column is then the one with the names."""
    sheet, heading = match.sheet, match.heading
    header_row, header = top[heading.at][0], list(heading.cells)
    rows = _body(match, header_row, header, MOST_INSTITUTIONS)
    drop_notes(sheet, rows, 0)
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    around = Surroundings(top[: heading.at], list(header), heading.side, rows[0][1])
    if width_of(rows[0][1]) == heading.side + 1 and rows[0][1][heading.side] not in header:
        caption = rows[0][1][heading.side]  # pandas writes the name of the index on a row of its own
        if sheet.options.form.column_of(caption):
            around = Surroundings([], [caption], 0, [])
            del rows[0]
    rows = aligned(sheet, header, without_ignored(sheet, header, rows, [heading.side]), ragged=False)
    unwanted = {folded(name) for name in (*sheet.options.ignore, *sheet.options.where)}
    kept = [at for at in range(heading.side + 1, len(header)) if folded(header[at]) not in unwanted]
    header = [header[at] for at in (heading.side, *kept)]
    rows = [(row, [cells[at] for at in (heading.side, *kept)]) for row, cells in rows]
    if sheet.options.form.shape == "links":
        header[1:] = axes.spelt_as({cells[0] for _, cells in rows} | set(known), header[1:])
        if header[1:] == [cells[0] for _, cells in rows]:
            header[1:] = axes.names_in_order(sheet, header_row, header[1:], known)
            rows = [(row, [name, *cells[1:]]) for name, (row, cells) in zip(header[1:], rows)]
    above = top[: heading.at]
    unit = unit_in_titles([*(cell for _, cells in above for cell in cells), header[0]])
    if sheet.options.form.in_money:
        unit |= _unit_of_columns(sheet, header_row, header[1:])
    return Table(sheet, header_row, header, {}, rows, _in_percent(sheet, above), unit, around=around)


class Files:
    """`forms` are all the kinds of table that a workbook may hold."""

    def __init__(self, forms: Collection[Form]) -> None:
        self._forms = forms
        self._tables: list[Table] = []
        self._passed_over: list[tuple[Table, list[Sheet]]] = []

    def table(self, source: Source, form: Form, *keys: Sequence[str], across: Collection[str] = ()) -> Table:
        """`keys` are the names that another file has listed, and then any ids by which this one may know them."""
        try:
            tops = first_rows(options_of(source, form))
            cells = Counter(cell for _, top in tops for _, cells in top for cell in cells)
            known = max(keys, key=lambda names: sum(cells[name] for name in names), default=())
            table = find_table(tops, known, across)
        except InputError as error:
            refuse([*self._messages(), str(error)])
        self._tables.append(table)
        others = [(sheet, top) for sheet, top in tops if sheet.title and sheet is not table.sheet]
        self._passed_over.append((table, [other[0] for other in others if _could_be(table, other, self._forms)]))
        return table

    def refuse_problems(self) -> None:
        """Once every table is read. A doubt about the sheet comes alone, since the problems may be another sheet's."""
        read = {table.sheet.label for table in self._tables}
        for table, others in self._passed_over:
            if unread := [f"'{sheet.title}'" for sheet in others if sheet.label not in read]:
                options = table.sheet.options
                line = options.paste(sheet=table.sheet.title)
                raise InputError(
                    f"{table.sheet.label}: has the headers of the {options.form.name}, but the sheet {some(unread)} "
                    f"could be that table under other headers. Say which is meant:{line}"
                )
        refuse(self._messages())

    def _messages(self) -> list[str]:
        return [message for table in self._tables for message in table.sheet.messages()]


def _has_header_of(forms: Collection[Form], top: list[Row]) -> bool:
    return any(form.suffices(columns.candidates(cells, form, {})) for _, cells in top for form in forms)


def _could_be(table: Table, other: Top, forms: Collection[Form]) -> bool:
    """Whether a sheet has the shape of `table`, and neither its title nor its headers make it something else."""
    sheet, top = other
    form = sheet.options.form
    unlike = [each for each in forms if each.titles != form.titles]
    if any(squeeze(str(sheet.title)) in each.titles.split() for each in unlike):
        return False
    if _has_header_of([each for each in unlike if each.values], top):
        return False
    data = [[cell for cell in cells if cell] for _, cells in top if any(map(is_number, cells))]
    if not form.may_be_matrix:
        names = set(table.cells(form.names[0]))
        naming = [cells for cells in data if len(names & set(cells)) == 1]
        return 2 * len(naming) > len(data) or (form.shape == "listing" and bool(data) and _has_header_of([form], top))
    wide = [cells for cells in data if len(cells) > 2]
    linked = {cells[0] for cells in wide} & {cells[1] for cells in wide}
    return bool(wide) and (bool(linked) or not _has_header_of([each for each in forms if each.shape == "listing"], top))
