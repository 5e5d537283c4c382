"""The best injection for a budget or for a goal, as it can be printed, with its bound."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.injection.curve import curve_table, explore, try_rules_of_thumb
from isingrisk.stages.injection.goal import checked_caps
from isingrisk.stages.injection.problem import InjectionProblem, Plan
from isingrisk.stages.injection.search import Search
from isingrisk.stages.injection.settings import InjectionSettings

_MOST_CURVES = 10  # only under fire sales does it take more than two


@dataclass(frozen=True)
class Injection:
    """What `plan_injection` returns.

    Attributes
    ----------
    table
        Each bank's `injection`, and whether it has `failed` with the plan and `failed_before` it.
    spent, failed_before, failed
        The sum of the amounts, and the failures without them and with them.
    objective, lower_bound, proven_optimal
        What is minimised, the least that any plan can reach, and whether the two are equal. With `max_failures` that
        is the sum spent, whose rounding and room above a tie leave it just above a proven bound.
    meets_goal
        False if the caps, the exclusions or the seed put `max_failures` out of reach. The plan is then the cheapest
        that leaves the fewest failures possible.
    curve
        At each `budget`, the best plan's objective, its bound, and what three rules of thumb leave.

    References
    ----------
    Pokutta, Schmaltz and Stiller (2011), Measuring systemic risk and contagion in financial networks.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [8, 5, -3]})
    >>> loans = pd.DataFrame({"lender": ["a", "b"], "borrower": ["b", "c"], "amount": [20, 6]})
    >>> curve = ir.plan_injection(ir.contagion_graph(ir.read_banks(sheets, loans)), budget=2).curve
    >>> curve.groupby("failed").budget.min().to_dict()
    {0: 3.0, 1: 1.0, 3: 0.0}
    """

    table: pd.DataFrame
    spent: float
    failed_before: int
    failed: int
    objective: float
    lower_bound: float
    proven_optimal: bool
    meets_goal: bool
    curve: pd.DataFrame


@checked
def plan_injection(
    contagion: Contagion,
    budget: float | None = None,
    *,
    max_failures: int | None = None,
    objective: str = "failures",
    exclude: Collection[str] = (),
    cap: float | Mapping[str, float] | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> Injection:
    """Choose how much capital to put into which banks. Among equally good plans it takes the cheapest that it finds.

    Parameters
    ----------
    contagion
        A network of banks with all its channels, and any seed institution, which cannot be saved.
    budget, max_failures
        Either the sum that may be spent, or the failures that may remain, the seed included.
    objective
        With a budget: 'failures', or 'lost_value' for the sum of their failure costs.
    exclude
        The banks that get nothing, by name, pattern or tier.
    cap
        The most that a bank may get: one sum, or a mapping of names and patterns.
    effort, seed
        More effort buys a longer search and a tighter bound. The seed fixes the search.

    Returns
    -------
    Injection

    References
    ----------
    Pokutta, Schmaltz and Stiller (2011), Measuring systemic risk and contagion in financial networks.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [8, 5, -3]})
    >>> loans = pd.DataFrame({"lender": ["a", "b"], "borrower": ["b", "c"], "amount": [20, 6]})
    >>> plan = ir.plan_injection(ir.contagion_graph(ir.read_banks(sheets, loans)), budget=2)
    >>> plan.table.injection.tolist(), plan.failed_before, plan.failed, plan.proven_optimal
    ([0.0, 1.0000001, 0.0], 3, 1, True)
    """
    settings = InjectionSettings(
        budget=budget,
        max_failures=max_failures,
        objective=objective,
        exclude=tuple(exclude),
        cap=dict(cap) if isinstance(cap, Mapping) else cap,
        effort=effort,
        seed=seed,
    )
    return injection_for(contagion, settings)


def injection_problem(contagion: Contagion, settings: InjectionSettings) -> InjectionProblem:
    network, model = contagion.network, contagion.model
    caps = checked_caps(network, settings)
    if not (model.additive or network.assumptions.channels.fire_sales):
        raise InputError(f"injection needs a rule whose losses add up, and those of '{contagion.rule}' do not.")
    weight = network.failure_cost if settings.objective == "lost_value" else None
    return InjectionProblem(
        model, np.ones(len(network)) if weight is None else weight, np.where(model.is_trigger, 0, caps)
    )


def injection_for(contagion: Contagion, settings: InjectionSettings) -> Injection:
    problem, network, effort = injection_problem(contagion, settings), contagion.network, settings.effort
    assert isinstance(network, BankNetwork)
    search = Search(problem, settings.seed)
    explore(search, network, effort)
    goal = max(settings.max_failures or 0, search.floor)
    budget = np.inf if settings.budget is None else float(settings.budget)
    if settings.budget is None:
        lower_bound = search.least_cost(goal, effort, with_milp=True)
    else:
        try_rules_of_thumb(search, network, budget)
        search.least_objective(budget, effort, with_milp=True)
        found = search.best_within(budget).objective
        search.least_cost(found, effort, with_milp=search.bound_at(budget) >= found)

    def chosen() -> Plan:
        return search.cheapest_with(goal) if settings.budget is None else search.best_within(budget)

    search.offer_with_least_amounts(chosen())
    for _ in range(_MOST_CURVES):  # drawing up the curve tries the rules of thumb at more sums, which may do better
        best = chosen()
        plan = problem.printed(best, budget)
        curve = curve_table(search, network, plan.cost if settings.budget is None else budget)
        if best is chosen():
            break
    if settings.budget is not None:
        lower_bound = search.bound_at(budget)
    is_proven = (best.cost if settings.budget is None else best.objective) <= lower_bound
    before = search.plans[0].fails
    return Injection(
        table=network.table(injection=plan.amounts, failed=plan.fails, failed_before=before),
        spent=plan.cost,
        failed_before=int(before.sum()),
        failed=int(plan.fails.sum()),
        objective=plan.cost if settings.budget is None else plan.objective,
        lower_bound=float(lower_bound),
        proven_optimal=bool(is_proven),
        meets_goal=settings.max_failures is None or bool(plan.fails.sum() <= settings.max_failures),
        curve=curve,
    )
