"""Our plans and their rivals: for all the stated scenarios, and under cross-validation without each fold."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from isingrisk.contagion.batch import Batch, CompiledBatch, batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.problem import Problem, bailout_problem, in_order
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.injection.goal import checked_caps
from isingrisk.stages.injection.problem import InjectionProblem
from isingrisk.stages.injection.rounding import printed_sum
from isingrisk.stages.injection.rules_of_thumb import shares
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.scenarios import foresight, milp
from isingrisk.stages.scenarios.capital import best_capital
from isingrisk.stages.scenarios.problem import restored
from isingrisk.stages.scenarios.rescues import best_rescues
from isingrisk.stages.scenarios.sample import Sample, searched
from isingrisk.stages.scenarios.scenario_set import FOLDS, ScenarioSet
from isingrisk.stages.scenarios.settings import ScenarioSearch
from isingrisk.stages.scenarios.summary import Search
from isingrisk.storage import Archive

STORED = "scenarios/plans.npz"
_EFFORT_OF_A_FOLD = 0.15  # so that all five together take less than the plan itself
_MOST_IN_RESPONSE = 60  # institutions on each side of the heatmap
_MOST_SOLVED_ALONE = 12  # scenarios, for a bound from each one's own best injection
_ROUNDING = 1 + 1e-13


class PlanNames(Struct, frozen=True, kw_only=True):
    names: list[str]
    searches: dict[str, Search]


class Plans(NamedTuple):
    """`rescued` and `capital` are at [fold + 1, plan, institution]. The first row has seen all folds."""

    record: PlanNames
    rescued: np.ndarray
    capital: np.ndarray
    tried: np.ndarray  # the institutions whose rescue the response covers …
    affected: np.ndarray  # … and those on whom it is measured

    @classmethod
    def of(cls, analysis: Analysis) -> "Plans":
        stored = analysis.files.archive(STORED, PlanNames)
        return cls(stored.record, **stored.arrays)


@dataclass(frozen=True)
class _Planner:
    analysis: Analysis
    scenarios: ScenarioSet
    contagion: Contagion
    settings: ScenarioSearch
    numbers: np.ndarray  # of the scenarios in the batch
    weights: np.ndarray
    batch: Batch

    def sample(self, fold: int | None, weight: np.ndarray, measure: str | None = None) -> Sample:
        rows = np.arange(len(self.numbers))
        if fold is not None:
            rows = rows[self.scenarios.design.fold(self.numbers) != fold]
        if not len(rows):
            raise InputError("scenarios: too few rows have a probability above 0. Leave out those that have none.")
        return Sample(self.batch, rows, self.weights[rows], weight, measure or self.settings.measure)

    def effort(self, fold: int | None) -> float:
        return self.settings.effort * (1 if fold is None else _EFFORT_OF_A_FOLD)

    @cached_property
    def rescue_problem(self) -> Problem:
        return bailout_problem(self.analysis.contagion, self.analysis.settings.section("bailout", Goal))

    @cached_property
    def injection(self) -> InjectionSettings:
        return self.analysis.settings.section("injection", InjectionSettings)

    def single_rescues(self) -> np.ndarray:
        if "bailout.csv" in self.analysis.files:
            return (self.analysis.files.table("bailout.csv").state == "rescued").to_numpy()
        from isingrisk.stages.bailout.plan import best_plan  # only now, since it loads several kernels

        return best_plan(self.rescue_problem, {}, self.effort(0), self.settings.seed, threads=1).is_rescued

    def single_injection(self) -> np.ndarray:
        if "injection.csv" in self.analysis.files:
            return self.analysis.files.table("injection.csv").injection.to_numpy(float)
        from isingrisk.stages.injection.plan import injection_for

        return injection_for(self.analysis.contagion, self.injection).table.injection.to_numpy()

    def rescues(self, fold: int | None, single: np.ndarray) -> tuple[dict[str, np.ndarray], Search]:
        problem, network = self.rescue_problem, self.contagion.network
        sample = self.sample(fold, problem.weight)
        cost = np.where(np.arange(len(network)) == self.contagion.trigger, np.inf, problem.cost)
        chances = np.einsum("s,si->i", sample.weights, sample.run(wanted=["exceeded"]).exceeded)
        (at_risk,) = np.nonzero(chances)
        rivals = {"single_scenario": single}
        for name, score in {"by_size": network.sizes(), "by_probability": chances}.items():
            rivals[name] = in_order(at_risk[np.argsort(-score[at_risk], kind="stable")], cost, problem.budget)
        best = best_rescues(sample, cost, problem.budget, rivals.values(), self.effort(fold))
        search = Search(
            minimised=problem.objective,
            budget=problem.budget,
            budget_unit=problem.budget_unit if (problem.cost != 1).any() else "count",
            searched=len(sample.rows),
            score=best.score,
            lower_bound=best.lower_bound,
            proven_optimal=best.score <= best.lower_bound,
        )
        return {"": best.rescued, **rivals}, search

    def capital(self, fold: int | None, single: np.ndarray) -> tuple[dict[str, np.ndarray], Search]:
        network, settings, is_complete = self.contagion.network, self.injection, not self.scenarios.design.unseen
        if not isinstance(self.batch, CompiledBatch):
            raise InputError(
                f"injection needs a rule whose losses add up, and those of '{self.contagion.rule}' do not."
            )
        assert isinstance(network, BankNetwork) and settings.budget is not None
        weight = network.failure_cost if settings.objective == "lost_value" else None
        sample, budget = self.sample(fold, np.ones(len(network)) if weight is None else weight), settings.budget
        cap = np.where(np.arange(len(network)) == self.contagion.trigger, 0, checked_caps(network, settings))
        rivals = {"single_scenario": single, **shares(network, *_surplus_and_deficit(sample), cap, budget)}
        offered = list(rivals.values())
        bounds = foresight.relaxed(sample, cap, budget) if fold is None else np.zeros(len(sample.rows))
        joint_bound = 0.0
        if is_complete:
            problems = self._each_alone(sample.weight, cap)
            if len(problems) <= _MOST_SOLVED_ALONE:
                plans, least = zip(*(foresight.own_best(problem, budget, self.effort(None)) for problem in problems))
                offered += [*plans, np.max(plans, axis=0)]
                bounds = np.maximum(bounds, least)
            if not self.batch.has_fire_sales:
                probability = sample.weights / sample.weights.sum()
                joint, joint_bound = milp.solve(problems, probability, sample.measure, budget, self.effort(None))
                offered += [] if joint is None else [joint]
        rng = np.random.default_rng([self.settings.seed, 0 if fold is None else fold + 1, 2])
        best = best_capital(sample, cap, budget, offered, is_complete, self.effort(fold), rng)
        error = milp.ERROR * sample.weight.sum()
        bound = max(sample.score(bounds)[0], joint_bound - error)
        is_proven = best.score <= bound * _ROUNDING or bool(joint_bound and best.score <= joint_bound + error)
        search = Search(
            minimised=settings.objective,
            budget=budget,
            budget_unit="money",
            searched=len(sample.rows),
            score=best.score,
            lower_bound=best.score if is_proven else bound,
            proven_optimal=is_proven,
        )
        assert printed_sum(best.amounts) <= budget
        return {"": best.amounts, **rivals}, search

    def _each_alone(self, weight: np.ndarray, cap: np.ndarray) -> list[InjectionProblem]:
        contagion = self.contagion
        each = (one for part in self.scenarios.parts(self.numbers) for one in part.each())
        models = (contagion.model_in(replace(one, first_failure=contagion.trigger)) for one in each)
        return [InjectionProblem(model, weight, cap) for model in models]

    def responders(self) -> tuple[np.ndarray, np.ndarray]:
        """All that can be rescued and all institutions, or of many those that seem to matter most."""
        size = self.batch.size
        sample = self.sample(None, np.ones(size), "mean")
        chances = sample.chances(sample.run(wanted=["exceeded"]))
        tried = np.argsort(-chances * sample.harm(chances), kind="stable")
        affected = np.argsort(-sample.by_contagion(chances), kind="stable")
        return tried[tried != self.contagion.trigger][:_MOST_IN_RESPONSE], affected[:_MOST_IN_RESPONSE]


def _surplus_and_deficit(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each bank's means, after the shock and any seed's failure."""
    buffer, probability = sample.batch.buffers()[sample.rows], sample.weights / sample.weights.sum()
    is_trigger = np.isinf(buffer[0])
    if is_trigger.any():
        buffer -= sample.run(rescued=~is_trigger, wanted=["loss"]).loss
        buffer[:, is_trigger] = 0
    return np.einsum("s,si->i", probability, buffer), np.einsum("s,si->i", probability, np.maximum(-buffer, 0))


