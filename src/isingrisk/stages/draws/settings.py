"""The draws that `reconstruct` asks for, and their batches."""

import math

from msgspec import Struct

_PER_BATCH = 20  # enough that a job's start-up is a small part of it, and few enough to share 100 out


class Drawn(Struct, frozen=True, kw_only=True):
    method: str = "max_entropy"
    draws: int = 100


class DrawSettings(Struct, frozen=True, kw_only=True):
    reconstruct: Drawn = Drawn()

    @property
    def count(self) -> int:
        return self.reconstruct.draws if self.reconstruct.method == "sparse" else 0

    @property
    def batches(self) -> int:
        return math.ceil(self.count / _PER_BATCH)

    def batch(self, number: int) -> range:
        return range(self.count)[number * _PER_BATCH : (number + 1) * _PER_BATCH]
