"""Find a matrix, and name its two axes however it was written."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from isingrisk.errors import first_few
from isingrisk.reading.tables.cells import Row, Sheet, Unusable, count_filled, folded, width_of
from isingrisk.reading.tables.numbers import is_missing, is_number

HEADER_WITHIN = 40  # The header is sought in this many rows, which leaves room for titles and notes above it.
_MOST_LEADING_COLUMNS = 3  # A caption, an index or a code, and the names may come before a matrix's values.
_SAMPLED_ROWS = 5  # This many rows are enough to tell numbers from text.
_DISTINCT_SHARE = 0.6  # At least this share of a matrix's rows have distinct names. The rest may be totals and notes.
_NUMERIC_SHARE = 0.75  # At least this share of a matrix's cells are values. The rest may be remarks.
_EDGE_LIST_WIDTH = 3  # A square this small with a full diagonal is more likely a short edge list.
# Programs number unnamed columns after these prefixes, as in V1, V2, …
_PLACEHOLDERS = ("", "v", "x", "var", "col", "column", "column_", "...", "unnamed: ")


class Corner(NamedTuple):
    """The indices at which a square of numbers starts."""

    row: int
    column: int


@dataclass(frozen=True)
class Heading:
    """A matrix's header, the row where it stands, and the column that has the rows' names."""

    at: int
    cells: list[str]
    side: int


def _mangled(name: str) -> str:
    """A name as R's make.names or MATLAB would rewrite it, in lower case."""
    text = re.sub(r"[\W_]", ".", folded(name))
    return text if text[:1].isalpha() else f"x{text}"


def _is_value(cell: str) -> bool:
    return not cell or is_number(cell) or is_missing(cell) or isinstance(cell, Unusable)


def find_heading(top: list[Row], known: Collection[str], across: Collection[str] = ()) -> Heading | None:
    """Find the first row whose labels are the names of the rows below it, `known` names, or the assets `across`."""
    listed = {_mangled(name) for name in known}
    assets = {_mangled(name) for name in across}
    for at, (_, header) in enumerate(top[:HEADER_WITHIN]):
        below = [row.cells for row in top[at + 1 :]]
        if below and header[0] and all(len(cells) == len(header) + 1 for cells in below[:_SAMPLED_ROWS]):
            header = ["", *header]  # R writes no corner cell.
        first = min(map(_first_filled, below), default=0)
        follows_full_row = at > 0 and count_filled(top[at - 1].cells) >= count_filled(header)
        best_side, best_score = first, 0
        for side in range(first, min(first + _MOST_LEADING_COLUMNS, len(header) - 1)):
            score = _matrix_score(header, side, below, assets, listed, follows_full_row)
            if score > best_score:
                best_side, best_score = side, score
        if best_score:
            return Heading(at, header, best_side)
    return None


def _first_filled(cells: list[str]) -> int:
    return next(position for position, cell in enumerate(cells) if cell)


