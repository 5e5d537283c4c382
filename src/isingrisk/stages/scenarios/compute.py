"""The last step: sum the replayed batches up into the stage's tables and its summary."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace

from isingrisk import estimates
from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.estimates import MEASURES, Estimate, Estimator
from isingrisk.optimisation.capital.amounts import printed_sum
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.outlook import Outlook, Totals, least_step, outlook_over
from isingrisk.stages.scenario_set import ScenarioSet, shock_losses, stored_scenarios
from isingrisk.stages.scenarios import RIVALS, Gain, PlanSummary, Risk, ScenariosSummary
from isingrisk.stages.scenarios.planning import StoredPlans
from isingrisk.stages.scenarios.replay import MAIN_PLANS, Scores, Sums, pooled_batches
from isingrisk.stages.settings import EventSettings, ScenarioSearch, SystemicEvent
from isingrisk.storage import Outputs
from isingrisk.tolerances import TIE

_MOST_LEVELS = 200  # A distribution's table has at most this many levels, which is enough to draw it.


def compute(analysis: Analysis) -> Outputs:
    measure = analysis.settings.section("scenarios", ScenarioSearch).measure
    event = analysis.settings.section("scenarios", EventSettings).systemic_event
    scenarios, contagion = stored_scenarios(analysis)
    scores, sums = pooled_batches(analysis)
    results = _Results(scenarios, contagion, StoredPlans.of(analysis), scores, sums, measure)
    return {
        "scenarios.csv": results.institutions(),
        "scenario_outcomes.csv": results.outcomes(),
        "scenario_plans.csv": results.comparison(),
        "scenario_distribution.csv": results.distribution(),
        "scenario_response.csv": results.response(),
        "scenarios.json": results.summary(analysis.contagion, event),
    }


def _exceedance_curve(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in rising order, and the probability of reaching at least each."""
    levels, level_of_scenario = np.unique(values[weights > 0], return_inverse=True)
    weight_of_level = np.bincount(level_of_scenario, weights[weights > 0])
    reached = weight_of_level[::-1].cumsum()[::-1] / weights.sum()
    if len(levels) <= _MOST_LEVELS:
        return levels, reached
    # Keep levels that are evenly spaced on a logarithmic scale of probability, and always the highest.
    targets = np.geomspace(1, reached[-1], _MOST_LEVELS)[:-1]
    nearest, highest = np.unique(np.searchsorted(-reached, -targets)), len(levels) - 1
    kept = [*nearest[nearest < highest], highest]
    return levels[kept], reached[kept]


class _Chances(NamedTuple):
    """The probabilities of events, their standard errors, and the ends of their 95 % intervals."""

    probability: np.ndarray
    error: np.ndarray
    low: np.ndarray
    high: np.ndarray


class _ComparisonRow(NamedTuple):
    """A row of scenario_plans.csv."""

    action: str
    plan: str
    score: str
    stated: float
    unseen: float
    unseen_error: float
    our_gain: float
    our_gain_error: float
    gain_is_clear: bool


