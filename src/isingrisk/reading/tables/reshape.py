"""Listings that do not have a row for each name: a row for each name and item, or the names across the top."""

from dataclasses import replace
from itertools import islice

from isingrisk.errors import nearest, some
from isingrisk.network.base import MOST_LINKS
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Row, Sheet, folded, shown, width_of
from isingrisk.reading.tables.form import Form, id_word, is_id, is_ratio, squeeze
from isingrisk.reading.tables.numbers import is_missing, is_number
from isingrisk.reading.tables.selection import ask_about_repeats, is_period, selected_rows, without_ignored
from isingrisk.reading.tables.table import UNIT_HEADERS, Table, aligned, drop_notes, is_row_of_units, unit_of_rows
from isingrisk.reading.tables.units import Unit, unit_in_titles, unit_of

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
    """The table with a row for each name. Its header has the items, which `columns` can then name."""
    for at in range(min(HEADER_WITHIN, len(top) - 1)):
        if table := _from_long(sheet, top, at) or _from_across(sheet, top, at):
            titles = unit_in_titles(cell for _, cells in top[:at] for cell in cells)
            return replace(table, stated_unit=titles | table.stated_unit)
    return None


def _items_in(sheet: Sheet, rows: list[Row], at: int) -> set[str]:
    """The cells of one column that name figures, or that the user has named."""
    form, named = sheet.options.form, set(map(folded, sheet.options.columns.values()))
    cells = {cells[at] for _, cells in rows if at < len(cells)}
    return {cell for cell in cells if folded(cell) in named or form.is_figure(form.column_of(cell))}


def _body(sheet: Sheet, top: list[Row], at: int, header: list[str]) -> list[Row]:
    rows = selected_rows(sheet, top[at][0], header, islice(sheet.rows(), at + 1, None), MOST_LINKS)
    drop_notes(sheet, rows, len(header))
    return aligned(sheet, header, rows, ragged=True)


def _choose(sheet: Sheet, row: int, header: list[str], key: int) -> tuple[dict[str, int], dict[str, list[int]]]:
    """The columns of the reshaped table, and all their candidates."""
    form, cells = sheet.options.form, [folded(cell) for cell in header]
    named = {}
    for column, wanted in columns.named_columns(sheet).items():
        if column not in (*columns.LONG_KEYS, *form.names):
            if folded(wanted) not in cells:
                sheet.stop(
                    row, f"`columns` names '{wanted}', and the items are {some(header, 30)}.{nearest(wanted, header)}"
                )
            named[column] = cells.index(folded(wanted))
    places = columns.candidates(header, form, named | {form.names[0]: key})
    places = columns.without_ignored_headers(sheet, header, places)
    return columns.choose_columns(sheet, row, header, places, [], ()), places


def _from_long(sheet: Sheet, top: list[Row], at: int) -> Table | None:
    form, (header_row, header) = sheet.options.form, top[at]
    header, folded_header = list(header), [folded(cell) for cell in header]
    given = {key: folded(name) for key, name in columns.named_columns(sheet).items()}
    named = {key: folded_header.index(name) for key, name in given.items() if name in folded_header}
    places = columns.candidates(header, _LONG, {key: named[key] for key in columns.LONG_KEYS if key in named})
    if len(places.get("amount", ())) != 1:
        return None
    (amount,) = places["amount"]
    others = [k for k in range(len(header)) if k != amount]
    if not others[1:] or not ("item" in places or any(_items_in(sheet, top[at + 1 :], k) for k in others)):
        return None
    rows = _body(sheet, top, at, header)
    choices = [named["item"]] if "item" in named else [*sorted(places.get("item", []), reverse=True), *others]
    item = max((k for k in choices if k < len(header)), key=lambda k: len(_items_in(sheet, rows, k)))
    others = [k for k in others if k != item and k < len(header)]
    names = [k for k in others if form.column_of(header[k]) == form.names[0]]
    best = min(names, key=lambda k: (bool(form.meaning(header[k]).affixes), form.preference(header[k])), default=None)
    ids = [k for k in others if (id_word(header[k]) or is_id(header[k])) and "item" not in squeeze(header[k])]
    key = named.get(form.names[0], (ids or others)[0] if best is None else best)
    for _, cells in rows:
        for k in (key, item, *ids):
            cells[k] = shown(cells[k]) if type(cells[k]) is str else cells[k]
    rows = without_ignored(sheet, header + [cells[item] for _, cells in rows], rows, [key])
    # Columns that are the same in all rows of a name, such as its id, go with it.
    subject = max([key, *ids], key=lambda k: len({cells[k] for _, cells in rows}) if _go_with(rows, k, key) else 0)
    kept = [subject, *(k for k in others if k != subject and (k in (key, *ids) or form.column_of(header[k])))]
    kept = [k for k in kept if _go_with(rows, subject, k)]

    place = {label: len(kept) + k for k, label in enumerate(dict.fromkeys(cells[item] for _, cells in rows))}
    wide_header = [*(header[k] for k in kept), *_with_percent_signs(header, rows, item, list(place))]
    chosen, rivals = _choose(sheet, header_row, wide_header, kept.index(key))
    wanted = {k for found in rivals.values() for k in found}
    used = [(row, cells) for row, cells in rows if place[cells[item]] in wanted]
    long_columns = {"name": subject, "item": item, "amount": amount}
    ask_about_repeats(Table(sheet, header_row, header, long_columns, used, False, Unit()), ["name", "item"])

    wide: dict[str, Row] = {}
    source_rows: dict[tuple[str, int], int] = {}
    for row, cells in rows:
        wide.setdefault(cells[subject], (row, [cells[k] for k in kept] + [""] * len(place)))
    for row, cells in used:
        first = source_rows.setdefault((cells[subject], place[cells[item]]), row)
        if first != row:
            sheet.problem(row, f"'{cells[key]}' has '{shown(cells[item])}' in row {first} already.")
        wide[cells[subject]][1][place[cells[item]]] = cells[amount]
    unit, factors = unit_of_rows(sheet, header, used)
    sheet.notice(f"has a row for each name and item, with the items under '{header[item]}'.")
    unit |= unit_of(header[amount])
    return Table(
        sheet, header_row, wide_header, chosen, list(wide.values()), False, unit, factors, None, rivals, source_rows
    )


