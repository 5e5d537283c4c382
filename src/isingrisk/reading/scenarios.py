"""Read and check a table of scenarios."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from isingrisk.errors import MOST_HINTS, InputError, first_few, refuse
from isingrisk.network.assets import as_listed, key_of_each, unmatched
from isingrisk.network.base import MOST_SCENARIOS
from isingrisk.network.multipliers import HIGH_MULTIPLIER, LOW_MULTIPLIER, MULTIPLIER_MEANS
from isingrisk.reading.forms import SCENARIOS, SCENARIOS_WITH_SEVERITY
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Row, Sheet, cells_at, folded, shown, width_of
from isingrisk.reading.tables.finding import first_rows, refuse_several_sheets
from isingrisk.reading.tables.form import Form, is_percent
from isingrisk.reading.tables.numbers import Column, is_number, read_numbers
from isingrisk.reading.tables.options import Source, options_of
from isingrisk.reading.tables.selection import selected_rows, without_ignored
from isingrisk.reading.tables.table import aligned, drop_notes

_SUM_TOLERANCE = 2e-3  # Probabilities may miss a sum of 1 by this much, so that three times 0.333 will do.
_VERY_LOW_MULTIPLIER = 0.3  # One column that stays at or below this is suspect, whatever the others hold.
_HIGH_MEAN = 1.1  # In a stress test, prices seldom rise by more than this on average.
_FEWEST_ROWS_TO_JUDGE = 3  # With fewer rows, one very low column may just be a severe shock.
_DIGITS = 14  # Rounding to this makes -7% exactly the number that 0.93 is.
_ASSET_PREFIX = "asset "  # This keeps an asset that is called 'probability', say, apart from our own column.
_PERCENT_SIGN = re.compile(r" *(\((in )?%\)|%)$")
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
MOST_SEVERITY = 20  # A larger one is a percentage that was not divided by 100.
SEVERITY_MEANS = (
    f"severity multiplies the projected losses, by 0 to {MOST_SEVERITY}. For half as much again, write 1.5."
)


class ScenarioTable(NamedTuple):
    names: np.ndarray
    multipliers: np.ndarray  # a row for each scenario, and a column for each asset or pattern
    column_of_asset: np.ndarray  # −1 for an asset whose price stays as it is
    probability: np.ndarray  # empty if the rows are equally likely
    loss_given_default: np.ndarray  # empty without the column, and NaN for a blank
    severity: np.ndarray = np.zeros(0)  # empty without the column


def read_scenarios(source: Source, assets: Sequence[str], has_projections: bool = False) -> ScenarioTable:
    form = SCENARIOS_WITH_SEVERITY if has_projections else SCENARIOS
    sheet, header_row, header, rows = _grid(source, assets, form)
    positions = _column_positions(sheet, header_row, header, rows, assets)
    known = {column: positions.pop(column) for column in form.columns if column in positions}
    if "probability" in known and not any(cells_at(rows, known["probability"])):
        del known["probability"]
    if not positions and not known.keys() & {"loss_given_default", "severity"}:
        sheet.stop(header_row, "no column is headed by an asset, a pattern or loss_given_default.")
    row_numbers = [row for row, _ in rows]

    def column(name: str, at: int) -> Column:
        cells, is_known = [cells[at] for _, cells in rows], name in known
        label = name if is_known else f"the multiplier under '{shown(header[at])}'"
        percent = is_percent(header[at]) if is_known else _has_percent_sign(header[at], assets)
        return Column(label, row_numbers, cells, percent, optional=name == "loss_given_default", signed=not is_known)

    figures = {name: at for name, at in (known | positions).items() if name != "scenario"}
    values = dict(zip(figures, read_numbers(sheet, [column(*entry) for entry in figures.items()])))
    names = _names(sheet, rows, known.get("scenario"))
    probability, shares = (values.pop(name, np.zeros(0)) for name in ("probability", "loss_given_default"))
    severity = values.pop("severity", np.zeros(0))
    if (severity > MOST_SEVERITY).any():
        sheet.problem(row_numbers[(severity > MOST_SEVERITY).argmax()], SEVERITY_MEANS)
    refuse(sheet.messages())
    multipliers = {key.removeprefix(_ASSET_PREFIX): numbers for key, numbers in values.items()}
    cells = {
        key.removeprefix(_ASSET_PREFIX): _written(
            rows, positions[key], _has_percent_sign(header[positions[key]], assets)
        )
        for key in values
    }
    if any(_is_change(cell) for of_asset in cells.values() for cell in of_asset):
        multipliers = {key: _from_changes(sheet, row_numbers, key, cells[key], multipliers[key]) for key in cells}
    else:
        _check_multipliers(sheet, row_numbers, multipliers)
    _check_shares(sheet, header_row, row_numbers, probability, shares)
    refuse(sheet.messages())
    column_of_asset = key_of_each("scenarios", list(multipliers), assets)
    if unused := [key for at, key in enumerate(multipliers) if at not in column_of_asset]:
        sheet.notice(f"the column {first_few(unused)} moves nothing, since each of its assets has a more specific one.")
    table = np.array(list(multipliers.values())).reshape(len(multipliers), len(rows)).T
    return ScenarioTable(np.array(names), table, column_of_asset, probability, shares, severity)


class _PossibleHeader(NamedTuple):
    sheet: Sheet
    row: Row
    rows_above: int
    score: int


def _grid(source: Source, assets: Sequence[str], form: Form) -> tuple[Sheet, int, list[str], list[Row]]:
    """Find the sheet, the header's row number, the header and the rows. The header names the most known columns."""
    previews = first_rows(options_of(source, form))
    listed = set(map(folded, assets))

    def score(sheet: Sheet, cells: list[str]) -> int:
        given = set(map(folded, sheet.options.columns.values()))
        return sum(
            folded(_PERCENT_SIGN.sub("", cell)) in listed
            or folded(cell) in given
            or _is_pattern(cell)
            or form.column_of(cell) is not None
            for cell in cells
            if cell
        )

    choices = [
        _PossibleHeader(sheet, row, rows_above, score(sheet, row.cells))
        for sheet, top in previews
        for rows_above, row in enumerate(top[:HEADER_WITHIN])
    ]
    if not choices:
        raise InputError(f"{previews[0].sheet.label}: is empty.")
    best = max(choices, key=lambda choice: (choice.score, width_of(choice.row.cells) > 1, -choice.rows_above))
    sheet, header_row, header = best.sheet, best.row.number, list(best.row.cells)
    if not best.score:
        sheet.stop(header_row, f"no header is `scenario`, an asset or a pattern. The assets are {first_few(assets)}.")
    refuse_several_sheets([sheet, *(choice.sheet for choice in choices if choice.score == best.score)])
    rows = selected_rows(sheet, header_row, header, islice(sheet.rows(), best.rows_above + 1, None), MOST_SCENARIOS)
    rows = [row for row in rows if row.cells != header]
    drop_notes(sheet, rows, width_of(header))
    if not rows:
        sheet.stop(header_row, "there are no rows under the header.")
    rows = aligned(sheet, header, without_ignored(sheet, header, rows, [0]), ragged=True)
    refuse(sheet.messages())
    sheet.notice_hidden(rows)
    return sheet, header_row, [shown(cell) for cell in header], rows


