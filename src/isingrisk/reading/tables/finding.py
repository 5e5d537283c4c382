"""Find the table in a source: its sheet, its header, and the rows that hold data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice

from isingrisk.errors import InputError, first_few, refuse
from isingrisk.network.base import MOST_INSTITUTIONS, MOST_LINKS
from isingrisk.reading.tables import axes, columns, reshape
from isingrisk.reading.tables.asking import no_table_message
from isingrisk.reading.tables.axes import HEADER_WITHIN, Heading
from isingrisk.reading.tables.cells import Preview, Row, Sheet, cells_at, count_filled, folded, width_of
from isingrisk.reading.tables.form import Form, is_percent, squeeze
from isingrisk.reading.tables.grids import sheets
from isingrisk.reading.tables.numbers import is_number
from isingrisk.reading.tables.options import Options, Source, options_of
from isingrisk.reading.tables.selection import selected_rows, without_ignored
from isingrisk.reading.tables.table import Surroundings, Table, aligned, drop_notes, unit_of_rows, with_units_row
from isingrisk.reading.tables.units import Unit, unit_in_titles, unit_of

_IN_PERCENT = re.compile(r"(\bin |[(\[,] ?)(%|per ?cent\b)", re.IGNORECASE)
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ROWS_TO_DETECT_NUMBERING = 5  # A first column that counts from 1 over this many rows holds row numbers.


@dataclass(frozen=True)
class _Match:
    """A row that may be the header. `score` grows with the columns that it names, and is 0 for a matrix."""

    sheet: Sheet
    score: int
    heading: Heading
    candidates: columns.Candidates = field(default_factory=dict)
    square: list[Row] | None = None  # For a matrix that had no names: its header and rows, with names added.


def first_rows(options: Options) -> list[Preview]:
    return [Preview(sheet, list(islice(sheet.rows(), 2 * HEADER_WITHIN))) for sheet in sheets(options)]


def find_table(previews: list[Preview], known: Sequence[str], across: Collection[str]) -> Table:
    """Read the table under the likeliest header.

    `known` are the names that another file has listed, and `across` are those expected over a matrix's columns.
    """
    form = previews[0].sheet.options.form
    unspaced = [preview for preview in previews if preview.sheet.delimiter != " "]
    spaced = [preview for preview in previews if preview.sheet.delimiter == " "]
    matches = [match for sheet, top in unspaced for match in _matches(sheet, top, known, across)]
    if form.shape == "listing" and form.in_money and not any(map(_has_figures, matches)):
        reshaped = [table for sheet, top in unspaced if (table := reshape.listing_in(sheet, top))]
        refuse_several_sheets([table.sheet for table in reshaped])
        if reshaped:
            return reshaped[0]
    if not matches:
        matches = [match for sheet, top in spaced for match in _matches(sheet, top, known, across)]
        # Splitting at spaces could cut up a listing that has only names, so a listing must show figures too.
        matches = [match for match in matches if form.may_be_matrix or _has_figures(match)]
    if not matches:
        raise InputError(no_table_message(previews if form.may_be_matrix else unspaced, known))
    best = max(matches, key=lambda match: (match.score, -match.heading.at))
    options = best.sheet.options
    rivals = [match.sheet for match in matches if match.score == best.score or form.shape == "links"]
    refuse_several_sheets([best.sheet, *rivals])
    if best.sheet.title and options.get("sheet") is None:
        best.sheet.notice(f"this sheet is read as the {form.name}.")
    top = next(preview.top for preview in previews if preview.sheet is best.sheet)
    table = _read_list(best, top, known) if best.score else _read_matrix(best, top, known)
    best.sheet.notice_hidden(table.rows)
    return table


def refuse_several_sheets(found: list[Sheet]) -> None:
    if len(labels := {sheet.label for sheet in found}) > 1:
        options = found[0].options
        titles = list(dict.fromkeys(sheet.title for sheet in found))
        line = "".join(options.paste(sheet=title) for title in titles[: columns.MOST_CHOICES])
        raise InputError(f"{' and '.join(sorted(labels))} could each be the {options.form.name}. Choose one:{line}")


def _has_figures(match: _Match) -> bool:
    form = match.sheet.options.form
    return any(form.is_figure(column) and column not in columns.LONG_KEYS for column in match.candidates)


def _matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    form = sheet.options.form
    found: list[_Match] = []
    positional = columns.by_position(sheet, top)
    for at, (_, cells) in enumerate(top[:HEADER_WITHIN]):
        named = columns.named_positions(sheet, cells, positional)
        if named is None or (positional and found):
            continue
        candidates = columns.find_candidates(cells, form, named)
        if positional and cells[0].startswith(("#", "%")):
            continue  # Network archives start their comment lines like this.
        named_figures = [position for column, position in named.items() if column not in form.names]
        if positional and any(is_number(cells[position]) for position in named_figures):
            blank_heading = Heading(at - 1, [""] * len(cells), side=0)  # The file has no header, and this row is data.
            found.append(_Match(sheet, len(named), blank_heading, columns.find_candidates([], form, named)))
        elif form.suffices(candidates) and not _is_data(form, cells, candidates, top):
            score = 2 * len(candidates)
            if not named and not form.column_of(cells[candidates[form.key_column][0]]):
                score -= 1  # A column of names that was only inferred counts half.
            found.append(_Match(sheet, score, Heading(at, cells, side=0), candidates))
    if found or not form.may_be_matrix or sheet.options.columns:
        return found
    return _matrix_matches(sheet, top, known, across)


def _is_data(form: Form, cells: list[str], candidates: columns.Candidates, top: list[Row]) -> bool:
    """Whether an apparent header is a row in long format, such as 'Alder Bank, Total assets, 2000'."""
    figures = [positions[0] for column, positions in candidates.items() if form.is_figure(column)]
    if not (form.shape == "listing" and form.in_money and len(figures) == 1):
        return False
    (position,) = figures
    if any(map(is_number, cells_at(top, position))):
        return False
    table_rows = [row for row in top if count_filled(row.cells) > 1]
    items = {form.column_of(cell) for cell in cells_at(table_rows, position)}
    number_follows = any(map(is_number, cells[position + 1 :]))
    return number_follows or sum(map(form.is_figure, items)) > 1


def _matrix_matches(sheet: Sheet, top: list[Row], known: Sequence[str], across: Collection[str]) -> list[_Match]:
    links = sheet.options.form.shape == "links"
    if links or across:
        heading = axes.find_heading(top, known, across)
    else:  # The listed names go down the side, or else across the top.
        heading = axes.heading_over_names(top, known) or (axes.find_heading(top, (), known) if known else None)
    if not links:
        return [_Match(sheet, 0, heading)] if heading else []
    starts_with_zero = heading and re.fullmatch(r"0([.,]0*)?", heading.cells[heading.side])
    if heading and not starts_with_zero:
        return [_Match(sheet, 0, heading)]
    widest = max((len(cells) for _, cells in top), default=0)
    rows = list(islice(sheet.rows(), min(widest, MOST_INSTITUTIONS) + 2 * HEADER_WITHIN))
    start = axes.square_without_names(sheet, rows)
    fits_known_names = start is not None and len(known) == len(rows) - start.row
    if heading and not fits_known_names and _may_be_codes(heading):
        sheet.stop(
            top[heading.at].number,
            "the matrix starts with a number, and its first row and column could be names or values. "
            "Clear the corner if they are names, and otherwise give an institutions file with a name for each row.",
        )
    if start is None:
        return []
    square = axes.named_square(sheet, rows, start, known)
    if not square:
        return []
    return [_Match(sheet, 0, Heading(max(start.row - 1, 0), square[0].cells, side=0), square=square)]


def _may_be_codes(heading: Heading) -> bool:
    labels = heading.cells[heading.side : width_of(heading.cells)]
    return len(set(labels)) == len(labels) and all(label.isdecimal() for label in labels[1:])


def _no_rows(sheet: Sheet) -> str:
    return f"there are no rows under the header. Fill them in, or leave `{sheet.options.form.key}` out of the settings."


def _body(match: _Match, header_row: int, header: list[str], most: int) -> list[Row]:
    below = match.square[1:] if match.square else islice(match.sheet.rows(), match.heading.at + 1, None)
    return selected_rows(match.sheet, header_row, header, below, most)


def titles_say_percent(sheet: Sheet, above: list[Row]) -> bool:
    if not sheet.options.form.shares:
        return False
    if _IN_PERCENT.search(" ".join(cell for _, cells in above for cell in cells)):
        sheet.notice("read the shares as percentages, as the title says.")
        return True
    return any(map(is_percent, sheet.options.columns))


def _has_unheaded_row_numbers(header: list[str], below: list[Row]) -> bool:
    """Whether the rows start with a number for which the header has no cell, as R's write.table makes them."""
    sample = [row.cells for row in below[:_ROWS_TO_DETECT_NUMBERING]]
    have_extra_cell = all(len(cells) == len(header) + 1 and cells[-1] for cells in sample)
    return bool(sample) and have_extra_cell and all(cells[0] == str(number) for number, cells in enumerate(sample, 1))


