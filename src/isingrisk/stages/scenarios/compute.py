"""The batches, summed up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from msgspec.structs import asdict

from isingrisk.contagion.batch import batch_of
from isingrisk.contagion.contagion import Contagion
from isingrisk.result_files import Outputs
from isingrisk.stages.analysis import Analysis
from isingrisk.stages.injection.rounding import printed_sum
from isingrisk.stages.scenarios import statistics
from isingrisk.stages.scenarios.plans import Plans
from isingrisk.stages.scenarios.problem import restored
from isingrisk.stages.scenarios.scenario_set import ScenarioSet
from isingrisk.stages.scenarios.scoring import OURS, QUANTITIES, Rows, Sums, pooled, shock_losses
from isingrisk.stages.scenarios.settings import ScenarioSearch
from isingrisk.stages.scenarios.summary import RIVALS, Estimate, Gain, PlanSummary, Risk, ScenariosSummary

_MOST_LEVELS = 200  # of a distribution in its table
_NO_DIFFERENCE = 1e-12  # relative to the scores


def compute(analysis: Analysis) -> Outputs:
    measure = analysis.settings.section("scenarios", ScenarioSearch).measure
    found = _Results(*restored(analysis), Plans.of(analysis), *pooled(analysis), measure)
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
    plans: Plans
    rows: Rows
    sums: Sums
    measure: str

    @property
    def ours(self) -> list[str]:
        return [name for name in OURS if name in self.plans.record.names]

    @cached_property
    def units(self) -> np.ndarray | None:
        design = self.scenarios.design
        return design.unit(np.arange(design.count)) if design.unseen else None

    @cached_property
    def group_weights(self) -> np.ndarray:
        design = self.scenarios.design
        return np.bincount(design.unit(np.arange(design.count)) % design.groups, self.scenarios.weights, design.groups)

    def values(self, plan: str, quantity: str, unseen: bool = False) -> np.ndarray:
        """Where the stated scenarios are all that can happen, they stand for the unseen ones too."""
        count = self.scenarios.design.count
        values = self.rows.values[:, self.plans.record.names.index(plan), QUANTITIES.index(quantity)]
        return values[-count:] if unseen else values[:count]

    def mean(self, values: np.ndarray) -> Estimate:
        return statistics.estimate(values, self.scenarios.weights, self.units)

    def terms(self, values: np.ndarray, measure: str | None = None) -> np.ndarray:
        return statistics.terms(values, self.scenarios.weights, measure or self.measure)

    def of_groups(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, error = statistics.mean_and_error(sums, self.group_weights)
        return mean, error * (self.units is not None)

    def chances(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The probabilities of events, their standard errors, and the ends of their 95 % intervals."""
        share, error = self.of_groups(sums)
        if self.units is None:
            return share, error, share, share
        count = statistics.effective_count(self.scenarios.weights)
        if self.scenarios.design.draws == 1:
            return share, np.sqrt(share * (1 - share) / count), *statistics.wilson(share, count)
        return (
            share,
            error,
            *statistics.clustered_interval(share, error, count, int(np.count_nonzero(self.group_weights))),
        )

    def shares_of_the_tail(self, quantity: str) -> np.ndarray:
        """Each institution's mean over the worst 5 % of the scenarios, which are replayed for it."""
        scenarios, contagion = self.scenarios, self.contagion
        values = self.values("none", quantity)
        probability = statistics.probabilities(values, scenarios.weights, "expected_shortfall")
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
        avoided[:, self.plans.tried] = self.of_groups(self.sums.avoided.T)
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
        table["fundamental"] = self.rows.fundamental[: design.count]
        for column, quantity, kind in (("failed", "failures", int), ("loss", "loss", float)):
            for plan in OURS:
                values = self.values(plan if plan in self.ours else "none", quantity)
                table[column if plan == "none" else f"{column}_with_{plan}"] = values.astype(kind)
        return self.contagion.network.marked(table)

    def gain(self, kind: str, other: str) -> Gain:
        quantity = self.plans.record.searches[kind].minimised
        ours, theirs = (self.terms(self.values(plan, quantity, unseen=True)) for plan in (kind, other))
        score, gain = self.mean(theirs), self.mean(theirs - ours)
        if abs(gain.value) <= _NO_DIFFERENCE * score.value:
            gain = Estimate(0.0, gain.error)
        units = 0 if self.units is None else np.count_nonzero(np.bincount(self.units, self.scenarios.weights))
        return Gain(
            score=score, gain=gain, is_clear=abs(gain.value) > statistics.critical_value(int(units)) * gain.error
        )

    def rivals(self, kind: str) -> dict[str, str]:
        return {"none": "none"} | {rival: f"{kind}_{rival}" for rival in RIVALS[kind]}

    def comparison(self) -> pd.DataFrame:
        rows = []
        for kind, search in self.plans.record.searches.items():
            for name, plan in {"for_all_scenarios": kind, **self.rivals(kind)}.items():
                stated, found = self.mean(self.terms(self.values(plan, search.minimised))), self.gain(kind, plan)
                unseen = found.score.value, found.score.error, found.gain.value, found.gain.error, found.is_clear
                rows.append((kind, name, f"{self.measure} of {search.minimised}", stated.value, *unseen))
        columns = ["action", "plan", "score", "stated", "unseen", "unseen_error", "our_gain", "our_gain_error"]
        columns.append("gain_is_clear")
        return self.contagion.network.marked(pd.DataFrame(rows, columns=columns))

    def distribution(self) -> pd.DataFrame:
        """On the unseen scenarios, the probability of reaching each level."""
        tables, weights = [], self.scenarios.weights
        for quantity in ("failures", "loss"):
            for plan in self.ours:
                levels, at = np.unique(self.values(plan, quantity, unseen=True)[weights > 0], return_inverse=True)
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
            "response_error": error,
        }
        return self.contagion.network.marked(pd.DataFrame(columns))

    def risk(self, quantity: str) -> Risk:
        values, weights = self.values("none", quantity), self.scenarios.weights
        mean, shortfall = self.mean(values), self.mean(self.terms(values, "expected_shortfall"))
        if quantity == "failures" and self.units is not None:  # counts may all be equal in a sample, by chance
            least = 1 / statistics.effective_count(np.bincount(self.units, weights))
            mean = Estimate(mean.value, max(mean.error, least))
            shortfall = Estimate(shortfall.value, max(shortfall.error, min(least / statistics.TAIL, 1)))
        return Risk(
            mean=mean,
            median=statistics.value_at_risk(values, weights, 0.5),
            most=float(values[weights > 0].max()),
            value_at_risk=statistics.value_at_risk(values, weights),
            expected_shortfall=shortfall,
        )

    def plan_summary(self, kind: str) -> PlanSummary:
        network, plan, search = self.contagion.network, self.plan(kind), self.plans.record.searches[kind]
        helped = np.argsort(-plan.astype(float), kind="stable")[: np.count_nonzero(plan)]
        spent = {"money": printed_sum(plan * 1.0), "count": len(helped), "cost": network.bailout_cost[helped].sum()}
        lacking, is_for_banks = (
            self.values(kind, "shortfall", unseen=True),
            kind == "rescues" and network.assumptions.banks,
        )
        return PlanSummary(
            **asdict(search),
            institutions=tuple(network.names[i] for i in helped),
            spent=float(spent[search.budget_unit]),
            unseen=self.gain(kind, kind).score,
            shortfall=(self.mean(lacking), self.mean(self.terms(lacking, "expected_shortfall")))
            if is_for_banks
            else None,
            gains={name: self.gain(kind, other) for name, other in self.rivals(kind).items()},
        )

    def summary(self, single: Contagion) -> ScenariosSummary:
        scenarios, design, contagion = self.scenarios, self.scenarios.design, self.contagion
        shares = np.nan_to_num(scenarios.shocks.loss_given_default, nan=float(contagion.scenario.loss_given_default))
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
            fundamental=self.mean(self.rows.fundamental[: design.count]),
            chance_of_no_failure=self.mean(self.values("none", "failures") == (design.trigger is not None)),
            plans={kind: self.plan_summary(kind) for kind in self.plans.record.searches},
            moves_prices=scenarios.moves_prices,
            loss_given_default=(float(shares.min()), float(shares.max())) if len(shares) else None,
            rule=contagion.rule,
            networks_rule=single.rule,
            drops_the_seed=single.trigger != contagion.trigger,
            seed_institution=contagion.seed_institution,
            assumptions=contagion.network.assumptions,
        )