def _is_pattern(cell: str) -> bool:
    return "*" in cell and not set(cell) & set(",;|\t")


def _column_positions(
    sheet: Sheet, header_row: int, header: list[str], rows: list[Row], assets: Sequence[str]
) -> dict[str, int]:
    """The position of each of our own columns, and of each asset or pattern under a key with `_ASSET_PREFIX`."""
    named = columns.named_positions(sheet, header, positional=False)
    if named is None:
        seen = first_few(header, columns.MOST_HEADERS_SHOWN)
        sheet.stop(header_row, f"`columns` names a header that is not there. They are {seen}.")
    skipped = set(map(folded, (*sheet.options.ignore, *sheet.options.where)))
    listed, positions, unknown = set(assets), dict(named), []
    for at, cell in enumerate(header):
        if at in named.values() or folded(cell) in skipped or not cell or cell.startswith("Unnamed: "):
            continue
        key = None if _is_pattern(cell) or cell in listed else sheet.options.form.column_of(cell)
        if key is None and (asset := cell if cell in listed else as_listed(_PERCENT_SIGN.sub("", cell), assets)):
            key = _ASSET_PREFIX + asset
        if key is None:
            unknown.append(at)
        elif key in named:
            sheet.notice(f"the column '{cell}' is not used, since `columns` names another as the {key}.")
        elif key in positions:
            sheet.problem(header_row, f"'{header[positions[key]]}' and '{cell}' are the same column. Keep one.")
        else:
            positions[key] = at
    if unknown and _has_assets_down_a_column(rows, listed):
        cause = "has the assets down a column. Give a row for each scenario, and a column for each asset."
        sheet.stop(header_row, f"the table {cause}")
    for number, at in enumerate(unknown):
        if not any(is_number(cells[at]) for _, cells in rows):
            if at == 0 and "scenario" not in positions:
                positions["scenario"] = at
            else:
                sheet.notice(f"the column '{header[at]}' has no numbers, and is not used.")
            continue
        cause = unmatched(header[at], assets) if number < MOST_HINTS and assets else f"'{header[at]}' is no asset."
        sheet.problem(header_row, f"the column {cause}", ignore=[header[at]])
    unheaded = [at for at, cell in enumerate(header) if not cell or cell.startswith("Unnamed: ")]
    for at in unheaded:
        if at == 0:
            positions.setdefault("scenario", at)
        elif any(cells[at] for _, cells in rows):
            sheet.problem(header_row, f"column {at + 1} has no header.")
    refuse(sheet.messages())
    return positions


