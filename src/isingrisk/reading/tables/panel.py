"""Tables with a figure for each name, subject and year, such as a bank's loss rate on an asset in 2026.

Each of the three may run down a column or across the top, and the year may be absent.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from isingrisk.errors import MOST_HINTS, InputError, first_few, spelling_hint
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.asking import no_table_message
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Preview, Row, Sheet, folded, shown, width_of
from isingrisk.reading.tables.finding import first_rows, refuse_several_sheets, titles_say_percent
from isingrisk.reading.tables.form import Form, is_id, is_percent, is_ratio, squeeze
from isingrisk.reading.tables.numbers import Column, is_number
from isingrisk.reading.tables.options import Source, options_of
from isingrisk.reading.tables.selection import ask_about_repeats, is_total, selected_rows, without_ignored
from isingrisk.reading.tables.table import Table, aligned, drop_notes, unit_of_rows, with_units_row
from isingrisk.reading.tables.units import UNIT_HEADERS, is_unit_word, unit_in_titles, unit_of, words

NO_YEAR = -1
_MOST_ROWS = 2_000_000  # These hold 10,000 banks with 40 assets over five years.
_YEAR = re.compile(r"(?i)(?<![a-z\d])(?:fy ?|x)?((?:19|20)\d\d)[ef]?(?![a-z\d])|(?<![a-z])(?:year|yr|y)[ _]?(\d\d?)\b")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_BASIS_POINTS = re.compile(r"(?i)(?<![a-z])(bps?|basis points?)\b")
_TITLE_IN_BASIS_POINTS = re.compile(r"(?i)(\bin |[(\[,] ?)(bps?|basis points)\b")
# Any other word in brackets, such as 'cumulative' or 'baseline', may change what the figures are.
_HARMLESS_WORDS = {"in", "adverse", "stress", "stressed", "projected", "annual", "yearly", "bp", "basis", "points"}
_SAMPLE = 50  # So many rows show what a column holds.


class Figures(NamedTuple):
    """What the header of a column of figures says of them. The rest stands in the rows."""

    name: str | None = None
    subject: str | None = None
    year: int = NO_YEAR


@dataclass(frozen=True)
class Vocabulary:
    """`names` maps each name or id that may stand in the table to its name. `subject_of` gives None for no subject."""

    form: Form
    names: Mapping[str, str]
    subject_of: Callable[[str], str | None]
    subjects: tuple[str, ...]  # These are offered in hints.

    def name_of(self, cell: str) -> str | None:
        return self.names.get(shown(cell), self.names.get(shown(cell).removesuffix(".0")))


@dataclass(frozen=True)
class Panel:
    """`frame` has a row for each figure: its `row`, `name`, `subject`, `year`, `value`, and `column` of the table."""

    table: Table
    frame: pd.DataFrame
    is_ratio: bool  # The table says that its figures are percentages or basis points, and they are now shares.


class _Header(NamedTuple):
    sheet: Sheet
    top: list[Row]
    at: int  # Its position in `top`.
    score: int


def read_panel(source: Source, vocabulary: Vocabulary) -> Panel:
    """Problems are left on the table's sheet."""
    header = _find_header(first_rows(options_of(source, vocabulary.form)), vocabulary)
    table, figures = _table(header, vocabulary)
    name_column, subject_column = vocabulary.form.names
    rows = np.array([row for row, _ in table.rows])
    keys = {
        "name": _labels(table, name_column, vocabulary.name_of),
        "subject": _labels(table, subject_column, vocabulary.subject_of),
        "year": _labels(table, "year", _year_in_cell),
    }
    _check_labels(table, rows, keys, vocabulary)
    is_kept = np.ones(len(rows), bool)
    for labels in keys.values():
        is_kept &= True if labels is None else pd.notna(labels.meaning)
    kept = np.flatnonzero(is_kept).tolist()
    values, in_ratio = _values(table, list(figures), kept, header.top[: header.at])
    parts = []
    for (column, stated), numbers in zip(figures.items(), values):
        said = {key: getattr(stated, key) if labels is None else labels.meaning[kept] for key, labels in keys.items()}
        parts.append(pd.DataFrame({"row": rows[kept], "value": numbers, "column": column, **said}))
    frame = pd.concat(parts, ignore_index=True).dropna(subset="value").astype({"year": int})
    _check_repeats(table, frame, vocabulary.form)
    return Panel(table, frame, in_ratio)


def _year_in(text: str) -> tuple[int, str]:
    """The one year that a header names, and the header without it."""
    found = list(_YEAR.finditer(text))
    if len(found) != 1:
        return NO_YEAR, text
    return int(found[0][1] or found[0][2]), _YEAR.sub("", text).replace("()", "").strip(" _-./:,")


