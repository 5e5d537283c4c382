"""What every kind of network has: institutions with names, tiers and the cost of a rescue."""

from __future__ import annotations

import unicodedata
from typing import Any

import numpy as np

from isingrisk.errors import InputError, nearest
from isingrisk.lazy import pd


class Roster:
    names: tuple[str, ...]
    tiers: tuple[str, ...]
    bailout_cost: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    def position(self, name: str) -> int:
        name = unicodedata.normalize("NFC", " ".join(str(name).split()))
        if name not in self.names:
            hint = nearest(name, self.names)
            raise InputError(f"Unknown seed institution {name!r}: it is not in the network.{hint}")
        return self.names.index(name)

    def table(self, **columns: Any) -> pd.DataFrame:
        """A row for each institution. A column that is None is left out."""
        given = {name: column for name, column in columns.items() if column is not None}
        return self.marked(pd.DataFrame({"institution": self.names, "tier": self.tiers, **given}))

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of results, with a column that says so if the links are estimated."""
        return table
