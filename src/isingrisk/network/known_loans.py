"""Known loans among estimated ones: what they leave of the totals, and maximum entropy on the other pairs."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import InputError, refuse
from isingrisk.tolerances import KNOWN_LOANS_ERROR, LOAN_FIT, TIE

NO_FIT = (
    "reconstruct: no network fits what the known loans leave of the totals, since a pair with a known loan gets no "
    "estimated one. Check that each known loan is all that its lender has lent to that borrower."
)
_SCALINGS = 50  # So many rounds of RAS bring Newton's method near enough, and usually leave it nothing to do.
_NEWTON_STEPS = 100  # Each gains a factor of e at the least, so only totals that cannot be met need more.
_LONGEST_STEP = 2.0  # This is in the logarithm of a column's factor. Longer steps overshoot.


class KnownLoans(Struct, frozen=True, kw_only=True):
    """By the positions of the banks. An amount of 0 says that there is no such loan."""

    lenders: list[int]
    borrowers: list[int]
    amounts: list[float]

    def matrix(self, banks: int) -> sparse.csr_array:
        loans = sparse.csr_array((self.amounts, (self.lenders, self.borrowers)), (banks, banks), float)
        loans.eliminate_zeros()
        return loans

    def pairs(self, size: int) -> np.ndarray:
        """Each as `lender · size + borrower`, sorted."""
        return np.sort(np.array(self.lenders, int) * size + np.array(self.borrowers, int))


def remainder(totals: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What the known sums leave of the totals. It is negative where they exceed them by more than their rounding."""
    left = totals - known
    return np.where(np.abs(left) <= KNOWN_LOANS_ERROR * known, 0.0, left)


def check_room(names: Sequence[str], rows: np.ndarray, columns: np.ndarray, pairs: np.ndarray) -> None:
    """Refuse a bank whose remainder is more than all the partners that are still open to it can take."""
    lenders, borrowers = np.divmod(pairs, len(rows))
    problems = []
    for verb, own, others, banks, partners in (
        ("lend", rows, columns, lenders, borrowers),
        ("borrow", columns, rows, borrowers, lenders),
    ):
        room = others.sum() - others - np.bincount(banks, others[partners], len(rows))
        for at in np.flatnonzero((own - room)[: len(names)] > TIE * others.sum()).tolist():
            problems.append(
                f"reconstruct: beyond its known loans, '{names[at]}' must {verb} {own[at]:,.6g} more, and the banks "
                f"with which it has no known loan leave room for {max(room[at], 0):,.6g}."
            )
    refuse(problems)


def max_entropy_beside(pairs: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """The matrix of most entropy with these sums that is 0 on the diagonal and at the known `pairs`.

    RAS crawls where the totals force a further entry to 0, so Newton's method on the columns' factors finishes it.
    """
    size, lenders, borrowers = len(rows), np.flatnonzero(rows), np.flatnonzero(columns)
    is_open = (lenders[:, None] != borrowers) & ~np.isin(lenders[:, None] * size + borrowers, pairs)
    if not (is_open.any(axis=0).all() and is_open.any(axis=1).all()):
        raise InputError(NO_FIT)
    lent, borrowed = rows[lenders], columns[borrowers]
    matrix = is_open * borrowed
    for step in range(_SCALINGS + _NEWTON_STEPS):
        matrix *= (lent / matrix.sum(axis=1))[:, None]
        sums = matrix.sum(axis=0)
        error = np.abs(sums / borrowed - 1).max()
        if error <= (TIE if step < _SCALINGS else LOAN_FIT):
            row, column = np.nonzero(matrix)
            return sparse.csr_array((matrix[row, column], (lenders[row], borrowers[column])), (size, size))
        matrix *= borrowed / sums if step < _SCALINGS else _newton_factors(matrix, lent, borrowed)
    raise InputError(NO_FIT)


def _newton_factors(matrix: np.ndarray, lent: np.ndarray, borrowed: np.ndarray) -> np.ndarray:
    """Factors for the columns that allow for the scaling of the rows that will follow."""
    sums = matrix.sum(axis=0)
    scale = np.sqrt(sums)
    normalised = matrix / np.sqrt(lent)[:, None] / scale
    # All factors times one number change nothing, so the Hessian is singular without the small term.
    hessian = (1 + TIE) * np.eye(len(sums)) - np.einsum("ij,ik->jk", normalised, normalised)
    step = np.linalg.solve(hessian, (borrowed - sums) / scale) / scale
    step -= np.median(step)
    return np.exp(step * min(1, _LONGEST_STEP / np.abs(step).max(initial=TIE)))
