"""Match the headers of a file to the columns of a `Form`, by their spelling or by the user's option `columns`.

Here a `column` is our name for one, such as "lender", and a `position` is an index into the cells of a row.
"""

import re
from collections.abc import Collection
from difflib import get_close_matches

from isingrisk.errors import InputError, first_few, spelling_hint
from isingrisk.reading.tables.cells import Row, Sheet, cells_at, folded, shown, width_of
from isingrisk.reading.tables.form import ID_WORDS, Form, id_word, is_id, is_ratio, squeeze
from isingrisk.reading.tables.numbers import is_missing, is_number
from isingrisk.reading.tables.units import UNIT_HEADERS, words

LONG_KEYS = ("item", "amount")  # The option `columns` also takes these, for a listing in long format.
MOST_HEADERS_SHOWN = 30  # A message lists enough headers for the user to find the right one.
MOST_CHOICES = 8  # A message offers at most this many lines to paste.
_TYPO_SIMILARITY = 0.85  # An unknown header this similar to a missing column's name is reported as a typo.
_SAMPLE_ROWS = 20  # This many rows are enough to tell a column of numbers from one of text.

Candidates = dict[str, list[int]]  # For each column, the positions of all the headers that could mean it.


def named_columns(sheet: Sheet) -> dict[str, str]:
    """The option `columns`, with each key replaced by our standard name for that column."""
    form = sheet.options.form
    named = {}
    for key, header in sheet.options.columns.items():
        column = key if form.shape == "listing" and key in LONG_KEYS else form.column_of(key)
        if column is None:
            hint = spelling_hint(key, form.columns)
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


def named_positions(sheet: Sheet, header: list[str], positional: bool) -> dict[str, int] | None:
    """The position of each column that the user named, or None if `header` lacks one of them."""
    named = named_columns(sheet)
    if positional:
        positions = {column: int(number) - 1 for column, number in named.items()}
        return positions if max(positions.values()) < width_of(header) else None
    folded_header = [folded(cell) for cell in header]
    positions = {}
    for column, wanted in named.items():
        if folded(wanted) not in folded_header:
            return None
        positions[column] = header.index(wanted) if wanted in header else folded_header.index(folded(wanted))
    return positions


def find_candidates(header: list[str], form: Form, named: dict[str, int]) -> Candidates:
    """Find the headers that could mean each column. A column that the user `named` has no other candidate."""
    candidates = {column: [position] for column, position in named.items()}
    settled = set(named)
    if settled.intersection(form.values):  # The value columns are alternatives, so naming one rules out the rest.
        settled.update(form.values)
    for position, cell in enumerate(header):
        column = form.column_of(cell)
        if column and column not in settled and position not in named.values():
            candidates.setdefault(column, []).append(position)
    if form.shape == "listing" and candidates and len(header) > 1 and form.key_column not in named:
        _infer_name_column(header, form, candidates)
    return candidates


def _infer_name_column(header: list[str], form: Form, candidates: Candidates) -> None:
    """Add a candidate for the names in a listing: the first column, if no header is recognised as theirs.

    In a table of money, a single header such as 'Name of bank' is preferred to the first column, an id or a country.
    """
    taken = {position for positions in candidates.values() for position in positions}
    headed_name = [
        position for position, cell in enumerate(header) if position not in taken and "name" in words(cell)[:2]
    ]
    recognised = candidates.get(form.key_column, [])
    plain = [position for position in recognised if id_word(header[position]) in ("", "name")]
    named = [position for position in plain if form.meaning(header[position]).spelling != "country"]
    if form.in_money and named and len(named) < len(plain):  # Beside the banks' names, a country only describes them.
        candidates[form.key_column] = [at for at in recognised if at in named or at not in plain]
    if form.in_money and len(headed_name) == 1 and not named:
        candidates[form.key_column] = headed_name
    elif 0 not in taken:
        candidates.setdefault(form.key_column, [0])


