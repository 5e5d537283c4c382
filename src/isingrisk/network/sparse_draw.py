"""Random links that carry given totals. `fitness` draws them, and says how they are held."""

import numpy as np
from scipy import sparse

from isingrisk.network.fitness import ByLink, ByPair
from isingrisk.network.fitting import max_entropy
from isingrisk.tolerances import rounding

_FIT_TOLERANCE = 1e-10  # a sum this close to its total, relatively, meets it
_SCALINGS = 10  # between two updates of the amounts: their factors could overflow in more
_LOOKS_EVERY = 10  # such updates, at the error
_STALLED = 0.8  # an error that falls by less than this factor between looks shows that links are missing
_SHORTAGE_SHARE = 0.25  # links are added above this share of the worst shortage, whose cure may cure the rest
_PATIENT_ROUNDS = 30  # of adding links where they lack. After these, a tenth more are added each round


def sparse_draw(rows: np.ndarray, columns: np.ndarray, model: ByPair | ByLink) -> sparse.csr_array:
    """The model's links, scaled to the totals. Where they cannot carry those, more are drawn."""
    size = len(rows)
    lenders, borrowers = np.flatnonzero(rows), np.flatnonzero(columns)
    possible = len(lenders) * len(borrowers) - np.count_nonzero(rows * columns)
    linked = model.first_links()
    linked = model.with_partners(linked, np.setdiff1d(lenders, linked // size), columns > 0, lend=True)
    linked = model.with_partners(linked, np.setdiff1d(borrowers, linked % size), rows > 0, lend=False)
    rounds = 0
    while len(linked) < possible:
        matrix = _scaled(linked, rows, columns)
        row_need = _ratio(rows, matrix.sum(axis=1))
        if np.abs(row_need[lenders] - 1).max() <= _FIT_TOLERANCE:
            return matrix
        before = len(linked)
        linked = _add_links(model, linked, row_need, _ratio(columns, row_need @ matrix))
        rounds += 1
        if rounds > _PATIENT_ROUNDS or len(linked) == before:
            linked = model.with_more(linked, 1 + before // 10)
    return sparse.csr_array(max_entropy(rows, columns))


def _ratio(totals: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return np.divide(totals, sums, out=np.zeros(len(totals)), where=sums > 0)


def _scaled(linked: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """RAS, until the row sums match to rounding error, which preserves exact ties, or stop improving."""
    size = len(rows)
    row, column = np.divmod(linked, size)
    matrix = sparse.csr_array((np.ones(len(linked)), column, np.searchsorted(row, np.arange(size + 1))), (size, size))
    turned, is_lender, error = matrix.T, rows > 0, np.inf  # the two share their amounts
    while True:
        for _ in range(_LOOKS_EVERY):
            by_column = np.ones(size)
            for _ in range(_SCALINGS):
                by_row = _ratio(rows, matrix @ by_column)
                by_column = _ratio(columns, turned @ by_row)
            matrix.data *= by_row[row] * by_column[column]
        previous, error = error, np.abs(matrix.sum(axis=1)[is_lender] / rows[is_lender] - 1).max()
        if error <= rounding(1.0) or not error < _STALLED * previous:
            return matrix


def _add_links(model: ByPair | ByLink, linked: np.ndarray, row_need: np.ndarray, column_need: np.ndarray) -> np.ndarray:
    """Link lenders that cannot place their totals to borrowers that cannot raise theirs.

    A need above 1 is a shortage. The rarer side gets a link each, since the other may be nearly everyone.
    """
    short_rows = np.flatnonzero(row_need - 1 > _SHORTAGE_SHARE * (row_need.max() - 1))
    short_columns = np.flatnonzero(column_need - 1 > _SHORTAGE_SHARE * (column_need.max() - 1))
    if len(short_rows) <= len(short_columns):
        return model.with_partners(linked, short_rows, column_need > 1, lend=True)
    return model.with_partners(linked, short_columns, row_need > 1, lend=False)
