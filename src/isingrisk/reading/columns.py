"""Which column of a list is which: by its header, or because the user said so."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from isingrisk.errors import InputError, nearest, some
from isingrisk.reading import headers
from isingrisk.reading.cells import Row, Sheet, folded, shown, width_of
from isingrisk.reading.numbers import is_number, parse

_MISSPELT = 0.85  # a header this like a missing column's is taken for a mistake
_VALUES = ("fraction", "amount", "value")
_MOST_HEADERS = 30


def named_columns(sheet: Sheet) -> dict[str, str]:
    """The option `columns`, under the proper names of the columns."""
    kind = sheet.options.kind
    named = {}
    for key, header in sheet.options.columns.items():
        column = headers.column_of(key, kind)
        if column is None:
            choices = headers.COLUMNS[kind]
            hint = nearest(key, choices) or f" They are {', '.join(choices)}. Ours come first, and your headers second."
            raise InputError(f"{sheet.label}: `columns` has '{key}', which is no column of the {kind}.{hint}")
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


def candidates(header: list[str], kind: str, named: dict[str, int]) -> dict[str, list[int]]:
    """The places at which each column may stand."""
    places = {column: [at] for column, at in named.items()}
    settled = {*named, *(_VALUES if named.keys() & set(_VALUES) else ())}
    for at, cell in enumerate(header):
        column = headers.column_of(cell, kind)
        if column and column not in settled and at not in named.values():
            places.setdefault(column, []).append(at)
    unknown_first = not any(0 in found for found in places.values())
    if kind in headers.LISTS and places and unknown_first and len(header) > 1:
        places.setdefault("institution", [0])
    return places


def suffices(places: Collection[str], kind: str) -> bool:
    return all(set(choice.split("|")) & set(places) for choice in headers.REQUIRED[kind])


def choose_columns(
    sheet: Sheet, row: int, header: list[str], places: dict[str, list[int]], rows: list[Row], known: Collection[str]
) -> dict[str, int]:
    """One place for each column. `known` are names that another file has listed."""
    kind = sheet.options.kind
    narrowed = {column: _narrowed(header, column, kind, found) for column, found in places.items()}
    if kind in headers.LINKS:
        narrowed |= _matching_sides(header, {side: places[side] for side in headers.REQUIRED[kind][:2]}, rows, known)
    elif kind not in headers.LISTS and len(places.get("institution", ())) > 1:
        narrowed["institution"] = [max(places["institution"], key=lambda at: _count_known(rows, at, known))]
    for column, found in narrowed.items():
        if len(found) > 1:
            line = sheet.options.paste(columns={**sheet.options.columns, column: shown(header[found[0]])})
            sheet.stop(
                row, f"the columns {some(header[at] for at in found)} could each be the {column}. Say which:{line}"
            )
        if column == "equity" and len(places[column]) > 1:
            sheet.notice(f"took '{header[found[0]]}' as the equity.")
    columns = {column: found[0] for column, found in narrowed.items()}
    _tell_of_the_rest(sheet, row, header, columns)
    return columns


def _narrowed(header: list[str], column: str, kind: str, found: list[int]) -> list[int]:
    found = [at for at in found if not headers.affix(header[at], kind)] or found
    found = [at for at in found if headers.squeeze(header[at]) == headers.squeeze(column)] or found
    if kind == "banks":
        found = [at for at in found if not headers.is_percent(header[at])] or found
    # An id beside a name is usual, and a wrong choice shows as unknown names. So are several kinds of capital.
    if kind in headers.LISTS and column in ("institution", "equity"):
        ranks = [headers.preference(header[at], column, kind) for at in found]
        found = [at for at, rank in zip(found, ranks) if rank == min(ranks)]
        return found[:1] if column == "institution" else found
    return found


def _count_known(rows: list[Row], at: int, known: Collection[str]) -> int:
    return sum(cells[at] in known for _, cells in rows if at < len(cells))


def _matching_sides(
    header: list[str], sides: dict[str, list[int]], rows: list[Row], known: Collection[str]
) -> dict[str, list[int]]:
    """Where both sides have, say, an id and a name, take the same of each: the one that is listed, or else the name."""
    by_word = [{headers.id_word(header[at]): at for at in found} for found in sides.values()]
    common = [word for word in headers.ID_WORDS if all(word in words for words in by_word)]
    if not common or any(len(words) < len(found) for words, found in zip(by_word, sides.values())):
        return {}
    word = max(common, key=lambda word: _count_known(rows, by_word[0][word], known))
    return {side: [words[word]] for side, words in zip(sides, by_word)}


def _tell_of_the_rest(sheet: Sheet, row: int, header: list[str], columns: dict[str, int]) -> None:
    options = sheet.options
    spoken_for = {folded(name) for name in (*options.where, *options.ignore)}
    unused = [cell for at, cell in enumerate(header) if at not in columns.values() and cell]
    unused = [cell for cell in unused if folded(cell) not in spoken_for]
    absent = {headers.squeeze(column): column for column in headers.COLUMNS[options.kind] if column not in columns}
    for cell in unused:
        match = get_close_matches(headers.squeeze(cell), absent, 1, _MISSPELT)
        if match and not re.search(r"\d", cell) and not headers.column_of(cell, options.kind):
            cause = f"unknown column '{cell}'. Did you mean '{absent[match[0]]}'? If not, list it under `ignore`."
            sheet.problem(row, cause, columns={absent[match[0]]: shown(cell)})
    if options.kind in headers.LISTS and "institution" not in named_columns(sheet):
        first = header[columns["institution"]]
        if first and headers.column_of(first, options.kind) is None:
            sheet.notice(f"took the names from the first column, '{first}'.")
    if unused:
        hint = " `columns` can name any that is needed." if options.kind in headers.LISTS else ""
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
    needed = ", ".join(headers.REQUIRED[options.kind]).replace("|value", "").replace("|", " or ")
    text = f"{start}no header found that gives the {needed}. This row has {seen}."
    guess = _guess(options.kind, cells, top[at + 1 :])
    if guess is None:
        matrix = (
            " A matrix must be square, with the same names on both axes or on one."
            if options.kind in headers.LINKS
            else ""
        )
        return text + matrix
    if options.kind in headers.LINKS:
        first, second = headers.REQUIRED[options.kind][:2]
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


def _guess(kind: str, header: list[str], below: list[Row]) -> dict[str, str | int] | None:
    """Known headers keep their meaning. Then come the columns of text in order, and the first of numbers."""
    places = {column: found[0] for column, found in candidates(header, kind, {}).items()}
    free = [at for at in range(len(header)) if header[at] and at not in places.values()]
    samples = {at: [cells[at] for _, cells in below[:20] if at < len(cells) and cells[at]] for at in free}
    numeric = [at for at in free if 2 * sum(map(is_number, samples[at])) > len(samples[at])]
    texts = [at for at in free if at not in numeric]
    if len(texts) > 2:  # a column with one value throughout names nobody
        texts.sort(key=lambda at: len(set(samples[at])) == 1)
    for choice in headers.REQUIRED[kind]:
        column = choice.split("|")[0]
        pool = (texts or numeric) if column in headers.NAME_COLUMNS else numeric
        if set(choice.split("|")) & places.keys():
            continue
        if not pool:
            return None
        at = pool.pop(0)
        large = any((parse(cell, ".") or 0) > 1 for cell in samples[at]) and not headers.is_percent(header[at])
        places["amount" if "amount" in choice and large else column] = at
    places = dict(sorted(places.items(), key=lambda place: place[1]))
    headerless = any(is_number(header[at]) for column, at in places.items() if column not in headers.NAME_COLUMNS)
    if headerless and len(header) <= len(places) + 1:
        return {column: at + 1 for column, at in places.items()}
    return {column: shown(header[at]) for column, at in places.items()}
