"""Capital injections, against enumeration in whole numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stages
from channel_oracles import random_system
from oracles import states

from isingrisk import InputError, contagion_graph, plan_bailout, plan_injection, read_banks, read_table
from isingrisk.optimisation.capital import search
from isingrisk.optimisation.capital.amounts import rounded
from isingrisk.runner.config import default_settings
from isingrisk.stages.injection import read_summary
from isingrisk.stages.injection.compute import injection_problem
from isingrisk.stages.settings import Goal, InjectionSettings, bailout_problem

N = 8
NAMES = [f"b{i}" for i in range(N)]
SETS = states(N) > 0


class Case:
    """Small whole numbers, which tie often. In every third case, banks differ in size by up to 1e11."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        size = 10 ** rng.choice([0, 0, 6, 11], N) if seed % 3 == 0 else np.ones(N, int)
        self.loans = (
            size[:, None] * rng.integers(1, 6, (N, N)) * (rng.random((N, N)) < 0.45) * (1 - np.eye(N, dtype=int))
        )
        self.equity = size * rng.integers(-3, 7, N)
        self.equity[1] = -size[1]
        self.value = rng.choice([0, 1, 3, 10**11], N)
        self.cap = np.where(rng.random(N) < 0.3 * (seed % 2), size * rng.integers(0, 4, N), np.inf)
        self.is_seed = np.arange(N) == (0 if seed % 4 < 2 else -1)
        sheets = pd.DataFrame({"bank": NAMES, "equity": self.equity, "failure_cost": self.value})
        network = read_banks(sheets, pd.DataFrame(self.loans, NAMES, NAMES), matrix_rows="lenders")
        self.contagion = replace(contagion_graph(network), seed=0 if self.is_seed[0] else None)
        needs = np.maximum(SETS @ self.loans.T - self.equity, 0) * ~SETS
        allowed = (needs <= self.cap).all(axis=1) & (SETS[:, 0] | ~self.is_seed[0])
        self.sets, self.costs = SETS[allowed], needs[allowed].sum(axis=1)
        self.budget = int(rng.choice(np.sort(self.costs)[:40]) - rng.integers(0, 2) * (self.costs.min() > 0))

    def plan(self, *goal, **options):
        plan = plan_injection(self.contagion, *goal, cap=dict(zip(NAMES, self.cap)), **options)
        amounts, fails = plan.table.injection.to_numpy(), self.is_seed.copy()
        for _ in range(N):
            fails |= self.loans @ fails > self.equity + amounts
        assert list(plan.table.failed) == list(fails) and (amounts <= self.cap).all()
        assert plan.spent == pytest.approx(amounts.sum(), rel=1e-15)
        return plan


@pytest.fixture(params=["branch and bound", "MILP"])
def method(request, monkeypatch):
    if request.param == "MILP":
        monkeypatch.setattr(search, "_BRANCH_UP_TO", 0)
    return request.param


@pytest.mark.parametrize("objective", ["failures", "lost_value"])
def test_a_budget_gives_the_least_loss_and_then_the_least_cost(method, objective):
    for seed in range(24):
        case = Case(seed)
        losses = case.sets @ (case.value if objective == "lost_value" else np.ones(N, int))
        least = losses[case.costs <= case.budget].min()
        plan = case.plan(case.budget, objective=objective, effort=0.1)
        assert plan.lower_bound <= least <= plan.objective and plan.spent <= case.budget, seed
        if method == "branch and bound" or (seed % 3 and objective == "failures"):
            assert plan.proven_optimal and plan.spent == pytest.approx(case.costs[losses == least].min(), rel=1e-7), (
                seed
            )
        for row in plan.curve.itertuples():
            best = losses[case.costs <= row.budget].min()
            assert row.lower_bound <= best <= row.objective <= min(row.by_size, row.by_deficit, row.common_ratio), seed
            assert row.objective == best or method == "MILP"


def test_a_goal_gives_the_least_sum_or_is_said_to_be_out_of_reach(method):
    out_of_reach = 0
    for seed in range(24):
        case, goal = Case(seed), seed % 5
        counts = case.sets.sum(axis=1)
        least = case.costs[counts <= max(goal, counts.min())].min()
        plan = case.plan(max_failures=goal, effort=0.1)
        assert plan.meets_goal == (goal >= counts.min()) and plan.failed <= max(goal, counts.min()), seed
        assert plan.lower_bound <= least * (1 + 1e-14) and least <= plan.spent, seed
        assert plan.spent == pytest.approx(least, rel=3e-7) or not plan.proven_optimal, seed
        assert plan.proven_optimal or (method == "MILP" and seed % 3 == 0), seed
        out_of_reach += not plan.meets_goal
    assert out_of_reach


def test_the_annealer_alone_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(search, "_BRANCH_UP_TO", 0)
    monkeypatch.setattr(search.milp, "solve", lambda *arguments: (None, 0.0))
    for case in map(Case, (1, 2, 4, 5, 7, 8, 10, 11)):
        assert case.plan(case.budget).failed == case.sets.sum(axis=1)[case.costs <= case.budget].min()


