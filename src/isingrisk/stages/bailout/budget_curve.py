"""Failures against budget, for our best plan and for other ways of choosing."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

from isingrisk.optimisation import Solution
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.rescues.search import Effort, best_rescues
from isingrisk.qubos import PaperTerms
from isingrisk.solvers.catalogue import SamplerSettings, SolverCall
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.compute import anneal, best_sample, formulate
from isingrisk.stages.settings import Formulations, Goal, Response, SearchSettings, bailout_problem
from isingrisk.storage import Outputs

# The column of `Bailout.curve` for each value of `method` in budget_curve.csv.
_COLUMNS = {
    "best plan": "objective",
    "lower bound": "lower_bound",
    "size": "by_size",
    "degree": "by_degree",
    "PageRank": "by_pagerank",
    "random": "at_random",
}
_POINTS = 7  # The number of budgets on the curve. Each takes a search of its own.
_PAST_THE_BUDGET = 1.5  # The curve goes on to this multiple of the budget, to show what more money would buy.
_SHARE_OF_EFFORT = 0.1  # With this share each, all the other budgets together take less time than the given one.
_PROVABLE_LOSSES = 2000  # With up to this many links after presolve, each budget gets the full effort for its proof.
_ANNEAL = SamplerSettings(reads=14, sweeps=1000)  # Each budget gets a ninth of the stage's own annealing.
_RANDOM_PLANS = 20  # The mean of this many random plans gives a smooth curve.


def _budgets(problem: RescueProblem) -> np.ndarray:
    """Choose budgets from 0 to past the given one, but not past the cost of rescuing all first-round defaults."""
    typical = np.median(problem.cost)
    first_round = problem.cost[problem.model.first_round()].sum()
    wanted = max(_PAST_THE_BUDGET * problem.budget, (_POINTS - 1) * typical)
    top = min(wanted, max(first_round, typical))
    budgets = np.linspace(0, top, _POINTS)
    if not np.ptp(problem.cost):  # All rescues cost the same, so round to whole rescues.
        budgets = np.rint(budgets / typical) * typical
    if problem.budget <= top:
        budgets = np.append(budgets, problem.budget)
    return np.unique(budgets)


def _rankings(problem: RescueProblem) -> dict[str, np.ndarray]:
    """The usual rules of thumb, each ranking only those that would fail."""
    network, links = problem.contagion.network, problem.contagion.links
    rank = nx.pagerank(nx.from_scipy_sparse_array(links.T, create_using=nx.DiGraph), max_iter=1000)
    scores = {
        "size": network.sizes(),
        "degree": links.sign().sum(axis=0) + links.sign().sum(axis=1),
        "PageRank": np.array([rank[i] for i in range(len(network))]),
    }
    at_risk = problem.at_risk
    return {name: at_risk[np.argsort(-score[at_risk], kind="stable")] for name, score in scores.items()}


def compute(analysis: Analysis) -> Outputs:
    settings, plan = analysis.settings, analysis.files.table("bailout.csv")
    search, methods = settings.section("bailout", SearchSettings), settings.section("bailout", Formulations)
    curve = budget_curve(
        bailout_problem(analysis.contagion, settings.section("bailout", Goal), search.rule),
        best=(plan.state == "rescued").to_numpy(),
        bound=plan.lower_bound[0],
        effort=search.effort,
        formulations=methods.formulations if methods.with_papers_methods else (),
        terms=settings.section("bailout", PaperTerms),
        response=settings.section("susceptibility", Response) if methods.with_papers_methods else None,
        seed=search.seed,
        threads=analysis.threads,
    )
    return {"budget_curve.csv": curve}


def budget_curve(
    problem: RescueProblem,
    best: np.ndarray,
    bound: float,
    effort: float,
    formulations: tuple[str, ...],
    terms: PaperTerms | None,
    response: Response | None,
    seed: int,
    threads: int,
) -> pd.DataFrame:
    """The replayed objective of each method at a few budgets.

    `best` and `bound` belong to the problem's own budget.
    """
    budgets, rng = _budgets(problem), np.random.default_rng(seed)
    orders = _rankings(problem)
    if response:
        # It is imported late, since it loads the Monte Carlo.
        from isingrisk.optimisation.rescues.search import greedy_order

        orders["susceptibility greedy"] = greedy_order(
            problem.contagion, problem.cost, budgets[-1], response.strength, response.beta, seed, threads
        )
    shuffles = [rng.permutation(problem.at_risk) for _ in range(_RANDOM_PLANS)]
    provable = problem.model.graph is not None and problem.reduced.losses.nnz <= _PROVABLE_LOSSES
    proof_effort = effort if provable else _SHARE_OF_EFFORT * effort
    rows, previous = [], problem.plan_of([])
    for budget in budgets:
        at_budget = replace(problem, budget=budget)
        plans = {name: at_budget.in_order(order) for name, order in orders.items()}
        for formulation in sorted(formulations, reverse=True):
            assert terms
            joint_qubo = formulate(at_budget, formulation, terms)
            reads = anneal(joint_qubo, SolverCall(solver="sa", settings=_ANNEAL, seed=seed, store=""))
            if (sample := best_sample(joint_qubo, reads)) is not None:
                plans[f"{formulation} QUBO"] = joint_qubo.rescued(sample)
        if budget == problem.budget:
            previous, lower_bound = best, bound
        else:
            offered = {**plans, "previous": previous, "given": best}
            solution = best_rescues(at_budget, Effort(_SHARE_OF_EFFORT * effort, proof_effort, seed, threads), offered)
            previous, lower_bound = solution.plan, solution.bound
        scores = {name: at_budget.score(plan) for name, plan in {"best plan": previous, **plans}.items()}
        scores["random"] = float(np.mean([at_budget.score(at_budget.in_order(order)) for order in shuffles]))
        rows.append({"budget": budget, "lower bound": lower_bound, **scores})
    curve = pd.DataFrame(rows)
    curve["lower bound"] = curve["lower bound"][::-1].cummax()  # a bound holds for any smaller budget too
    return problem.contagion.network.marked(curve.melt("budget", var_name="method", value_name="objective").dropna())


def curve_beside(problem: RescueProblem, best: Solution, effort: Effort) -> pd.DataFrame:
    """The curve for `Bailout.curve`: a row for each budget, a column for each method, and none of the paper's."""
    long = budget_curve(
        problem,
        best.plan,
        best.bound,
        effort.search,
        formulations=(),
        terms=None,
        response=None,
        seed=effort.seed,
        threads=effort.threads,
    )
    wide = long.pivot(index="budget", columns="method", values="objective").rename_axis(columns=None)
    return problem.contagion.network.marked(wide[list(_COLUMNS)].rename(columns=_COLUMNS).reset_index())