def _has_assets_down_a_column(rows: list[Row], assets: set[str]) -> bool:
    for column in zip(*(row.cells for row in rows[:HEADER_WITHIN])):
        if sum(cell in assets or _is_pattern(cell) for cell in column) > len(column) / 2:
            return True
    return False


def _names(sheet: Sheet, rows: list[Row], at: int | None) -> list[str]:
    """The scenarios' names, from the column at `at`. Without such a column, the rows are numbered from 0."""
    if at is None:
        return [str(number) for number in range(len(rows))]
    names = [shown(cells[at]) for _, cells in rows]
    seen: dict[str, int] = {}
    for name, (row, _) in zip(names, rows):
        if not name:
            sheet.problem(row, "the scenario has no name.")
        elif seen.setdefault(name, row) != row:
            sheet.problem(row, f"'{name}' is in row {seen[name]} too. Give each scenario one row.")
    if _SUMMARY.fullmatch(names[-1]) and len(names) > 2 and names[-1] not in sheet.options.confirm:
        sheet.problem(
            rows[-1].number,
            f"'{names[-1]}' looks like a summary of the rows. If it is a scenario, list it under `confirm`.",
            ignore=[names[-1]],
        )
    return names


def _has_percent_sign(header: str, assets: Sequence[str]) -> bool:
    return header not in assets and bool(_PERCENT_SIGN.search(header))


def _written(rows: list[Row], at: int, in_percent: bool) -> list[str]:
    return [cell.removesuffix("%") + "%" if in_percent else cell for cell in cells_at(rows, at)]


def _is_change(cell: str) -> bool:
    return cell.endswith("%") and cell.startswith(("-", "−", "+"))


