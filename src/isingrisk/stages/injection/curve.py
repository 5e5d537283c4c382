"""The objective against money, with its bound, beside the rules of thumb."""

from itertools import pairwise

import numpy as np
import pandas as pd

from isingrisk.network.banks import BankNetwork
from isingrisk.rounding import LEAST_DIGITS, rounded
from isingrisk.stages.injection.rules_of_thumb import allocations
from isingrisk.stages.injection.search import Search

_POINTS = 16  # evenly spaced budgets, up to the sum that achieves all that money can
_REFINEMENTS = 6  # halvings of the interval with the largest drop
_MOST_STEPS = 120  # of the staircase that are each pinned down, as long as that succeeds
_SHARE_OF_EFFORT = 0.15  # for each budget
_JUST_BELOW = 1 - 1e-9


def try_rules_of_thumb(search: Search, network: BankNetwork, budget: float) -> dict[str, float]:
    """What each leaves. The search takes them up, so that it is never worse than any."""
    plans = {
        name: search.problem.replayed(amounts) for name, amounts in allocations(search.problem, network, budget).items()
    }
    for plan in plans.values():
        if plan.objective < search.best_within(budget).objective:
            search.offer(plan)
            search.offer_with_least_amounts(plan)
            search.offer(search.problem.plan_for(plan.fails))
    return {name: plan.objective for name, plan in plans.items()}


def explore(search: Search, network: BankNetwork, effort: float) -> None:
    """Find plans and bounds at all budgets."""
    effort *= _SHARE_OF_EFFORT
    search.least_cost(search.floor, effort, with_milp=False)
    budget = search.plans[-1].cost
    for _ in range(_MOST_STEPS):  # down the staircase, while each step is proven
        if not budget:
            return
        budget *= _JUST_BELOW
        search.least_objective(budget, effort, with_milp=False)
        found = search.best_within(budget).objective
        is_proven = search.bound_at(budget) >= found
        if not is_proven or search.least_cost(found, effort, with_milp=False) < search.best_within(budget).cost:
            break
        budget = search.best_within(budget).cost
    tried = np.linspace(0, budget, _POINTS + 1).tolist()
    for each in reversed(tried[:-1]):
        try_rules_of_thumb(search, network, each)
        search.least_objective(each, effort, with_milp=False)
    for _ in range(_REFINEMENTS):
        drops = {
            ends: search.best_within(ends[0]).objective - search.best_within(ends[1]).objective
            for ends in pairwise(tried)
        }
        low, high = max(drops, key=lambda ends: drops[ends])
        middle = (low + high) / 2
        search.least_objective(middle, effort, with_milp=False)
        tried = sorted([*tried, middle])


def curve_table(search: Search, network: BankNetwork, given: float) -> pd.DataFrame:
    """A row at the cost of each plan, rounded up, at the `given` sum, and at even steps for the rules of thumb."""
    steps = np.linspace(0, search.plans[-1].cost, _POINTS + 1)
    budgets = sorted(
        {given, *rounded(np.array([*steps, *(plan.cost for plan in search.plans)]), LEAST_DIGITS).tolist()}
    )
    others = [try_rules_of_thumb(search, network, budget) for budget in budgets]
    table = pd.DataFrame({"budget": budgets})
    table["objective"] = [search.best_within(budget).objective for budget in budgets]
    table["failed"] = [int(search.best_within(budget).fails.sum()) for budget in budgets]
    table["lower_bound"] = [search.bound_at(budget) for budget in budgets]
    return network.marked(table.join(pd.DataFrame(others)))