@dataclass(frozen=True)
class _Results:
    scenarios: ScenarioSet
    contagion: Contagion
    plans: StoredPlans
    scores: Scores
    sums: Sums
    measure: str

    @property
    def main_plans(self) -> list[str]:
        return [name for name in MAIN_PLANS if name in self.plans.record.names]

    @cached_property
    def estimator(self) -> Estimator:
        return self.scenarios.estimator()

    @cached_property
    def group_weights(self) -> np.ndarray:
        design = self.scenarios.design
        return np.bincount(self.scenarios.groups(np.arange(design.count)), self.scenarios.weights, design.groups + 1)

    def values(self, plan: str, quantity: str, unseen: bool = False) -> np.ndarray:
        """The quantity in each stated or unseen scenario. If there are no unseen ones, the stated stand in for them."""
        count = self.scenarios.design.count
        values = getattr(self.scores, quantity)[:, self.plans.record.names.index(plan)]
        return values[-count:] if unseen else values[:count]

    def values_of_final_plan(self, plan: str, quantity: str) -> np.ndarray:
        """The quantity on any fresh scenarios, or else on the stated ones, as cross-validation scores other plans."""
        return self.values(plan, quantity, unseen=self.scenarios.design.unseen == "fresh")

    def outlooks(self, event: SystemicEvent) -> dict[str, Outlook]:
        totals = {
            plan: Totals(*(self.values_of_final_plan(plan, quantity) for quantity in Totals._fields))
            for plan in self.main_plans
        }
        network, estimator = self.contagion.network, self.estimator
        return {plan: outlook_over(network, each, totals["none"], estimator, event) for plan, each in totals.items()}

    def step(self, quantity: str) -> float:
        return least_step(self.contagion.network, quantity)

    def mean_and_error(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn the groups' sums into means and standard errors. The last group is certain, and adds no error."""
        mean, sampled = sums.sum(axis=0) / self.group_weights.sum(), self.estimator.sampled_share
        if not sampled:
            return mean, np.zeros_like(mean)
        _, error = estimates.mean_and_error(sums[:-1], self.group_weights[:-1])
        return mean, sampled * error

    def chances(self, sums: np.ndarray) -> _Chances:
        probability, error = self.mean_and_error(sums)
        sampled, weights = self.estimator.sampled_share, self.group_weights[:-1]
        if not sampled:
            return _Chances(probability, error, low=probability, high=probability)
        share, count = sums[:-1].sum(axis=0) / weights.sum(), self.estimator.scenarios
        if self.scenarios.design.draws == 1:
            error = sampled * np.sqrt(share * (1 - share) / count)
            low, high = estimates.wilson(share, count)
        else:
            low, high = estimates.clustered_interval(share, error / sampled, count, int(np.count_nonzero(weights)))
        certain = sums[-1] / self.group_weights.sum()
        return _Chances(probability, error, low=certain + sampled * low, high=certain + sampled * high)

    def tail_contributions(self, quantity: str) -> np.ndarray:
        """Each institution's mean over the worst 5 % of the scenarios, which are replayed for it."""
        scenarios, contagion = self.scenarios, self.contagion
        values = self.values("none", quantity)
        probability = estimates.probabilities(values, scenarios.weights, "expected_shortfall")
        shares = np.zeros(len(contagion.network))
        contributes = (probability > 0) & ((values > 0) | (quantity == "loss"))
        for numbers in scenarios.chunks(scenarios.design.by_draw(np.flatnonzero(contributes))):
            parts = list(scenarios.parts(numbers))
            outcome, _ = batch_of(contagion, parts).run(np.arange(len(numbers)), wanted=["exceeded", "loss"])
            each = outcome.exceeded
            if quantity == "loss":
                each = outcome.loss + np.concatenate([shock_losses(contagion, part) for part in parts])
            shares += np.einsum("s,si->i", probability[numbers], each)
        return shares

    def plan(self, kind: str) -> np.ndarray:
        """The mask of rescues, or the amounts of capital. A kind of plan that has no budget does nothing."""
        plan = self.plans.plan(kind if kind in self.plans.record.names else "none")
        return plan.rescued if kind == "rescues" else plan.capital

    def institutions(self) -> pd.DataFrame:
        network = self.contagion.network
        fails = dict(zip(self.main_plans, self.sums.fails))
        without_action, tried = self.chances(fails["none"]), self.plans.tried
        mean, error = self.mean_and_error(self.sums.avoided.T)
        own_probability = without_action.probability[tried]
        avoided_if_it_fails = np.divide(mean, own_probability, out=np.ones(len(tried)), where=own_probability > 0)
        avoided, avoided_error = np.full((2, len(network)), np.nan)
        avoided[tried] = mean
        avoided_error[tried] = np.maximum(error, self.estimator.least_error(avoided_if_it_fails))
        return network.table(
            failure_probability=without_action.probability,
            failure_probability_error=without_action.error,
            failure_probability_low=without_action.low,
            failure_probability_high=without_action.high,
            fundamental_probability=self.chances(self.sums.fundamental_fails).probability,
            contagious_probability=self.chances(fails["none"] - self.sums.fundamental_fails).probability,
            tail_failures=self.tail_contributions("failures"),
            tail_loss=self.tail_contributions("loss"),
            avoided_by_rescue=avoided,
            avoided_by_rescue_error=avoided_error,
            rescued=self.plan("rescues"),
            injection=list(map(repr, self.plan("injection").tolist())),  # Keep every digit, as it was replayed.
            failure_probability_with_rescues=self.chances(fails.get("rescues", fails["none"])).probability,
            failure_probability_with_injection=self.chances(fails.get("injection", fails["none"])).probability,
        )

    def outcomes(self) -> pd.DataFrame:
        design, weights = self.scenarios.design, self.scenarios.weights
        table = pd.DataFrame({"scenario": self.scenarios.names, "probability": weights / weights.sum()})
        if design.draws > 1:
            table["draw"] = design.draw(np.arange(design.count))
        table["fundamental"] = self.scores.fundamental[: design.count]
        for column, quantity, kind in (("failed", "failures", int), ("loss", "loss", float)):
            for plan in MAIN_PLANS:
                values = self.values(plan if plan in self.main_plans else "none", quantity)
                table[column if plan == "none" else f"{column}_with_{plan}"] = values.astype(kind)
        if "rescues" in self.main_plans and self.contagion.network.assumptions.banks:
            table["rescue_capital"] = self.values("rescues", "shortfall")
        return self.contagion.network.marked(table)

    def stated_score(self, kind: str, plan: str) -> Estimate:
        """The score on the stated scenarios. It has an error only if the links are drawn at random."""
        quantity = self.plans.record.searches[kind].minimised
        worst = self.values("none", quantity)
        score = self.estimator.estimate(self.values(plan, quantity), self.measure, worst, self.step(quantity))
        return score if self.scenarios.design.draws > 1 else Estimate(score.value, 0.0)

    def gain(self, kind: str, other: str) -> Gain:
        """Compare our plan with another on the unseen scenarios.

        The errors allow for a scenario that the sample missed and that is as bad as the worst one without action.
        """
        quantity, estimator = self.plans.record.searches[kind].minimised, self.estimator
        is_same = self.plans.are_same(kind, other)
        ours = self.values(kind, quantity, unseen=True)
        theirs = ours if is_same else self.values(other, quantity, unseen=True)
        worst = np.maximum(self.values("none", quantity), self.values("none", quantity, unseen=True))
        score = estimator.estimate(theirs, self.measure, worst, self.step(quantity))
        gain = Estimate(0.0, 0.0) if is_same else estimator.difference(theirs, ours, self.measure, worst)
        if abs(gain.value) <= TIE * score.value:
            gain = replace(gain, value=0.0)
        return Gain(score=score, gain=gain, is_clear=estimator.is_clear(gain), is_same_plan=is_same)

    def rivals(self, kind: str) -> dict[str, str]:
        return {"none": "none"} | {rival: f"{kind}_{rival}" for rival in RIVALS[kind]}

    def comparison(self) -> pd.DataFrame:
        rows = []
        for kind, search in self.plans.record.searches.items():
            for name, plan in {"for_all_scenarios": kind, **self.rivals(kind)}.items():
                compared = self.gain(kind, plan)
                rows.append(
                    _ComparisonRow(
                        action=kind,
                        plan=name,
                        score=f"{self.measure} of {search.minimised}",
                        stated=self.stated_score(kind, plan).value,
                        unseen=compared.score.value,
                        unseen_error=compared.score.error,
                        our_gain=compared.gain.value,
                        our_gain_error=compared.gain.error,
                        gain_is_clear=compared.is_clear,
                    )
                )
        return self.contagion.network.marked(pd.DataFrame(rows, columns=_ComparisonRow._fields))

    def distribution(self) -> pd.DataFrame:
        """The probability of reaching each level, on fresh scenarios if there are any."""
        tables, weights = [], self.scenarios.weights
        for quantity in ("failures", "loss"):
            for plan in self.main_plans:
                levels, reached = _exceedance_curve(self.values_of_final_plan(plan, quantity), weights)
                columns = {"quantity": quantity, "plan": plan, "level": levels, "probability_of_at_least": reached}
                tables.append(pd.DataFrame(columns))
        return self.contagion.network.marked(pd.concat(tables, ignore_index=True))

    def response(self) -> pd.DataFrame:
        names, tried, affected = np.array(self.contagion.network.names), self.plans.tried, self.plans.affected
        by_group = self.sums.response.transpose(1, 0, 2).reshape(len(self.group_weights), -1)
        response = self.chances(by_group)
        columns = {
            "rescued_institution": np.repeat(names[tried], len(affected)),
            "institution": np.tile(names[affected], len(tried)),
            "response": response.probability,
            "response_error": np.maximum(response.error, self.estimator.least_error(1.0)),
        }
        return self.contagion.network.marked(pd.DataFrame(columns))

    def risk(self, quantity: str) -> Risk:
        values, weights = self.values("none", quantity), self.scenarios.weights
        mean, shortfall = (self.estimator.estimate(values, measure, step=self.step(quantity)) for measure in MEASURES)
        return Risk(
            mean=mean,
            median=estimates.value_at_risk(values, weights, 0.5),
            most=float(values[weights > 0].max()),
            value_at_risk=estimates.value_at_risk(values, weights),
            expected_shortfall=shortfall,
        )

    def plan_summary(self, kind: str) -> PlanSummary:
        network, plan, search = self.contagion.network, self.plan(kind), self.plans.record.searches[kind]
        helped = np.argsort(-plan.astype(float), kind="stable")[: np.count_nonzero(plan)]
        spent = {"money": printed_sum(plan * 1.0), "count": len(helped), "cost": network.bailout_cost[helped].sum()}
        shortfall = None
        if kind == "rescues" and network.assumptions.banks:
            mean, tail = (
                self.estimator.estimate(self.values_of_final_plan(kind, "shortfall"), measure) for measure in MEASURES
            )
            shortfall = mean, tail
        return PlanSummary(
            **asdict(search),
            institutions=tuple(network.names[i] for i in helped),
            spent=float(spent[search.budget_unit]),
            unseen=self.gain(kind, kind).score,
            shortfall=shortfall,
            stated=self.stated_score(kind, kind),
            gains={name: self.gain(kind, other) for name, other in self.rivals(kind).items()},
        )

    def summary(self, single: Contagion, event: SystemicEvent) -> ScenariosSummary:
        scenarios, design, contagion = self.scenarios, self.scenarios.design, self.contagion
        severity = scenarios.shocks.severity
        shares = np.nan_to_num(scenarios.shocks.loss_given_default, nan=float(contagion.scenario.loss_given_default))
        seeds = 0 if design.trigger is None else 1
        nobody_else_fails = self.values("none", "failures") == seeds
        return ScenariosSummary(
            origin=design.origin,
            rows=design.rows,
            draws=design.draws,
            scenarios=design.count,
            unseen=design.unseen,
            is_short=design.is_short,
            institutions=len(contagion.network),
            measure=self.measure,
            failures=self.risk("failures"),
            losses=self.risk("loss"),
            fundamental=self.estimator.estimate(self.scores.fundamental[: design.count], step=1),
            chance_of_no_failure=self.estimator.estimate(1.0 * nobody_else_fails, step=1),
            plans={kind: self.plan_summary(kind) for kind in self.plans.record.searches},
            systemic_event=event,
            outlooks=self.outlooks(event),
            moves_prices=scenarios.moves_prices,
            severity=(float(severity.min()), float(severity.max())) if len(severity) else None,
            loss_given_default=(float(shares.min()), float(shares.max())) if len(shares) else None,
            rule=contagion.rule,
            networks_rule=single.rule,
            drops_the_seed=single.trigger != contagion.trigger,
            seed_institution=contagion.seed_institution,
            assumptions=contagion.network.assumptions,
        )
