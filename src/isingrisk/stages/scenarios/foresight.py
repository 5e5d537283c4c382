"""Perfect foresight: what an injection could do if it were made for each scenario alone. No one plan does better."""

import numpy as np

from isingrisk.stages.injection.problem import InjectionProblem
from isingrisk.stages.injection.search import Search
from isingrisk.stages.scenarios.sample import Sample
from isingrisk.tolerances import SLACK

_AT_ONCE = 256  # scenarios
_SHARE_OF_EFFORT = 0.15


def relaxed(sample: Sample, cap: np.ndarray, budget: float) -> np.ndarray:
    """In each scenario, a lower bound on the weight that fails.

    Some banks fail even if each one gets the whole budget. The budget must then cover the deficits of the others.
    """
    bounds = []
    for first in range(0, len(sample.rows), _AT_ONCE):
        among = slice(first, first + _AT_ONCE)
        outcome = sample.run(among, capital=np.minimum(cap, budget), wanted=["exceeded", "loss"])
        deficit = sample.deficits(among, outcome)
        is_short = (deficit > 0) & ~outcome.exceeded
        deficit, weight = np.where(is_short, deficit, 1.0), sample.weight * is_short
        order = np.argsort(-weight / deficit, axis=1, kind="stable")
        deficit, weight = (np.take_along_axis(each, order, axis=1) for each in (deficit, weight))
        unpaid = np.clip((deficit.cumsum(axis=1) - budget * SLACK) / deficit, 0, 1)
        bounds.append(outcome.total + (weight * (unpaid if np.ptp(sample.weight) else np.ceil(unpaid))).sum(axis=1))
    return np.concatenate(bounds)


def own_best(problem: InjectionProblem, budget: float, effort: float) -> tuple[np.ndarray, float]:
    """The best injection for one scenario, and its lower bound."""
    search = Search(problem, seed=0)
    search.least_objective(budget, _SHARE_OF_EFFORT * effort, with_milp=True)
    return search.best_within(budget).amounts, search.bound_at(budget)