def without_ignored_headers(sheet: Sheet, header: list[str], candidates: Candidates) -> Candidates:
    """Drop the candidates that are listed under `ignore`, unless the table would then lack a required column."""
    ignored = set(map(folded, sheet.options.ignore))
    remaining = {}
    for column, positions in candidates.items():
        if kept := [position for position in positions if folded(header[position]) not in ignored]:
            remaining[column] = kept
    return remaining if sheet.options.form.suffices(remaining) else candidates


def choose_columns(
    sheet: Sheet, header_row: int, header: list[str], candidates: Candidates, rows: list[Row], known: Collection[str]
) -> dict[str, int]:
    """Choose one position for each column, or stop and ask. `known` are names that another file has listed."""
    form = sheet.options.form
    best = {column: _best_spelt(header, column, form, positions) for column, positions in candidates.items()}
    key_positions = candidates[form.key_column]
    if form.shape == "links":
        best |= _matching_name_columns(header, form, candidates, rows, known)
    elif form.shape == "entries" and len(key_positions) > 1:
        best[form.key_column] = [max(key_positions, key=lambda position: _count_known(rows, position, known))]

    named = named_columns(sheet)
    chosen = {}
    for column, positions in best.items():
        position = positions[0]
        is_ambiguous = len(positions) > 1
        unexplained = form.meaning(header[position]).unexplained
        may_be_left_out = column in form.dispensable and column not in named
        if may_be_left_out and (is_ambiguous or unexplained or not _may_hold_numbers(rows, position)):
            continue
        choices = list(dict.fromkeys(shown(header[choice]) for choice in positions))[:MOST_CHOICES]
        if is_ambiguous and len(choices) == 1:
            sheet.stop(header_row, f"'{choices[0]}' stands {len(positions)} times, as the {column}. Keep one.")
        lines = "".join(sheet.options.paste(columns={**sheet.options.columns, column: choice}) for choice in choices)
        if is_ambiguous:
            sheet.stop(
                header_row,
                f"the columns {first_few(choices)} could each be the {column}. Paste the line that you mean:{lines}",
            )
        if unexplained and column not in named:
            sheet.stop(
                header_row,
                f"{unexplained} in '{shown(header[position])}' is not understood, and may change what the figures "
                f"are. `ignore` leaves the column out. If it is the {column} as an amount of money, paste:{lines}",
            )
        chosen[column] = position

    unused = _unused_headers(sheet, header, chosen)
    _report_typos(sheet, header_row, header, chosen, unused, rows)
    _report_inferred_names(sheet, header, chosen)
    if (
        form.in_money
        and form.meaning(header[chosen[form.key_column]]).spelling == "country"
        and "institution" not in named
    ):
        texts = [cell for cell in unused if not is_id(cell) and not _may_hold_numbers(rows, header.index(cell))]
        if texts and form.shape == "listing":
            sheet.doubt(f"the banks are named by their country. `columns` can name '{texts[0]}' instead.", "banks")
    _report_unused(sheet, unused)
    return chosen


def _best_spelt(header: list[str], column: str, form: Form, positions: list[int]) -> list[int]:
    """Keep the candidates whose headers name `column` most plainly. A test that none of them passes is skipped."""
    positions = [at for at in positions if not form.meaning(header[at]).unexplained] or positions
    positions = [at for at in positions if not form.meaning(header[at]).affixes] or positions
    if column not in form.ratios:
        positions = [at for at in positions if squeeze(header[at]) == squeeze(column)] or positions
    is_key = form.shape == "listing" and column in form.names
    if is_key or column in form.ranked:
        best_rank = min(form.preference(header[at]) for at in positions)
        positions = [at for at in positions if form.preference(header[at]) == best_rank]
    # A listing often has both an id and a name. Take the first without asking: a wrong choice shows as unknown names.
    return positions[:1] if is_key else positions