def compute(analysis: Analysis) -> Outputs:
    scenarios, contagion = restored(analysis)
    numbers, weights = searched(scenarios)
    settings = analysis.settings.section("scenarios", ScenarioSearch)
    batch = batch_of(contagion, scenarios.parts(numbers))
    planner = _Planner(analysis, scenarios, contagion, settings, numbers, weights, batch)
    searches: dict[str, tuple[Callable[..., tuple[dict[str, np.ndarray], Search]], np.ndarray]] = {}
    if planner.injection.budget:  # the longer search starts first
        searches["injection"] = planner.capital, planner.single_injection()
    if planner.rescue_problem.budget:
        searches["rescues"] = planner.rescues, planner.single_rescues()
    folds = [None, *range(FOLDS if scenarios.design.unseen == "cross-validation" else 0)]
    with ThreadPoolExecutor(analysis.threads) as pool:
        jobs = {
            (fold, kind): pool.submit(search, fold, single)
            for fold in folds
            for kind, (search, single) in searches.items()
        }
        found = {key: job.result() for key, job in jobs.items()}

    keys = [(kind, rival) for kind in sorted(searches, reverse=True) for rival in found[None, kind][0]]
    rescued = np.zeros((len(folds), 1 + len(keys), len(contagion.network)), bool)
    capital = np.zeros(rescued.shape)
    for row, fold in enumerate(folds):
        for column, (kind, rival) in enumerate(keys, 1):
            (rescued if kind == "rescues" else capital)[row, column] = found[fold, kind][0][rival]
    record = PlanNames(
        names=["none", *(f"{kind}_{rival}".rstrip("_") for kind, rival in keys)],
        searches={kind: found[None, kind][1] for kind in sorted(searches, reverse=True)},
    )
    tried, affected = planner.responders()
    return {STORED: Archive(record, {"rescued": rescued, "capital": capital, "tried": tried, "affected": affected})}