def _matrix_score(
    header: list[str], side: int, below: list[list[str]], assets: set[str], listed: set[str], follows_full_row: bool
) -> int:
    """Count the expected names on both axes, if the rows' names are in the column `side`. 0 means no matrix.

    The header should name the `assets`. If there are none, the matrix is square and it should name the rows.
    """
    is_square = not assets
    side_cells = [cells[side] for cells in below if side < len(cells) and cells[side]]
    row_names = set(map(_mangled, side_cells))
    labels = {at: _mangled(cell) for at, cell in enumerate(header) if at > side and cell}
    header_is_numeric = all(_is_value(header[at]) for at in labels)
    if header_is_numeric and not _are_codes(header, side, row_names, len(below), follows_full_row):
        return 0
    numbers = [_mangled(cell) for cell in side_cells if is_number(cell)]
    if len(numbers) > len(below) / 2 and (side > 0 or not header_is_numeric):
        unmatched = set(numbers) - set(labels.values()) - listed
        if len(set(numbers)) < len(numbers) or (unmatched and is_square):
            return 0  # The column `side` holds values, and not codes.
    expected = assets or row_names
    listed_rows = len(row_names & listed)
    accepted = expected | listed if is_square and listed_rows > len(row_names) // 2 else expected
    matched = [at for at, label in labels.items() if label in accepted]
    fewest_matches = max(2 if is_square else 1, min(len(labels), len(expected)) // 2)
    sample = [cells[at] for cells in below[:_SAMPLED_ROWS] for at in matched if at < len(cells)]
    if len(matched) < fewest_matches or sum(map(_is_value, sample)) < _NUMERIC_SHARE * len(sample):
        return 0
    return len(matched) + listed_rows


def _are_codes(header: list[str], side: int, names: set[str], rows: int, follows_full_row: bool) -> bool:
    """Whether a row of numbers is a header of codes, and no row of a bare matrix or an edge list."""
    labels = [_mangled(cell) for cell in header[side + 1 :] if cell]
    if len(set(labels)) < len(labels) or len(names) < _DISTINCT_SHARE * rows:
        return False
    if not header[side]:
        return True
    shared = len(names & set(labels))
    if is_number(header[side]):
        return not side and not follows_full_row and shared == len(names) and shared >= min(len(labels), HEADER_WITHIN)
    return not follows_full_row and shared >= _DISTINCT_SHARE * min(len(names), len(labels))


def heading_over_names(top: list[Row], names: Collection[str]) -> Heading | None:
    """The row above the first that starts with one of `names` and holds only numbers."""
    for at, (_, cells) in enumerate(top[1:HEADER_WITHIN]):
        side = _first_filled(cells)
        if cells[side] in names and width_of(cells) > side + 1:
            header = top[at].cells
            header = ["", *header] if header[0] and len(header) + 1 == len(cells) else header
            labels = header[side + 1 :]
            follows_header = at > 0 and count_filled(top[at - 1].cells[side + 1 :]) > 1
            is_header = any(labels) and not (follows_header and any(map(is_number, labels)))
            return Heading(at, header, side) if is_header and all(map(_is_value, cells[side + 1 :])) else None
    return None


def spelt_as(names: Collection[str], labels: Sequence[str]) -> list[str]:
    """Respell each label that differs from exactly one of `names` only in case, or by R's mangling."""
    spellings: dict[str, set[str]] = {}
    for name in names:
        for form in (folded(name), _mangled(name)):
            spellings.setdefault(form, set()).add(name)
    only = {form: same.pop() for form, same in spellings.items() if len(same) == 1}
    return [
        label if label in names else only.get(folded(label)) or only.get(folded(label).replace("_", ".")) or label
        for label in labels
    ]


def _numbering_prefix(labels: Sequence[str]) -> str | None:
    """The prefix of labels that only count from 0 or 1: 'v' for V1, V2, …, and '' for 1, 2, …. Otherwise None."""
    first = re.fullmatch(r"(\D*)([01])", labels[0]) if labels else None
    if not first:
        return None
    prefix, start = first.groups()
    counting = [f"{prefix}{int(start) + offset}" for offset in range(len(labels))]
    return prefix.casefold() if list(labels) == counting else None


def names_in_order(sheet: Sheet, row: int, labels: list[str], known: Sequence[str]) -> list[str]:
    """Replace labels that only count, such as V1, V2, …, with the `known` names in their order."""
    if not known or set(labels) & set(known) or (labels and _numbering_prefix(labels) not in _PLACEHOLDERS):
        return labels
    if labels and len(labels) != len(known):
        sheet.stop(row, f"the matrix has {len(labels)} rows and no names, and {len(known)} institutions are listed.")
    sheet.notice(f"has no names, so its rows and columns are taken in the order of the list: {first_few(known, 3)}.")
    return list(known)


def square_without_names(sheet: Sheet, rows: list[Row]) -> Corner | None:
    """Where a square of numbers starts, if it runs to the end of the table."""
    while rows and count_filled(rows[-1].cells) == 1 and not _is_value(rows[-1].cells[0]):
        rows = rows[:-1]  # Skip a note under the table.
    for at in range(min(HEADER_WITHIN, len(rows) - 1)):
        size = len(rows) - at
        sample = [cells for _, cells in rows[at : at + _SAMPLED_ROWS]]
        width = max(width_of(cells) for _, cells in rows[max(at - 1, 0) : at + _SAMPLED_ROWS])
        leading_columns = width - size
        if not 0 <= leading_columns < _MOST_LEADING_COLUMNS or not all(
            all(map(_is_value, cells[leading_columns:])) for cells in sample
        ):
            continue
        diagonal = [cells[leading_columns + k : leading_columns + k + 1] for k, cells in enumerate(sample)]
        full = all(re.search(r"[1-9]", "".join(cell)) for cell in diagonal)
        if size <= _EDGE_LIST_WIDTH and full and sheet.options.get("diagonal") != "ignore":
            continue
        if leading_columns > 1 and _numbering_prefix([cells[0] for _, cells in rows[at:]]) != "":
            continue
        return Corner(at, leading_columns)
    return None


def named_square(sheet: Sheet, rows: list[Row], start: Corner, known: Sequence[str]) -> list[Row] | None:
    """The square as a header and rows with the same names, or None if its two axes name different things."""
    at, leading_columns = start
    size = max(width_of(row.cells) for row in rows[max(at - 1, 0) : at + _SAMPLED_ROWS]) - leading_columns
    body = [row for row in rows[at:] if width_of(row.cells) > 1 or _is_value(row.cells[0]) or leading_columns][:size]
    header_row, above = rows[at - 1] if at else Row(rows[0].number, [])
    above = [cell.removeprefix("#").strip() for cell in above[: width_of(above)] if cell != "#"]
    across = above[-size:] if len(above) >= size and all(above[-size:]) else []
    down = [row.cells[leading_columns - 1] for row in body] if leading_columns else []
    prefix_across = _numbering_prefix(across)
    rows_have_names = bool(down) and _numbering_prefix(down) != ""
    if not across or prefix_across in _PLACEHOLDERS or (prefix_across and rows_have_names):
        labels = down or across
    elif not rows_have_names:
        labels = spelt_as(known, across)
    else:
        return None
    counted = labels or [str(number + 1) for number in range(size)]
    names = names_in_order(sheet, header_row, counted, known)
    if not labels and names is counted:
        sheet.notice("has no names, so its rows and columns are numbered from 1. An institutions file would name them.")
    caption = above[-size - 1] if across and len(above) > size else ""
    named = [Row(row.number, [name, *row.cells[leading_columns:]]) for name, row in zip(names, body)]
    return [Row(header_row, [caption, *names]), *named]