def sample_of(rows: list[Row], position: int) -> list[str]:
    """The filled cells at the top of one column."""
    return [cell for cell in cells_at(rows[:_SAMPLE_ROWS], position) if cell]


def _may_hold_numbers(rows: list[Row], position: int) -> bool:
    cells = [cell for cell in sample_of(rows, position) if not is_missing(cell)]
    return not cells or any(map(is_number, cells))


def _count_known(rows: list[Row], position: int, known: Collection[str]) -> int:
    return sum(cell in known for cell in cells_at(rows, position))


def _matching_name_columns(
    header: list[str], form: Form, candidates: Candidates, rows: list[Row], known: Collection[str]
) -> Candidates:
    """Choose the same kind of identifier for both ends of a link, such as lender_id with borrower_id.

    The kind with the most `known` names wins, and a tie goes to the earlier in `ID_WORDS`. The result is empty if
    the ends have no kind in common, or if one end has the same kind twice.
    """
    source, target = form.names
    source_by_kind = {id_word(header[position]): position for position in candidates[source]}
    target_by_kind = {id_word(header[position]): position for position in candidates[target]}
    shared_kinds = [kind for kind in ID_WORDS if kind in source_by_kind and kind in target_by_kind]
    has_repeats = len(source_by_kind) < len(candidates[source]) or len(target_by_kind) < len(candidates[target])
    if not shared_kinds or has_repeats:
        return {}
    best = max(shared_kinds, key=lambda kind: _count_known(rows, source_by_kind[kind], known))
    return {source: [source_by_kind[best]], target: [target_by_kind[best]]}


def _unused_headers(sheet: Sheet, header: list[str], chosen: dict[str, int]) -> list[str]:
    """The headers that were not chosen, and that neither `where` nor `ignore` mentions."""
    mentioned = {folded(name) for name in (*sheet.options.where, *sheet.options.ignore)}
    not_chosen = [cell for position, cell in enumerate(header) if position not in chosen.values()]
    return [cell for cell in not_chosen if cell and folded(cell) not in mentioned]


def _report_typos(
    sheet: Sheet, header_row: int, header: list[str], chosen: dict[str, int], unused: list[str], rows: list[Row]
) -> None:
    """Record a problem for each unused header that looks like a misspelling of a missing column."""
    form = sheet.options.form
    missing = {squeeze(column): column for column in form.columns if column not in (*chosen, *form.ratios)}
    for cell in unused:
        similar = get_close_matches(squeeze(cell), missing, n=1, cutoff=_TYPO_SIMILARITY)
        is_deliberate = re.search(r"\d", cell) or form.column_of(cell) or (form.in_money and is_ratio(cell))
        if not similar or is_deliberate:
            continue
        column = missing[similar[0]]
        if _may_hold_numbers(rows, header.index(cell)) or not form.is_figure(column):
            cause = f"unknown column '{cell}'. Did you mean '{column}'? If not, list it under `ignore`."
            sheet.problem(header_row, cause, columns={column: shown(cell)})


def _report_inferred_names(sheet: Sheet, header: list[str], chosen: dict[str, int]) -> None:
    form = sheet.options.form
    if form.shape != "listing" or form.key_column in named_columns(sheet):
        return
    position = chosen[form.key_column]
    if header[position] and form.column_of(header[position]) is None:
        which = "first column," if position == 0 else "column"
        sheet.notice(f"took the names from the {which} '{header[position]}'.")


def _report_unused(sheet: Sheet, unused: list[str]) -> None:
    form = sheet.options.form
    if form.in_money:  # Columns of units and of ids are read later.
        unused = [cell for cell in unused if squeeze(cell) not in UNIT_HEADERS and not is_id(cell)]
    if unused:
        hint = " `columns` can name any that is needed." if form.shape == "listing" else ""
        sheet.notice(f"columns not used: {first_few(map(shown, unused))}.{hint}")