@pytest.mark.parametrize("seed", range(8))
def test_under_fire_sales_the_amounts_hold_and_no_random_plan_beats_the_bound(seed):
    system, rng = random_system(seed), np.random.default_rng(seed)
    contagion = contagion_graph(system.network(), seed_institution="b0")
    budget = 0.04 * system.equity.sum()
    plan = plan_injection(contagion, budget, effort=0.1)

    def failures(amounts):
        return replace(system, equity=system.equity + amounts * (1 + 1e-12)).outcome(trigger=0)[0].sum()

    assert plan.failed == failures(plan.table.injection.to_numpy()) and plan.spent <= budget
    others = min(failures(budget * shares) for shares in rng.dirichlet(np.full(8, 0.2), 60))
    assert plan.lower_bound <= plan.failed <= others


@pytest.mark.parametrize("seed", range(8))
def test_capital_lessens_sales_and_the_relaxation_never_overstates_a_loss(seed):
    system = random_system(seed)
    contagion = contagion_graph(system.network(), seed_institution="b0")
    amounts = 0.2 * system.equity
    fails, _, loss = replace(system, equity=system.equity + amounts).outcome(trigger=0)
    assert list(contagion.model.with_capital(amounts).loss(fails)) == pytest.approx(loss, rel=1e-9)

    problem = injection_problem(contagion, default_settings("injection", InjectionSettings, budget=1))
    sets = states(len(problem.members)) > 0
    relaxed = problem.relaxation.first_loss + sets @ problem.relaxation.matrix()
    true = contagion.model.with_capital(1e3 * system.total).loss(np.array([problem.among_all(each) for each in sets]))
    assert (relaxed <= true[:, problem.members] * (1 + 1e-12)).all()


@pytest.mark.parametrize("goal", [{"budget": 5}, {"budget": 20}, {"budget": 1000}, {"max_failures": 0}])
def test_a_little_capital_that_stops_a_spiral_of_sales_is_found(goal):
    """With 1 more, a is at its leverage limit and nobody sells. Making good the losses instead would take 570."""
    sheets = pd.DataFrame({"bank": list("abc"), "equity": [10, 20, 1], "total_assets": [363, 600, 1000]})
    held = pd.DataFrame({"bank": list("ab"), "asset": "bonds", "amount": [100, 500]})
    sales = {"markets": pd.DataFrame({"asset": ["bonds"], "depth": [600]})}
    contagion = contagion_graph(read_banks(sheets, assets=held, fire_sales=sales))
    plan = plan_injection(contagion, **goal)
    assert plan.failed == 0 and list(plan.table.injection) == pytest.approx([1, 0, 0])
    assert plan.curve.budget[plan.curve.failed == 0].min() == pytest.approx(plan.spent)
    assert list(contagion.waves()) == [1, 1, -1]


def test_a_budget_that_just_suffices_is_spent_in_plain_decimals():
    sheets = pd.DataFrame({"bank": list("abc"), "equity": [1000.1, 2000.2, 5]})
    loans = pd.DataFrame({"lender": list("ab"), "borrower": "c", "amount": [1000.2, 2000.4]})
    plan = plan_injection(contagion_graph(read_banks(sheets, loans), seed_institution="c"), 0.3)
    assert (list(plan.table.injection), plan.spent, plan.failed) == ([0.1, 0.2, 0], 0.3, 1)


def test_sharing_just_the_deficits_by_deficit_saves_all():
    network = read_banks(pd.DataFrame({"bank": list("abc"), "equity": [-50_000, -1, 5]}), LOANS)
    assert plan_injection(contagion_graph(network), 50_001).curve.set_index("budget").by_deficit[50_001] == 0


def test_amounts_are_rounded():
    assert list(rounded(np.array([1 / 3, 0.1, 1e12 + 1]), 8)) == [0.33333334, 0.1, 1.0000001e12]


def test_linear_markets_in_which_only_the_failed_sell_are_solved_exactly():
    """a's sale of 50 costs b 2 and c 1.5, and b's of 40 would cost c another 1.2."""
    sheets = pd.DataFrame({"bank": list("abc"), "equity": [-5, 1, 0.25]})
    held = pd.DataFrame({"bank": list("abc"), "asset": "bonds", "amount": [50, 40, 30]})
    sales = {"markets": pd.DataFrame({"asset": ["bonds"], "depth": [1000]}), "max_leverage": None}
    contagion = contagion_graph(read_banks(sheets, assets=held, shock={"*": 1}, fire_sales=sales))
    plan = plan_injection(contagion, max_failures=1)
    assert list(plan.table.injection) == pytest.approx([0, 1, 1.25]) and plan.proven_optimal


SHEETS = pd.DataFrame({"bank": list("abc"), "tier": ["home", "home", "abroad"], "equity": [8, 1 / 3, -3], "assets": 90})
LOANS = pd.DataFrame({"lender": ["a", "b"], "borrower": ["b", "c"], "amount": [20, 2]})


