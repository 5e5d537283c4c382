"""Find a matrix, and name its two axes however it was written."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from isingrisk.errors import some
from isingrisk.reading.tables.cells import Row, Sheet, Unusable, folded, width_of
from isingrisk.reading.tables.numbers import is_missing, is_number

HEADER_WITHIN = 40  # rows
_LEADING = 3  # columns that may come before the values: a caption, an index or a code, and the names
_SAMPLED_ROWS = 5
_DISTINCT = 0.6  # of the rows of a matrix have a name of their own; the rest may be totals and notes
_LIST_WIDTH = 3  # a grid this small with a full diagonal is more likely a short edge list
_PLACEHOLDERS = ("", "v", "x", "var", "col", "column", "column_", "...", "unnamed: ")


@dataclass(frozen=True)
class Heading:
    """A matrix's header, the row where it stands, and the column that has the rows' names."""

    at: int
    cells: list[str]
    side: int


def _mangled(name: str) -> str:
    """What R's make.names, and MATLAB's much like it, make of a name, without its case."""
    text = re.sub(r"[\W_]", ".", folded(name))
    return text if text[:1].isalpha() else f"x{text}"


def _is_value(cell: str) -> bool:
    return not cell or is_number(cell) or is_missing(cell) or isinstance(cell, Unusable)


def find_heading(top: list[Row], known: Collection[str], across: Collection[str] = ()) -> Heading | None:
    """The first row that names the rows below it, or `known` ones, or for a matrix of assets those `across`."""
    listed = {_mangled(name) for name in known}
    assets = {_mangled(name) for name in across}
    for at, (_, cells) in enumerate(top[:HEADER_WITHIN]):
        below = [others for _, others in top[at + 1 :]]
        if below and cells[0] and all(len(others) == len(cells) + 1 for others in below[:_SAMPLED_ROWS]):
            cells = ["", *cells]  # R writes no corner cell
        first = min((next(k for k, cell in enumerate(others) if cell) for others in below), default=0)
        under_a_row = at > 0 and sum(map(bool, top[at - 1][1])) >= sum(map(bool, cells))
        found = []
        for side in range(first, min(first + _LEADING, len(cells) - 1)):
            names = {_mangled(others[side]) for others in below if side < len(others) and others[side]}
            matches = _matching_labels(cells, side, below, names, assets or names, listed, under_a_row)
            found.append((matches, -side))
        if found and max(found)[0]:
            return Heading(at, cells, -max(found)[1])
    return None


def _matching_labels(
    header: list[str],
    side: int,
    below: list[list[str]],
    names: set[str],
    wanted: set[str],
    listed: set[str],
    under_a_row: bool,
) -> int:
    """How many labels right of `side` head numbers and are wanted, with the listed rows. 0 if too few for a matrix."""
    labels = {at: _mangled(cell) for at, cell in enumerate(header) if at > side and cell}
    if all(_is_value(header[at]) for at in labels) and not _are_codes(header, side, names, len(below), under_a_row):
        return 0
    numbers = [_mangled(others[side]) for others in below if side < len(others) and is_number(others[side])]
    if 2 * len(numbers) > len(below) and (side or not all(_is_value(header[at]) for at in labels)):
        unmatched = set(numbers) - set(labels.values()) - listed
        if len(set(numbers)) < len(numbers) or (unmatched and wanted is names):
            return 0  # the side is a column of values
    among = wanted | listed if wanted is names and len(names & listed) > len(names) // 2 else wanted
    matched = [at for at, label in labels.items() if label in among]
    cells = [others[at] for others in below[:_SAMPLED_ROWS] for at in matched if at < len(others)]
    least = max(2 if wanted is names else 1, min(len(labels), len(wanted)) // 2)
    if len(matched) < least or 4 * sum(map(_is_value, cells)) < 3 * len(cells):
        return 0
    return len(matched) + len(names & listed)


def _are_codes(header: list[str], side: int, names: set[str], rows: int, under_a_row: bool) -> bool:
    """Whether a row of numbers is a header of codes, and no row of a bare matrix or an edge list."""
    labels = [_mangled(cell) for cell in header[side + 1 :] if cell]
    if len(set(labels)) < len(labels) or len(names) < _DISTINCT * rows:
        return False
    if not header[side]:
        return True
    shared = len(names & set(labels))
    if is_number(header[side]):
        return not side and not under_a_row and shared == len(names) and shared >= min(len(labels), HEADER_WITHIN)
    return not under_a_row and shared >= _DISTINCT * min(len(names), len(labels))


def heading_over_names(top: list[Row], names: Collection[str]) -> Heading | None:
    """The row above the first that starts with one of `names` and holds only numbers."""
    for at, (_, cells) in enumerate(top[1:HEADER_WITHIN]):
        side = next(k for k, cell in enumerate(cells) if cell)
        if cells[side] in names and width_of(cells) > side + 1:
            header = top[at][1]
            header = ["", *header] if header[0] and len(header) + 1 == len(cells) else header
            return Heading(at, header, side) if all(map(_is_value, cells[side + 1 :])) else None
    return None


def spelt_as(names: Collection[str], labels: Sequence[str]) -> list[str]:
    """A label that differs from just one of `names` in case, or by R's mangling, takes its spelling."""
    spellings: dict[str, set[str]] = {}
    for name in names:
        for form in (folded(name), _mangled(name)):
            spellings.setdefault(form, set()).add(name)
    only = {form: same.pop() for form, same in spellings.items() if len(same) == 1}
    return [
        label if label in names else only.get(folded(label)) or only.get(folded(label).replace("_", ".")) or label
        for label in labels
    ]


