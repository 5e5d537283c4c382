"""How often each printed interval holds the true value, which is taken from a far larger sample.

An interval is the figure and 1.96 errors on each side. Those that are called rough are counted apart.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from printing import heading, row

import isingrisk as ir
from isingrisk.contagion.batch import batch_of
from isingrisk.estimates import MEASURES, Estimator
from isingrisk.paths import ROOT
from isingrisk.runner.config import default_settings
from isingrisk.stages.scenario_set import scenario_set
from isingrisk.stages.settings import Drawn, ScenarioSource

TRUE_COUNT, TRUE_DRAWS = 150_000, 1500
HEAVY = 0.5  # the probability of the baseline, in a table that has one
Check = tuple[str, bool, bool]  # the kind of figure, whether it covers, and whether it is called rough


def example() -> ir.BankNetwork:
    banks, loans, assets = (ROOT / f"examples/banks/{name}.csv" for name in ("banks", "loans", "assets"))
    return ir.read_banks(
        banks, loans, assets=assets, shock={"property_*": 0.95}, loss_given_default=0.45, min_capital_ratio=0.045
    )


def hub() -> ir.BankNetwork:
    """One bank brings down eight. With the injection that becomes very rare."""
    names = ["hub", *(f"lender {number}" for number in range(8))]
    sheets = pd.DataFrame({"bank": names, "equity": [5, *[30] * 8], "total_assets": [400, *[140] * 8]})
    loans = pd.DataFrame({"lender": names[1:], "borrower": "hub", "amount": 40})
    return ir.read_banks(sheets, loans)


def estimated() -> ir.BankNetwork:
    sheets = example().institutions_table()
    totals = sheets[["institution", "equity", "total_assets", "interbank_assets", "interbank_liabilities"]]
    return ir.read_banks(totals, reconstruct={"method": "sparse", "density": 0.3})


@dataclass
class Case:
    network: ir.BankNetwork
    volatility: dict[str, float]
    injection: float
    count: int
    draws: int = 1
    spread: float | None = None  # With this, the scenarios are a table whose probabilities are lognormal.
    has_baseline: bool = False
    truth: Any = field(init=False)

    def __post_init__(self) -> None:
        drawn = Drawn(method="sparse", draws=TRUE_DRAWS if self.draws > 1 else 1)
        source = default_settings(
            "scenarios", ScenarioSource, count=TRUE_COUNT, volatility=self.volatility, reconstruct=drawn, seed=10**6
        )
        many = scenario_set(self.network, source)
        parts = list(many.parts(many.design.by_draw(np.arange(TRUE_COUNT))))
        weights = np.ones(TRUE_COUNT)
        if self.has_baseline:
            parts.append(replace(self.network.scenario, first_failure=np.array([-1])))
            weights = np.append(weights, TRUE_COUNT * HEAVY / (1 - HEAVY))
        self.batch = batch_of(replace(ir.contagion_graph(self.network), seed=None), parts)
        self.rows, self.weights = np.arange(len(weights)), weights / weights.sum()
        self.shock_loss = np.concatenate(
            [np.atleast_2d(self.network.direct_losses(part)).sum(axis=1) for part in parts]
        )
        self.truth = self.outcome()
        alone = np.eye(len(self.network), dtype=bool)
        self.response = np.array([self.weights @ (self.truth.exceeded & ~self.fails(each)) for each in alone])

    def outcome(self, rescued: np.ndarray | None = None, capital: np.ndarray | None = None) -> Any:
        return self.batch.run(self.rows, rescued, capital, wanted=["exceeded", "loss"])[0]

    def fails(self, rescued: np.ndarray) -> np.ndarray:
        return self.outcome(rescued).exceeded & ~rescued

    def true(self, values: np.ndarray, measure: str = "mean") -> float:
        return Estimator(self.weights, np.full(len(values), -1)).estimate(values, measure).value

    def run(self, seed: int) -> ir.Scenarios:
        keys: dict[str, Any] = {"budget": 1, "injection": self.injection, "measure": MEASURES[seed % 2]}
        keys |= {"effort": 0.003, "seed": seed}
        if self.spread is None:
            network = self.network
            if network.reconstruction:
                network = replace(
                    network, reconstruction=type(network.reconstruction)(method="sparse", density=0.3, seed=seed + 1)
                )
                network = network.redrawn(0)
            return ir.run_scenarios(network, count=self.count, volatility=self.volatility, draws=self.draws, **keys)
        sampled = scenario_set(
            self.network,
            default_settings("scenarios", ScenarioSource, count=self.count, volatility=self.volatility, seed=seed),
        )
        assert self.network.assets
        shocks = next(sampled.parts(np.arange(self.count))).shock
        table = pd.DataFrame(shocks, columns=self.network.assets.names)
        weights = np.exp(self.spread * np.random.default_rng(seed).normal(size=self.count))
        if self.has_baseline:
            table.loc[self.count] = self.network.assets.shock
            weights = np.append(weights, weights.sum() * HEAVY / (1 - HEAVY))
        return ir.run_scenarios(self.network, table.assign(probability=weights / weights.sum()), **keys)

    def checks(self, found: ir.Scenarios) -> Iterator[Check]:
        def check(kind: str, estimate: dict[str, Any], truth: float) -> Check:
            covers = abs(estimate["value"] - truth) <= 1.96 * estimate["error"] + 1e-9
            return kind, covers, estimate.get("is_rough", False)

        summary, table, truth = found.summary, found.table, self.truth
        for name, values in {"failures": truth.total, "losses": self.shock_loss + truth.loss.sum(axis=1)}.items():
            for measure in MEASURES:
                yield check(f"{name}, {measure}", summary[name][measure], self.true(values, measure))
        yield check(
            "fundamental defaults", summary["fundamental"], self.true(self.batch.fundamental(self.rows).sum(axis=1))
        )
        yield check("probability of no failure", summary["chance_of_no_failure"], self.true(1.0 * (truth.total == 0)))
        rescued, measure = table.rescued.to_numpy(), summary["measure"]
        outcomes = {
            "rescues": self.outcome(rescued),
            "injection": self.outcome(capital=table.injection.to_numpy(float)),
        }
        for kind, outcome in outcomes.items():
            plan, score = summary["plans"][kind], self.true(outcome.total, measure)
            yield check(f"a plan's {measure}", plan["unseen"], score)
            yield check(
                f"its gain in {measure}", plan["gains"]["none"]["gain"], self.true(truth.total, measure) - score
            )
        needed = self.batch.capital_for(self.rows, outcomes["rescues"].loss)[:, rescued].sum(axis=1)
        for each, estimate in zip(MEASURES, summary["plans"]["rescues"]["shortfall"]):
            yield check(f"the rescues' capital, {each}", estimate, self.true(needed, each))
        is_rough = summary["failures"]["mean"].get("is_rough", False)
        for bank, probability, avoided in zip(
            table.itertuples(), self.weights @ truth.exceeded, self.response.sum(axis=1)
        ):
            covers = bank.failure_probability_low - 1e-9 <= probability <= bank.failure_probability_high + 1e-9
            yield "a bank's probability of failure", covers, False
            estimate = {"value": bank.avoided_by_rescue, "error": bank.avoided_by_rescue_error, "is_rough": is_rough}
            yield check("failures avoided by a rescue", estimate, avoided)
        for pair in found.response.itertuples():
            at = self.network.position(pair.rescued_institution), self.network.position(pair.institution)
            estimate = {"value": pair.response, "error": pair.response_error, "is_rough": is_rough}
            yield check("response to a rescue", estimate, self.response[at])


def cases() -> Iterator[tuple[str, Case]]:
    property_falls, hub_falls = {"property_*": 0.03, "*": 0.005}, {"hub": 0.01}
    for count in (20, 100, 500, 2000):
        yield f"{count} sampled", Case(example(), property_falls, 600, count)
        yield f"{count} sampled, rare cascades", Case(hub(), hub_falls, 8, count)
    for count, spread in ((200, 0), (1000, 0), (1000, 1), (3000, 1), (1000, 2)):
        yield (
            f"table of {count}, weights spread by {spread}",
            Case(example(), property_falls, 600, count, spread=spread),
        )
    yield "table of 1000 and a baseline", Case(example(), property_falls, 600, 1000, spread=0, has_baseline=True)
    for count, draws in ((100, 10), (600, 40)):
        yield f"{count} sampled on {draws} draws", Case(estimated(), {"*": 0.025}, 600, count, draws)


def susceptibility_checks(runs: int) -> Iterator[Check]:
    tier = {"name": "all", "count": 12, "integration": 0.3, "holders": [2]}
    contagion = ir.contagion_graph(ir.generate_network([tier], seed=1))
    truth = ir.estimate_susceptibility(contagion, num_sweeps=200_000, seed=10**6).table.mu
    for seed in range(runs):
        found = ir.estimate_susceptibility(contagion, num_sweeps=1000, seed=seed)
        for mu, error, true in zip(found.table.mu, found.table.mu_error, truth):
            if error:
                yield "μ", abs(mu - true) <= 1.96 * error, not found.converged


def report(title: str, checks: dict[str, list[tuple[bool, bool]]]) -> None:
    heading(title, "figure", "intervals", "cover", "called rough", "of those, cover")
    for name, pairs in checks.items():
        covers, is_rough = np.array(pairs).T
        shares = (f"{covers[chosen].mean():.1%}" if chosen.any() else "" for chosen in (~is_rough, is_rough))
        row(name, (~is_rough).sum(), next(shares), is_rough.sum(), next(shares))


def main(runs: int) -> None:
    logging.getLogger("isingrisk").setLevel(logging.ERROR)
    by_kind, by_case = defaultdict(list), defaultdict(list)
    for name, case in cases():
        for seed in range(runs):
            for kind, covers, is_rough in case.checks(case.run(seed)):
                by_kind[kind].append((covers, is_rough))
                by_case[f"{name}: {kind}"].append((covers, is_rough))
    for kind, covers, is_rough in susceptibility_checks(runs):
        by_kind[kind].append((covers, is_rough))
    report("Coverage", by_kind)
    firm = {name: [covers for covers, is_rough in pairs if not is_rough] for name, pairs in by_case.items()}
    lowest = sorted((name for name in firm if len(firm[name]) >= runs / 2), key=lambda name: np.mean(firm[name]))[:12]
    report("The cases that cover least", {name: by_case[name] for name in lowest})


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 140)
