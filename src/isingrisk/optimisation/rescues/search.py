"""The best set of rescues that all methods find, with its bound."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from isingrisk.contagion.chains import ladder, sample_moments, total_covariance
from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.fire_sales import FireSaleModel
from isingrisk.contagion.susceptibility import default_sweeps
from isingrisk.contagion.threshold import in_blocks
from isingrisk.lanes import LANES
from isingrisk.optimisation import Solution, is_proven
from isingrisk.optimisation.rescues import fire_sales, kernels, milp
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.tolerances import spendable

Plans = Mapping[str, np.ndarray]  # Masks of rescues, by the method that found each.

# A round of `greedy_order` needs only the largest μ/κ, and no error bar, so it takes a quarter of the usual chains and
# of the usual sweeps.
_CHAINS = 8
_SHORTENING = 4
_WORK = 3e5  # This limits rounds × blocks of lanes × (institutions + links), to a few seconds.
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 200


class Method(StrEnum):
    """The values are stored with the results."""

    GREEDY = "greedy"
    BRANCH_AND_BOUND = "branch and bound"
    ANNEALER = "rescue annealer"
    MILP = "milp"
    GREEDY_AT_FIXED_PRICES = "greedy at fixed prices"
    BEST_AT_FIXED_PRICES = "best at fixed prices"


@dataclass(frozen=True)
class Effort:
    """How long to search for a plan, and for its proof by the MILP. A seed gives the same plan on any threads."""

    search: float
    proof: float
    seed: int
    threads: int = 1


def best_rescues(problem: RescueProblem, effort: Effort, offered: Plans | None = None) -> Solution:
    """Run our searches, and then take up the plans `offered`.

    An offered plan that is no better than ours changes nothing, so that a run without QUBOs ends with the same plan.
    """
    offered = offered or {}
    if problem.model.additive:
        plans, bound = _where_losses_add_up(problem, effort, offered)
    elif isinstance(problem.model, FireSaleModel):
        plans, bound = _under_fire_sales(problem, problem.model, effort)
    else:
        plans, bound = {Method.GREEDY: _greedy_by_replay(problem)}, problem.unavoidable
    plans = {str(method): plan for method, plan in {**plans, **offered}.items()}
    method, rescued = _winner(problem, plans)
    return replace(Solution.of(rescued, problem.score(rescued), bound), method=method, candidates=plans)


def _where_losses_add_up(problem: RescueProblem, effort: Effort, offered: Plans) -> tuple[Plans, float]:
    """Each method's plan, and a lower bound. The slower methods do not run once a plan is proven."""
    plans: dict[str, np.ndarray] = {Method.GREEDY: kernels.greedy(problem)}
    if not len(problem.at_risk):
        return plans, 0.0
    greedy_score, bound = problem.score(plans[Method.GREEDY]), max(problem.unavoidable, problem.reach.bound)
    if is_proven(greedy_score, bound) and bound > problem.unavoidable:
        return plans, bound
    if not problem.arrays.is_graph:
        _, start = _winner(problem, plans)
        if exact := kernels.branch_and_bound(problem, start, effort.search):
            plans[Method.BRANCH_AND_BOUND], least = exact
            bound = max(bound, least)
            if is_proven(problem.score(plans[Method.BRANCH_AND_BOUND]), bound):
                return plans, bound
    if greedy_score > problem.unavoidable:
        plans[Method.ANNEALER] = kernels.anneal(problem, effort.seed, effort.search, effort.threads)
    _, start = _winner(problem, {**plans, **offered})
    plans[Method.MILP], least = milp.solve(problem, start, effort.proof)
    bound = max(bound, least)
    if not is_proven(problem.score(plans[Method.MILP]), bound):
        bound = max(bound, problem.path_bound)
    return plans, bound


