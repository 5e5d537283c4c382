"""Means and expected shortfalls over weighted scenarios, with their errors.

Errors come from the differences between independent units, which are scenarios or draws of the links.
"""

import numpy as np
from scipy.special import stdtrit

from isingrisk.stages.scenarios.summary import Estimate

TAIL = 0.05
_NORMAL_95 = 1.959964


def value_at_risk(values: np.ndarray, weights: np.ndarray, tail: float = TAIL) -> float:
    """The highest value that is reached with a probability of at least `tail`."""
    order = np.argsort(values)[::-1]
    reached = weights[order].cumsum()
    return float(values[order[np.searchsorted(reached, tail * reached[-1] * (1 - 1e-12))]])


def probabilities(values: np.ndarray, weights: np.ndarray, measure: str) -> np.ndarray:
    """What each scenario counts for in a measure."""
    return np.sum([factor * part for factor, part in weighted_parts(values, weights, measure)], axis=0)


def weighted_parts(values: np.ndarray, weights: np.ndarray, measure: str) -> list[tuple[float, np.ndarray]]:
    """The same as factors times whole weights, whose sums are exact. Ties at the edge of the tail share alike."""
    if measure == "mean":
        return [(1 / weights.sum(), weights)]
    edge, tail = value_at_risk(values, weights), TAIL * weights.sum()
    above, at = weights * (values > edge), weights * (values == edge)
    return [(1 / tail, above), ((1 - above.sum() / tail) / at.sum(), at)]


def terms(values: np.ndarray, weights: np.ndarray, measure: str) -> np.ndarray:
    """Numbers whose mean is the measure, and whose spread gives its error (Rockafellar and Uryasev, 2000)."""
    if measure == "mean":
        return values
    edge = value_at_risk(values, weights)
    return edge + np.maximum(values - edge, 0) / TAIL


def mean_and_error(sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each unit's weighted `sums`, in its row, and its weight."""
    total, count = weights.sum(), np.count_nonzero(weights)
    mean = sums.sum(axis=0) / total
    shares = sums / total - np.multiply.outer(weights / total, mean)
    variance = (shares**2).sum(axis=0) * count / max(count - 1, 1)
    return mean, np.where(variance > (1e-14 * mean) ** 2, np.sqrt(variance), 0)


def estimate(values: np.ndarray, weights: np.ndarray, units: np.ndarray | None) -> Estimate:
    """The mean. Without `units`, it is exact."""
    if units is None:
        return Estimate(float((values * weights).sum() / weights.sum()), 0.0)
    mean, error = mean_and_error(np.bincount(units, values * weights), np.bincount(units, weights))
    return Estimate(float(mean), float(error))


def critical_value(units: int) -> float:
    """Half the width of a 95 % interval, in standard errors."""
    return float(stdtrit(max(units - 1, 1), 0.975))


def wilson(share: np.ndarray, count: np.ndarray | float, z: float = _NORMAL_95) -> tuple[np.ndarray, np.ndarray]:
    """A 95 % interval. Unlike the standard error, it is not empty for a bank that never fails."""
    weight = z**2 / count
    centre = (share + weight / 2) / (1 + weight)
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)


def effective_count(weights: np.ndarray) -> float:
    """So many equally likely scenarios would be as informative (Kish, 1965)."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def clustered_interval(
    share: np.ndarray, error: np.ndarray, scenarios: float, units: int
) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's interval, for as many independent scenarios as would give this error (Korn and Graubard, 1998)."""
    count = np.divide(share * (1 - share), error**2, out=np.full(len(share), float(units)), where=error > 0)
    return wilson(share, np.minimum(count, scenarios), critical_value(units))
