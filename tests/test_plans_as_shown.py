"""Every figure beside a plan is true of that plan: its sums, its proof, its score and its errors."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from channel_oracles import random_system
from scipy import stats
from test_scenarios import case

import isingrisk as ir
from isingrisk.estimates import Estimator
from isingrisk.optimisation import is_proven
from isingrisk.optimisation.capital import search
from isingrisk.paths import ROOT
from isingrisk.tolerances import mip_allowance
from isingrisk.wording import amount_in, percent

NO_LOANS = pd.DataFrame({"lender": ["b0"], "borrower": ["b1"], "amount": [0]})
EXAMPLE = {
    **{
        key: ROOT / f"examples/banks/{name}.csv"
        for key, name in {"institutions": "banks", "exposures": "loans"}.items()
    },
    "assets": ROOT / "examples/banks/assets.csv",
    "shock": {"property_*": 0.93},
    "loss_given_default": 0.45,
    "min_capital_ratio": 0.045,
    "funding": {},
    "fire_sales": {"markets": ROOT / "examples/banks/markets.csv"},
}


def failures_with(system, amounts):
    """By the plain formulas, which know no tolerance for ties."""
    return replace(system, equity=system.equity + amounts).outcome()[0]


def said(result, label):
    return [finding for finding in result._chapter.findings if finding.label.startswith(label)]


def test_the_examples_shortfall_buys_its_rescues():
    result = ir.stress_test(**EXAMPLE, budget=2, stages=["bailout"])
    banks, amounts = ir.read_banks(**EXAMPLE), result.tables["bailout"].shortfall.fillna(0).to_numpy()
    assert result.summaries["bailout"]["failed"] == 0 and amounts.sum() == pytest.approx(
        result.summaries["bailout"]["shortfall"]
    )
    assert not ir.run_cascade(ir.contagion_graph(replace(banks, equity=banks.equity + amounts))).failed.any()


@pytest.mark.parametrize("seed", range(14))
def test_a_shortfall_and_an_injection_do_what_is_said_by_a_users_own_arithmetic(seed):
    system = random_system(seed)
    contagion = replace(ir.contagion_graph(system.network()), seed=None)
    plan = ir.plan_bailout(contagion, 2.5, effort=0.01)
    amounts = plan.table.shortfall.fillna(0).to_numpy()
    assert list(failures_with(system, amounts)) == list(plan.table.failed)
    for goal in ({"max_failures": 1}, {"budget": 0.1 * system.equity.sum()})[seed % 2 :][:1]:
        found = ir.plan_injection(contagion, **goal, effort=0.01)
        assert list(failures_with(system, found.table.injection.to_numpy())) == list(found.table.failed)


@pytest.mark.parametrize("seed", range(6))
def test_and_so_they_do_in_each_scenario(seed):
    network, table, systems = case(seed, 4)
    found = ir.run_scenarios(
        network, table, budget=1, budget_unit="count", injection=systems[0].equity.sum(), effort=0.02
    )
    for system, row in zip(systems, found.outcomes.itertuples()):
        assert (
            failures_with(system, found.table.rescued.to_numpy() * row.rescue_capital).sum() == row.failed_with_rescues
        )
        assert failures_with(system, found.table.injection.to_numpy()).sum() == row.failed_with_injection


@pytest.mark.parametrize(("budget", "amount"), [(1, 0.30000001), (0.3000000001, 0.30000000004), (0.3, 0.3)])
def test_an_amount_has_as_much_room_above_its_tie_as_the_budget_allows(budget, amount):
    banks = ir.read_banks(pd.DataFrame({"bank": ["b0", "b1"], "equity": [-0.3, 1]}), NO_LOANS)
    plan = ir.plan_injection(ir.contagion_graph(banks), budget)
    assert (plan.table.injection[0], plan.failed) == (amount, 0)


def test_rounding_never_turns_a_figure_into_a_false_one():
    assert (amount_in("EUR m", 237.07, up=True), amount_in("EUR m", 237.97, down=True)) == ("EUR 237.1 m", "EUR 237 m")
    assert [percent(share) for share in (0.9996, 1, 0.5, 4e-7)] == ["99.96%", "100%", "50%", "0.00004%"]


def thirty_banks(seed, giant):
    """A 31st has the failure cost `giant`. It is safe, or in one scenario lacks 1."""
    rng, names = np.random.default_rng(seed), [f"b{i}" for i in range(31)]
    loans = rng.integers(1, 6, (31, 31)) * (rng.random((31, 31)) < 0.12) * (1 - np.eye(31))
    loans[30] = loans[:, 30] = 0
    sheets = {"bank": names, "equity": rng.integers(4, 9, 31), "total_assets": 100 + loans.sum(axis=1)}
    sheets["failure_cost"] = [*rng.uniform(80, 120, 30), giant]
    table = pd.DataFrame(1 - rng.uniform(0, 0.075, (14, 30)), columns=names[:30])
    return ir.read_banks(pd.DataFrame(sheets), pd.DataFrame(loans, names, names)), table


@pytest.mark.parametrize("seed", range(2))
def test_a_safe_bank_with_a_huge_failure_cost_changes_no_bound_or_proof(seed):
    injection = {"budget": 25, "objective": "lost_value"}
    small, huge = (
        ir.run_scenarios(*thirty_banks(seed, giant), injection=injection, effort=0.003).summary["plans"]["injection"]
        for giant in (100, 1e11)
    )
    assert not huge["proven_optimal"] and huge["lower_bound"] == pytest.approx(small["lower_bound"])


@pytest.mark.parametrize("seed", range(4))
def test_nor_does_one_that_is_saved_for_little_hide_a_better_plan_from_the_milp(seed, monkeypatch):
    rng, names = np.random.default_rng(seed), [f"b{i}" for i in range(11)]
    deficits, costs = np.append(rng.uniform(1, 9, 10), 0.5), np.append(rng.uniform(50, 150, 10), 1e11)
    banks = ir.read_banks(pd.DataFrame({"bank": names, "equity": -deficits, "failure_cost": costs}), NO_LOANS)
    monkeypatch.setattr(search, "_BRANCH_UP_TO", 0)
    monkeypatch.setattr(search, "_SWEEPS", 0)
    monkeypatch.setattr(search, "_LEAST_SWEEPS", 1)
    plan = ir.plan_injection(ir.contagion_graph(banks), 20, objective="lost_value")
    saved = np.array(list(product([False, True], repeat=11)))
    least = (~saved[saved @ deficits <= 20] @ costs).min()
    assert plan.proven_optimal and plan.objective == pytest.approx(least, rel=1e-12)


def test_a_gap_is_closed_only_if_it_is_small_beside_the_value_and_the_least_term():
    def closes_gap(value, bound, terms):
        return is_proven(value, bound, mip_allowance(value, terms))

    assert closes_gap(1308, 1308 - 1e-6, np.full(30, 100.0))
    assert not closes_gap(1437, 1436, np.array([100, 1e11])) and not closes_gap(1e11, 1e11 - 1, np.array([1, 1e11]))


def star(hubs, lenders):
    """Each hub, b0 and so on, has lenders who fail with it."""
    pairs = [(f"lender {hub}.{at}", f"b{hub}", 20) for hub in range(hubs) for at in range(lenders[hub])]
    names = [f"b{hub}" for hub in range(hubs)] + [pair[0] for pair in pairs]
    sheets = pd.DataFrame({"bank": names, "equity": 5, "total_assets": 300})
    return {"institutions": sheets, "exposures": pd.DataFrame(pairs, columns=["lender", "borrower", "amount"])}


def test_a_long_table_shows_the_named_plans_own_score_and_keeps_a_heavy_row_in_every_fold():
    """The likely row brings down b0 and 9 more. Each of the others brings down b1 and 5 more."""
    table = pd.DataFrame({"b0": [0.9] + [1] * 100, "b1": [1] + [0.9] * 100, "probability": [0.5] + [0.005] * 100})
    result = ir.stress_test(**star(2, [9, 5]), shock={"b0": 0.9}, budget=1, scenarios={"table": table})
    plan = result.summaries["scenarios"]["plans"]["rescues"]
    assert (plan["institutions"], plan["stated"]["value"], plan["unseen"]["value"]) == (["b0"], 3, 3)
    assert plan["gains"]["none"]["is_clear"] and plan["gains"]["single_scenario"]["is_same_plan"]
    assert result._chapter.decision.option("rescues").outlook.failures.value == 3


def test_a_plan_is_never_worse_than_itself_and_its_curve_is_its_own():
    """The two hubs are nearly as likely to fail, so each fold prefers the one that its own rows lack."""
    first = np.arange(101) < 51
    table = pd.DataFrame({"b0": np.where(first, 0.9, 1), "b1": np.where(first, 1, 0.9)})
    result = ir.stress_test(**star(2, [5, 5]), shock={"b0": 0.9}, budget=1, scenarios={"table": table})
    plan = result.summaries["scenarios"]["plans"]["rescues"]
    assert plan["stated"] == {"value": pytest.approx(6 * 50 / 101), "error": 0}
    assert plan["gains"]["single_scenario"]["gain"] == {"value": 0, "error": 0}
    curve = result.tables["scenario_distribution"].query("quantity == 'failures' and plan == 'rescues'")
    assert curve.probability_of_at_least.tolist() == pytest.approx([1, 50 / 101])


def like_banks(count, equity, scenarios, as_table, giants=0, **keys):
    """Each has an asset of its own. No scenario moves a giant, which would take all that is shared by size or ratio."""
    names = [f"b{i}" for i in range(count)]
    sheets = pd.DataFrame({"bank": names, "equity": equity, "total_assets": 100})
    sheets = pd.concat([sheets, pd.DataFrame({"bank": ["giant"] * giants, "equity": 1e4, "total_assets": 1e6})])
    table = pd.DataFrame(np.exp(0.02 * np.random.default_rng(0).normal(size=(scenarios, count))), columns=names)
    source = {"table": table} if as_table else {"count": scenarios, "volatility": {"b*": 0.02}}
    return ir.run_scenarios(ir.read_banks(sheets, NO_LOANS), **source, **keys)


@pytest.mark.parametrize(("as_table", "giants"), [(False, 0), (False, 1), (True, 1)])
def test_spare_money_is_spread_over_banks_that_did_not_happen_to_fail(as_table, giants):
    found = like_banks(300, 5.5, 400, as_table, giants, injection=1500, effort=0.002)
    amounts = found.table.injection.to_numpy()[:300]
    assert amounts.min() > 2 and stats.norm.cdf(np.log(1 - (5.5 + amounts) / 100) / 0.02).sum() < 0.001
    assert not (found.plans.gain_is_clear & (found.plans.our_gain < 0)).any()


@pytest.mark.parametrize("as_table", [False, True])
def test_a_rule_of_thumb_that_beats_the_searched_plan_takes_its_place(as_table):
    """The budget is too small for the sample, so the search fits its noise. Equal shares are best for like banks."""
    found = like_banks(200, 3, 100, as_table, injection=250, effort=0.05)
    plan = found.summary["plans"]["injection"]
    assert plan["taken_from"] in ("by_size", "common_ratio") and not plan["proven_optimal"]
    assert found.table.injection.sum() <= 250 and found.table.injection.std() < 0.3
    assert plan["score"] == pytest.approx(found.outcomes.failed_with_injection.mean())
    assert not (found.plans.gain_is_clear & (found.plans.our_gain < 0)).any()


def test_a_plan_that_no_sampled_scenario_beats_is_not_given_as_exact():
    banks = ir.read_banks(**star(1, [8]))
    found = ir.run_scenarios(banks, count=500, volatility={"b0": 0.05}, injection=40, effort=0.01)
    truth = 9 * stats.norm.cdf((np.log(0.85) + 0.05**2 / 2) / 0.05)
    score = found.summary["plans"]["injection"]["unseen"]
    assert score["value"] == 0 and score["is_rough"] and truth < 1.96 * score["error"] < 0.2


@pytest.mark.parametrize("chance", [0.0005, 0.002, 0.01, 0.04, 0.06, 0.3])
@pytest.mark.parametrize("measure", ["mean", "expected_shortfall"])
def test_the_interval_of_a_rare_cascade_covers(chance, measure):
    samples, estimator = 9.0 * (np.random.default_rng(0).random((400, 1000)) < chance), Estimator.of_equals(1000)
    truth = 9 * (chance if measure == "mean" else min(chance / 0.05, 1))
    found = [estimator.estimate(sample, measure, worst=9, step=1) for sample in samples]
    assert np.mean([abs(each.value - truth) <= 1.96 * each.error for each in found]) >= 0.92


def test_the_worst_cases_of_a_weighted_table_are_rough_by_its_effective_number_of_rows():
    rng = np.random.default_rng(0)
    table, weights = pd.DataFrame({"b0": rng.uniform(0.9, 1, 600)}), rng.exponential(size=600) ** 1.3
    for probability, is_rough in ((np.ones(600), False), (weights, True)):
        found = ir.run_scenarios(
            ir.read_banks(**star(1, [2])), table.assign(probability=probability / probability.sum())
        )
        assert found.summary["losses"]["expected_shortfall"].get("is_rough", False) == is_rough


TOTALS = pd.DataFrame({"bank": list("abcdef"), "equity": [4, 6, 5, 7, 6, 9], "total_assets": 90})
SPARSE = {
    "institutions": TOTALS.assign(interbank_assets=10, interbank_liabilities=10),
    "reconstruct": {"method": "sparse", "density": 0.5, "draws": 30},
    "seed_institution": "a",
    "budget": 1,
}


def test_ten_scenarios_meet_ten_draws():
    result = ir.stress_test(**SPARSE, stages=[], scenarios={"count": 10, "volatility": 0.01})
    assert result.summaries["scenarios"]["draws"] == result.tables["scenario_outcomes"].draw.nunique() == 10


def test_the_mean_over_draws_has_one_error():
    result = ir.stress_test(**SPARSE, stages=["bailout"])
    over_draws, over_scenarios = result.summaries["draws"]["failed"], result.summaries["scenarios"]["failures"]["mean"]
    assert (over_draws["mean"], over_draws["error"]) == pytest.approx(
        (over_scenarios["value"], over_scenarios["error"])
    )
    assert over_draws["error"] > 0
    assert all(finding.scope for finding in result._chapter.findings if "±" in finding.text)


def test_a_larger_fall_is_said_to_bring_down_fewer_where_it_does():
    """After a larger fall, the bonds that b0 sells are worth less, and so move their price less."""
    result = ir.stress_test(
        institutions=pd.DataFrame({"bank": ["b0", "b1"], "equity": [1, 99.5], "total_assets": [1000, 200]}),
        assets=pd.DataFrame({"bonds": [1000, 100]}, ["b0", "b1"]),
        shock={"bonds": 0.8},
        fire_sales={"markets": pd.DataFrame({"asset": ["bonds"], "depth": [800]}), "max_leverage": None},
        stages=["sensitivity"],
    )
    assert result.tables["assumptions"].query("assumption == 'shock'").change.tolist() == [0, -1]
    (finding,) = said(result, "One at a time")
    assert ["The fall in prices, 25% larger", "-1"] in [[cell.text for cell in row] for row in finding.table.rows]


def test_a_plan_stays_where_a_rival_that_holds_up_arrives_at_it_too():
    """One row brings down b0 and 99 more. The fold that lacks it rescues b1, which fails alone in 30 rows."""
    table = pd.DataFrame({"b0": [0.9] + [1] * 99, "b1": [1] + [0.9] * 30 + [1] * 69})
    found = ir.run_scenarios(ir.read_banks(**star(2, [99, 0]), shock={"b0": 0.9}), table, budget=1)
    assert found.summary["plans"]["rescues"]["institutions"] == ("b0",)


def test_a_heavy_row_that_has_met_one_draw_of_the_links_gives_no_exact_score():
    table = pd.DataFrame({"a": [0.9] + [1] * 100, "probability": [0.9] + [0.001] * 100})
    result = ir.stress_test(**SPARSE, stages=[], scenarios={"table": table})
    stated = result.summaries["scenarios"]["plans"]["rescues"]["stated"]
    assert stated["error"] > 0 and stated["is_rough"]


def test_the_rescues_capital_covers_a_small_deficit_of_a_large_bank():
    sheets = pd.DataFrame({"bank": ["b0", "b1"], "equity": [1e10 - 1000, 1e10], "total_assets": 1e11})
    found = ir.run_scenarios(ir.read_banks(sheets, NO_LOANS), pd.DataFrame({"b0": [0.9, 1]}), budget=1)
    assert 1000 < found.outcomes.rescue_capital[0] < 1000.01
