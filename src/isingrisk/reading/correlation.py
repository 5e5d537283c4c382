"""Read and check a matrix of correlations between assets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isingrisk.errors import InputError, first_few, refuse, spelling_hint
from isingrisk.network.assets import as_listed
from isingrisk.reading.forms import CORRELATION
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import Preview, Row, Sheet, cells_at, folded, shown
from isingrisk.reading.tables.grids import sheets
from isingrisk.reading.tables.numbers import Column, is_dash, is_number, read_numbers
from isingrisk.reading.tables.options import Source, options_of

_TOLERANCE = 1e-8  # Correlations are checked to this, which is above rounding error and below any stated digit.
_SETTING = "scenarios: correlation"


def is_file(given: Any) -> bool:
    return isinstance(given, str) or (isinstance(given, Mapping) and "path" in given)


def read_correlation(given: Any, keys: Sequence[str], assets: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The labels and the matrix, from a table, from pairs in a mapping, or from rows in the order of `keys`."""
    if isinstance(given, list | tuple | np.ndarray):
        label, names, matrix = _SETTING, list(keys), _from_rows(given, keys)
    elif isinstance(given, Mapping) and not is_file(given):
        label, (names, matrix) = _SETTING, _from_pairs(given)
    else:
        label, names, matrix = _from_table(given, assets)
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


def _from_table(source: Source, assets: Sequence[str]) -> tuple[str, list[str], np.ndarray]:
    """Read the rows and columns that an asset or a pattern labels. Either half of the matrix may be empty."""
    grids = [Preview(sheet, list(sheet.rows())) for sheet in sheets(options_of(source, CORRELATION))]
    sheet, rows = max(grids, key=lambda grid: sum(is_number(c) for _, cells in grid.top[:HEADER_WITHIN] for c in cells))
    cells_seen = {shown(cell) for _, cells in rows for cell in cells}
    texts = {cell for cell in cells_seen if cell and (cell in assets or not is_number(cell))}
    ignored = set(map(folded, sheet.options.ignore))
    labels = {text: key for text in texts if folded(text) not in ignored and (key := as_listed(text, assets))}
    across, down = _axes(sheet, rows, labels, assets)
    keys_across, keys_down = ([labels[text] for text, _ in axis if text in labels] for axis in (across, down))
    if odd := {key for key in labels.values() if {keys_across.count(key), keys_down.count(key)} not in ({0}, {1})}:
        cause = "Each asset or pattern must stand once across the top, and once down the side."
        sheet.stop(rows[0].number, f"the labels differ at {first_few(map(repr, sorted(odd)))}. {cause}")
    if unused := dict.fromkeys(
        text for text, _ in (*across, *down) if text not in labels and folded(text) not in ignored
    ):
        unlabelled = [asset for asset in assets if asset not in labels.values()]
        if "*" not in "".join(labels.values()) and (
            hint := "".join(spelling_hint(text, unlabelled) for text in unused)
        ):
            sheet.stop(
                rows[0].number, f"no asset matches {first_few(map(repr, unused))}.{hint} `ignore` leaves one out."
            )
        sheet.notice(f"left out {first_few(map(repr, unused))}, which no asset matches.")
    position, row_of = ({labels[text]: at for text, at in axis if text in labels} for axis in (across, down))
    in_order = [rows[row_of[key]] for key in position]
    figures = []
    for key, at in position.items():
        cells = [cells[at] if at < len(cells) and not is_dash(cells[at]) else "" for _, cells in in_order]
        numbers = [row.number for row in in_order]
        figures.append(Column(f"the correlation with '{key}'", numbers, cells, optional=True, signed=True))
    matrix = np.array(read_numbers(sheet, figures)).T
    refuse(sheet.messages())
    matrix = np.where(np.isnan(matrix), np.where(np.eye(len(matrix)), 1, matrix.T), matrix)
    for i, j in np.argwhere(np.triu(np.isnan(matrix))):
        cell = in_order[i].cells[position[keys_across[j]] :][:1]
        if any(map(is_dash, cell)):  # A dash is 0, unless the other half has a figure.
            matrix[i, j] = matrix[j, i] = 0
        else:
            sheet.problem(in_order[i].number, f"the correlation with '{keys_across[j]}' is empty in both halves.")
    refuse(sheet.messages())
    return sheet.label, keys_across, matrix


def _axes(
    sheet: Sheet, rows: list[Row], labels: Mapping[str, str], assets: Sequence[str]
) -> tuple[list[tuple[str, int]], list[tuple[str, int]]]:
    """The columns and the rows of figures, each with its name. Names on one axis alone hold for both."""

    def count_labels(cells: list[str]) -> int:
        return sum(shown(cell) in labels for cell in cells)

    def has_figures(cells: list[str]) -> bool:
        return any(is_number(cell) and cell not in labels for cell in cells)

    headers = [
        at for at, (_, cells) in enumerate(rows[:HEADER_WITHIN]) if count_labels(cells) and not has_figures(cells)
    ]
    top = max(headers, key=lambda at: count_labels(rows[at].cells), default=-1)
    body = [at for at in range(top + 1, len(rows)) if has_figures(rows[at].cells) or count_labels(rows[at].cells)]
    below = [rows[at] for at in body]
    width = max((len(cells) for _, cells in below), default=0)
    side = max(range(width), key=lambda at: count_labels(cells_at(below, at)), default=0)
    has_side = count_labels(cells_at(below, side)) > 0
    down = [(shown("".join(rows[at].cells[side : side + 1])), at) for at in body] if has_side else []
    down = [(text, at) for text, at in down if text]
    header = rows[top].cells if headers else []
    if has_side and header and header[0] in labels and len(header) + 1 == width:
        header = ["", *header]  # R writes no corner cell.
    others = [at for at in range(width) if at != side or not has_side]
    figures = [at for at in others if has_figures(cells_at(below, at))]
    across = [(shown(cell), at) for at, cell in enumerate(header) if at in figures or shown(cell) in labels]
    if across and not down and len(across) == len(body):
        down = [(text, at) for (text, _), at in zip(across, body)]
    elif down and not across and len(down) == len(figures):
        across = [(text, at) for (text, _), at in zip(down, figures)]
    if not across or not down:
        raise InputError(
            f"{sheet.label}: is no square matrix of correlations with assets or patterns across the top or down the "
            f"side. The assets are {first_few(assets)}."
        )
    return [each for each in across if each[0]], down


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
