"""Which column of a list is which: by its header, or because the user said so."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from isingrisk.errors import InputError, nearest, some
from isingrisk.reading.tables.cells import Row, Sheet, folded, shown, width_of
from isingrisk.reading.tables.form import ID_WORDS, Form, id_word, is_id, is_percent, is_ratio, squeeze
from isingrisk.reading.tables.numbers import is_missing, is_number, parse
from isingrisk.reading.tables.table import UNIT_HEADERS
from isingrisk.reading.tables.units import words

_MISSPELT = 0.85  # a header this like a missing column's is taken for a mistake
LONG_KEYS = ("item", "amount")  # under `columns`, for a listing with a row for each name and item
_MOST_HEADERS = 30


def named_columns(sheet: Sheet) -> dict[str, str]:
    """The option `columns`, under the proper names of the columns."""
    form = sheet.options.form
    named = {}
    for key, header in sheet.options.columns.items():
        column = key if form.shape == "listing" and key in LONG_KEYS else form.column_of(key)
        if column is None:
            hint = nearest(key, form.columns)
            hint = hint or f" They are {', '.join(form.columns)}. Ours come first, and your headers second."
            raise InputError(f"{sheet.label}: `columns` has '{key}', which is no column of the {form.name}.{hint}")
        named[column] = header
    if len(set(map(folded, named.values()))) < len(named):
        raise InputError(f"{sheet.label}: `columns` names one header twice.")
    return named


def by_position(sheet: Sheet, top: list[Row]) -> bool:
    """Whether `columns` counts the columns from 1, in place of naming headers."""
    width = max((len(cells) for _, cells in top), default=0)
    wanted = sheet.options.columns.values()
    return bool(wanted) and all(header.isdecimal() and 1 <= int(header) <= width for header in wanted)


def places_named(sheet: Sheet, header: list[str], positional: bool) -> dict[str, int] | None:
    """Where the columns that the user named stand in `header`, or None if one is not there."""
    named = named_columns(sheet)
    if positional:
        places = {column: int(number) - 1 for column, number in named.items()}
        return places if max(places.values()) < width_of(header) else None
    cells = [folded(cell) for cell in header]
    if not all(folded(wanted) in cells for wanted in named.values()):
        return None
    return {
        column: header.index(wanted) if wanted in header else cells.index(folded(wanted))
        for column, wanted in named.items()
    }


def candidates(header: list[str], form: Form, named: dict[str, int]) -> dict[str, list[int]]:
    """The places at which each column may stand."""
    places = {column: [at] for column, at in named.items()}
    settled = {*named, *(form.values if named.keys() & set(form.values) else ())}
    for at, cell in enumerate(header):
        column = form.column_of(cell)
        if column and column not in settled and at not in named.values():
            places.setdefault(column, []).append(at)
    if form.shape == "listing" and places and len(header) > 1 and form.names[0] not in named:
        _add_the_names(header, form, places)
    return places


def _add_the_names(header: list[str], form: Form, places: dict[str, list[int]]) -> None:
    """Without a known header, they are in the first column. Beside money, 'name' in a header beats that, and an id."""
    key, taken = form.names[0], {at for found in places.values() for at in found}
    worded = [at for at, cell in enumerate(header) if at not in taken and "name" in words(cell)[:2]]
    only_ids = all(id_word(header[at]) not in ("", "name") for at in places.get(key, ()))
    if form.in_money and len(worded) == 1 and only_ids:
        places[key] = worded
    elif 0 not in taken:
        places.setdefault(key, [0])


def without_ignored_headers(sheet: Sheet, header: list[str], places: dict[str, list[int]]) -> dict[str, list[int]]:
    ignored = set(map(folded, sheet.options.ignore))
    kept = {column: [at for at in found if folded(header[at]) not in ignored] for column, found in places.items()}
    kept = {column: found for column, found in kept.items() if found}
    return kept if sheet.options.form.suffices(kept) else places


def choose_columns(
    sheet: Sheet, row: int, header: list[str], places: dict[str, list[int]], rows: list[Row], known: Collection[str]
) -> dict[str, int]:
    """One place for each column. `known` are names that another file has listed."""
    form, options = sheet.options.form, sheet.options
    narrowed = {column: _narrowed(header, column, form, found) for column, found in places.items()}
    key = form.names[0]
    if form.shape == "links":
        narrowed |= _matching_sides(header, {side: places[side] for side in form.names}, rows, known)
    elif form.shape == "entries" and len(places[key]) > 1:
        narrowed[key] = [max(places[key], key=lambda at: _count_known(rows, at, known))]
    named = named_columns(sheet)
    for column in (narrowed.keys() & form.dispensable) - named.keys():
        at, *others = narrowed[column]
        if others or form.meaning(header[at]).unexplained or not _may_hold_numbers(rows, at):
            del narrowed[column]
    for column, found in narrowed.items():
        lines = "".join(options.paste(columns={**options.columns, column: shown(header[at])}) for at in found)
        if len(found) > 1:
            either = some(shown(header[at]) for at in found)
            sheet.stop(row, f"the columns {either} could each be the {column}. Paste the line that you mean:{lines}")
        if (unexplained := form.meaning(header[found[0]]).unexplained) and column not in named:
            sheet.stop(
                row,
                f"{unexplained} in '{shown(header[found[0]])}' is not understood, and may change what the figures "
                f"are. `ignore` leaves the column out. If it is the {column} as an amount of money, paste:{lines}",
            )
    columns = {column: found[0] for column, found in narrowed.items()}
    _tell_of_the_rest(sheet, row, header, columns, rows)
    return columns


def _narrowed(header: list[str], column: str, form: Form, found: list[int]) -> list[int]:
    found = [at for at in found if not form.meaning(header[at]).unexplained] or found
    found = [at for at in found if not form.meaning(header[at]).affixes] or found
    if column not in form.ratios:
        found = [at for at in found if squeeze(header[at]) == squeeze(column)] or found
    # An id beside a name is usual, and a wrong choice shows as unknown names.
    is_key = form.shape == "listing" and column in form.names
    if is_key or column in form.ranked:
        best = min(form.preference(header[at]) for at in found)
        found = [at for at in found if form.preference(header[at]) == best]
    return found[:1] if is_key else found


def _may_hold_numbers(rows: list[Row], at: int) -> bool:
    samples = [cells[at] for _, cells in rows[:20] if at < len(cells) and cells[at] and not is_missing(cells[at])]
    return not samples or any(map(is_number, samples))


def _count_known(rows: list[Row], at: int, known: Collection[str]) -> int:
    return sum(cells[at] in known for _, cells in rows if at < len(cells))


def _matching_sides(
    header: list[str], sides: dict[str, list[int]], rows: list[Row], known: Collection[str]
) -> dict[str, list[int]]:
    """Where both sides have, say, an id and a name, take the same of each: the one that is listed, or else the name."""
    by_word = [{id_word(header[at]): at for at in found} for found in sides.values()]
    common = [word for word in ID_WORDS if all(word in words for words in by_word)]
    if not common or any(len(words) < len(found) for words, found in zip(by_word, sides.values())):
        return {}
    word = max(common, key=lambda word: _count_known(rows, by_word[0][word], known))
    return {side: [words[word]] for side, words in zip(sides, by_word)}


def _tell_of_the_rest(sheet: Sheet, row: int, header: list[str], columns: dict[str, int], rows: list[Row]) -> None:
    options, form = sheet.options, sheet.options.form
    spoken_for = {folded(name) for name in (*options.where, *options.ignore)}
    unused = [cell for at, cell in enumerate(header) if at not in columns.values() and cell]
    unused = [cell for cell in unused if folded(cell) not in spoken_for]
    absent = {squeeze(column): column for column in form.columns if column not in (*columns, *form.ratios)}
    for cell in unused:
        match = get_close_matches(squeeze(cell), absent, 1, _MISSPELT)
        if not match or re.search(r"\d", cell) or form.column_of(cell) or (form.in_money and is_ratio(cell)):
            continue
        if _may_hold_numbers(rows, header.index(cell)) or not form.is_figure(absent[match[0]]):
            cause = f"unknown column '{cell}'. Did you mean '{absent[match[0]]}'? If not, list it under `ignore`."
            sheet.problem(row, cause, columns={absent[match[0]]: shown(cell)})
    if form.shape == "listing" and form.names[0] not in named_columns(sheet):
        at = columns[form.names[0]]
        if header[at] and form.column_of(header[at]) is None:
            sheet.notice(f"took the names from the {'column' if at else 'first column,'} '{header[at]}'.")
    if form.in_money:  # units and ids are read later
        unused = [cell for cell in unused if squeeze(cell) not in UNIT_HEADERS and not is_id(cell)]
    if unused:
        hint = " `columns` can name any that is needed." if form.shape == "listing" else ""
        sheet.notice(f"columns not used: {some(map(shown, unused))}.{hint}")


def question(tops: list[tuple[Sheet, list[Row]]]) -> str:
    """The one message for a source in which no table was found: what was seen, and what to paste."""
    rows = [(sheet, top, at) for sheet, top in tops for at in range(len(top))]
    if not rows:
        return f"{tops[0][0].label}: is empty."
    sheet, top, at = max(rows, key=lambda entry: _likeness_to_a_header(*entry))
    options, (number, cells) = sheet.options, top[at]
    seen = some((repr(shown(cell)[:40]) for cell in cells if cell), _MOST_HEADERS)
    start = f"{sheet.label}, row {number}: "
    for header in options.columns.values():
        if folded(header) not in map(folded, cells) and not by_position(sheet, top):
            return f"{start}`columns` names '{header}', and the headers are {seen}.{nearest(header, cells)}"
    form = options.form
    needed = ", ".join(filter(None, [*form.names, " or ".join(form.values[:2])]))
    text = f"{start}no header found that gives the {needed}. This row has {seen}."
    guess = _guess(form, cells, top[at + 1 :])
    if guess is None:
        matrix = " A matrix must be square, with the same names on both axes or on one."
        return text + (matrix if form.shape == "links" else "")
    if form.shape == "links":
        first, second = form.names
        text += f" The {first} is the one that loses if the {second} fails, so swap them below if need be."
    sheet_name = {"sheet": sheet.title} if sheet.title and len(tops) > 1 else {}
    return f"{text} Name the columns in the config:{options.paste(**sheet_name, columns=guess)}"


def _likeness_to_a_header(sheet: Sheet, top: list[Row], at: int) -> tuple[bool, int, int]:
    """The first row that is as wide as the table, under the delimiter that splits most. Spaces come last."""
    width = min(sum(map(bool, cells)) for _, cells in top[at : at + 2]) if at + 1 < len(top) or not at else 0
    ragged = len({len(cells) for _, cells in top[at : at + 5]}) > 1
    if sheet.delimiter == " " and (ragged or width < 3):
        width = 0
    return width > 1 and sheet.delimiter != " ", width, -at


def _guess(form: Form, header: list[str], below: list[Row]) -> dict[str, str | int] | None:
    """Known headers keep their meaning. Then come the columns of text in order, and the first of numbers."""
    places = {column: found[0] for column, found in candidates(header, form, {}).items()}
    samples = [[cells[at] for _, cells in below[:20] if at < len(cells) and cells[at]] for at in range(len(header))]
    free = [at for at, cell in enumerate(header) if cell and at not in places.values() and (samples[at] or not below)]
    numeric = [at for at in free if 2 * sum(map(is_number, samples[at])) > len(samples[at])]
    texts = [at for at in free if at not in numeric]
    unnamed = [column for column in form.names if column not in places]
    texts.sort(key=lambda at: len(set(samples[at])) == 1)  # a column with one value throughout seldom holds names
    chosen = sorted([*texts, *numeric][: len(unnamed)])
    if len(chosen) < len(unnamed):
        return None
    places |= dict(zip(unnamed, chosen))
    if form.values and not places.keys() & set(form.values):
        if not (rest := [at for at in numeric if at not in chosen]):
            return None
        places[form.values[-1]] = rest[0]
    if form.values[1:] and (at := places.pop(form.values[-1], -1)) >= 0:  # a share if it can be one, or else an amount
        large = any((parse(cell, ".") or 0) > 1 for cell in samples[at]) and not is_percent(header[at])
        places.setdefault(form.values[large], at)
    places = dict(sorted(places.items(), key=lambda place: place[1]))
    headerless = any(is_number(header[at]) for column, at in places.items() if column not in form.names)
    if headerless and len(header) <= len(places) + 1:
        return {column: at + 1 for column, at in places.items()}
    return {column: shown(header[at]) for column, at in places.items()}