def _numbering(labels: Sequence[str]) -> str | None:
    """The prefix of labels such as V1, V2, … that only count from 0 or 1."""
    first = re.fullmatch(r"(\D*)([01])", labels[0]) if labels else None
    if first and list(labels) == [f"{first[1]}{int(first[2]) + at}" for at in range(len(labels))]:
        return first[1].casefold()
    return None


def names_in_order(sheet: Sheet, row: int, labels: list[str], known: Sequence[str]) -> list[str]:
    """Labels that only count give way to the `known` names, in their order."""
    if not known or set(labels) & set(known) or (labels and _numbering(labels) not in _PLACEHOLDERS):
        return labels
    if labels and len(labels) != len(known):
        sheet.stop(row, f"the matrix has {len(labels)} rows and no names, and {len(known)} institutions are listed.")
    sheet.notice(f"has no names, so its rows and columns are taken in the order of the list: {some(known, 3)}.")
    return list(known)


def square_without_names(sheet: Sheet, rows: list[Row]) -> tuple[int, int] | None:
    """Where a square of numbers starts, as its row and column, if it runs to the end of the table."""
    while rows and sum(map(bool, rows[-1][1])) == 1 and not _is_value(rows[-1][1][0]):
        rows = rows[:-1]  # a note
    for at in range(min(HEADER_WITHIN, len(rows) - 1)):
        size = len(rows) - at
        sample = [cells for _, cells in rows[at : at + _SAMPLED_ROWS]]
        width = max(width_of(cells) for _, cells in rows[max(at - 1, 0) : at + _SAMPLED_ROWS])
        lead = width - size
        if not 0 <= lead < _LEADING or not all(all(map(_is_value, cells[lead:])) for cells in sample):
            continue
        diagonal = [cells[lead + k : lead + k + 1] for k, cells in enumerate(sample)]
        full = all(re.search(r"[1-9]", "".join(cell)) for cell in diagonal)
        if size <= _LIST_WIDTH and full and sheet.options.get("diagonal") != "ignore":
            continue
        if lead > 1 and _numbering([cells[0] for _, cells in rows[at:]]) != "":
            continue
        return at, lead
    return None


def named_square(sheet: Sheet, rows: list[Row], at: int, lead: int, known: Sequence[str]) -> list[Row] | None:
    """The square as a header and rows with the same names, or None if its two axes name different things."""
    body = [(row, cells) for row, cells in rows[at:] if width_of(cells) > 1 or _is_value(cells[0]) or lead]
    size = max(width_of(cells) for _, cells in rows[max(at - 1, 0) : at + _SAMPLED_ROWS]) - lead
    body = body[:size]
    header_row, above = rows[at - 1] if at else (rows[0][0], [])
    above = [cell.removeprefix("#").strip() for cell in above[: width_of(above)] if cell != "#"]
    top = above[-size:] if len(above) >= size and all(above[-size:]) else []
    side = [cells[lead - 1] for _, cells in body] if lead else []
    if _numbering(top) in _PLACEHOLDERS or not top or (_numbering(top) and side and _numbering(side) != ""):
        labels = side or top
    elif not side or _numbering(side) == "":
        labels = spelt_as(known, top)
    else:
        return None
    counted = labels or [str(number + 1) for number in range(size)]
    names = names_in_order(sheet, header_row, counted, known)
    if not labels and names is counted:
        sheet.notice("has no names, so its rows and columns are numbered from 1. An institutions file would name them.")
    corner = above[-size - 1] if top and len(above) > size else ""
    named = [(row, [name, *cells[lead:]]) for name, (row, cells) in zip(names, body)]
    return [(header_row, [corner, *names]), *named]
