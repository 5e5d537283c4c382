"""Choose between a searched plan and its rivals, on scenarios that the search has not seen.

Plans are masks of rescues or amounts of capital, by name. The searched one has the name "", and wins a tie.
"""

import numpy as np

from isingrisk.contagion.batch import Batch
from isingrisk.stages.scenarios.sample import Sample
from isingrisk.stages.scenarios.statistics import Estimator
from isingrisk.tolerances import SLACK

Named = dict[str, np.ndarray]


def totals(batch: Batch, rows: np.ndarray, plan: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weight that fails in each of these scenarios."""
    rescued, capital = (plan, None) if plan.dtype == bool else (None, plan)
    return batch.run(rows, rescued, capital, weight)[0].total


def best_on_fresh(batch: Batch, weights: np.ndarray, plans: Named, weight: np.ndarray, measure: str) -> str:
    sample = Sample(batch, np.arange(len(weights)), weights, weight, measure)
    scores = {name: sample.score(totals(batch, sample.rows, plan, weight))[0] for name, plan in plans.items()}
    best = min(scores, key=scores.__getitem__)
    return best if scores[best] * SLACK < scores[""] else ""


def best_across_folds(
    batch: Batch, estimator: Estimator, folds: np.ndarray, by_fold: list[Named], weight: np.ndarray, measure: str
) -> str:
    """`by_fold` starts with the plans for the whole table. Ours is the best on that, so only a clear gain counts.

    The winner may be a rival that arrives at our own plan, and does so more steadily than our search.
    """
    whole = by_fold[0]
    held_out = {name: np.zeros(len(folds)) for name in whole}
    for fold, plans in enumerate(by_fold, -1):
        (rows,) = np.nonzero(folds == fold)
        for name, values in held_out.items():
            values[rows] = totals(batch, rows, plans[name], weight)
    gains = {name: estimator.difference(held_out[""], held_out[name], measure) for name in whole if name}
    if not any(gain.value > 0 and estimator.is_clear(gain) for gain in gains.values()):
        return ""
    return max(gains, key=lambda name: gains[name].value)
