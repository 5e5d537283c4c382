"""Random links that carry given totals, in time and memory that grow with the links and not with the pairs.

A link is held as the number `lender · size + borrower`. The last row and column are the rest of the world.
"""

import numpy as np
from scipy import optimize, sparse

from isingrisk.network.fitting import max_entropy
from isingrisk.tolerances import rounding

_FIT_TOLERANCE = 1e-10  # a sum this close to its total, relatively, meets it
_SCALINGS = 10  # between two updates of the amounts: their factors could overflow in more
_LOOKS_EVERY = 10  # such updates, at the error
_STALLED = 0.8  # an error that falls by less than this factor between looks shows that links are missing
_SHORTAGE_SHARE = 0.25  # links are added above this share of the worst shortage, whose cure may cure the rest
_PATIENT_ROUNDS = 30  # of adding links where they lack. After these, a tenth more are added each round
_LOG_RANGE = 80.0  # z lies within e^−80 and e^160
_CLASS_WIDTH = 0.05  # of the logarithm of a total. Within a class, banks count as alike when z is set
_TRIES = 20  # for a partner that is new, and not the bank itself


def sparse_draw(rows: np.ndarray, columns: np.ndarray, links: float, rng: np.random.Generator) -> sparse.csr_array:
    """About so many `links` between the banks, scaled to the totals. Where they cannot carry those, more are drawn."""
    size = len(rows)
    lenders, borrowers = np.flatnonzero(rows), np.flatnonzero(columns)
    possible = len(lenders) * len(borrowers) - np.count_nonzero(rows * columns)
    linked = _by_fitness(rows, columns, links, rng)
    linked = _with_partners(linked, np.setdiff1d(lenders, linked // size), columns, rng)
    linked = _turned(_with_partners(_turned(linked, size), np.setdiff1d(borrowers, linked % size), rows, rng), size)
    rounds = 0
    while len(linked) < possible:
        matrix = _scaled(linked, rows, columns)
        row_need = _ratio(rows, matrix.sum(axis=1))
        if np.abs(row_need[lenders] - 1).max() <= _FIT_TOLERANCE:
            return matrix
        before = len(linked)
        linked = _add_links(linked, rows, columns, row_need, _ratio(columns, row_need @ matrix), rng)
        rounds += 1
        if rounds > _PATIENT_ROUNDS or len(linked) == before:
            count = 1 + before // 10
            linked = np.union1d(linked, _pairs(rng.choice(lenders, count), rng.choice(borrowers, count), size))
    return sparse.csr_array(max_entropy(rows, columns))


def _pairs(lenders: np.ndarray, borrowers: np.ndarray, size: int) -> np.ndarray:
    return (lenders * size + borrowers)[lenders != borrowers]


def _turned(linked: np.ndarray, size: int) -> np.ndarray:
    return np.sort(linked % size * size + linked // size)


def _classes(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the count of each class of those above 0."""
    shares = shares[shares > 0]
    _, member, counts = np.unique(np.log(shares) // _CLASS_WIDTH, return_inverse=True, return_counts=True)
    return np.bincount(member, shares) / counts, counts


def _z(lent: np.ndarray, borrowed: np.ndarray, links: float) -> float:
    """At which so many links are expected, or ∞ if that is all that there can be."""
    (a, lenders), (b, borrowers), own = _classes(lent), _classes(borrowed), lent * borrowed
    fitness, pairs = np.outer(a, b), np.outer(lenders, borrowers)
    if links >= pairs.sum() - np.count_nonzero(own):
        return np.inf

    def surplus(log_z: float) -> float:
        least = np.exp(-log_z)
        return (pairs * fitness / (fitness + least)).sum() - (own / (own + least)).sum() - links

    return float(np.exp(optimize.brentq(surplus, -_LOG_RANGE, 2 * _LOG_RANGE, xtol=1e-4)))


def _by_fitness(rows: np.ndarray, columns: np.ndarray, links: float, rng: np.random.Generator) -> np.ndarray:
    """Each pair of banks is linked with probability `x / (1 + x)`, where `x = z a_i l_j`. All may deal with outsiders.

    That is the chance that a Poisson number with mean `log(1 + x)` is above 0. So for each lender, and each group of
    borrowers within a factor of 2, points are thrown at the highest rate in the group, and then thinned.
    """
    n, size = len(rows) - 1, len(rows)
    lent, borrowed = rows[:n] / rows.sum(), columns[:n] / columns.sum()
    lenders, borrowers = np.flatnonzero(lent), np.flatnonzero(borrowed)
    found = [lenders * size + n if columns[n] else lenders[:0], n * size + borrowers if rows[n] else borrowers[:0]]
    z, group = _z(lent, borrowed, links), np.floor(np.log2(borrowed[borrowers]))
    if np.isinf(z):
        found.append(_pairs(np.repeat(lenders, len(borrowers)), np.tile(borrowers, len(lenders)), size))
    for level in np.unique(group) if np.isfinite(z) else ():
        members = borrowers[group == level]
        highest = np.log1p(z * lent * borrowed[members].max())
        i = np.repeat(np.arange(n), rng.poisson(highest * len(members)))
        j = rng.choice(members, len(i))
        is_kept = rng.random(len(i)) * highest[i] < np.log1p(z * lent[i] * borrowed[j])
        found.append(np.unique(_pairs(i[is_kept], j[is_kept], size)))
    return np.sort(np.concatenate(found))


def _with_partners(linked: np.ndarray, chosen: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One more link in each of the chosen rows, to a column that is picked by its weight, or failing that at random."""
    size, (allowed,) = len(weights), np.nonzero(weights)
    for attempt in range(2 * _TRIES if len(allowed) else 0):
        if not len(chosen):
            break
        odds = weights[allowed] / weights.sum() if attempt < _TRIES else None
        partners = rng.choice(allowed, len(chosen), p=odds)
        new = chosen * size + partners
        is_new = (partners != chosen) & (np.searchsorted(linked, new) == np.searchsorted(linked, new, side="right"))
        if is_new.any():
            linked = np.sort(np.concatenate([linked, new[is_new]]), kind="stable")
        chosen = chosen[~is_new]
    return linked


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


def _add_links(
    linked: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    row_need: np.ndarray,
    column_need: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Link lenders that cannot place their totals to borrowers that cannot raise theirs.

    A need above 1 is a shortage. The rarer side gets a link each, since the other may be nearly everyone.
    """
    short_rows = np.flatnonzero(row_need - 1 > _SHORTAGE_SHARE * (row_need.max() - 1))
    short_columns = np.flatnonzero(column_need - 1 > _SHORTAGE_SHARE * (column_need.max() - 1))
    if len(short_rows) <= len(short_columns):
        return _with_partners(linked, short_rows, columns * (column_need > 1), rng)
    size = len(rows)
    return _turned(_with_partners(_turned(linked, size), short_columns, rows * (row_need > 1), rng), size)
