"""The searches for rescues, capital, shocks and plans over scenarios. Each returns a `Solution`.

They take threshold models and arrays, and know nothing of configs, files, findings or figures.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from isingrisk.tolerances import rounding


@dataclass(frozen=True)
class Solution:
    """A plan, the value that it gives when it is replayed, and a bound that no plan can pass.

    The plan is a mask of rescues, an amount of capital for each bank, or a fall in the price of each asset.
    `candidates` are other plans that were tried, by the name of their method.
    """

    plan: np.ndarray
    value: float
    bound: float
    is_proven: bool
    method: str = ""
    candidates: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: np.ndarray, value: float, bound: float, error: float = 0.0) -> "Solution":
        """The solution of a minimisation. A bound that proves the plan becomes equal to its value."""
        proven = is_proven(value, bound, error)
        return cls(plan, float(value), float(value if proven else bound), proven)


def is_proven(value: float, bound: float, error: float = 0.0) -> bool:
    """Whether a lower bound shows that no plan has a smaller value. `error` is that of the bound, beyond rounding."""
    return bool(value - bound <= error + rounding(abs(value)))
