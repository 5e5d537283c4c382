"""Reshape a listing in long format (a row for each name and item), or a transposed one, to a row for each name."""

from dataclasses import replace
from itertools import islice

from isingrisk.errors import first_few, refuse, spelling_hint
from isingrisk.network.base import MOST_LINKS
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.asking import BLANK, table_and_blanks
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Row, Sheet, cells_at, folded, shown, width_of
from isingrisk.reading.tables.form import Form, id_word, is_id, is_period, is_period_header, is_ratio, squeeze
from isingrisk.reading.tables.numbers import is_missing, is_number
from isingrisk.reading.tables.selection import ask_about_repeats, selected_rows, without_ignored
from isingrisk.reading.tables.table import Table, aligned, drop_notes, is_row_of_units, unit_of_rows
from isingrisk.reading.tables.units import UNIT_HEADERS, Unit, unit_in_titles, unit_of, words

_CODE_WORDS = {"code", "date", "item", "ref", "seq", "sort", "row"}  # No bank has one of these in its name.
_LONG = Form(
    name="items",
    key="",
    shape="lookup",
    titles="",
    columns={
        "item": "label itemlabel itemname item variable indicator metric measure",
        "amount": "amount value obsvalue",
    },
    names=("item",),
    values=("amount",),
)


def listing_in(sheet: Sheet, top: list[Row]) -> Table | None:
    """Find a long or transposed listing, and give it a row for each name and a header of items."""
    for at in range(min(HEADER_WITHIN, len(top) - 1)):
        if table := _from_long(sheet, top, at) or _from_transposed(sheet, top, at):
            titles = unit_in_titles(cell for _, cells in top[:at] for cell in cells)
            return replace(table, stated_unit=titles | table.stated_unit)
    return None


def _items_in(sheet: Sheet, rows: list[Row], at: int) -> set[str]:
    """The cells of one column that name figures, or that the user has named."""
    form, named = sheet.options.form, set(map(folded, sheet.options.columns.values()))
    return {cell for cell in set(cells_at(rows, at)) if folded(cell) in named or form.is_figure(form.column_of(cell))}


def _body(sheet: Sheet, top: list[Row], at: int, header: list[str]) -> list[Row]:
    rows = selected_rows(sheet, top[at].number, header, islice(sheet.rows(), at + 1, None), MOST_LINKS)
    drop_notes(sheet, rows, len(header))
    return aligned(sheet, header, rows, ragged=True)


def _choose(sheet: Sheet, header_row: int, header: list[str], key: int) -> tuple[dict[str, int], columns.Candidates]:
    """The columns of the reshaped table, and all their candidates. `key` is the position of the names."""
    form = sheet.options.form
    folded_header = [folded(cell) for cell in header]
    named = {}
    for column, wanted in columns.named_columns(sheet).items():
        if column not in (*columns.LONG_KEYS, *form.names):
            if folded(wanted) not in folded_header:
                items = first_few(header, columns.MOST_HEADERS_SHOWN)
                sheet.stop(
                    header_row, f"`columns` names '{wanted}', and the items are {items}.{spelling_hint(wanted, header)}"
                )
            named[column] = folded_header.index(folded(wanted))
    candidates = columns.find_candidates(header, form, named | {form.key_column: key})
    candidates = columns.without_ignored_headers(sheet, header, candidates)
    return columns.choose_columns(sheet, header_row, header, candidates, rows=[], known=()), candidates