def _repeats_header(cells: list[str], header: list[str], positions: list[int]) -> bool:
    return all(header[at] and at < len(cells) and cells[at] == header[at] for at in positions)


def _refuse_other_delimiter(sheet: Sheet, header_row: int, header: list[str], rows: list[Row]) -> None:
    """Rows that the header's delimiter does not split would each be read as one name."""
    if sheet.delimiter and width_of(header) > 1 and rows and all(len(row.cells) == 1 for row in rows):
        for mark, name in _DELIMITERS.items():
            if mark in rows[0].cells[0] and any(map(is_number, rows[0].cells[0].split(mark)[1:])):
                cause = f"the header is separated by {_DELIMITERS[sheet.delimiter]}, and the rows by {name}"
                sheet.stop(header_row, f"{cause}, as in '{rows[0].cells[0][:60]}'. Use one of the two throughout.")


def _read_list(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    sheet, at, form = match.sheet, match.heading.at, match.sheet.options.form
    header_row, header = top[max(at, 0)].number, list(match.heading.cells)
    if not any(header):
        header = [f"column {number + 1}" for number in range(width_of(top[at + 1].cells))]
    candidates = match.candidates
    if sheet.delimiter and _has_unheaded_row_numbers(header, top[at + 1 :]):
        header = ["", *header]
        candidates = {column: [position + 1 for position in found] for column, found in candidates.items()}
    rows = _body(match, header_row, header, MOST_INSTITUTIONS if form.shape == "listing" else MOST_LINKS)
    _refuse_other_delimiter(sheet, header_row, header, rows)
    written, header = header, with_units_row(sheet, header, rows)
    if header != written:  # A row of units was merged into the header, and a % can change what a column means.
        named = {column: candidates[column][0] for column in columns.named_columns(sheet)}
        again = columns.find_candidates(header, form, named)
        candidates = again if form.suffices(again) else candidates
    candidates = columns.without_ignored_headers(sheet, written, candidates)
    chosen = columns.choose_columns(sheet, header_row, header, candidates, rows, set(known))
    names = [chosen[column] for column in form.names]
    rows = [row for row in rows if not _repeats_header(row.cells, header, names)]
    drop_notes(sheet, rows, len(chosen))
    if not rows:
        sheet.stop(header_row, _no_rows(sheet))
    rows = aligned(sheet, header, without_ignored(sheet, written, rows, names), ragged=True)
    above = top[: max(at, 0)]
    unit, factors = unit_of_rows(sheet, header, rows)
    unit = unit_in_titles([*(cell for _, cells in above for cell in cells), header[names[0]]]) | unit
    return Table(
        sheet, header_row, header, chosen, rows, titles_say_percent(sheet, above), unit, factors, rivals=candidates
    )


def _unit_of_columns(sheet: Sheet, row: int, labels: list[str]) -> Unit:
    """The unit that a matrix's column labels state in brackets, as in 'Bonds (EUR m)'."""
    stated = {unit for label in labels if (unit := unit_of(" ".join(re.findall(r"[(\[].*?[)\]]", label)))).power}
    if len(stated) > 1:
        sheet.stop(row, f"the units differ between the columns: {first_few(sorted(map(str, stated)))}. Use one unit.")
    return stated.pop() if stated else Unit()


def _read_matrix(match: _Match, top: list[Row], known: Sequence[str]) -> Table:
    """Read a matrix into a table whose first column has the names of the rows."""
    sheet, heading = match.sheet, match.heading
    header_row, header = top[heading.at].number, list(heading.cells)
    rows = _body(match, header_row, header, MOST_INSTITUTIONS)
    drop_notes(sheet, rows, columns=0)
    if not rows:
        sheet.stop(header_row, _no_rows(sheet))
    around = Surroundings(top[: heading.at], list(header), heading.side, rows[0].cells)
    if width_of(rows[0].cells) == heading.side + 1 and rows[0].cells[heading.side] not in header:
        caption = rows[0].cells[heading.side]  # pandas writes the name of the index on a row of its own
        if sheet.options.form.column_of(caption):
            around = Surroundings(above=[], header=[caption], side=0, first_row=[])
            del rows[0]
    rows = aligned(sheet, header, without_ignored(sheet, header, rows, [heading.side]), ragged=False)
    unwanted = {folded(name) for name in (*sheet.options.ignore, *sheet.options.where)}
    kept = [at for at in range(heading.side + 1, len(header)) if folded(header[at]) not in unwanted]
    header = [header[at] for at in (heading.side, *kept)]
    rows = [Row(row, [cells[at] for at in (heading.side, *kept)]) for row, cells in rows]
    if sheet.options.form.shape == "links":
        header[1:] = axes.spelt_as({cells[0] for _, cells in rows} | set(known), header[1:])
        if header[1:] == [cells[0] for _, cells in rows]:
            header[1:] = axes.names_in_order(sheet, header_row, header[1:], known)
            rows = [Row(row, [name, *cells[1:]]) for name, (row, cells) in zip(header[1:], rows)]
    above = top[: heading.at]
    if sheet.options.form.shape == "entries" and above and count_filled(above[-1].cells) > count_filled(header) > 1:
        sheet.doubt(f"row {header_row} is read as the header, and the row above it is not used.", "header")
    unit = unit_in_titles([*(cell for _, cells in above for cell in cells), header[0]])
    if sheet.options.form.in_money:
        unit |= _unit_of_columns(sheet, header_row, header[1:])
    return Table(sheet, header_row, header, {}, rows, titles_say_percent(sheet, above), unit, around=around)


class Files:
    """Reads a network's tables and collects their problems. `forms` are the kinds that a workbook may hold."""

    def __init__(self, forms: Collection[Form]) -> None:
        self._forms = forms
        self._tables: list[Table] = []
        self._passed_over: list[tuple[Table, list[Sheet]]] = []

    def table(self, source: Source, form: Form, *keys: Sequence[str], across: Collection[str] = ()) -> Table:
        """`keys` are the names that another file has listed, and then any ids by which this one may know them."""
        try:
            previews = first_rows(options_of(source, form))
            cells = Counter(cell for _, top in previews for _, cells in top for cell in cells)
            known = max(keys, key=lambda names: sum(cells[name] for name in names), default=())
            table = find_table(previews, known, across)
        except InputError as error:
            refuse([*self._messages(), str(error)])
        self._tables.append(table)
        others = [other for other in previews if other.sheet.title and other.sheet is not table.sheet]
        self._passed_over.append((table, [other.sheet for other in others if _could_be(table, other, self._forms)]))
        return table

    def add(self, table: Table) -> None:
        """Keep a table that was found in another way, so that its problems are reported with the others."""
        self._tables.append(table)

    def refuse_problems(self) -> None:
        """Raise the problems of all tables. Doubt about which sheet is meant comes first, as it may cause the rest."""
        read = {table.sheet.label for table in self._tables}
        for table, others in self._passed_over:
            if unread := [f"'{sheet.title}'" for sheet in others if sheet.label not in read]:
                options = table.sheet.options
                line = options.paste(sheet=table.sheet.title)
                raise InputError(
                    f"{table.sheet.label}: has the headers of the {options.form.name}, but the sheet "
                    f"{first_few(unread)} could be that table under other headers. Say which is meant:{line}"
                )
        refuse(self._messages())

    def _messages(self) -> list[str]:
        return [message for table in self._tables for message in table.sheet.messages()]


def _has_header_of(forms: Collection[Form], top: list[Row]) -> bool:
    return any(form.suffices(columns.find_candidates(cells, form, {})) for _, cells in top for form in forms)


def _could_be(table: Table, other: Preview, forms: Collection[Form]) -> bool:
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
        names = set(table.cells(form.key_column))
        rows_with_one_name = [cells for cells in data if len(names & set(cells)) == 1]
        if len(rows_with_one_name) > len(data) / 2:
            return True
        return form.shape == "listing" and bool(data) and _has_header_of([form], top)
    wide = [cells for cells in data if len(cells) > 2]
    if not wide:
        return False
    sources, targets = {cells[0] for cells in wide}, {cells[1] for cells in wide}
    listing_forms = [each for each in forms if each.shape == "listing"]
    return bool(sources & targets) or not _has_header_of(listing_forms, top)
