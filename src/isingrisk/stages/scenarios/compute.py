"""The last step: sum the replayed batches up into the stage's tables and its summary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace

from isingrisk import estimates
from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.estimates import MEASURES, Estimate, Estimator
from isingrisk.optimisation.capital.amounts import printed_sum
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.scenario_set import ScenarioSet, stored_scenarios
from isingrisk.stages.scenarios import RIVALS, Gain, PlanSummary, Risk, ScenariosSummary
from isingrisk.stages.scenarios.planning import StoredPlans
from isingrisk.stages.scenarios.replay import OURS, Scores, Sums, pooled, shock_losses
from isingrisk.stages.settings import ScenarioSearch
from isingrisk.storage import Outputs
from isingrisk.tolerances import TIE

_MOST_LEVELS = 200  # of a distribution in its table


def compute(analysis: Analysis) -> Outputs:
    measure = analysis.settings.section("scenarios", ScenarioSearch).measure
    found = _Results(*stored_scenarios(analysis), StoredPlans.of(analysis), *pooled(analysis), measure)
    return {
        "scenarios.csv": found.institutions(),
        "scenario_outcomes.csv": found.outcomes(),
        "scenario_plans.csv": found.comparison(),
        "scenario_distribution.csv": found.distribution(),
        "scenario_response.csv": found.response(),
        "scenarios.json": found.summary(analysis.contagion),
    }


@dataclass(frozen=True)
class _Results:
    scenarios: ScenarioSet
    contagion: Contagion
    plans: StoredPlans
    scores: Scores
    sums: Sums
    measure: str

    @property
    def ours(self) -> list[str]:
        return [name for name in OURS if name in self.plans.record.names]

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.scenarios.weights, self.scenarios.units(np.arange(self.scenarios.design.count)))

    @cached_property
    def group_weights(self) -> np.ndarray:
        design = self.scenarios.design
        return np.bincount(self.scenarios.groups(np.arange(design.count)), self.scenarios.weights, design.groups + 1)

    def values(self, plan: str, quantity: str, unseen: bool = False) -> np.ndarray:
        """Where the stated scenarios are all that can happen, they stand for the unseen ones too."""
        count = self.scenarios.design.count
        values = getattr(self.scores, quantity)[:, self.plans.record.names.index(plan)]
        return values[-count:] if unseen else values[:count]

    def own_values(self, plan: str, quantity: str) -> np.ndarray:
        """Under the very plan that is named, and so on the table itself where the unseen rows have the folds' plans."""
        return self.values(plan, quantity, unseen=self.scenarios.design.unseen == "fresh")

    def step(self, quantity: str) -> float:
        """The least by which one more failure changes it."""
        cost = self.contagion.network.failure_cost
        if quantity == "lost_value" and cost is not None and cost.any():
            return float(cost[cost > 0].min())
        return float(quantity == "failures")

    def of_groups(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and their standard errors. The last group is certain."""
        mean, sampled = sums.sum(axis=0) / self.group_weights.sum(), self.estimator.sampled_share
        if not sampled:
            return mean, np.zeros_like(mean)
        return mean, sampled * estimates.mean_and_error(sums[:-1], self.group_weights[:-1])[1]

    def chances(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The probabilities of events, their standard errors, and the ends of their 95 % intervals."""
        probability, error = self.of_groups(sums)
        sampled, weights = self.estimator.sampled_share, self.group_weights[:-1]
        if not sampled:
            return probability, error, probability, probability
        share, count = sums[:-1].sum(axis=0) / weights.sum(), self.estimator.scenarios
        if self.scenarios.design.draws == 1:
            error = sampled * np.sqrt(share * (1 - share) / count)
            low, high = estimates.wilson(share, count)
        else:
            low, high = estimates.clustered_interval(share, error / sampled, count, int(np.count_nonzero(weights)))
        certain = sums[-1] / self.group_weights.sum()
        return probability, error, certain + sampled * low, certain + sampled * high

    def shares_of_the_tail(self, quantity: str) -> np.ndarray:
        """Each institution's mean over the worst 5 % of the scenarios, which are replayed for it."""
        scenarios, contagion = self.scenarios, self.contagion
        values = self.values("none", quantity)
        probability = estimates.probabilities(values, scenarios.weights, "expected_shortfall")
        shares = np.zeros(len(contagion.network))
        counts = (probability > 0) & ((values > 0) | (quantity == "loss"))
        for numbers in scenarios.chunks(scenarios.design.by_draw(np.flatnonzero(counts))):
            parts = list(scenarios.parts(numbers))
            outcome, _ = batch_of(contagion, parts).run(np.arange(len(numbers)), wanted=["exceeded", "loss"])
            each = outcome.exceeded
            if quantity == "loss":
                each = outcome.loss + np.concatenate([shock_losses(contagion, part) for part in parts])
            shares += np.einsum("s,si->i", probability[numbers], each)
        return shares

    def plan(self, name: str) -> np.ndarray:
        """Without a budget it is no action."""
        names = self.plans.record.names
        at = names.index(name) if name in names else 0
        return (self.plans.rescued if name == "rescues" else self.plans.capital)[0, at]

    def institutions(self) -> pd.DataFrame:
        network = self.contagion.network
        fails = dict(zip(self.ours, self.sums.fails))
        probability, error, low, high = self.chances(fails["none"])
        avoided = np.full((2, len(network)), np.nan)
        mean, its_error = self.of_groups(self.sums.avoided.T)
        own = probability[self.plans.tried]
        at_a_time = np.divide(mean, own, out=np.ones(len(own)), where=own > 0)  # where the rescued one would fail
        avoided[:, self.plans.tried] = mean, np.maximum(its_error, self.estimator.least_error(at_a_time))
        return network.table(
            failure_probability=probability,
            failure_probability_error=error,
            failure_probability_low=low,
            failure_probability_high=high,
            fundamental_probability=self.chances(self.sums.fundamental_fails)[0],
            contagious_probability=self.chances(fails["none"] - self.sums.fundamental_fails)[0],
            tail_failures=self.shares_of_the_tail("failures"),
            tail_loss=self.shares_of_the_tail("loss"),
            avoided_by_rescue=avoided[0],
            avoided_by_rescue_error=avoided[1],
            rescued=self.plan("rescues"),
            injection=list(map(repr, self.plan("injection").tolist())),  # every digit, as it was replayed
            **{
                f"failure_probability_with_{name}": self.chances(fails.get(name, fails["none"]))[0] for name in OURS[1:]
            },
        )

    def outcomes(self) -> pd.DataFrame:
        design, weights = self.scenarios.design, self.scenarios.weights
        table = pd.DataFrame({"scenario": self.scenarios.names, "probability": weights / weights.sum()})
        if design.draws > 1:
            table["draw"] = design.draw(np.arange(design.count))
        table["fundamental"] = self.scores.fundamental[: design.count]
        for column, quantity, kind in (("failed", "failures", int), ("loss", "loss", float)):
            for plan in OURS:
                values = self.values(plan if plan in self.ours else "none", quantity)
                table[column if plan == "none" else f"{column}_with_{plan}"] = values.astype(kind)
        if "rescues" in self.ours and self.contagion.network.assumptions.banks:
            table["rescue_capital"] = self.values("rescues", "shortfall")
        return self.contagion.network.marked(table)

    def stated_score(self, kind: str, plan: str) -> Estimate:
        """It is exact for these scenarios, unless each has met only some of the draws of the links."""
        quantity = self.plans.record.searches[kind].minimised
        worst = self.values("none", quantity).max()
        score = self.estimator.estimate(self.values(plan, quantity), self.measure, worst, self.step(quantity))
        return score if self.scenarios.design.draws > 1 else Estimate(score.value, 0.0)

    def gain(self, kind: str, other: str) -> Gain:
        """Our plan against another on the unseen scenarios. A missed one may be as bad as the worst without action."""
        quantity, estimator = self.plans.record.searches[kind].minimised, self.estimator
        is_same = self.plans.are_same(kind, other)
        ours, theirs = (self.values(plan, quantity, unseen=True) for plan in (kind, kind if is_same else other))
        worst = max(self.values("none", quantity, unseen).max() for unseen in (False, True))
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
                stated, found = self.stated_score(kind, plan), self.gain(kind, plan)
                unseen = found.score.value, found.score.error, found.gain.value, found.gain.error, found.is_clear
                rows.append((kind, name, f"{self.measure} of {search.minimised}", stated.value, *unseen))
        columns = ["action", "plan", "score", "stated", "unseen", "unseen_error", "our_gain", "our_gain_error"]
        columns.append("gain_is_clear")
        return self.contagion.network.marked(pd.DataFrame(rows, columns=columns))

    def distribution(self) -> pd.DataFrame:
        """The probability of reaching each level, on fresh scenarios if there are any."""
        tables, weights = [], self.scenarios.weights
        for quantity in ("failures", "loss"):
            for plan in self.ours:
                levels, at = np.unique(self.own_values(plan, quantity)[weights > 0], return_inverse=True)
                reached = np.bincount(at, weights[weights > 0])[::-1].cumsum()[::-1] / weights.sum()
                if len(levels) > _MOST_LEVELS:  # evenly on a logarithmic scale of probability
                    kept = np.unique(np.searchsorted(-reached, -np.geomspace(1, reached[-1], _MOST_LEVELS)[:-1]))
                    levels, reached = (each[[*kept[kept < len(each) - 1], -1]] for each in (levels, reached))
                columns = {"quantity": quantity, "plan": plan, "level": levels, "probability_of_at_least": reached}
                tables.append(pd.DataFrame(columns))
        return self.contagion.network.marked(pd.concat(tables, ignore_index=True))

    def response(self) -> pd.DataFrame:
        names, tried, affected = np.array(self.contagion.network.names), self.plans.tried, self.plans.affected
        response, error, _, _ = self.chances(self.sums.response.transpose(1, 0, 2).reshape(len(self.group_weights), -1))
        columns = {
            "rescued_institution": np.repeat(names[tried], len(affected)),
            "institution": np.tile(names[affected], len(tried)),
            "response": response,
            "response_error": np.maximum(error, self.estimator.least_error(1.0)),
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
            mean, tail = (self.estimator.estimate(self.own_values(kind, "shortfall"), measure) for measure in MEASURES)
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

    def summary(self, single: Contagion) -> ScenariosSummary:
        scenarios, design, contagion = self.scenarios, self.scenarios.design, self.contagion
        shares = np.nan_to_num(scenarios.shocks.loss_given_default, nan=float(contagion.scenario.loss_given_default))
        is_calm = self.values("none", "failures") == (design.trigger is not None)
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
            chance_of_no_failure=self.estimator.estimate(1.0 * is_calm, step=1),
            plans={kind: self.plan_summary(kind) for kind in self.plans.record.searches},
            moves_prices=scenarios.moves_prices,
            loss_given_default=(float(shares.min()), float(shares.max())) if len(shares) else None,
            rule=contagion.rule,
            networks_rule=single.rule,
            drops_the_seed=single.trigger != contagion.trigger,
            seed_institution=contagion.seed_institution,
            assumptions=contagion.network.assumptions,
        )