def _from_long(sheet: Sheet, top: list[Row], header_index: int) -> Table | None:
    """Pivot a table in long format to wide format, or return None if this header does not start one."""
    form = sheet.options.form
    header_row, header = top[header_index].number, list(top[header_index].cells)
    folded_header = [folded(cell) for cell in header]
    given = {column: folded(name) for column, name in columns.named_columns(sheet).items()}
    named = {column: folded_header.index(name) for column, name in given.items() if name in folded_header}
    candidates = columns.find_candidates(header, _LONG, {key: named[key] for key in columns.LONG_KEYS if key in named})
    if len(candidates.get("amount", ())) != 1:
        _ask_for_amount(sheet, top, header_index)
        return None
    (amount,) = candidates["amount"]
    others = [at for at in range(len(header)) if at != amount]
    if len(others) < 2:
        return None
    if "item" not in candidates and not any(_items_in(sheet, top[header_index + 1 :], at) for at in others):
        return None

    # Find the positions of the items, the names and any ids.
    rows = _body(sheet, top, header_index, header)
    choices = [named["item"]] if "item" in named else [*sorted(candidates.get("item", []), reverse=True), *others]
    item = max((at for at in choices if at < len(header)), key=lambda at: len(_items_in(sheet, rows, at)))
    others = [at for at in others if at != item and at < len(header)]
    ids = [at for at in others if (id_word(header[at]) or is_id(header[at])) and "item" not in squeeze(header[at])]
    key = named.get(form.key_column, _name_position(form, header, others, ids))
    for _, cells in rows:
        for at in (key, item, *ids):
            if type(cells[at]) is str:  # Subclasses such as `Number` must keep their type.
                cells[at] = shown(cells[at])
    rows = without_ignored(sheet, header + cells_at(rows, item), rows, [key])
    _refuse_two_names(sheet, header, rows, key, item, ids)
    # Group the rows by the finest identifier, since banks can share a name. Keep the columns constant in each group.
    identifiers = [at for at in (key, *ids) if _determines(rows, at, key)]
    group = max(identifiers, key=lambda at: len(set(cells_at(rows, at))))
    descriptive = [at for at in others if at != group and (at in (key, *ids) or form.column_of(header[at]))]
    kept = [at for at in (group, *descriptive) if _determines(rows, group, at)]

    labels = list(dict.fromkeys(cells_at(rows, item)))
    wide_position = {label: at for at, label in enumerate(labels, len(kept))}
    wide_header = [*(header[at] for at in kept), *_with_percent_signs(header, rows, item, labels)]
    chosen, rivals = _choose(sheet, header_row, wide_header, kept.index(key))
    wanted = {at for positions in rivals.values() for at in positions}
    used = [row for row in rows if wide_position[row.cells[item]] in wanted]
    long_columns = {"name": group, "item": item, "amount": amount}
    long_table = Table(sheet, header_row, header, long_columns, used, percent=False, stated_unit=Unit())
    ask_about_repeats(long_table, ["name", "item"])

    wide: dict[str, Row] = {}
    source_rows: dict[tuple[str, int], int] = {}
    for row, cells in rows:
        wide.setdefault(cells[group], Row(row, [cells[at] for at in kept] + [""] * len(labels)))
    for row, cells in used:
        position = wide_position[cells[item]]
        first = source_rows.setdefault((cells[group], position), row)
        if first != row:
            sheet.problem(row, f"'{cells[key]}' has '{shown(cells[item])}' in row {first} already.")
        wide[cells[group]].cells[position] = cells[amount]
    unit, factors = unit_of_rows(sheet, header, used)
    sheet.notice(f"has a row for each name and item, with the items under '{header[item]}'.")
    return Table(
        sheet,
        header_row,
        wide_header,
        chosen,
        list(wide.values()),
        percent=False,
        stated_unit=unit | unit_of(header[amount]),
        factors=factors,
        rivals=rivals,
        source_rows=source_rows,
    )


def _ask_for_amount(sheet: Sheet, top: list[Row], header_index: int) -> None:
    """Stop if the items recur for each name, as in long format, and no one column is known as their amount."""
    form, header, below = sheet.options.form, top[header_index], top[header_index + 1 :]
    item = max(range(min(len(header.cells), HEADER_WITHIN)), key=lambda at: len(_items_in(sheet, below, at)))
    has_names = any(form.column_of(cell) == form.key_column for at, cell in enumerate(header.cells) if at != item)
    if not has_names or not _items_in(sheet, below, item):
        return
    below = selected_rows(sheet, header.number, header.cells, islice(sheet.rows(), header_index + 1, None), MOST_LINKS)
    cells = cells_at(below, item)
    if any(cells.count(each) > 1 for each in _items_in(sheet, below, item)):
        listed = first_few((repr(shown(cell)) for cell in dict.fromkeys(cells) if cell), columns.MOST_HEADERS_SHOWN)
        cause = f"has a row for each bank and item. Which column is the amount, and which of {listed} is the equity?"
        wanted = {"item": shown(header.cells[item]), "amount": BLANK, "equity": BLANK}
        sheet.stop(header.number, cause + table_and_blanks(sheet, header, below, wanted))


def _refuse_two_names(sheet: Sheet, header: list[str], rows: list[Row], key: int, item: int, ids: list[int]) -> None:
    """Stop if one bank's id has several names. A code that banks share is no such id, since its items recur."""
    for at in ids:
        has_each_item_once = len({(cells[at], cells[item]) for _, cells in rows}) == len(rows)
        if is_id(header[at]) and has_each_item_once and all(cells_at(rows, at)):
            first = {cells[at]: cells[key] for _, cells in reversed(rows)}
            for row, cells in (row for row in rows if row.cells[key] != first[row.cells[at]]):
                cause = f"one {header[at]} has two names, '{first[cells[at]]}' and '{cells[key]}'"
                sheet.problem(row, f"{cause}. Spell them alike if they are one bank.")
    refuse(sheet.messages())


