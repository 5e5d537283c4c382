"""Loans between banks, estimated from what each one lends and borrows in all."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct
from scipy import sparse

from isingrisk.errors import InputError, refuse
from isingrisk.network.limits import MOST_LINKS, MOST_TO_RECONSTRUCT
from isingrisk.tolerances import SLACK, TIE


class Reconstruction(Struct, frozen=True, kw_only=True):
    """`density` and `seed` belong to the method `sparse`."""

    method: str = "max_entropy"
    density: float = 0.1
    seed: int = 0


def check_reconstruction(settings: Reconstruction, banks: int) -> None:
    if settings.method not in MOST_TO_RECONSTRUCT:
        raise InputError(f"reconstruct: the method must be max_entropy or sparse, not {settings.method!r}.")
    if not 0 < settings.density <= 1:
        raise InputError(f"reconstruct: the density must be above 0 and at most 1, not {settings.density}.")
    if banks > MOST_TO_RECONSTRUCT[settings.method]:
        limits = " and ".join(f"{most:,} for {method}" for method, most in MOST_TO_RECONSTRUCT.items())
        raise InputError(
            f"reconstruct: {banks:,} banks are past the limit, which is {limits}. "
            "Keep the largest banks, or give the loans as `exposures`."
        )
    if settings.method == "sparse" and settings.density * banks * (banks - 1) > MOST_LINKS:
        raise InputError(f"reconstruct: that density gives more than {MOST_LINKS:,} loans, which is the limit.")


def reconstruct(
    names: Sequence[str], lent: np.ndarray, borrowed: np.ndarray, settings: Reconstruction, draw: int = 0
) -> sparse.csr_array:
    """A matrix with lenders in rows and a zero diagonal. Where the sums differ, the excess is with outsiders."""
    from isingrisk.network.fitting import max_entropy, sparse_draw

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
    if settings.method == "max_entropy":
        matrix = max_entropy(rows, columns)
    else:
        matrix = sparse_draw(rows, columns, settings.density, np.random.default_rng([settings.seed, draw]))
    return sparse.csr_array(matrix[:n, :n])
