"""The best injection, with its table and its summary."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.optimisation.capital.amounts import printed_sum
from isingrisk.optimisation.capital.problem import InjectionProblem
from isingrisk.optimisation.capital.search import best_injection
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary
from isingrisk.stages.settings import InjectionSettings, checked_caps
from isingrisk.storage import Outputs


@dataclass(frozen=True)
class Injection:
    """What `plan_injection` returns.

    Attributes
    ----------
    table
        Each bank's `injection`, and whether it has `failed` with the plan and `failed_before` it.
    spent, failed_before, failed
        The sum of the amounts, and the failures without them and with them. `cost` is another name for the sum.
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

    @property
    def cost(self) -> float:
        return self.spent


def injection_problem(contagion: Contagion, settings: InjectionSettings) -> InjectionProblem:
    network, model = contagion.network, contagion.model
    caps = checked_caps(network, settings)
    if not (model.additive or network.assumptions.channels.fire_sales):
        raise InputError(f"injection needs a rule whose losses add up, and those of '{contagion.rule}' do not.")
    return InjectionProblem(model, network.failure_weight(settings.objective), np.where(model.is_trigger, 0, caps))


def injection_for(contagion: Contagion, settings: InjectionSettings) -> Injection:
    problem, network = injection_problem(contagion, settings), contagion.network
    assert isinstance(network, BankNetwork)
    budget = None if settings.budget is None else float(settings.budget)
    best, curve = best_injection(problem, network, budget, settings.max_failures, settings.effort, settings.seed)
    before, after = problem.model.fails(), problem.replayed(best.plan).fails
    return Injection(
        table=network.table(injection=best.plan, failed=after, failed_before=before),
        spent=min(printed_sum(best.plan), np.inf if budget is None else budget),
        failed_before=int(before.sum()),
        failed=int(after.sum()),
        objective=best.value,
        lower_bound=best.bound,
        proven_optimal=best.is_proven,
        meets_goal=settings.max_failures is None or bool(after.sum() <= settings.max_failures),
        curve=curve,
    )


def compute(analysis: Analysis) -> Outputs:
    contagion, settings = analysis.contagion, analysis.settings.section("injection", InjectionSettings)
    injection = injection_for(contagion, settings)
    budget = injection.spent if settings.budget is None else settings.budget
    at_budget = injection.curve[injection.curve.budget == budget].iloc[0]
    summary = InjectionSummary(
        budget=settings.budget,
        max_failures=settings.max_failures,
        minimised="capital" if settings.budget is None else settings.objective,
        meets_goal=injection.meets_goal,
        spent=injection.spent,
        cost=injection.spent,
        failed_before=injection.failed_before,
        failed=injection.failed,
        objective=injection.objective,
        lower_bound=injection.lower_bound,
        proven_optimal=injection.proven_optimal,
        rules_of_thumb={name: float(at_budget[name]) for name in RULES_OF_THUMB},
        is_restricted=bool(settings.exclude) or settings.cap is not None,
        rule=contagion.rule,
        seed_institution=contagion.seed_institution,
        assumptions=contagion.network.assumptions,
    )
    table = injection.table.assign(injection=injection.table.injection.map(repr))  # every digit, as it was replayed
    return {"injection.csv": table, "injection_curve.csv": injection.curve, "injection.json": summary}