def _year_in_cell(cell: str) -> int | None:
    text = shown(cell).removesuffix(".0")
    year = int(text) if text.isdecimal() and len(text) <= 2 else _year_in(text)[0]
    return None if year == NO_YEAR else year


def _figures_under(header: str, vocabulary: Vocabulary) -> Figures | None:
    """What a header says of its figures, or None if it heads none."""
    form = vocabulary.form
    if name := None if header.isdecimal() and _year_in(header)[0] != NO_YEAR else vocabulary.name_of(header):
        return Figures(name=name)
    if header in vocabulary.subjects:
        return Figures(subject=header)
    year, rest = _year_in(header)
    remarks = words(" ".join(_BRACKETS.findall(rest)))
    if "‰" in rest or not all(word in _HARMLESS_WORDS or is_unit_word(word) or is_ratio(word) for word in remarks):
        return None
    without_unit = _BRACKETS.sub("", rest).strip(" %")
    if subject := vocabulary.subject_of(rest) or (None if form.in_money else vocabulary.subject_of(without_unit)):
        return Figures(subject=subject, year=year)
    is_only_a_year = year != NO_YEAR and all(
        word.isdecimal() or is_unit_word(word) or is_ratio(word) for word in words(without_unit)
    )
    return Figures(year=year) if is_only_a_year or form.column_of(without_unit) in form.values else None


def _find_header(previews: list[Preview], vocabulary: Vocabulary) -> _Header:
    """The header is the first of the rows that name the most columns. A sheet's title settles a tie."""
    form, found = vocabulary.form, []
    for sheet, top in previews:
        named = set(map(folded, sheet.options.columns.values()))
        for at, (_, cells) in enumerate(top[:HEADER_WITHIN]):
            texts = [shown(cell) for cell in cells if cell]
            is_data = any(is_number(text) and _figures_under(text, vocabulary) is None for text in texts)
            has_figures = any(folded(text) in named or _figures_under(text, vocabulary) for text in texts)
            is_split_wrongly = sheet.delimiter == " " and any(mark in text for text in texts for mark in ",;\t")
            if has_figures and not is_data and not is_split_wrongly and width_of(cells) > 1:
                keys = {form.column_of(text) for text in texts} - {None}
                is_titled = squeeze(sheet.title or "") in form.titles.split()
                score = len(keys) + len(named & set(map(folded, texts))) + len(form.columns) * is_titled
                found.append(_Header(sheet, top, at, score - (sheet.delimiter == " ")))
    if not found:
        raise InputError(no_table_message(previews))
    best = max(found, key=lambda header: (header.score, -header.at))
    refuse_several_sheets([best.sheet, *(header.sheet for header in found if header.score == best.score)])
    if best.sheet.title and best.sheet.options.get("sheet") is None:
        best.sheet.notice(f"this sheet is read as the {form.name}.")
    return best


def _table(found: _Header, vocabulary: Vocabulary) -> tuple[Table, dict[str, Figures]]:
    """The table, whose `columns` are the keys and the columns of figures, and what each of the latter holds."""
    sheet, (header_row, cells) = found.sheet, found.top[found.at]
    written = [shown(cell) for cell in cells]
    rows = selected_rows(sheet, header_row, written, islice(sheet.rows(), found.at + 1, None), _MOST_ROWS)
    header = with_units_row(sheet, written, rows)
    rows = [row for row in rows if row.cells != cells]
    drop_notes(sheet, rows, width_of(header))
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    rows = aligned(sheet, header, rows, ragged=True)
    places, figures = _columns(sheet, header_row, header, written, rows[:_SAMPLE], vocabulary)
    keys = [places[key] for key in vocabulary.form.names if key in places]
    rows = without_ignored(sheet, written, rows, keys)
    sheet.notice_hidden(rows)
    if isinstance(units := sheet.options.given.get("unit"), Mapping) and not units.keys() <= figures.keys():
        sheet.stop(
            header_row, f"`unit` names {first_few(units.keys() - figures.keys())}, which is no single column here."
        )
    unit, factors = unit_of_rows(sheet, header, rows)
    titles = [cell for _, above in found.top[: found.at] for cell in above]
    unit = unit_in_titles([*titles, header[0]]) | unit
    if sheet.options.form.in_money and (at := places.get(vocabulary.form.names[1])) is not None:
        units_of_items = {unit_of(item) for item in {cells[at] for _, cells in rows}}
        if len(units_of_items) > 1:
            sheet.stop(header_row, "the items state different units. Use one, or give them in a column `unit`.")
        unit |= units_of_items.pop()
    return Table(sheet, header_row, header, places, rows, False, unit, factors), figures


