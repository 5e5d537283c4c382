"""The most even matrix with a zero diagonal and given row and column sums."""

import numpy as np
from scipy import optimize

from isingrisk.tolerances import TIE

_LOG_RANGE = 80.0  # the roots lie within e^±80 of the scale of the totals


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
