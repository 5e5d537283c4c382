"""The fitness model: i lends to j with probability `x / (1 + x)`, where `x = z a_i l_j`. Two ways to draw from it.

A link is held as the number `lender · size + borrower`, in a sorted array. The last row and column are the rest of the
world, with which every bank may deal.
"""

import numpy as np
from scipy import optimize

from isingrisk.tolerances import TIE

_LOG_RANGE = 80.0  # Roots are sought within this many powers of e of the scale of the totals.
_BIN_WIDTH = 0.05  # To calibrate z, banks are binned by the logarithm of their totals, in bins this wide.
_TRIES = 20  # A new partner is drawn this many times by weight, and then as many times uniformly.


class ByPair:
    """Draws links with a random number for each pair, in a fixed order so that a seed keeps giving the same links."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, links: float, rng: np.random.Generator) -> None:
        fitness = np.outer(rows / rows.sum(), columns / columns.sum())
        np.fill_diagonal(fitness, 0)
        banks = fitness[:-1, :-1]
        between = banks[banks > 0]
        self._chances, self._rng = (fitness > 0).astype(float), rng
        if links < len(between):

            def surplus(log_z: float) -> float:
                return np.sum(between / (between + np.exp(-log_z))) - links

            log_z = optimize.brentq(surplus, -_LOG_RANGE, 2 * _LOG_RANGE, xtol=1e-6)
            self._chances[:-1, :-1] = banks / (banks + np.exp(-log_z))

    def first_links(self) -> np.ndarray:
        return np.flatnonzero(self._rng.random(self._chances.shape) < self._chances)

    def with_partners(self, linked: np.ndarray, chosen: np.ndarray, allowed: np.ndarray, lend: bool) -> np.ndarray:
        """One more link for each of the chosen, who `lend` or else borrow, with one of the `allowed`."""
        size, chances = len(allowed), self._unlinked(linked)
        new = []
        for i in chosen:
            weights = (chances[i] if lend else chances[:, i]) * allowed
            if weights.any():
                j = self._rng.choice(size, p=weights / weights.sum())
                new.append(i * size + j if lend else j * size + i)
        return np.union1d(linked, np.array(new, int))

    def with_more(self, linked: np.ndarray, count: int) -> np.ndarray:
        chances = self._unlinked(linked).ravel()
        free = np.flatnonzero(chances)
        # Taking the smallest of these keys is weighted sampling without replacement.
        keys = self._rng.exponential(size=len(free)) / chances[free]
        return np.union1d(linked, free[np.argsort(keys)[:count]])

    def _unlinked(self, linked: np.ndarray) -> np.ndarray:
        chances = self._chances.copy()
        chances.flat[linked] = 0
        return chances


class ByLink:
    """Draws links in time and memory that grow with their number. Further partners are picked by their totals."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, links: float, rng: np.random.Generator) -> None:
        self._rows, self._columns, self._links, self._rng = rows, columns, links, rng

    def first_links(self) -> np.ndarray:
        return _by_fitness(self._rows, self._columns, self._links, self._rng)

    def with_partners(self, linked: np.ndarray, chosen: np.ndarray, allowed: np.ndarray, lend: bool) -> np.ndarray:
        size = len(allowed)
        if lend:
            return _with_partners(linked, chosen, self._columns * allowed, self._rng)
        return _transposed(_with_partners(_transposed(linked, size), chosen, self._rows * allowed, self._rng), size)

    def with_more(self, linked: np.ndarray, count: int) -> np.ndarray:
        lenders, borrowers = (self._rng.choice(np.flatnonzero(totals), count) for totals in (self._rows, self._columns))
        return np.union1d(linked, _link_numbers(lenders, borrowers, len(self._rows)))


def _link_numbers(lenders: np.ndarray, borrowers: np.ndarray, size: int) -> np.ndarray:
    return (lenders * size + borrowers)[lenders != borrowers]


def _transposed(linked: np.ndarray, size: int) -> np.ndarray:
    """The same links, with lenders and borrowers swapped."""
    return np.sort(linked % size * size + linked // size)


def _bins(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bin the positive shares by their logarithm, and return the mean and the count of each bin."""
    shares = shares[shares > 0]
    _, bin_of_share, counts = np.unique(np.log(shares) // _BIN_WIDTH, return_inverse=True, return_counts=True)
    return np.bincount(bin_of_share, shares) / counts, counts


def _calibrate_z(lent: np.ndarray, borrowed: np.ndarray, links: float) -> float:
    """The z at which the expected number of links is `links`, or ∞ if that takes every possible link."""
    mean_lent, lenders = _bins(lent)
    mean_borrowed, borrowers = _bins(borrowed)
    fitness, pairs = np.outer(mean_lent, mean_borrowed), np.outer(lenders, borrowers)
    diagonal = lent * borrowed
    if links >= pairs.sum() - np.count_nonzero(diagonal):
        return np.inf

    def surplus(log_z: float) -> float:
        inverse_z = np.exp(-log_z)
        return (pairs * fitness / (fitness + inverse_z)).sum() - (diagonal / (diagonal + inverse_z)).sum() - links

    return float(np.exp(optimize.brentq(surplus, -_LOG_RANGE, 2 * _LOG_RANGE, xtol=1e-4)))


def _by_fitness(rows: np.ndarray, columns: np.ndarray, links: float, rng: np.random.Generator) -> np.ndarray:
    """Draw the links by Poisson thinning, without visiting every pair.

    `x / (1 + x)` is the chance that a Poisson number with mean `log(1 + x)` is above 0. So for each lender, and each
    group of borrowers within a factor of 2, points are drawn at the highest rate in the group, and then thinned.
    """
    n, size = len(rows) - 1, len(rows)
    lent, borrowed = rows[:n] / rows.sum(), columns[:n] / columns.sum()
    lenders, borrowers = np.flatnonzero(lent), np.flatnonzero(borrowed)
    no_links = np.zeros(0, int)
    to_outside = lenders * size + n if columns[n] else no_links
    from_outside = n * size + borrowers if rows[n] else no_links
    found = [to_outside, from_outside]
    z = _calibrate_z(lent, borrowed, links)
    if np.isinf(z):
        found.append(_link_numbers(np.repeat(lenders, len(borrowers)), np.tile(borrowers, len(lenders)), size))
        return np.sort(np.concatenate(found))
    group = np.floor(np.log2(borrowed[borrowers]))
    for level in np.unique(group):
        members = borrowers[group == level]
        highest = np.log1p(z * lent * borrowed[members].max())
        i = np.repeat(np.arange(n), rng.poisson(highest * len(members)))
        j = rng.choice(members, len(i))
        is_kept = rng.random(len(i)) * highest[i] < np.log1p(z * lent[i] * borrowed[j])
        found.append(np.unique(_link_numbers(i[is_kept], j[is_kept], size)))
    return np.sort(np.concatenate(found))


def _with_partners(linked: np.ndarray, chosen: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One more link in each of the chosen rows, to a column that is picked by its weight, or failing that at random."""
    size, allowed = len(weights), np.flatnonzero(weights)
    for attempt in range(2 * _TRIES):
        if not len(chosen) or not len(allowed):
            break
        probabilities = weights[allowed] / weights.sum() if attempt < _TRIES else None
        partners = rng.choice(allowed, len(chosen), p=probabilities)
        new = chosen * size + partners
        is_new = (partners != chosen) & (np.searchsorted(linked, new) == np.searchsorted(linked, new, side="right"))
        if is_new.any():
            linked = np.sort(np.concatenate([linked, new[is_new]]), kind="stable")
        chosen = chosen[~is_new]
    return linked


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