def _name_position(form: Form, header: list[str], positions: list[int], ids: list[int]) -> int:
    """Which of `positions` holds the names: the one with the plainest header, or else the first id or column."""
    recognised = [at for at in positions if form.column_of(header[at]) == form.key_column]
    if recognised:
        return min(recognised, key=lambda at: (bool(form.meaning(header[at]).affixes), form.preference(header[at])))
    return ids[0] if ids else positions[0]


def _determines(rows: list[Row], first: int, second: int) -> bool:
    """Whether each value in the first column has just one in the second."""
    return len({(cells[first], cells[second]) for _, cells in rows}) == len({cells[first] for _, cells in rows})


def _with_percent_signs(header: list[str], rows: list[Row], item: int, labels: list[str]) -> list[str]:
    """The items' labels as headers, with '(%)' added where a column of units says that an item is a percentage."""
    units = [k for k, cell in enumerate(header) if squeeze(cell) in UNIT_HEADERS]
    ratios = {cells[item] for _, cells in rows for k in units if is_ratio(cells[k])}
    return [f"{shown(label)} (%)" if label in ratios and not is_ratio(label) else shown(label) for label in labels]


def _is_about_items(header: str, before_them: bool) -> bool:
    """Whether a column of a transposed table holds the items' units or codes, and so is not an institution."""
    is_code = is_id(header) or bool(id_word(header) or _LONG.column_of(header)) or squeeze(header) in ("row", "line")
    return squeeze(header) in UNIT_HEADERS or (before_them and is_code)


def _holds_codes(header: str, cells: list[str]) -> bool:
    """Whether a column of numbers describes the rows, by its header or as one date throughout."""
    is_one_date = len(cells) > 1 and len(set(cells)) == 1 and is_period(cells[0])
    return is_one_date or is_period_header(header) or not _CODE_WORDS.isdisjoint(words(header))


def _from_transposed(sheet: Sheet, top: list[Row], header_index: int) -> Table | None:
    """Transpose a table with the names across the top, or return None if this header does not start one."""
    header_row, header = top[header_index].number, list(top[header_index].cells)
    below = top[header_index + 1 :]
    side = max(range(min(len(header), HEADER_WITHIN)), key=lambda at: len(_items_in(sheet, below, at)))
    items = _items_in(sheet, below, side)
    padding = [""] * len(header)
    item_rows = [cells + padding for _, cells in below if side < len(cells) and cells[side] in items]
    labelled = [at for at in range(width_of(header)) if at != side and header[at]]
    labelled = [at for at in labelled if not _is_about_items(header[at], before_them=at < side)]
    across = [at for at in labelled if any(is_number(cells[at]) or is_missing(cells[at]) for cells in item_rows)]
    codes = [at for at in across if _holds_codes(header[at], columns.sample_of(below, at))]
    across = [at for at in across if at not in codes or header[at] in sheet.options.confirm]
    if len(across) < 2 or all(is_period(header[at]) for at in across):
        return None
    unheaded = [at for at, name in enumerate([*header, ""]) if at > side and not name]
    if any(is_number(cells[at]) for cells in item_rows for at in unheaded):
        sheet.stop(
            header_row, "the names go across the top, and a column of figures has none. Give each name one column."
        )
    if remarks := [repr(header[at]) for at in labelled if at not in across]:
        sheet.notice(f"left out {first_few(remarks)}, with no figures or only codes. `confirm` keeps one as a bank.")
    rows = [row for row in _body(sheet, top, header_index, header) if any(row.cells[at] for at in across)]
    for _, cells in rows:
        if not cells[side]:
            cells[side] = "unit" if is_row_of_units([cells[at] for at in across]) else ""
    wide_header = ["", *_with_percent_signs(header, rows, side, cells_at(rows, side))]
    chosen, rivals = _choose(sheet, header_row, wide_header, key=0)
    wide = [Row(header_row, [header[at], *cells_at(rows, at)]) for at in across]
    wide = without_ignored(sheet, wide_header, wide, [0])
    row_at = dict(enumerate(rows, 1))  # The row of the source from which each position of the wide table comes.
    source_rows = {(header[at], position): row.number for at in across for position, row in row_at.items()}
    unit, factors = unit_of_rows(sheet, header, [row for at, row in row_at.items() if at in chosen.values()])
    unit_of_names, _ = unit_of_rows(sheet, wide_header, wide)
    unit |= unit_of_names | unit_in_titles([header[side]])
    sheet.notice("has the names across the top, and their items down the side.")
    return Table(
        sheet,
        header_row,
        wide_header,
        chosen,
        wide,
        percent=False,
        stated_unit=unit,
        factors=factors,
        rivals=rivals,
        source_rows=source_rows,
    )