def _columns(
    sheet: Sheet, header_row: int, header: list[str], written: list[str], sample: list[Row], vocabulary: Vocabulary
) -> tuple[dict[str, int], dict[str, Figures]]:
    form = vocabulary.form
    named = columns.named_positions(sheet, written, positional=False)
    if named is None:
        sheet.stop(header_row, f"`columns` names a header that is not there. They are {first_few(written, 30)}.")
    skipped = set(map(folded, (*sheet.options.ignore, *sheet.options.where)))
    places = {key: at for key, at in named.items() if key in (*form.names, *form.labels)}
    stated = {at: Figures(subject=vocabulary.subject_of(key)) for key, at in named.items() if key not in places}
    taken = {each.subject for each in stated.values()}
    for at, text in enumerate(header):
        if at in named.values() or folded(written[at]) in skipped:
            continue
        if (each := _figures_under(text, vocabulary)) and each.subject not in taken:
            stated[at] = each

    free = [at for at in range(len(header)) if at not in stated and at not in places.values()]
    readers = {form.names[0]: vocabulary.name_of, form.names[1]: vocabulary.subject_of, "year": _year_in_cell}
    is_across = {
        form.names[0]: any(each.name for each in stated.values()),
        form.names[1]: any(each.subject for each in stated.values()),
        "year": any(each.year != NO_YEAR for each in stated.values()),
    }
    for key, meaning_of in readers.items():
        if key in places or is_across[key]:
            continue
        understood = {at: sum(meaning_of(cells[at]) is not None for _, cells in sample) for at in free}
        headed = [at for at in free if form.column_of(header[at]) == key]
        unheaded = [at for at in free if understood[at] and key != "year" and not form.column_of(header[at])]
        if candidates := headed or unheaded:
            places[key] = max(candidates, key=understood.__getitem__)
            free.remove(places[key])
        elif key != "year":
            sheet.stop(header_row, f"no column gives the {key}. The headers are {first_few(header, 30)}. {form.layout}")

    figures: dict[str, Figures] = {}
    for at, each in stated.items():
        is_said = {form.names[0]: each.name, form.names[1]: each.subject, "year": each.year != NO_YEAR}
        if lacking := [key for key, across in is_across.items() if across and not is_said[key]]:
            sheet.problem(
                header_row, f"'{header[at]}' does not say its {lacking[0]}, as others do.", ignore=[written[at]]
            )
        elif twin := next((column for column, other in figures.items() if other == each), None):
            cause = f"'{header[places[twin]]}' and '{header[at]}' could be the same figures. Keep one."
            sheet.problem(header_row, cause, ignore=[written[at]])
        else:
            is_plain = form.in_money and each.subject and each.year == NO_YEAR
            column = str(each.subject) if is_plain else f"'{header[at]}'"
            places[column], figures[column] = at, each
    if not figures:
        sheet.stop(header_row, f"no column has figures. The headers are {first_few(header, 30)}. {form.layout}")
    unused = [at for at in free if header[at] and folded(written[at]) not in skipped]
    _tell_of_unused(sheet, header_row, header, unused, sample, vocabulary, is_across)
    return places, figures


def _tell_of_unused(
    sheet: Sheet,
    header_row: int,
    header: list[str],
    unused: list[int],
    sample: list[Row],
    vocabulary: Vocabulary,
    is_across: dict[str, bool],
) -> None:
    """Where names or subjects run across the top, a further column of numbers may be a misspelt one."""
    form, harmless = vocabulary.form, []
    for at in unused:
        text = header[at]
        if squeeze(text) in UNIT_HEADERS or is_id(text):
            continue
        expected = vocabulary.names if is_across[form.names[0]] else vocabulary.subjects
        has_numbers = any(is_number(cells[at]) for _, cells in sample) and not text.startswith("Unnamed: ")
        if has_numbers and is_across["year"] and _year_in(text)[0] != NO_YEAR and _BRACKETS.search(text):
            cause = f"the brackets in '{text}' may change what the figures are. If they count, delete the brackets."
            sheet.problem(header_row, cause, ignore=[text])
        elif has_numbers and not is_total(text) and any(is_across[key] for key in form.names):
            hint = spelling_hint(_year_in(text)[1], expected) or f" They are {first_few(expected)}."
            hint += f" {form.layout}"
            what = form.names[0] if is_across[form.names[0]] else form.names[1]
            sheet.problem(header_row, f"the column '{text}' matches no {what}.{hint}", ignore=[text])
        else:
            harmless.append(text)
    if harmless:
        sheet.notice(f"columns not used: {first_few(harmless)}.")


class _Labels(NamedTuple):
    """A column of names, subjects or years."""

    column: str
    cells: np.ndarray
    meaning: np.ndarray  # It is None where a cell means nothing.


def _labels(table: Table, column: str, meaning_of: Callable[[str], object]) -> _Labels | None:
    """None if there is no such column. Each distinct cell is looked up once."""
    if column not in table.columns:
        return None
    cells = np.array(table.cells(column), object)
    codes, distinct = pd.factorize(cells)
    return _Labels(column, cells, np.array([meaning_of(cell) for cell in distinct], object)[codes])


