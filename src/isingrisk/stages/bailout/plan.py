"""The best plan of all methods, replayed, with its bound."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from msgspec.structs import asdict

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.contagion.threshold import wave_column
from isingrisk.errors import check_effort
from isingrisk.rounding import with_room
from isingrisk.stages.bailout import fire_sale_search, milp, replay_search, search
from isingrisk.stages.bailout.branching import branch_and_bound
from isingrisk.stages.bailout.problem import Problem, bailout_problem
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.bailout.summary import Outcome

_ROUNDING = 1 + 4e-16  # two sums of the same amounts in decimals differ by no more, and 1 beside 1e15 still counts
_SHORTFALL_DIGITS = 10  # fewer than a CSV file has, so that writing it rounds no amount down


@dataclass(frozen=True)
class Bailout:
    """What `plan_bailout` returns.

    Attributes
    ----------
    table
        Each institution's `state`: seed, rescued, protected, failed or unaffected. For banks also its losses, and the
        `shortfall`: the capital that does what its rescue does, so that it neither fails nor has to sell assets.
    methods, method
        What each method's own plan achieved, and the method whose plan this is.
    rescued, cost
        The names in the plan, and what it spends.
    failed_before, failed
        The failures without the plan and with it, the seed institution included.
    objective, lower_bound, proven_optimal
        The failures or the lost value under the plan, the least under any plan, and whether the two are equal.

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> ir.plan_bailout(ir.contagion_graph(ir.read_network(holdings)), budget=1).table.state.tolist()
    ['seed', 'rescued', 'protected']
    """

    table: pd.DataFrame
    methods: pd.DataFrame
    rescued: tuple[str, ...]
    cost: float
    failed_before: int
    failed: int
    objective: float
    lower_bound: float
    proven_optimal: bool
    method: str

    @property
    def is_rescued(self) -> np.ndarray:
        """The plan as a mask over the institutions."""
        return (self.table.state == "rescued").to_numpy()


@checked
def plan_bailout(
    contagion: Contagion,
    budget: float,
    *,
    rule: str | None = None,
    objective: str = "failures",
    budget_unit: str = "cost",
    effort: float = 1.0,
    seed: int = 0,
    threads: int = 1,
) -> Bailout:
    """Choose whom a limited budget should rescue. A rescued institution survives, and passes no loss on.

    The plan is the best of a greedy search, branch and bound, an annealer over the rescues and a MILP. Each is scored
    by replaying the cascade, and the later ones do not run once a plan is proven.

    Parameters
    ----------
    contagion
        The network, its rule and any seed institution, which cannot be rescued.
    budget, budget_unit
        A sum of `bailout_cost`, or with `budget_unit='count'` a number of rescues.
    rule
        Another rule than the contagion's own.
    objective
        'failures', or 'lost_value' for the sum of their failure costs.
    effort
        More buys a longer search and a tighter bound.
    seed, threads
        A seed gives the same plan on any number of threads.

    Returns
    -------
    Bailout

    References
    ----------
    Tomar, Nagpal, Chauhan and Hassan, Financial contagion networks as annealing-ready Ising systems.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> plan = ir.plan_bailout(ir.contagion_graph(ir.read_network(holdings)), budget=1)
    >>> plan.rescued, plan.failed_before, plan.failed, plan.proven_optimal
    (('b',), 3, 1, True)
    """
    goal = Goal(budget=budget, objective=objective, budget_unit=budget_unit)
    return best_plan(bailout_problem(contagion, goal, rule), {}, effort, seed, threads)


def best_plan(
    problem: Problem,
    offered: Mapping[str, np.ndarray],
    effort: float,
    seed: int,
    threads: int,
    proof_effort: float | None = None,
) -> Bailout:
    """Run our searches, and then take up the plans `offered`. The MILP gets `proof_effort`, if that is given.

    An offered plan that is no better than ours changes nothing, so that a run without QUBOs ends with the same plan.
    """
    check_effort(effort)
    efforts = effort, proof_effort or effort
    if problem.model.additive:
        plans = {"greedy": search.greedy(problem)}
        bound = _search_further(problem, plans, offered, *efforts, seed, threads)
    elif isinstance(problem.model, FireSaleModel):
        plans = {"greedy": replay_search.greedy(problem)}
        bound = _search_with_fire_sales(problem, problem.model, plans, *efforts, seed, threads)
    else:
        plans = {"greedy": replay_search.greedy(problem)}
        plans["branch and bound"], bound = replay_search.branch_and_bound(problem, plans["greedy"], effort)
    plans |= offered
    method, rescued = _winner(problem, plans)
    table = _states(problem, rescued)
    score = problem.score(rescued)
    proven = score <= bound * _ROUNDING
    methods = [{"method": name, **asdict(outcome(problem, plan))} for name, plan in plans.items()]
    return Bailout(
        table=table,
        methods=problem.contagion.network.marked(pd.DataFrame(methods)),
        rescued=tuple(table.institution[rescued]),
        cost=float(problem.cost[rescued].sum()),
        failed_before=int(table.failed_before.sum()),
        failed=int(table.failed.sum()),
        objective=score,
        lower_bound=score if proven else bound,
        proven_optimal=bool(proven),
        method=method,
    )


def _search_further(
    problem: Problem,
    plans: dict[str, np.ndarray],
    offered: Mapping[str, np.ndarray],
    effort: float,
    proof_effort: float,
    seed: int,
    threads: int,
) -> float:
    """Add to `plans` what the slower methods find, and return a lower bound. All of them need additive losses."""
    if not len(problem.at_risk):
        return 0.0
    bound = max(problem.unavoidable, problem.reach.bound)
    if problem.score(plans["greedy"]) <= bound * _ROUNDING and bound > problem.unavoidable:
        return bound
    if not problem.arrays.is_graph:
        _, start = _winner(problem, plans)
        if exact := branch_and_bound(problem, start, effort):
            plans["branch and bound"], bound = exact[0], max(bound, exact[1])
            if problem.score(plans["branch and bound"]) <= bound * _ROUNDING:
                return bound
    if problem.score(plans["greedy"]) > problem.unavoidable:
        plans["rescue annealer"] = search.anneal(problem, seed, effort, threads)
    _, start = _winner(problem, plans | dict(offered))
    plans["milp"], least = milp.solve(problem, start, proof_effort)
    return max(bound, least)


def _search_with_fire_sales(
    problem: Problem,
    model: FireSaleModel,
    plans: dict[str, np.ndarray],
    effort: float,
    proof_effort: float,
    seed: int,
    threads: int,
) -> float:
    """As `_search_further`. If the enumeration does not finish, the bound holds prices at falls that no plan avoids."""
    if problem.score(plans["greedy"]) <= problem.unavoidable:
        return problem.unavoidable
    highest = replace(problem, model=model.at_prices(model.outcome().falls))
    plans["greedy at fixed prices"] = search.greedy(highest)
    plans["rescue annealer"] = fire_sale_search.anneal(problem, model, _winner(problem, plans)[1], seed, effort)
    plans["branch and bound"], is_complete = fire_sale_search.branch_and_bound(
        problem, model, _winner(problem, plans)[1], effort
    )
    if is_complete:
        return problem.score(plans["branch and bound"])
    lowest = replace(problem, model=model.at_prices(fire_sale_search.unavoidable_falls(problem, model)))
    relaxed = best_plan(lowest, plans, effort, seed, threads, proof_effort)
    plans["best at fixed prices"] = relaxed.is_rescued
    return relaxed.lower_bound


def _winner(problem: Problem, plans: Mapping[str, np.ndarray]) -> tuple[str, np.ndarray]:
    """A tie goes to the cheaper plan, then to the earlier method."""
    scores = {name: problem.score(plan) for name, plan in plans.items() if problem.allows(plan)}
    least = min(scores.values())
    tied = {name: problem.trimmed(plans[name]) for name, score in scores.items() if score <= least * _ROUNDING}
    name = min(tied, key=lambda name: problem.cost[tied[name]].sum())
    return name, tied[name]


def _states(problem: Problem, rescued: np.ndarray) -> pd.DataFrame:
    network, model = problem.contagion.network, problem.model
    waves = model.waves()
    before = waves >= 0
    after = model.fails(rescued)
    cases = {"seed": model.is_trigger, "failed": after, "rescued": rescued, "protected": before}
    money = {}
    if accounts := network.loss_columns(problem.contagion.scenario, after, model.loss(after, rescued)):
        loss = accounts["shock_loss"] + accounts["contagion_loss"]
        needed = with_room(model.capital_for(accounts["contagion_loss"]) * rescued, model.tolerance, _SHORTFALL_DIGITS)
        money = {
            "capital": accounts["capital"],
            "loss_before": accounts["shock_loss"] + model.loss(before),
            "loss": loss,
            "shortfall": np.where(rescued, needed, np.nan),
        }
    return network.table(
        state=np.select(list(cases.values()), list(cases), "unaffected"),
        failed_before=before,
        wave_before=wave_column(waves),
        failed=after,
        bailout_cost=network.bailout_cost,
        **money,
    )


def outcome(problem: Problem, rescued: np.ndarray) -> Outcome:
    fails = problem.model.fails(rescued)
    return Outcome(
        rescues=int(rescued.sum()),
        cost=float(problem.cost[rescued].sum()),
        failed=int(fails.sum()),
        objective=problem.score(rescued),
        magnetization=float(2 * fails.mean() - 1),
    )