def _go_with(rows: list[Row], first: int, second: int) -> bool:
    """Whether each value in the first column has just one in the second."""
    return len({(cells[first], cells[second]) for _, cells in rows}) == len({cells[first] for _, cells in rows})


def _with_percent_signs(header: list[str], rows: list[Row], item: int, labels: list[str]) -> list[str]:
    """An item whose unit is % says so in its header."""
    units = [k for k, cell in enumerate(header) if squeeze(cell) in UNIT_HEADERS]
    ratios = {cells[item] for _, cells in rows for k in units if is_ratio(cells[k])}
    return [f"{shown(label)} (%)" if label in ratios and not is_ratio(label) else shown(label) for label in labels]


def _is_about_items(header: str, before_them: bool) -> bool:
    """A column of their units, or of their codes."""
    is_code = is_id(header) or bool(id_word(header) or _LONG.column_of(header)) or squeeze(header) in ("row", "line")
    return squeeze(header) in UNIT_HEADERS or (before_them and is_code)


def _from_across(sheet: Sheet, top: list[Row], at: int) -> Table | None:
    header_row, header = top[at][0], list(top[at][1])
    below = top[at + 1 :]
    side = max(range(min(len(header), HEADER_WITHIN)), key=lambda k: len(_items_in(sheet, below, k)))
    items = _items_in(sheet, below, side)
    figures = [cells + [""] * len(header) for _, cells in below if side < len(cells) and cells[side] in items]
    labelled = [
        k for k in range(width_of(header)) if k != side and header[k] and not _is_about_items(header[k], k < side)
    ]
    across = [k for k in labelled if any(is_number(cells[k]) or is_missing(cells[k]) for cells in figures)]
    if len(across) < 2 or all(is_period(header[k]) for k in across):
        return None
    if any(
        is_number(cell)
        for cells in figures
        for name, cell in zip([*header, ""][side + 1 :], cells[side + 1 :])
        if not name
    ):
        sheet.stop(
            header_row, "the names go across the top, and a column of figures has none. Give each name one column."
        )
    if remarks := [repr(header[k]) for k in labelled if k not in across]:
        sheet.notice(f"left out {some(remarks)}, under which there are no figures.")
    rows = [(row, cells) for row, cells in _body(sheet, top, at, header) if any(cells[k] for k in across)]
    for _, cells in rows:
        cells[side] = cells[side] or ("unit" if is_row_of_units([cells[k] for k in across]) else "")
    wide_header = ["", *_with_percent_signs(header, rows, side, [cells[side] for _, cells in rows])]
    chosen, rivals = _choose(sheet, header_row, wide_header, 0)
    wide = [(header_row, [header[k], *(cells[k] for _, cells in rows)]) for k in across]
    wide = without_ignored(sheet, wide_header, wide, [0])
    source_rows = {(header[k], place): row for k in across for place, (row, _) in enumerate(rows, 1)}
    unit, factors = unit_of_rows(sheet, header, [rows[place - 1] for place in sorted(chosen.values()) if place])
    unit |= unit_of_rows(sheet, wide_header, wide)[0] | unit_in_titles([header[side]])
    sheet.notice("has the names across the top, and their items down the side.")
    return Table(sheet, header_row, wide_header, chosen, wide, False, unit, factors, None, rivals, source_rows)