def _under_fire_sales(problem: RescueProblem, model: FireSaleModel, effort: Effort) -> tuple[Plans, float]:
    """Each method's plan, and a lower bound.

    If the branch and bound does not finish, the bound holds prices at the falls that no plan can avoid.
    """
    plans: dict[str, np.ndarray] = {Method.GREEDY: _greedy_by_replay(problem)}
    if problem.score(plans[Method.GREEDY]) <= problem.unavoidable:
        return plans, problem.unavoidable
    without_rescues = replace(problem, model=model.at_prices(model.outcome().falls))
    plans[Method.GREEDY_AT_FIXED_PRICES] = kernels.greedy(without_rescues)
    _, start = _winner(problem, plans)
    plans[Method.ANNEALER] = fire_sales.anneal(problem, model, start, effort.seed, effort.search)
    _, start = _winner(problem, plans)
    plans[Method.BRANCH_AND_BOUND], is_complete = fire_sales.branch_and_bound(problem, model, start, effort.search)
    if is_complete:
        return plans, problem.score(plans[Method.BRANCH_AND_BOUND])
    at_best_prices = replace(problem, model=model.at_prices(fire_sales.unavoidable_falls(problem, model)))
    relaxed = best_rescues(at_best_prices, effort, plans)
    plans[Method.BEST_AT_FIXED_PRICES] = relaxed.plan
    return plans, relaxed.bound


def _winner(problem: RescueProblem, plans: Plans) -> tuple[str, np.ndarray]:
    """The best method and its trimmed plan. A tie goes to the cheaper plan, then to the earlier method."""
    scores = {name: problem.score(plan) for name, plan in plans.items() if problem.allows(plan)}
    least = min(scores.values())
    tied = {name: problem.trimmed(plans[name]) for name, score in scores.items() if is_proven(score, least)}
    name = min(tied, key=lambda name: problem.cost[tied[name]].sum())
    return name, tied[name]


def _greedy_by_replay(problem: RescueProblem) -> np.ndarray:
    """Take the rescue that saves most for its cost, until the budget is spent or none saves anything."""
    model, cost = problem.model, problem.cost
    rescued = problem.plan_of([])
    while True:
        fails = model.fails(rescued)
        affordable = ~rescued & (cost <= problem.spendable - cost[rescued].sum())
        candidates = model.worth_rescuing[affordable[model.worth_rescuing]]
        gain = np.zeros(len(cost))
        for chosen in in_blocks(candidates):
            plans = rescued | (chosen[:, None] == np.arange(len(cost)))
            gain[chosen] = (fails & ~model.fails(plans)) @ problem.weight
        if not gain.any():
            return rescued
        rescued[(gain / cost).argmax()] = True


def greedy_order(
    contagion: Contagion, cost: np.ndarray, budget: float, strength: float, beta: float, seed: int, threads: int
) -> np.ndarray:
    """The paper's greedy: rescue the institution with the largest μ/κ, estimate μ again, and repeat.

    It returns the rescues in order. μ needs only each spin's covariance with the total, so a round is linear in size.
    Where a round for each rescue would be too slow for the network's size, each round takes several.
    """
    betas = ladder(contagion, strength, beta)
    sweeps = default_sweeps(contagion) // _SHORTENING
    blocks = math.ceil(_CHAINS * len(betas) / LANES)
    rounds = np.clip(_WORK // (blocks * (len(cost) + contagion.links.nnz)), _LEAST_ROUNDS, _MOST_ROUNDS)
    most_rescues = np.sum(np.sort(cost).cumsum() <= budget)
    at_once = max(1, math.ceil(most_rescues / rounds))
    limit = spendable(budget, cost)
    rescued = np.zeros(len(cost), bool)
    order: list[int] = []
    while True:
        affordable = cost <= limit - cost[rescued].sum()
        eligible = affordable & ~rescued & ~contagion.held_failed
        if not eligible.any():
            return np.array(order, int)
        if len(order) % at_once == 0:
            moments = sample_moments(
                contagion, rescued, strength, betas, None, _CHAINS, sweeps, seed + len(order), threads
            )
            merit = total_covariance(moments).mean(axis=0) / cost
        order.append(int(np.argmax(np.where(eligible, merit, -np.inf))))
        rescued[order[-1]] = True
