"""Matrices with a zero diagonal and given row and column sums. The last row and column are the rest of the world."""

import numpy as np
from scipy import optimize, sparse

from isingrisk.tolerances import TIE, rounding

_FIT_TOLERANCE = 1e-10  # a sum this close to its total, relatively, meets it
_SCALINGS = 100  # between two looks at the error
_STALLED = 0.8  # an error that falls by less than this factor between looks shows that links are missing
_SHORTAGE_SHARE = 0.25  # links are added above this share of the worst shortage, whose cure may cure the rest
_PATIENT_ROUNDS = 30  # of adding links where they lack. After these, a tenth more are added each round
_LOG_RANGE = 80.0  # the roots lie within e^±80 of the scale of the totals


def max_entropy(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The limit of iterative proportional fitting (RAS), from ones with a zero diagonal.

    It is `X_ij = (a_i + d_i)(l_j + d_j) / S`, where `d_i` is what the diagonal would hold and `S = Σa + Σd`.
    Given the largest bank's d, each other one's solves a quadratic. So there is one unknown, and the answer
    is exact where the scaling would crawl: when one bank is a party to nearly every loan.
    """
    total = rows.sum()
    lent, borrowed = rows / total, columns / total
    products = lent * borrowed
    if not products.any():
        return np.outer(lent, columns)
    hub = int(np.argmax(np.where(products > 0, np.sqrt(lent) + np.sqrt(borrowed), 0)))
    others = np.arange(len(rows)) != hub
    room = lent[others].sum() - borrowed[hub]  # what the others lend to each other
    if room <= TIE * lent[others].sum():
        matrix = np.outer(~others, columns) + np.outer(rows, ~others)
        matrix[hub, hub] = 0
        return matrix

    def diagonal(log_own: float) -> np.ndarray:
        own = np.exp(log_own)
        spare = (lent[hub] + own) * (borrowed[hub] + own) / own - lent - borrowed
        denominator = spare + np.sqrt(np.maximum(spare**2 - 4 * products, 0))
        held = np.divide(2 * products, denominator, out=np.zeros(len(rows)), where=products > 0)
        held[hub] = own
        return held

    def surplus(log_own: float) -> float:
        return room + diagonal(log_own)[others].sum() - products[hub] / np.exp(log_own)

    held = diagonal(optimize.brentq(surplus, -_LOG_RANGE, _LOG_RANGE, xtol=1e-15))
    matrix = np.outer(lent + held, borrowed + held) * (total / (1 + held.sum()))
    np.fill_diagonal(matrix, 0)
    return matrix


def link_probabilities(rows: np.ndarray, columns: np.ndarray, density: float) -> np.ndarray:
    """The fitness model `z a_i l_j / (1 + z a_i l_j)`, with z such that `density` of the pairs of banks are linked.

    Every bank may deal with the rest of the world.
    """
    n = len(rows) - 1
    fitness = np.outer(rows / rows.sum(), columns / columns.sum())
    np.fill_diagonal(fitness, 0)
    between = fitness[:n, :n][fitness[:n, :n] > 0]
    probabilities = (fitness > 0).astype(float)
    wanted = density * n * (n - 1)
    if wanted < len(between):

        def surplus(log_z: float) -> float:
            return np.sum(between / (between + np.exp(-log_z))) - wanted

        log_z = optimize.brentq(surplus, -_LOG_RANGE, 2 * _LOG_RANGE, xtol=1e-6)
        probabilities[:n, :n] = fitness[:n, :n] / (fitness[:n, :n] + np.exp(-log_z))
    return probabilities


def sparse_draw(rows: np.ndarray, columns: np.ndarray, density: float, rng: np.random.Generator) -> np.ndarray:
    """Links from the fitness model, scaled to the totals. Where they cannot carry those, more are drawn."""
    chances = link_probabilities(rows, columns, density)
    linked = rng.random(chances.shape) < chances
    _link_each(linked, chances, np.flatnonzero((rows > 0) & ~linked.any(axis=1)), rng)
    _link_each(linked.T, chances.T, np.flatnonzero((columns > 0) & ~linked.any(axis=0)), rng)
    rounds = 0
    while (chances[~linked] > 0).any():
        matrix = _scaled(linked, rows, columns)
        row_need = _ratio(rows, matrix.sum(axis=1))
        if np.abs(row_need[rows > 0] - 1).max() <= _FIT_TOLERANCE:
            return matrix.toarray()
        column_need = _ratio(columns, row_need @ matrix)
        before = linked.sum()
        _add_links(linked, chances, row_need, column_need, rng)
        rounds += 1
        if rounds > _PATIENT_ROUNDS or linked.sum() == before:
            _link_anywhere(linked, chances, 1 + before // 10, rng)
    return max_entropy(rows, columns)


def _ratio(totals: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return np.divide(totals, sums, out=np.zeros(len(totals)), where=sums > 0)


def _scaled(linked: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """RAS, until the row sums match to rounding error, which preserves exact ties, or stop improving."""
    row, column = np.nonzero(linked)
    amounts = np.ones(len(row))
    error = np.inf
    while True:
        for _ in range(_SCALINGS):
            amounts *= rows[row] / np.bincount(row, amounts)[row]
            amounts *= columns[column] / np.bincount(column, amounts)[column]
        previous, error = error, np.abs(np.bincount(row, amounts)[row] / rows[row] - 1).max()
        if error <= rounding(1.0) or not error < _STALLED * previous:
            return sparse.csr_array((amounts, (row, column)), shape=linked.shape)


def _add_links(
    linked: np.ndarray, chances: np.ndarray, row_need: np.ndarray, column_need: np.ndarray, rng: np.random.Generator
) -> None:
    """Link lenders that cannot place their totals to borrowers that cannot raise theirs.

    A need above 1 is a shortage. The rarer side gets a link each, since the other may be nearly everyone.
    """
    short_rows = row_need - 1 > _SHORTAGE_SHARE * (row_need.max() - 1)
    short_columns = column_need - 1 > _SHORTAGE_SHARE * (column_need.max() - 1)
    if short_rows.sum() <= short_columns.sum():
        _link_each(linked, chances * (column_need > 1), np.flatnonzero(short_rows), rng)
    else:
        _link_each(linked.T, chances.T * (row_need > 1), np.flatnonzero(short_columns), rng)


def _link_each(linked: np.ndarray, chances: np.ndarray, chosen: np.ndarray, rng: np.random.Generator) -> None:
    """One more link in each of the chosen rows."""
    for row in chosen:
        weights = chances[row] * ~linked[row]
        if weights.any():
            linked[row, rng.choice(len(weights), p=weights / weights.sum())] = True


def _link_anywhere(linked: np.ndarray, chances: np.ndarray, count: int, rng: np.random.Generator) -> None:
    row, column = np.nonzero((chances > 0) & ~linked)
    soonest = np.argsort(rng.exponential(size=len(row)) / chances[row, column])[:count]
    linked[row[soonest], column[soonest]] = True
