"""Our plans and their rivals: for all the stated scenarios, and under cross-validation without each fold."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace as with_fields

from isingrisk.contagion.batch import Batch, CompiledBatch, batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.errors import InputError
from isingrisk.network.banks import BankNetwork
from isingrisk.result_files import Outputs
from isingrisk.rounding import printable
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.bailout.problem import Problem, bailout_problem, in_order
from isingrisk.stages.bailout.settings import Goal
from isingrisk.stages.injection.goal import checked_caps
from isingrisk.stages.injection.problem import InjectionProblem
from isingrisk.stages.injection.rules_of_thumb import shares
from isingrisk.stages.injection.settings import InjectionSettings
from isingrisk.stages.scenarios import foresight, milp, validation
from isingrisk.stages.scenarios.capital import best_capital
from isingrisk.stages.scenarios.problem import restored
from isingrisk.stages.scenarios.rescues import best_rescues
from isingrisk.stages.scenarios.sample import Sample, most_searched, searched
from isingrisk.stages.scenarios.scenario_set import FOLDS, ScenarioSet
from isingrisk.stages.scenarios.settings import ScenarioSearch
from isingrisk.stages.scenarios.statistics import Estimator
from isingrisk.stages.scenarios.summary import Search
from isingrisk.storage import Archive
from isingrisk.tolerances import closes_gap

STORED = "scenarios/plans.npz"
_EFFORT_OF_A_FOLD = 0.15  # so that all five together take less than the plan itself
_MOST_IN_RESPONSE = 60  # institutions on each side of the heatmap
_MOST_SOLVED_ALONE = 12  # scenarios, for a bound from each one's own best injection
_ROUNDING = 1 + 1e-13
# A plan is chosen on more scenarios than score it, so that the score seldom contradicts the choice.
_VALIDATION_FACTOR, _LEAST_FOR_VALIDATION = 4, 4000
_MOST_VALIDATION_DRAWS = 100  # of the links, which are slow to make, unless the stated scenarios have more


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

    def are_same(self, one: str, other: str) -> bool:
        first, second = map(self.record.names.index, (one, other))
        return all(np.array_equal(plans[0, first], plans[0, second]) for plans in (self.rescued, self.capital))


class _Found(NamedTuple):
    """Our plan, under the name "", and its rivals. The search's own record says nothing yet of other scenarios."""

    plans: dict[str, np.ndarray]
    search: Search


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
            rows = rows[self.scenarios.fold(self.numbers) != fold]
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

    @cached_property
    def cap(self) -> np.ndarray:
        network = self.contagion.network
        return np.where(np.arange(len(network)) == self.contagion.trigger, 0, checked_caps(network, self.injection))

    def weight(self, kind: str) -> np.ndarray:
        """Of each institution's failure, in what this kind of plan lowers."""
        network = self.contagion.network
        objective = self.injection.objective if kind == "injection" else self.rescue_problem.objective
        is_weighted = objective == "lost_value" and network.failure_cost is not None
        return np.asarray(network.failure_cost) if is_weighted else np.ones(len(network))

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

    def rescues(self, fold: int | None, single: np.ndarray) -> _Found:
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
        return _Found({"": best.rescued, **rivals}, search)

    def capital(self, fold: int | None, single: np.ndarray) -> _Found:
        network, settings, is_complete = self.contagion.network, self.injection, not self.scenarios.design.unseen
        if not isinstance(self.batch, CompiledBatch):
            raise InputError(
                f"injection needs a rule whose losses add up, and those of '{self.contagion.rule}' do not."
            )
        assert isinstance(network, BankNetwork) and settings.budget is not None
        sample, budget, cap = self.sample(fold, self.weight("injection")), settings.budget, self.cap
        rivals = {"single_scenario": single, **shares(network, *_surplus_and_deficit(sample), cap, budget)}
        offered = list(rivals.values())
        bounds = foresight.relaxed(sample, cap, budget) if fold is None else np.zeros(len(sample.rows))
        joint = milp.Answer()
        if is_complete:
            problems = self._each_alone(sample.weight, cap)
            if len(problems) <= _MOST_SOLVED_ALONE:
                plans, least = zip(*(foresight.own_best(problem, budget, self.effort(None)) for problem in problems))
                offered += [*plans, np.max(plans, axis=0)]
                bounds = np.maximum(bounds, least)
            if not self.batch.has_fire_sales:
                probability = sample.weights / sample.weights.sum()
                affordable = [plan for plan in offered if math.fsum(plan) <= budget]
                known = min(sample.score(sample.run(capital=plan).total)[0] for plan in affordable)
                joint = milp.solve(problems, probability, sample.measure, budget, self.effort(None), known)
                offered += [] if joint.amounts is None else [joint.amounts]
        rng = np.random.default_rng([self.settings.seed, 0 if fold is None else fold + 1, 2])
        amounts = self._printed(sample, best_capital(sample, cap, budget, offered, is_complete, self.effort(fold), rng))
        score = sample.score(sample.run(capital=amounts).total)[0]
        bound = max(sample.score(bounds)[0], joint.bound)
        is_proven = score <= bound * _ROUNDING or closes_gap(score, joint.bound, joint.terms)
        search = Search(
            minimised=settings.objective,
            budget=budget,
            budget_unit="money",
            searched=len(sample.rows),
            score=score,
            lower_bound=score if is_proven else bound,
            proven_optimal=is_proven,
        )
        return _Found({"": amounts, **rivals}, search)

    def _printed(self, sample: Sample, amounts: np.ndarray) -> np.ndarray:
        tolerance, reached = self.contagion.network.widest_tolerance(), sample.score(sample.run(capital=amounts).total)

        def is_as_good(candidate: np.ndarray) -> bool:
            return sample.score(sample.run(capital=candidate).total) <= reached

        return printable(amounts, self.cap, self.injection.budget or 0, tolerance, is_as_good)

    def recommended(self, kind: str, by_fold: list[_Found]) -> list[_Found]:
        """The same, with a rival in the place of our plan if it does better on scenarios that no search has seen."""
        (plans, search), weight = by_fold[0], self.weight(kind)
        rival = None
        if self.scenarios.design.unseen == "fresh":
            rival = validation.best_on_fresh(*self._validation, plans, weight, self.settings.measure)
        elif self.scenarios.design.unseen:
            estimator = Estimator(self.weights, self.scenarios.units(self.numbers))
            folds, each = self.scenarios.fold(self.numbers), [found.plans for found in by_fold]
            rival = validation.best_across_folds(self.batch, estimator, folds, each, weight, self.settings.measure)
        if not rival:
            return by_fold
        sample = self.sample(None, weight)
        others = [_Found(found.plans | {"": found.plans[rival]}, found.search) for found in by_fold[1:]]
        if np.array_equal(plans[rival], plans[""]):
            return [by_fold[0], *others]
        plan = self._printed(sample, plans[rival]) if kind == "injection" else plans[rival]
        score = sample.score(validation.totals(self.batch, sample.rows, plan, weight))[0]
        search = with_fields(
            search, score=score, proven_optimal=score <= search.lower_bound * _ROUNDING, taken_from=rival
        )
        return [_Found(plans | {"": plan, rival: plan}, search), *others]

    @cached_property
    def _validation(self) -> tuple[Batch, np.ndarray]:
        """Scenarios beyond the stated and the fresh ones, with their weights."""
        design, count = self.scenarios.design, len(self.numbers)
        wanted = min(max(_VALIDATION_FACTOR * count, _LEAST_FOR_VALIDATION), most_searched(self.scenarios))
        repeats = wanted // count if design.draws == 1 else min(wanted // count, _MOST_VALIDATION_DRAWS // design.draws)
        repeats = max(1, repeats)
        numbers = np.concatenate([self.numbers + design.total + repeat * design.count for repeat in range(repeats)])
        return batch_of(self.contagion, self.scenarios.parts(numbers)), np.tile(self.weights, repeats)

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
    searches: dict[str, tuple[Callable[..., _Found], np.ndarray]] = {}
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
        found = {kind: planner.recommended(kind, [jobs[fold, kind].result() for fold in folds]) for kind in searches}

    keys = [(kind, rival) for kind in sorted(searches, reverse=True) for rival in found[kind][0].plans]
    rescued = np.zeros((len(folds), 1 + len(keys), len(contagion.network)), bool)
    capital = np.zeros(rescued.shape)
    for row in range(len(folds)):
        for column, (kind, rival) in enumerate(keys, 1):
            (rescued if kind == "rescues" else capital)[row, column] = found[kind][row].plans[rival]
    record = PlanNames(
        names=["none", *(f"{kind}_{rival}".rstrip("_") for kind, rival in keys)],
        searches={kind: found[kind][0].search for kind in sorted(searches, reverse=True)},
    )
    tried, affected = planner.responders()
    return {STORED: Archive(record, {"rescued": rescued, "capital": capital, "tried": tried, "affected": affected})}