def _from_changes(sheet: Sheet, rows: list[int], key: str, cells: list[str], values: np.ndarray) -> np.ndarray:
    """The multipliers of a column in a table that has changes such as -7%. Excel drops a plus, so 3% may be a rise."""
    in_percent, is_signed = np.array([(cell.endswith("%"), _is_change(cell)) for cell in cells]).T
    unsigned = in_percent & ~is_signed & (values > 0)
    may_be_falls = unsigned & ((values >= LOW_MULTIPLIER) | (unsigned.sum() > is_signed.sum()))
    is_odd = ~in_percent & ((values < LOW_MULTIPLIER) | (values >= HIGH_MULTIPLIER))
    multipliers = np.where(in_percent, np.round(1 + values, _DIGITS), values)
    for at in np.flatnonzero(may_be_falls | is_odd | (multipliers < 0)):
        cause = f"this would multiply '{key}' by {multipliers[at]:g}. Write each change as -7%, 0% or +3%."
        if multipliers[at] < 0:
            sheet.problem(rows[at], cause)
        elif "multipliers" not in sheet.options.confirm:
            sheet.problem(rows[at], cause, confirm=["multipliers"])
    return multipliers


def _check_multipliers(sheet: Sheet, rows: list[int], multipliers: dict[str, np.ndarray]) -> None:
    for key, values in multipliers.items():
        if (values < 0).any():
            at = int((values < 0).argmax())
            sheet.problem(
                rows[at], f"{values[at]:g} under '{key}' is negative, so it is no multiplier. {MULTIPLIER_MEANS}"
            )
    if sheet.problems or not multipliers or "multipliers" in sheet.options.confirm:
        return
    highest = {key: values.max() for key, values in multipliers.items()}
    low = [key for key, most in highest.items() if most <= LOW_MULTIPLIER]
    if len(low) == len(highest):
        falls = low
    elif len(rows) >= _FEWEST_ROWS_TO_JUDGE:
        falls = [key for key in low if highest[key] <= _VERY_LOW_MULTIPLIER]
    else:
        falls = []
    percentages = [key for key, values in multipliers.items() if np.median(values) >= HIGH_MULTIPLIER]
    for keys, cause in (
        (falls, "would lose half of its value or more in every row. Are these falls?"),
        (percentages, "would double or more in half of the rows. Are these percentages?"),
    ):
        if keys:
            sheet.problem(rows[0], f"{first_few(keys)} {cause} {MULTIPLIER_MEANS}", confirm=["multipliers"])
    if sheet.problems:
        return
    table = np.column_stack(list(multipliers.values()))
    is_zero, is_odd = (table == 0).all(axis=1), (table < LOW_MULTIPLIER) | (table >= HIGH_MULTIPLIER)
    question = f"Are the cells falls, or falls in percent? {MULTIPLIER_MEANS}"
    if is_zero.any() and table.max() >= HIGH_MULTIPLIER and not (table == 1).all(axis=1).any():
        sheet.problem(rows[is_zero.argmax()], f"this takes every price to 0. {question}", confirm=["multipliers"])
    elif low or is_zero.any() or is_odd.mean(axis=0).max() >= 1 / 2 or table.mean() > _HIGH_MEAN:
        sheet.doubt(f"it multiplies prices by {table.min():g} to {table.max():g}. {question}", "multipliers")


def _check_shares(sheet: Sheet, header_row: int, rows: list[int], probability: np.ndarray, shares: np.ndarray) -> None:
    in_percent = "Write a share, such as 0.45, or put % in the header."
    if (shares > 1).any():
        sheet.problem(rows[(shares > 1).argmax()], f"loss_given_default is above 1. {in_percent}")
    if len(probability) and abs((total := probability.sum()) - 1) > _SUM_TOLERANCE:
        advice = in_percent if round(total) == 100 else "Scale them, or add a row of ones for the case of no shock."
        sheet.problem(header_row, f"the probabilities add up to {total:.6g}, and not to 1. {advice}")