@pytest.mark.parametrize(
    ("keys", "spent", "failed"),
    [
        ({"budget": 2}, 1.6666667, 1),
        ({"budget": 1.66666667}, 1.66666667, 1),
        ({"budget": 0}, 0, 3),
        ({"budget": 1}, 0, 3),
        ({"budget": 50, "exclude": ["abroad", "b"]}, 12.000001, 2),
        ({"max_failures": 0, "exclude": ["c"]}, 1.6666667, 1),
        ({"max_failures": 0, "cap": 1}, 0, 3),
        ({"max_failures": 3}, 0, 3),
    ],
)
def test_the_stage_stores_the_amounts_that_it_replayed(tmp_path, keys, spent, failed):
    result = stages.saved(tmp_path, "injection", read_banks(SHEETS, LOANS), injection=keys)
    table = read_table(tmp_path / "injection.csv")
    assert (table.injection.sum(), table.failed.sum()) == (spent, failed)
    assert read_summary(result.files).meets_goal == (failed <= keys.get("max_failures", failed))
    assert all(result.figure(name).axes for name in result.figures())


def test_the_rules_of_thumb_and_where_the_cascade_stops(tmp_path):
    """Of 4, by size b gets 4/3, which is too little. By deficit c gets all. A common ratio lifts c above 0 first."""
    result = stages.saved(tmp_path, "injection", read_banks(SHEETS, LOANS), injection={"budget": 4})
    given = result.tables["injection_curve"].set_index("budget").loc[4]
    assert list(given[["objective", "by_size", "by_deficit", "common_ratio"]]) == [0, 3, 0, 0]
    assert "1.667 stops" in result.findings()[0].text


def test_no_failure_needs_no_capital(tmp_path):
    network = read_banks(SHEETS.assign(equity=9), LOANS, shock={"a": 0.99})
    result = stages.saved(tmp_path, "injection", network, injection={"budget": 5})
    assert not result.findings() and not result.figures() and not result.tables["injection"].injection.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either `budget`"),
        ({"budget": 1, "max_failures": 1}, "either `budget`"),
        ({"budget": -1}, "0 or more"),
        ({"budget": 1, "exclude": ["d"]}, "'d' is not a bank"),
        ({"budget": 1, "cap": -1}, "a cap is a sum"),
        ({"budget": 1, "objective": "lost_value"}, "needs a failure_cost"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        plan_injection(contagion_graph(read_banks(SHEETS, LOANS)), **options)


def test_those_that_every_rescue_plan_leaves_reached_are_so_under_each():
    tighter = 0
    for seed in range(30):
        case, budget = Case(seed), 1 + seed % 3
        cost = np.random.default_rng(seed).choice([1, 1.5, 4], N) if seed % 2 else np.ones(N)
        contagion = replace(case.contagion, network=replace(case.contagion.network, bailout_cost=cost))
        problem = bailout_problem(contagion, default_settings("bailout", Goal, budget=budget))
        plans = SETS[(SETS @ cost <= budget) & ~(SETS & case.is_seed).any(axis=1)]
        fails = np.broadcast_to(case.is_seed, plans.shape)
        for _ in range(N):
            fails = fails | ((fails @ case.loans.T > case.equity) & ~plans)
        assert (fails | plans)[:, problem.at_risk[problem.reach.cost > 0]].all()
        assert problem.reach.bound <= fails.sum(axis=1).min()
        tighter += (problem.reach.cost > 0).sum() > (problem.model.first_round() | case.is_seed).sum()
    assert tighter


def test_a_dense_cascade_is_proven_at_once():
    sheets = pd.DataFrame({"bank": range(120), "equity": [-1] * 20 + [10] * 100})
    network = read_banks(sheets.assign(interbank_assets=119, interbank_liabilities=119), reconstruct="max_entropy")
    plan = plan_bailout(contagion_graph(network), 9, effort=1e-9)
    assert (plan.failed, plan.proven_optimal) == (111, True)


def test_the_ebas_banks(shared):
    folder = shared / "data/eba2016"
    options = {"reconstruct": "max_entropy", "loss_given_default": 0.6, "shock": {"sovereign_*": 0.8}}
    contagion = contagion_graph(read_banks(folder / "banks.csv", assets=folder / "assets.csv", **options))
    for budget, failed in {2500: 39, 10_000: 35, 15_000: 33, 20_000: 5, 30_000: 2, 45_000: 1}.items():
        plan = plan_injection(contagion, budget)
        given = plan.curve.set_index("budget").loc[budget]
        assert (plan.failed, plan.proven_optimal, given.by_size, given.by_deficit) == (failed, True, 41, 41)
    for goal, least in enumerate([54_562.53, 38_831.78, 24_479.31, 21_865.84]):
        plan = plan_injection(contagion, max_failures=goal)
        assert plan.spent == pytest.approx(least, abs=0.01) and plan.proven_optimal
