"""The cascade and the bailout on each draw of the links."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.stages.bailout.plan import best_plan
from isingrisk.stages.bailout.problem import bailout_problem
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.draws.common_plan import best_common_plan
from isingrisk.stages.scenarios.statistics import wilson
from isingrisk.storage import Archive, NoRecord

_SHARE_OF_EFFORT = 0.1  # for a draw's own best plan, which is only for comparison, and comes with its bound
_OUTCOMES = ("draw", "links", "objective_before", "objective_with_plan", "objective_own_best", "lower_bound")


@dataclass(frozen=True)
class Draws:
    """What `run_draws` returns.

    Attributes
    ----------
    table
        The columns of [`draws.csv`](banks.md#estimated-links): each bank's probability of failure with its 95 %
        interval, and `in_steadiest_plan`, which marks the one plan that was found to do best over all these draws.
    outcomes
        A row for each draw: the failures without a rescue, with the plan given, and with the draw's own best plan.

    References
    ----------
    Wilson (1927), Probable inference, the law of succession, and statistical inference.

    Examples
    --------
    >>> totals = {"bank": list("abcde"), "equity": 4, "interbank_assets": 10, "interbank_liabilities": 10}
    >>> banks = ir.read_banks(pd.DataFrame(totals), reconstruct={"method": "sparse", "density": 0.5})
    >>> ir.run_draws(ir.contagion_graph(banks, seed_institution="a"), draws=3).outcomes.draw.tolist()
    [0, 1, 2]
    """

    table: pd.DataFrame
    outcomes: pd.DataFrame


@dataclass(frozen=True)
class Batch:
    """A row for each draw. The masks have a column for each bank."""

    numbers: np.ndarray  # a column for each of _OUTCOMES
    fails: np.ndarray
    fails_with_plan: np.ndarray
    fails_own_best: np.ndarray
    rescued_own_best: np.ndarray

    def archive(self) -> Archive:
        return Archive(NoRecord(), asdict(self))


def _banks_of(contagion: Contagion) -> BankNetwork:
    network = contagion.network
    if not isinstance(network, BankNetwork) or network.assumptions.links_estimated_by != "sparse":
        raise InputError("Draws need banks whose links are estimated by the method sparse.")
    return network


def _plan_of(contagion: Contagion, rescued: Collection[str]) -> np.ndarray:
    return np.array([name in rescued for name in contagion.network.names])


def replay_draws(
    contagion: Contagion, draws: Iterable[int], goal: Goal, rescued: Collection[str], effort: float, seed: int
) -> Batch:
    """Every draw has the same shock and the same seed institution."""
    plan = _plan_of(contagion, rescued)
    network, first = _banks_of(contagion), bailout_problem(contagion, goal)
    rows = []
    for draw in draws:
        problem = replace(first, model=contagion.model_in(replace(contagion.scenario, draw=draw)))
        best = best_plan(problem, {"given": plan}, _SHARE_OF_EFFORT * effort, seed, threads=1)
        numbers = [
            draw,
            network.loans_in(draw).nnz,
            problem.score(),
            problem.score(plan),
            best.objective,
            best.lower_bound,
        ]
        rows.append(
            {
                "numbers": numbers,
                "fails": problem.model.fails(),
                "fails_with_plan": problem.model.fails(plan),
                "fails_own_best": best.table.failed,
                "rescued_own_best": best.is_rescued,
            }
        )
    return Batch(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def pooled(
    contagion: Contagion, batches: list[Batch], goal: Goal, rescued: Collection[str], effort: float, seed: int
) -> Draws:
    network = _banks_of(contagion)
    fails = np.concatenate([batch.fails for batch in batches])
    with_plan = np.concatenate([batch.fails_with_plan for batch in batches])
    own_best = np.concatenate([batch.rescued_own_best for batch in batches])
    count = len(fails)
    common = best_common_plan(contagion, goal, _plan_of(contagion, rescued), own_best, effort, seed)
    probability = fails.mean(axis=0)
    low, high = wilson(probability, count)
    table = network.table(
        failure_probability=probability,
        failure_probability_error=np.sqrt(probability * (1 - probability) / count),
        failure_probability_low=low,
        failure_probability_high=high,
        failure_probability_with_plan=with_plan.mean(axis=0),
        share_of_best_plans=own_best.mean(axis=0),
        in_steadiest_plan=common.rescued,
    )
    outcomes = pd.DataFrame(np.concatenate([batch.numbers for batch in batches]), columns=_OUTCOMES)
    outcomes = outcomes.astype({"draw": int, "links": int})
    outcomes.insert(2, "failed", fails.sum(axis=1))
    outcomes.insert(3, "failed_with_plan", with_plan.sum(axis=1))
    outcomes.insert(4, "failed_own_best", np.concatenate([batch.fails_own_best for batch in batches]).sum(axis=1))
    outcomes.insert(5, "failed_steadiest", common.failed)
    outcomes["objective_steadiest"] = common.objective
    outcomes["proven_optimal"] = outcomes.objective_own_best <= outcomes.lower_bound
    return Draws(table, network.marked(outcomes))


@checked
def run_draws(
    contagion: Contagion,
    draws: int = 100,
    *,
    rescued: Collection[str] = (),
    budget: float = 0,
    objective: str = "failures",
    budget_unit: str = "cost",
    effort: float = 1.0,
    seed: int = 0,
) -> Draws:
    """Replay the cascade on many sparse networks that all fit the banks' totals.

    Parameters
    ----------
    contagion
        Banks that were read with `reconstruct` by the method `sparse`. Draw 0 is their own network.
    draws
        The number of networks.
    rescued
        The names in a plan to try on each.
    budget, objective, budget_unit, effort, seed
        As for `plan_bailout`, for each draw's own best plan and for the one plan that is best over all.

    Returns
    -------
    Draws

    References
    ----------
    Cimini, Squartini, Garlaschelli and Gabrielli (2015), Systemic risk analysis on reconstructed economic and financial
    networks.

    Examples
    --------
    >>> totals = {"bank": list("abcde"), "equity": 11, "interbank_assets": 10, "interbank_liabilities": 10}
    >>> banks = ir.read_banks(pd.DataFrame(totals), reconstruct={"method": "sparse", "density": 0.5})
    >>> ir.run_draws(ir.contagion_graph(banks, seed_institution="a"), draws=10).table.failure_probability.tolist()
    [1.0, 0.0, 0.0, 0.0, 0.0]
    """
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}.")
    network = _banks_of(contagion)
    rescued = [name for name, is_rescued in zip(network.names, network.mask_of(rescued, "rescued")) if is_rescued]
    goal = Goal(budget=budget, objective=objective, budget_unit=budget_unit)
    batch = replay_draws(contagion, range(draws), goal, rescued, effort, seed)
    return pooled(contagion, [batch], goal, rescued, effort, seed)
