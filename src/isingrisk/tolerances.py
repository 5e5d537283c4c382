"""How close two numbers must be to count as equal."""

import numpy as np
from numpy.typing import ArrayLike

TIE = 1e-12  # relative, for shares and other ratios: far below any difference that data can state
SLACK = 1 + TIE  # multiplies a limit on such a ratio
MIP_ERROR = 2e-10  # of the sum of an objective's terms, by which a bound from HiGHS is lowered to be safe
_MIP_SHARE_OF_VALUE, _MIP_SHARE_OF_TERM = 1e-6, 1e-3
_EPSILON = float(np.finfo(float).eps)
_OPERATIONS = 4  # that round a term before it is added: reading it, and a few products


def rounding(amounts: ArrayLike, terms: ArrayLike = 0) -> np.ndarray:
    """A bound on the rounding error of a sum of so many `terms`, whose absolute values add up to `amounts`.

    Two sums of money that differ by no more are tied. For a few terms that is about 0.002 in 1e12.
    """
    return (_OPERATIONS + np.asarray(terms)) * _EPSILON * np.asarray(amounts)


def zero_if_tied(difference: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
    return np.where(np.abs(difference) <= tolerance, 0.0, difference)


def spendable(budget: float, costs: np.ndarray) -> float:
    """The budget and its tolerance, so that costs of 0.1 and 0.2 fit a budget of 0.3."""
    most_items = np.searchsorted(np.sort(costs).cumsum(), budget) + 1
    return budget + float(rounding(budget, most_items))


def closes_gap(value: float, bound: float, terms: np.ndarray) -> bool:
    """Whether a MILP's bound proves a plan of this value. `terms` are the coefficients of its objective.

    The bound has been lowered by its error. That counts for nothing only if it is small beside both the value and
    the least term, so that one huge term cannot hide a better plan.
    """
    least_term = terms[terms > 0].min(initial=np.inf)
    allowed = min(2 * MIP_ERROR * terms.sum(), _MIP_SHARE_OF_VALUE * value, _MIP_SHARE_OF_TERM * least_term)
    return bool(value - bound <= allowed + np.spacing(value))
