"""Each draw's own best plan, beside plans for all draws, which are replayed and searched for as any scenarios are."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from msgspec import convert

from isingrisk.contagion.batch import ScenarioBatch, batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.estimates import Estimator, wilson
from isingrisk.network.banks import BankNetwork
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.rescues.search import Effort, best_rescues
from isingrisk.optimisation.scenarios.rescues import rescues_for_all
from isingrisk.optimisation.scenarios.sample import Sample
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout import BailoutSummary, read_summary
from isingrisk.stages.draws import Distribution, DrawsSummary, PlanOverDraws
from isingrisk.stages.scenario_set import over_draws, search_sample
from isingrisk.stages.settings import DrawSettings, Goal, SearchSettings, bailout_problem
from isingrisk.storage import Archive, NoRecord, Outputs
from isingrisk.tolerances import SLACK

_SHARE_OF_EFFORT = 0.1  # A draw's own best plan needs little effort: it is only for comparison, and has its bound.
_MOST_OFFERED = 20  # The search for one common plan starts from this many of the draws' own best plans.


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


class OwnBest(NamedTuple):
    """A row for each draw: its number of links, and the best plan for it alone."""

    draw: np.ndarray
    links: np.ndarray
    rescued: np.ndarray  # It is indexed by [draw, bank].
    failed: np.ndarray
    objective: np.ndarray
    lower_bound: np.ndarray
    is_proven: np.ndarray

    def archive(self) -> Archive:
        return Archive(NoRecord(), self._asdict())


def banks_with_draws(contagion: Contagion) -> BankNetwork:
    network = contagion.network
    if not isinstance(network, BankNetwork) or network.assumptions.links_estimated_by != "sparse":
        raise InputError("Draws need banks whose links are estimated by the method sparse.")
    return network


def own_best_plans(
    problem: RescueProblem, draws: Iterable[int], given: np.ndarray, effort: float, seed: int
) -> OwnBest:
    """Search for each draw's best plan, under the same shock and seed institution. None is worse than `given`."""
    contagion, network = problem.contagion, banks_with_draws(problem.contagion)
    brief = Effort(_SHARE_OF_EFFORT * effort, _SHARE_OF_EFFORT * effort, seed)
    rows = []
    for draw in draws:
        model = contagion.model_in(replace(contagion.scenario, draw=draw))
        best = best_rescues(replace(problem, model=model), brief, {"given": given})
        failed = model.fails(best.plan).sum()
        rows.append((draw, network.loans_in(draw).nnz, best.plan, failed, best.value, best.bound, best.is_proven))
    return OwnBest(*map(np.array, zip(*rows)))


def over_all_draws(problem: RescueProblem, own: OwnBest, given: np.ndarray, effort: float, seed: int) -> Draws:
    """The failures without a rescue, under the `given` plan, and under the one plan that does best over all draws."""
    contagion, network, count = problem.contagion, problem.contagion.network, len(own.draw)
    given = given & ~problem.model.is_trigger
    draws = over_draws(network, count, contagion.trigger, seed)
    numbers, frequencies = search_sample(draws)
    batch = batch_of(contagion, draws.parts(numbers))
    sample = Sample(batch, np.arange(len(numbers)), frequencies, problem.weight, "mean")
    distinct, times_best = np.unique(own.rescued, axis=0, return_counts=True)
    offered = [given, *distinct[np.argsort(-times_best, kind="stable")[:_MOST_OFFERED]]]
    cost = np.where(problem.model.is_trigger, np.inf, problem.cost)
    common = rescues_for_all(sample, cost, problem.budget, offered, effort).plan

    def fails_in(batch: ScenarioBatch, size: int) -> list[np.ndarray]:
        fails = []
        for plan in (np.zeros_like(given), given, common):
            outcome, _ = batch.run(np.arange(size), plan, wanted=["exceeded"])
            fails.append(outcome.exceeded & ~plan)
        return fails

    if len(numbers) == count:
        without, with_given, with_common = fails_in(batch, count)
    else:  # The draws are too large to be held together.
        each = [fails_in(batch_of(contagion, [part]), 1) for part in draws.parts(np.arange(count))]
        without, with_given, with_common = np.concatenate(each, axis=1)
    probability = without.mean(axis=0)
    low, high = wilson(probability, count)
    table = network.table(
        failure_probability=probability,
        failure_probability_error=np.sqrt(probability * (1 - probability) / count),
        failure_probability_low=low,
        failure_probability_high=high,
        failure_probability_with_plan=with_given.mean(axis=0),
        share_of_best_plans=own.rescued.mean(axis=0),
        in_steadiest_plan=common,
    )
    outcomes = {
        "draw": own.draw,
        "links": own.links,
        "failed": without.sum(axis=1),
        "failed_with_plan": with_given.sum(axis=1),
        "failed_own_best": own.failed,
        "failed_steadiest": with_common.sum(axis=1),
        "objective_before": (without * problem.weight).sum(axis=1),
        "objective_with_plan": (with_given * problem.weight).sum(axis=1),
        "objective_own_best": own.objective,
        "lower_bound": own.lower_bound,
        "objective_steadiest": (with_common * problem.weight).sum(axis=1),
        "proven_optimal": own.is_proven,
    }
    return Draws(table, network.marked(pd.DataFrame(outcomes)))


