"""Loans between banks, estimated from what each one lends and borrows in all."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.arguments import Key, Limits, Positive
from isingrisk.errors import InputError, refuse
from isingrisk.network.base import MOST_FOR_MAX_ENTROPY, MOST_LINKS
from isingrisk.network.fitness import ByLink, ByPair, max_entropy
from isingrisk.network.known_loans import NO_FIT, KnownLoans, check_room, max_entropy_beside, remainder
from isingrisk.tolerances import LOAN_FIT, SLACK, TIE, rounding

_DEFAULT_DENSITY = 0.1
_MOST_BANKS_BY_PAIR = 2000  # Up to this many banks, a density is drawn pair by pair: its links grow as fast anyway.
_LINKS_PER_BANK = 10  # The default where that density gives too many links. Real interbank markets have about so many.
_SCALINGS_PER_UPDATE = 10  # RAS steps before their factors are applied to the amounts. More could overflow.
_UPDATES_PER_CHECK = 10  # Updates of the amounts between two checks of convergence.
_STALL_RATIO = 0.8  # An error that keeps this share of its size between checks shows that links are missing.
_SHORTAGE_SHARE = 0.25  # Only shortages above this share of the worst get new links, since those may cure the rest.
_TARGETED_ROUNDS = 30  # After this many rounds of adding links at the shortages, random links are added too.
_LINKS_PER_RANDOM_LINK = 10  # Such a round adds a tenth more links, so that few rounds reach any density.


class Reconstruction(Struct, frozen=True, kw_only=True):
    """All but `method` belong to the method `sparse`, which takes a `density` or else `links_per_bank`."""

    method: Annotated[str, Limits(enum=["max_entropy", "sparse"]), Key.REQUIRED] = "max_entropy"
    density: Annotated[float, Limits(exclusiveMinimum=0, maximum=1)] | None = None
    links_per_bank: Positive | None = None
    seed: Annotated[int, Limits(minimum=0)] = 0

    def links(self, banks: int) -> float:
        """The mean number of loans that a draw starts with."""
        pairs = banks * (banks - 1)
        if self.density is not None:
            return self.density * pairs
        if self.links_per_bank is not None:
            return min(self.links_per_bank * banks, pairs)
        return _DEFAULT_DENSITY * pairs if _DEFAULT_DENSITY * pairs <= MOST_LINKS else _LINKS_PER_BANK * banks


def check_reconstruction(settings: Reconstruction, banks: int) -> None:
    if settings.method not in ("max_entropy", "sparse"):
        raise InputError(f"reconstruct: the method must be max_entropy or sparse, not {settings.method!r}.")
    if settings.density is not None and settings.links_per_bank is not None:
        raise InputError("reconstruct: give either `density` or `links_per_bank`. Set the other to null.")
    if settings.density is not None and not 0 < settings.density <= 1:
        raise InputError(f"reconstruct: the density must be above 0 and at most 1, not {settings.density}.")
    if settings.links_per_bank is not None and not settings.links_per_bank > 0:
        raise InputError(f"reconstruct: links_per_bank must be above 0, not {settings.links_per_bank}.")
    if settings.method == "max_entropy" and banks > MOST_FOR_MAX_ENTROPY:
        raise InputError(
            f"reconstruct: {banks:,} banks are past the limit, which is {MOST_FOR_MAX_ENTROPY} for max_entropy, since "
            f"that links every pair. Use {{method: sparse, links_per_bank: {_LINKS_PER_BANK}}}."
        )
    if settings.method == "sparse" and settings.links(banks) > MOST_LINKS:
        raise InputError(
            f"reconstruct: that gives {settings.links(banks):,.0f} loans, and the limit is {MOST_LINKS:,}. "
            f"Set `links_per_bank`, of at most {MOST_LINKS // banks}, in place of `density`."
        )


def reconstruct(
    names: Sequence[str],
    lent: np.ndarray,
    borrowed: np.ndarray,
    settings: Reconstruction,
    draw: int = 0,
    known: KnownLoans | None = None,
) -> sparse.csr_array:
    """A matrix with lenders in rows and a zero diagonal. Where the sums differ, the excess is with outsiders.

    Known loans are taken off the totals, the rest is estimated on the other pairs, and they are added back.
    """
    n = len(names)
    check_reconstruction(settings, n)
    _check_totals(names, lent, borrowed)
    if known is None:
        return _estimated(names, lent, borrowed, settings, draw, np.zeros(0, int))
    given = known.matrix(n)
    lent, borrowed = remainder(lent, given.sum(axis=1)), remainder(borrowed, given.sum(axis=0))
    return sparse.csr_array(given + _estimated(names, lent, borrowed, settings, draw, known.pairs(n + 1)))


def _check_totals(names: Sequence[str], lent: np.ndarray, borrowed: np.ndarray) -> None:
    whole = max(lent.sum(), borrowed.sum())
    refuse(
        [
            f"reconstruct: no network fits the totals of '{names[i]}'. It lends {lent[i]:,.6g} and borrows "
            f"{borrowed[i]:,.6g}, but the other banks borrow {borrowed.sum() - borrowed[i]:,.6g} and lend "
            f"{lent.sum() - lent[i]:,.6g} in all, so it would have to lend to itself."
            for i in np.flatnonzero(lent + borrowed > whole * SLACK).tolist()
        ]
    )


def _estimated(
    names: Sequence[str],
    lent: np.ndarray,
    borrowed: np.ndarray,
    settings: Reconstruction,
    draw: int,
    closed: np.ndarray,
) -> sparse.csr_array:
    """The `closed` pairs get no loan. They are numbered as links are, with the rest of the world as one more bank."""
    n, whole = len(names), max(lent.sum(), borrowed.sum())
    if not lent.any() or not borrowed.any():
        return sparse.csr_array((n, n))
    outside = np.array([whole - lent.sum(), whole - borrowed.sum()])
    outside[outside <= TIE * whole] = 0
    rows = np.append(lent, outside[0])
    columns = np.append(borrowed, outside[1])
    if len(closed):
        check_room(names, rows, columns, closed)
    closed = closed[(rows[closed // (n + 1)] > 0) & (columns[closed % (n + 1)] > 0)]
    if settings.method == "max_entropy":
        matrix = _max_entropy_loans(rows, columns, closed)
    else:
        model = ByPair if settings.links_per_bank is None and n <= _MOST_BANKS_BY_PAIR else ByLink
        rng = np.random.default_rng([settings.seed, draw])
        matrix = sparse_draw(rows, columns, model(rows, columns, settings.links(n), rng), closed)
    return sparse.csr_array(matrix[:n, :n])


def _max_entropy_loans(rows: np.ndarray, columns: np.ndarray, closed: np.ndarray) -> sparse.csr_array:
    return max_entropy_beside(closed, rows, columns) if len(closed) else sparse.csr_array(max_entropy(rows, columns))


def sparse_draw(rows: np.ndarray, columns: np.ndarray, model: ByPair | ByLink, closed: np.ndarray) -> sparse.csr_array:
    """The model's links, scaled to the totals. Where they cannot carry those, more are drawn.

    The `closed` pairs count as linked, so that the model does not draw them, and they carry nothing.
    """
    size = len(rows)
    lenders, borrowers = np.flatnonzero(rows), np.flatnonzero(columns)
    possible = len(lenders) * len(borrowers) - np.count_nonzero(rows * columns)

    def carrying(links: np.ndarray) -> np.ndarray:
        return np.setdiff1d(links, closed, assume_unique=True) if len(closed) else links

    linked = np.union1d(model.first_links(), closed)
    linked = model.with_partners(linked, np.setdiff1d(lenders, carrying(linked) // size), columns > 0, lend=True)
    linked = model.with_partners(linked, np.setdiff1d(borrowers, carrying(linked) % size), rows > 0, lend=False)
    rounds = 0
    while len(linked) < possible:
        if len(closed) and len(linked) > 2 * MOST_LINKS:
            raise InputError(NO_FIT)
        matrix = _fit_by_ras(carrying(linked), rows, columns)
        row_need = _ratio(rows, matrix.sum(axis=1))
        if np.abs(row_need[lenders] - 1).max() <= LOAN_FIT:
            return matrix
        before = len(linked)
        linked = _add_links(model, linked, row_need, _ratio(columns, row_need @ matrix))
        rounds += 1
        if rounds > _TARGETED_ROUNDS or len(linked) == before:
            linked = model.with_more(linked, 1 + before // _LINKS_PER_RANDOM_LINK)
    return _max_entropy_loans(rows, columns, closed)


def _ratio(totals: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return np.divide(totals, sums, out=np.zeros(len(totals)), where=sums > 0)


def _fit_by_ras(linked: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """Scale the links by iterative proportional fitting (RAS), until the row sums match or stop improving.

    The sums must match to rounding error, because that preserves exact ties.
    """
    size = len(rows)
    lender, borrower = np.divmod(linked, size)
    row_starts = np.searchsorted(lender, np.arange(size + 1))
    matrix = sparse.csr_array((np.ones(len(linked)), borrower, row_starts), (size, size))
    transposed = matrix.T  # This is a view, which follows the updates of `matrix.data`.
    lends = rows > 0
    error = np.inf
    while True:
        for _ in range(_UPDATES_PER_CHECK):
            column_factors = np.ones(size)
            for _ in range(_SCALINGS_PER_UPDATE):
                row_factors = _ratio(rows, matrix @ column_factors)
                column_factors = _ratio(columns, transposed @ row_factors)
            matrix.data *= row_factors[lender] * column_factors[borrower]
        previous, error = error, np.abs(matrix.sum(axis=1)[lends] / rows[lends] - 1).max()
        is_improving = error < _STALL_RATIO * previous
        if error <= rounding(1.0) or not is_improving:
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