def _check_labels(table: Table, rows: np.ndarray, keys: dict[str, _Labels | None], vocabulary: Vocabulary) -> None:
    sheet, is_a_total = table.sheet, np.zeros(len(rows), bool)
    expected = {"name": sorted(set(vocabulary.names.values())), "subject": list(vocabulary.subjects)}
    present = {key: labels for key, labels in keys.items() if labels is not None}
    for labels in present.values():
        for at in np.flatnonzero(pd.isna(labels.meaning)):
            is_a_total[at] |= is_total(labels.cells[at])
    if is_a_total.any():
        sheet.notice(f"left out the totals in row {first_few(map(str, rows[is_a_total]))}.")
    for key, labels in present.items():
        is_unknown = pd.isna(labels.meaning) & ~is_a_total
        first_rows_of = dict(zip(map(shown, labels.cells[is_unknown][::-1]), rows[is_unknown][::-1].tolist()))
        for count, (text, row) in enumerate(sorted(first_rows_of.items(), key=lambda item: item[1])):
            if not text:
                sheet.problem(row, f"the {labels.column} is empty.")
            elif key == "year":
                sheet.problem(row, f"'{text}' is not one year. Write it as 2026, or count the years from 1.")
            else:
                hint = spelling_hint(text, expected[key]) if count < MOST_HINTS else ""
                hint = hint or (f" They are {first_few(expected[key])}." if not count else "")
                sheet.problem(row, f"'{text}' matches no {labels.column}.{hint}", ignore=[text])


def _values(table: Table, figures: list[str], kept: list[int], titles: list[Row]) -> tuple[list[np.ndarray], bool]:
    """The numbers in each column of figures, and whether any were ratios. With several columns, blanks pass."""
    sheet, rows = table.sheet, [table.rows[at] for at in kept]
    numbered = [row for row, _ in rows]
    units = [at for at, text in enumerate(table.header) if squeeze(text) in UNIT_HEADERS]
    stated_units = {cells[at] for at in units for _, cells in rows}
    if len({is_percent(text) for text in stated_units}) > 1:
        sheet.stop(table.header_row, f"the file mixes units ({first_few(sorted(stated_units))}). Use one.")
    whole_table = " ".join([sheet.options.get("unit") or "", table.header[0], *stated_units])
    title = " ".join(cell for _, cells in titles for cell in cells) if sheet.options.form.shares else ""
    all_in_points = bool(_BASIS_POINTS.search(whole_table) or _TITLE_IN_BASIS_POINTS.search(title))
    all_in_percent = is_percent(whole_table) or titles_say_percent(sheet, titles)
    numeric = [
        Column(
            name=column if column in sheet.options.form.columns else f"the figure under {column}",
            rows=numbered,
            cells=[cells[table.columns[column]] for _, cells in rows],
            percent=all_in_percent or is_percent(table.heading(column)),
            optional=len(figures) > 1,
            signed=True,
        )
        for column in figures
    ]
    in_points = [
        not each.in_percent and (all_in_points or bool(_BASIS_POINTS.search(table.heading(column))))
        for column, each in zip(figures, numeric)
    ]
    values = [numbers / 10_000 if points else numbers for numbers, points in zip(table.numbers(numeric), in_points)]
    is_marked = any(in_points) or any(column.in_percent for column in numeric)
    for column, numbers, points in zip(numeric, values, in_points):
        if is_marked and not (points or column.percent) and sheet.options.form.shares:
            _refuse_plain_rates(sheet, column, numbers)
    return values, is_marked


def _refuse_plain_rates(sheet: Sheet, column: Column, numbers: np.ndarray) -> None:
    for row, cell, number in zip(column.rows, column.cells, np.nan_to_num(numbers)):
        if number and not cell.endswith("%"):
            sheet.problem(row, f"{column.name} is a plain {cell}, and other rates have a unit. Write all alike.")
            return


def _check_repeats(table: Table, frame: pd.DataFrame, form: Form) -> None:
    keys = ["name", "subject", "year"]
    repeated = frame[frame.duplicated(keys)]
    if repeated.empty:
        return
    ask_about_repeats(table, [key for key in (*form.names, "year") if key in table.columns])
    entry = repeated.iloc[0]
    first = frame.row[(frame[keys] == entry[keys]).all(axis=1)].iloc[0]
    when = "" if entry.year == NO_YEAR else f" in {entry.year}"
    more = (
        f" Row {first_few(map(str, repeated.row.unique()[1:]))} repeats another too."
        if repeated.row.nunique() > 1
        else ""
    )
    table.sheet.problem(entry.row, f"'{entry['name']}' has {entry.subject}{when} in row {first} already.{more}")
