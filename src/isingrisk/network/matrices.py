"""Arrays from the lists in which they are stored, and back."""

from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy import sparse


def as_list(vector: np.ndarray | None) -> list[Any] | None:
    """NaN, which JSON lacks, becomes None."""
    return None if vector is None else np.where(np.isnan(vector), None, vector).tolist()  # type: ignore[call-overload]


def as_array(values: list[float] | None) -> np.ndarray | None:
    return None if values is None else np.array(values, float)


def from_entries(row: ArrayLike, column: ArrayLike, value: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    where = np.array(row, np.int32), np.array(column, np.int32)
    matrix = sparse.csr_array((np.array(value, float), where), shape=shape)
    matrix.eliminate_zeros()
    return matrix


class StoredMatrix(Struct, frozen=True, kw_only=True):
    """The nonzero entries, as they stand in a JSON file."""

    row: list[int]
    column: list[int]
    value: list[float]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "StoredMatrix":
        entries = matrix.tocoo()
        return cls(row=entries.row.tolist(), column=entries.col.tolist(), value=entries.data.tolist())

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        return from_entries(self.row, self.column, self.value, (rows, columns))