def compute(analysis: Analysis) -> Outputs:
    """Pool the batches that other jobs have planned for, or else plan for all the draws."""
    batches = [OwnBest(**analysis.files.archive(name).arrays) for name in analysis.files if name.startswith("draws/")]
    batches = batches or [plan_batch(analysis, range(analysis.settings.section("draws", DrawSettings).count))]
    bailout, problem, given = _first_draw(analysis)
    search = analysis.settings.section("bailout", SearchSettings)
    draws = over_all_draws(problem, OwnBest(*map(np.concatenate, zip(*batches))), given, search.effort, search.seed)
    summary = _summary(analysis.contagion, draws, bailout)
    return {"draws.csv": draws.table, "draw_outcomes.csv": draws.outcomes, "draws.json": summary}


def plan_batch(analysis: Analysis, draws: Iterable[int]) -> OwnBest:
    _, problem, given = _first_draw(analysis)
    search = analysis.settings.section("bailout", SearchSettings)
    return own_best_plans(problem, draws, given, search.effort, search.seed)


def _first_draw(analysis: Analysis) -> tuple[BailoutSummary | None, RescueProblem, np.ndarray]:
    """The bailout's summary, its problem and its plan. Without that stage there is no budget."""
    bailout = read_summary(analysis.files) if "bailout.json" in analysis.files else None
    goal = Goal(budget=0, objective="failures", budget_unit="cost")
    if bailout:
        goal = convert(
            {"budget": bailout.budget, "objective": bailout.minimised, "budget_unit": bailout.budget_unit}, Goal
        )
    rescued = np.isin(analysis.network.names, bailout.rescued if bailout else ())
    return bailout, bailout_problem(analysis.contagion, goal), rescued


def distribution(values: pd.Series, worst: float = 0.0, step: float = 0.0) -> Distribution:
    mean = Estimator.of_equals(len(values)).estimate(values.to_numpy(float), worst=worst, step=step)
    return Distribution(
        mean=mean.value,
        error=mean.error,
        is_rough=mean.is_rough,
        least=float(values.min()),
        percentile_5=float(values.quantile(0.05, interpolation="lower")),
        median=float(values.median()),
        percentile_95=float(values.quantile(0.95, interpolation="higher")),
        most=float(values.max()),
    )


def _summary(contagion: Contagion, draws: Draws, bailout: BailoutSummary | None) -> DrawsSummary:
    outcomes = draws.outcomes
    n = len(contagion.network)
    plan = None
    if bailout:
        worst, step = outcomes.objective_before.max(), float(bailout.minimised == "failures")
        plan = PlanOverDraws(
            rescued=bailout.rescued,
            minimised=bailout.minimised,
            without=distribution(outcomes.objective_before, step=step),
            with_plan=distribution(outcomes.objective_with_plan, worst, step),
            own_best=distribution(outcomes.objective_own_best, worst, step),
            common_rescued=tuple(draws.table.institution[draws.table.in_steadiest_plan]),
            common=distribution(outcomes.objective_steadiest, worst, step),
            as_good=int((outcomes.objective_with_plan <= outcomes.objective_own_best * SLACK).sum()),
            proven=int(outcomes.proven_optimal.sum()),
        )
    return DrawsSummary(
        draws=len(outcomes),
        institutions=n,
        seed_institution=contagion.seed_institution,
        density=float(outcomes.links.mean() / max(1, n * (n - 1))),
        failed=distribution(outcomes.failed, step=1),
        plan=plan,
        assumptions=contagion.network.assumptions,
        rule=contagion.rule,
    )
