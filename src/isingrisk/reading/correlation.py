"""Read and check a matrix of correlations between assets, or between groups of them."""

from collections.abc import Mapping, Sequence
from itertools import dropwhile
from typing import Any

import numpy as np

from isingrisk.errors import InputError, refuse, some
from isingrisk.reading.forms import CORRELATION
from isingrisk.reading.tables.axes import HEADER_WITHIN
from isingrisk.reading.tables.cells import shown, width_of
from isingrisk.reading.tables.grids import sheets
from isingrisk.reading.tables.numbers import Column, is_number, read_numbers
from isingrisk.reading.tables.options import Source, options_of

_TOLERANCE = 1e-8  # far above rounding error, and below what any stated digit could cause
_SETTING = "scenarios: correlation"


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
    _check(label, names, matrix)
    return names, matrix


def _from_rows(rows: Any, keys: Sequence[str]) -> np.ndarray:
    try:
        matrix = np.array(rows, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (len(keys), len(keys)):
        raise InputError(f"{_SETTING}: needs a row and a column of numbers for each key of `volatility`: {some(keys)}.")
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


def _from_table(source: Source) -> tuple[str, list[str], np.ndarray]:
    """The names stand across the top, and in any order down the first column."""
    grids = [
        (sheet, [row for row in sheet.rows() if sum(map(bool, row[1])) > 1])
        for sheet in sheets(options_of(source, CORRELATION))
    ]
    sheet, rows = max(
        grids, key=lambda grid: sum(is_number(cell) for _, cells in grid[1][:HEADER_WITHIN] for cell in cells)
    )
    widest = max((width_of(cells) for _, cells in rows), default=0)
    rows = list(dropwhile(lambda row: width_of(row[1]) < widest, rows))  # titles
    if len(rows) < 2:
        raise InputError(f"{sheet.label}: is no matrix of correlations, with names across the top and down the side.")
    (header_row, header), *rows = rows
    names, side = [shown(cell) for cell in header[1:widest]], [shown(cells[0]) for _, cells in rows]
    if odd := [name for name in dict.fromkeys(names + side) if (names.count(name), side.count(name)) != (1, 1)]:
        cause = (
            "Each asset or pattern must stand once across the top, after the corner, and once down the first column."
        )
        sheet.stop(header_row, f"the labels differ at {some(map(repr, odd))}. {cause}")
    rows = [(row, cells + [""] * widest) for row, cells in (rows[side.index(name)] for name in names)]
    numbered = [row for row, _ in rows]
    figures = [
        Column(f"the correlation with '{name}'", numbered, [cells[at] for _, cells in rows], signed=True)
        for at, name in enumerate(names, 1)
    ]
    matrix = np.array(read_numbers(sheet, figures)).T
    refuse(sheet.messages())
    return sheet.label, names, matrix


def _check(label: str, names: list[str], matrix: np.ndarray) -> None:
    for wrong, cause in (
        (~(np.abs(matrix) <= 1 + _TOLERANCE), "is not between −1 and 1"),
        (np.diag(np.abs(matrix.diagonal() - 1) > _TOLERANCE), "is not 1. Is this a covariance matrix"),
        (np.abs(matrix - matrix.T) > _TOLERANCE, "differs from the one the other way round"),
    ):
        for i, j in np.argwhere(wrong)[:1]:
            end = "?" if "Is this" in cause else "."
            raise InputError(
                f"{label}: the correlation of '{names[i]}' with '{names[j]}', {matrix[i, j]:g}, {cause}{end}"
            )
    values, vectors = np.linalg.eigh(matrix)
    if len(values) and values[0] < -_TOLERANCE:
        chief = (names[i] for i in np.argsort(-np.abs(vectors[:, 0]), kind="stable")[:3])
        raise InputError(
            f"{label}: is not positive semidefinite (an eigenvalue is {values[0]:.3g}), so no prices can move that "
            f"way. The correlations between {some(chief)} contradict each other the most. Bring them nearer to 0."
        )
