"""A lower bound for dense networks: the institutions that contagion reaches under every plan within a budget.

Each one that is reached either fails or takes at least its cost from the budget. So the most loss that a plan can keep
from another is a knapsack over those reached, and if what is left exceeds its buffer, that one is reached too.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from isingrisk.jit import kernel, kernel_array
from isingrisk.loops import stable_argsort
from isingrisk.tolerances import COUNT_ERROR, SUM_ERROR

_MOST_ROUNDS = 60  # Stopping early is safe, since each round gives a valid bound.
_SETTLED = 1.01  # A cost that grows by less than this factor starts no further round.


class Reach(NamedTuple):
    cost: np.ndarray  # Keeping each one alive costs at least this: 0 unless it is reached, and ∞ if no plan can.
    bound: float  # At least this weight fails under every plan.


class _Items(NamedTuple):
    """The items of a knapsack, and the space in which to sort them."""

    values: np.ndarray
    costs: np.ndarray
    keys: np.ndarray
    order: np.ndarray
    scratch: np.ndarray


def _items(values: np.ndarray, costs: np.ndarray) -> _Items:
    size = len(values)
    return _Items(values, costs, np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64))


@kernel
def _left_by_knapsack(items: _Items, count: int, budget: float) -> float:
    """The sum of the first `count` values that remains, once the budget has removed all that it can, in fractions."""
    values, costs, left = items.values, items.costs, 0.0
    for at in range(count):
        items.keys[at] = -values[at] / costs[at]
    stable_argsort(items.keys, count, items.order, items.scratch)
    for rank in range(count):
        at = items.order[rank]
        if costs[at] <= budget:
            budget -= costs[at]
        else:
            left += values[at] * (1 - budget / costs[at])
            budget = 0.0 if costs[at] < np.inf else budget
    return left


@kernel
def _survival_costs(
    start: np.ndarray,
    source: np.ndarray,
    loss: np.ndarray,
    buffer: np.ndarray,
    rescue_cost: np.ndarray,
    cap: np.ndarray,
    budget: float,
    items: _Items,
    cost: np.ndarray,
) -> None:
    """Raise `cost` round by round from 0 to `Reach.cost`. `start`, `source` and `loss` are the losses in CSR form."""
    for _ in range(_MOST_ROUNDS):
        changed = False
        for i in range(len(buffer)):
            if cost[i] == np.inf or (cost[i] > 0 and rescue_cost[i] > 0):
                continue
            count = 0
            for k in range(start[i], start[i + 1]):
                if cost[source[k]] > 0:
                    items.values[count], items.costs[count] = loss[k], cost[source[k]]
                    count += 1
            shortfall = (1 - SUM_ERROR) * _left_by_knapsack(items, np.int64(count), budget) - buffer[i]
            if shortfall > 0:
                needed = rescue_cost[i] or shortfall
                needed = needed if needed <= cap[i] else np.inf
                changed |= needed > _SETTLED * cost[i]
                cost[i] = max(cost[i], needed)
        if not changed:
            break


def reach(
    losses: sparse.csr_array,
    buffer: np.ndarray,
    weight: np.ndarray,
    budget: float,
    rescue_cost: np.ndarray | None = None,
    cap: np.ndarray | float = np.inf,
) -> Reach:
    """Find who is reached under every plan within the budget, and the bound that follows.

    `losses` are at [source, target]. Without a `rescue_cost`, survival costs the shortfall, of at most `cap`.
    """
    incoming = losses.tocsc()
    cost, most_items = np.zeros(len(buffer)), np.diff(incoming.indptr).max(initial=0)
    _survival_costs(
        incoming.indptr.astype(np.int32),
        incoming.indices.astype(np.int32),
        incoming.data.astype(float),
        kernel_array(buffer, float),
        np.zeros(len(buffer)) if rescue_cost is None else kernel_array(rescue_cost, float),
        np.minimum(cap, np.full(len(buffer), float(budget))),
        float(budget),
        _items(np.empty(most_items), np.empty(most_items)),
        cost,
    )
    reached = _items(kernel_array(weight[cost > 0], float), cost[cost > 0])
    bound = (1 - SUM_ERROR) * _left_by_knapsack(reached, len(reached.values), float(budget))
    is_count = not (weight % 1).any()
    return Reach(cost, float(np.ceil(bound - COUNT_ERROR)) if is_count else bound)
