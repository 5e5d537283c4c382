"""Replay the user's plan and ours: in the stated scenario, and on the scenarios on which our plans are scored."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.estimates import CERTAIN, Estimate, Estimator
from isingrisk.network.base import BaseNetwork
from isingrisk.optimisation.capital.amounts import printed_sum
from isingrisk.stages import bailout, injection, scenarios
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.declaration import Action
from isingrisk.stages.own_plan import OwnPlanSummary, PlanScore
from isingrisk.stages.scenario_set import SCENARIO_SET, ScenarioSet, stored_scenarios
from isingrisk.stages.settings import Goal, InjectionSettings, OwnPlan, ScenarioSearch, Settings, own_plan_of
from isingrisk.storage import Outputs

Totals = dict[str, np.ndarray]  # For each plan, at [failures or lost value, scenario].


def checked_action(contagion: Contagion, plan: OwnPlan) -> Action:
    return Action(*own_plan_of(contagion.network, plan, contagion.seed_institution))


def fails_under(contagion: Contagion, action: Action) -> np.ndarray:
    has_capital = action.capital is not None and action.capital.any()
    model = contagion.model.with_capital(np.asarray(action.capital)) if has_capital else contagion.model
    return model.fails(action.rescued)


def plan_table(contagion: Contagion, own: Action) -> pd.DataFrame:
    before, after = contagion.model.fails(), fails_under(contagion, own)
    return contagion.network.table(rescued=own.rescued, injection=own.capital, failed_before=before, failed=after)


class _Criterion(NamedTuple):
    """What our plans lower, and so what the user's is judged by."""

    objective: str
    measure: str
    budget_unit: str


def _criterion(settings: Settings) -> _Criterion:
    goal, capital = settings.section("bailout", Goal), settings.section("injection", InjectionSettings)
    objective = capital.objective if capital.budget and goal.objective == "failures" else goal.objective
    return _Criterion(objective, settings.section("scenarios", ScenarioSearch).measure, goal.budget_unit)


def compute(analysis: Analysis) -> Outputs:
    network, files, criterion = analysis.network, analysis.files, _criterion(analysis.settings)
    rule = bailout.read_summary(files).rule if "bailout.json" in files else None
    contagion = replace(analysis.contagion, rule=rule or analysis.contagion.rule)
    own = checked_action(contagion, analysis.settings.section("own_plan", OwnPlan))
    actions = {"own": own, "none": Action()}
    actions |= bailout.actions(files) if "bailout.json" in files else {}
    actions |= injection.actions(files) if "injection.json" in files else {}
    totals = {plan: _totals(network, fails_under(contagion, action)[None]) for plan, action in actions.items()}
    stated = _scores(network, actions, totals, Estimator(np.ones(1), np.full(1, CERTAIN)), criterion)
    table = plan_table(contagion, own)
    over_scenarios: dict[str, PlanScore] = {}
    many = scenarios.read_summary(files) if SCENARIO_SET in files else None
    if many is not None:
        actions = {"own": own, "none": Action(), **scenarios.actions(files)}
        over_scenarios, table["failure_probability"] = _over_scenarios(*stored_scenarios(analysis), actions, criterion)
    summary = OwnPlanSummary(
        stated=stated,
        over_scenarios=over_scenarios,
        objective=criterion.objective,
        measure=criterion.measure,
        scope=scenarios.scope(many) if many else "",
        unseen=many.unseen if many else None,
        rule=contagion.rule,
        networks_rule=analysis.contagion.rule,
        seed_institution=contagion.seed_institution,
        assumptions=network.assumptions,
    )
    scores = [_row("stated", *item) for item in stated.items()]
    scores += [_row("scenarios", *item) for item in over_scenarios.items()]
    return {
        "own_plan.csv": table.assign(injection=table.injection.map(repr)),
        "own_plan_scores.csv": network.marked(pd.DataFrame(scores)),
        "own_plan.json": summary,
    }


def _totals(network: BaseNetwork, fails: np.ndarray) -> np.ndarray:
    return np.array([fails.sum(axis=1), (fails * network.failure_weight("lost_value")).sum(axis=1)])


def _over_scenarios(
    many: ScenarioSet, contagion: Contagion, actions: dict[str, Action], criterion: _Criterion
) -> tuple[dict[str, PlanScore], np.ndarray]:
    """The scores, and each institution's probability of failure under the user's plan."""
    design, network = many.design, contagion.network
    first = design.count if design.unseen == "fresh" else 0
    totals = {plan: np.zeros((2, design.count)) for plan in actions}
    own_fails = np.zeros(len(network))
    for numbers in many.chunks(design.by_draw(first + np.arange(design.count))):
        batch = batch_of(contagion, many.parts(numbers))
        for plan, (rescued, capital, _) in actions.items():
            fails = batch.run(np.arange(len(numbers)), rescued, capital, wanted=["exceeded"])[0].exceeded
            fails = fails if rescued is None else fails & ~rescued
            totals[plan][:, numbers - first] = _totals(network, fails)
            if plan == "own":
                own_fails += np.einsum("s,si->i", many.weights[numbers - first], fails)
    # As beside our plans, a score over a table of scenarios on known links is exact.
    is_exact = design.origin == "table" and design.draws == 1
    units = np.full(design.count, CERTAIN) if is_exact else many.units(np.arange(design.count))
    return _scores(network, actions, totals, Estimator(many.weights, units), criterion), own_fails / many.weights.sum()


def _scores(
    network: BaseNetwork, actions: dict[str, Action], totals: Totals, estimator: Estimator, criterion: _Criterion
) -> dict[str, PlanScore]:
    most_failures, most_lost = totals["none"].max(axis=1)
    masks = {
        plan: np.zeros(len(network), bool) if each.rescued is None else each.rescued for plan, each in actions.items()
    }
    amounts = {plan: np.zeros(len(network)) if each.capital is None else each.capital for plan, each in actions.items()}
    by_value = criterion.objective == "lost_value"
    judged = {plan: lost if by_value else failures for plan, (failures, lost) in totals.items()}
    worst = most_lost if by_value else most_failures
    costs = np.ones(len(network)) if criterion.budget_unit == "count" else network.bailout_cost
    scores = {}
    for plan, (failures, lost) in totals.items():
        is_own = np.array_equal(masks[plan], masks["own"]) and np.array_equal(amounts[plan], amounts["own"])
        gain = (
            Estimate(0.0, 0.0)
            if is_own
            else estimator.difference(judged["own"], judged[plan], criterion.measure, worst)
        )
        scores[plan] = PlanScore(
            rescues=int(masks[plan].sum()),
            cost=float(costs[masks[plan]].sum()),
            capital=printed_sum(amounts[plan]),
            failed=estimator.estimate(failures, worst=most_failures, step=1),
            failed_in_tail=estimator.estimate(failures, "expected_shortfall", most_failures, step=1),
            lost_value=None if network.failure_cost is None else estimator.estimate(lost, worst=most_lost),
            objective=estimator.estimate(judged[plan], criterion.measure, worst, step=0 if by_value else 1),
            gain_over_own=gain,
            gain_is_clear=estimator.is_clear(gain),
        )
    return scores


def _row(scope: str, plan: str, score: PlanScore) -> dict[str, object]:
    row: dict[str, object] = {"scope": scope, "plan": plan}
    for name in score.__struct_fields__:
        value = getattr(score, name)
        if isinstance(value, Estimate):
            row |= {name: value.value, f"{name}_error": value.error}
        elif value is not None:
            row[name] = value
    return row
