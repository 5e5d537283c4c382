"""Read and check a table of scenarios, and a matrix of correlations between assets."""

import re
from collections.abc import Mapping, Sequence
from itertools import dropwhile, islice
from typing import Any, NamedTuple

import numpy as np

from isingrisk.errors import MOST_HINTS, InputError, first_few, refuse
from isingrisk.network.assets import key_of_each, matches, unmatched
from isingrisk.network.base import MOST_SCENARIOS
from isingrisk.reading.forms import CORRELATION, SCENARIOS, SCENARIOS_WITH_SEVERITY
from isingrisk.reading.tables import columns
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Preview, Row, Sheet, count_filled, folded, shown, width_of
from isingrisk.reading.tables.finding import first_rows, refuse_several_sheets
from isingrisk.reading.tables.form import Form, is_percent
from isingrisk.reading.tables.grids import sheets
from isingrisk.reading.tables.numbers import Column, is_number, read_numbers
from isingrisk.reading.tables.options import Source, options_of
from isingrisk.reading.tables.selection import selected_rows, without_ignored
from isingrisk.reading.tables.table import aligned, drop_notes

_SUM_TOLERANCE = 2e-3  # Probabilities may miss a sum of 1 by this much, so that three times 0.333 will do.
_LOW_MULTIPLIER = 0.5  # If every column stays at or below this, the cells are more likely falls than multipliers.
_VERY_LOW_MULTIPLIER = 0.3  # One column that stays at or below this is suspect, whatever the others hold.
_FEWEST_ROWS_TO_JUDGE = 3  # With fewer rows, one very low column may just be a severe shock.
_HIGH_MULTIPLIER = 2  # A column whose median reaches this is more likely in percent.
_ASSET_PREFIX = "asset "  # This keeps an asset that is called 'probability', say, apart from our own column.
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
_MULTIPLIER_ADVICE = "A cell multiplies the price: write 0.8 for a fall of 20%, and 1 for no change."
_TOLERANCE = 1e-8  # Correlations are checked to this, which is above rounding error and below any stated digit.
_SETTING = "scenarios: correlation"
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
    if not positions and not known.keys() & {"loss_given_default", "severity"}:
        sheet.stop(header_row, "no column is headed by an asset, a pattern or loss_given_default.")
    row_numbers = [row for row, _ in rows]

    def column(name: str, at: int) -> Column:
        cells, is_known = [cells[at] for _, cells in rows], name in known
        label = name if is_known else f"the multiplier under '{shown(header[at])}'"
        percent = is_known and is_percent(header[at])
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
    listed = set(assets)

    def score(sheet: Sheet, cells: list[str]) -> int:
        given = set(map(folded, sheet.options.columns.values()))
        return sum(
            cell in listed or folded(cell) in given or _is_pattern(cell) or form.column_of(cell) is not None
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
        key = None
        if cell in listed or ((_is_pattern(cell) or "?" in cell) and matches(cell, assets)):
            key = _ASSET_PREFIX + cell
        elif not _is_pattern(cell):
            key = sheet.options.form.column_of(cell)
        if key is None:
            unknown.append(at)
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


def _check_multipliers(sheet: Sheet, rows: list[int], multipliers: dict[str, np.ndarray]) -> None:
    for key, values in multipliers.items():
        if (values < 0).any():
            at = int((values < 0).argmax())
            sheet.problem(
                rows[at], f"{values[at]:g} under '{key}' is negative, so it is no multiplier. {_MULTIPLIER_ADVICE}"
            )
    if sheet.problems or not multipliers or "multipliers" in sheet.options.confirm:
        return
    highest = {key: values.max() for key, values in multipliers.items()}
    low = [key for key, most in highest.items() if most <= _LOW_MULTIPLIER]
    if len(low) == len(highest):
        falls = low
    elif len(rows) >= _FEWEST_ROWS_TO_JUDGE:
        falls = [key for key in low if highest[key] <= _VERY_LOW_MULTIPLIER]
    else:
        falls = []
    percentages = [key for key, values in multipliers.items() if np.median(values) >= _HIGH_MULTIPLIER]
    for keys, cause in (
        (falls, "would lose half of its value or more in every row. Are these falls?"),
        (percentages, "would double or more in half of the rows. Are these percentages?"),
    ):
        if keys:
            sheet.problem(rows[0], f"{first_few(keys)} {cause} {_MULTIPLIER_ADVICE}", confirm=["multipliers"])
    if low and not falls:
        sheet.notice(f"{first_few(low)} loses half of its value or more in every row. {_MULTIPLIER_ADVICE}")


def _check_shares(sheet: Sheet, header_row: int, rows: list[int], probability: np.ndarray, shares: np.ndarray) -> None:
    in_percent = "Write a share, such as 0.45, or put % in the header."
    if (shares > 1).any():
        sheet.problem(rows[(shares > 1).argmax()], f"loss_given_default is above 1. {in_percent}")
    if len(probability) and abs((total := probability.sum()) - 1) > _SUM_TOLERANCE:
        advice = in_percent if round(total) == 100 else "Scale them, or add a row of ones for the case of no shock."
        sheet.problem(header_row, f"the probabilities add up to {total:.6g}, and not to 1. {advice}")


def is_file(given: Any) -> bool:
    return isinstance(given, str) or (isinstance(given, Mapping) and "path" in given)


def read_correlation(given: Any, keys: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The labels and the matrix, from a table, from pairs in a mapping, or from rows in the order of `keys`."""
    if isinstance(given, list | tuple | np.ndarray):
        label, names, matrix = _SETTING, list(keys), _from_rows(given, keys)
    elif isinstance(given, Mapping) and not is_file(given):
        label, (names, matrix) = _SETTING, _from_pairs(given)
    else:
        label, names, matrix = _from_table(given)
    _check_correlation(label, names, matrix)
    return names, matrix


def _from_rows(rows: Any, keys: Sequence[str]) -> np.ndarray:
    try:
        matrix = np.array(rows, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (len(keys), len(keys)):
        raise InputError(
            f"{_SETTING}: needs a row and a column of numbers for each key of `volatility`: {first_few(keys)}."
        )
    return matrix


def _from_pairs(given: Mapping[str, Any]) -> tuple[list[str], np.ndarray]:
    """A pair needs stating once, and one that is left out has no correlation."""
    try:
        pairs = {(str(one), str(other)): float(value) for one, row in given.items() for other, value in row.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{_SETTING}: write pairs as in {{bonds: {{shares: 0.3}}}}.") from None
    names = list(dict.fromkeys([*map(str, given), *(other for _, other in pairs)]))
    matrix = [[pairs.get((one, other), pairs.get((other, one), one == other)) for other in names] for one in names]
    return names, np.array(matrix, float)


def _count_numbers(rows: list[Row]) -> int:
    return sum(is_number(cell) for row in rows for cell in row.cells)


def _from_table(source: Source) -> tuple[str, list[str], np.ndarray]:
    """Read a matrix whose names stand across the top, and in any order down the first column."""
    grids = [
        Preview(sheet, [row for row in sheet.rows() if count_filled(row.cells) > 1])
        for sheet in sheets(options_of(source, CORRELATION))
    ]
    sheet, rows = max(grids, key=lambda grid: _count_numbers(grid.top[:HEADER_WITHIN]))
    widest = max((width_of(row.cells) for row in rows), default=0)
    rows = list(dropwhile(lambda row: width_of(row.cells) < widest, rows))  # Skip any titles.
    if len(rows) < 2:
        raise InputError(f"{sheet.label}: is no matrix of correlations, with names across the top and down the side.")
    (header_row, header), *rows = rows
    names, side = [shown(cell) for cell in header[1:widest]], [shown(cells[0]) for _, cells in rows]
    if odd := [name for name in dict.fromkeys(names + side) if (names.count(name), side.count(name)) != (1, 1)]:
        cause = (
            "Each asset or pattern must stand once across the top, after the corner, and once down the first column."
        )
        sheet.stop(header_row, f"the labels differ at {first_few(map(repr, odd))}. {cause}")
    in_header_order = [rows[side.index(name)] for name in names]
    rows = [Row(row.number, row.cells + [""] * widest) for row in in_header_order]
    row_numbers = [row for row, _ in rows]
    figures = [
        Column(f"the correlation with '{name}'", row_numbers, [cells[at] for _, cells in rows], signed=True)
        for at, name in enumerate(names, 1)
    ]
    matrix = np.array(read_numbers(sheet, figures)).T
    refuse(sheet.messages())
    return sheet.label, names, matrix


def _check_correlation(label: str, names: list[str], matrix: np.ndarray) -> None:
    for wrong, cause in (
        (~(np.abs(matrix) <= 1 + _TOLERANCE), "is not between −1 and 1."),
        (np.diag(np.abs(matrix.diagonal() - 1) > _TOLERANCE), "is not 1. Is this a covariance matrix?"),
        (np.abs(matrix - matrix.T) > _TOLERANCE, "differs from the one the other way round."),
    ):
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(f"{label}: the correlation of '{names[i]}' with '{names[j]}', {matrix[i, j]:g}, {cause}")
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if len(eigenvalues) and eigenvalues[0] < -_TOLERANCE:
        chief = (names[i] for i in np.argsort(-np.abs(eigenvectors[:, 0]), kind="stable")[:3])
        raise InputError(
            f"{label}: is not positive semidefinite (an eigenvalue is {eigenvalues[0]:.3g}), so no prices can move "
            f"that way. The correlations between {first_few(chief)} contradict each other the most. "
            "Bring them nearer to 0."
        )
