"""Loans between banks, estimated from what each one lends and borrows in all."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import InputError, refuse
from isingrisk.network.fitness import ByLink, ByPair
from isingrisk.network.fitting import max_entropy
from isingrisk.network.limits import MOST_FOR_MAX_ENTROPY, MOST_LINKS
from isingrisk.network.sparse_draw import sparse_draw
from isingrisk.tolerances import SLACK, TIE

_DENSITY = 0.1
_MOST_BY_PAIR = 2000  # banks. With a density, the links grow with the pairs anyway
_LINKS_PER_BANK = 10  # the default where that density would give too many: real interbank markets have about so many


class Reconstruction(Struct, frozen=True, kw_only=True):
    """All but `method` belong to the method `sparse`, which takes a `density` or else `links_per_bank`."""

    method: str = "max_entropy"
    density: float | None = None
    links_per_bank: float | None = None
    seed: int = 0

    def links(self, banks: int) -> float:
        """The mean number of loans that a draw starts with."""
        pairs = banks * (banks - 1)
        if self.density is not None:
            return self.density * pairs
        if self.links_per_bank is not None:
            return min(self.links_per_bank * banks, pairs)
        return _DENSITY * pairs if _DENSITY * pairs <= MOST_LINKS else _LINKS_PER_BANK * banks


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
    names: Sequence[str], lent: np.ndarray, borrowed: np.ndarray, settings: Reconstruction, draw: int = 0
) -> sparse.csr_array:
    """A matrix with lenders in rows and a zero diagonal. Where the sums differ, the excess is with outsiders."""
    n = len(names)
    check_reconstruction(settings, n)
    whole = max(lent.sum(), borrowed.sum())
    refuse(
        [
            f"reconstruct: no network fits the totals of '{names[i]}'. It lends {lent[i]:,.6g} and borrows "
            f"{borrowed[i]:,.6g}, but the other banks borrow {borrowed.sum() - borrowed[i]:,.6g} and lend "
            f"{lent.sum() - lent[i]:,.6g} in all, so it would have to lend to itself."
            for i in np.flatnonzero(lent + borrowed > whole * SLACK).tolist()
        ]
    )
    if not lent.any() or not borrowed.any():
        return sparse.csr_array((n, n))
    outside = np.array([whole - lent.sum(), whole - borrowed.sum()])
    outside[outside <= TIE * whole] = 0
    rows = np.append(lent, outside[0])
    columns = np.append(borrowed, outside[1])
    matrix: np.ndarray | sparse.csr_array
    if settings.method == "max_entropy":
        matrix = max_entropy(rows, columns)
    else:
        model = ByPair if settings.links_per_bank is None and n <= _MOST_BY_PAIR else ByLink
        rng = np.random.default_rng([settings.seed, draw])
        matrix = sparse_draw(rows, columns, model(rows, columns, settings.links(n), rng))
    return sparse.csr_array(matrix[:n, :n])
