"""The bounds from disjoint paths, and those on an injection over scenarios, against enumeration."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from channel_oracles import ASSETS, random_system
from scipy import sparse

from isingrisk import contagion_graph, read_banks
from isingrisk.contagion.batch import batch_of
from isingrisk.optimisation.rescues.connectivity import beyond_any_cut, bound_by_paths
from isingrisk.optimisation.rescues.problem import RescueProblem
from isingrisk.optimisation.scenarios.capital_bounds import lagrangian_bound, least_capital, perfect_foresight
from isingrisk.optimisation.scenarios.sample import Sample
from isingrisk.runner.config import default_settings
from isingrisk.stages.scenario_set import scenario_set
from isingrisk.stages.settings import ScenarioSource

N, MOST_RESCUES = 16, 4
PLANS = np.array([np.isin(range(N), plan) for k in range(MOST_RESCUES + 1) for plan in combinations(range(N), k)])
# The costs to draw from, and a budget that some plans use up exactly. None buys more than `MOST_RESCUES`.
PRICES = [([1], 1), ([1], 2), ([1], 3.5), ([0.1, 0.2], 0.3), ([1, 1.5, 4], 3), ([1, 1, 1e12], 2), ([1e12, 3e12], 3e12)]


def plans_within(cost, budget):
    return PLANS[PLANS @ cost <= budget * (1 + 1e-15)]


def cascade(losses, buffer, plans):
    """Who fails and whose buffer is exceeded, under each plan."""
    fails = np.zeros_like(plans)
    for _ in range(N + 1):
        exceeded = fails @ losses > buffer
        fails = exceeded & ~plans
    return fails, exceeded


def random_graph(seed):
    rng = np.random.default_rng(seed)
    first = np.arange(N) < rng.integers(3, 7)
    links = (rng.random((N, N)) < rng.choice([0.12, 0.2, 0.35])) & ~first & ~np.eye(N, dtype=bool)
    costs, budget = PRICES[seed % len(PRICES)]
    weight = rng.choice([[1, 1, 1], [0, 0.3, 2.5], [1, 1, 1e12]][seed % 3], N).astype(float)
    return links.astype(float), first, weight, rng.choice(costs, N).astype(float), budget


def test_flows_mark_exactly_those_whom_no_plan_cuts_off():
    marked = 0
    for seed in range(100):
        links, first, _, cost, budget = random_graph(seed)
        _, exceeded = cascade(links, 0.5 - first, plans_within(cost, budget))
        found = beyond_any_cut(sparse.csr_array(links), first, cost, budget)
        assert list(found) == list(exceeded.all(axis=0))
        marked += (found & ~first).sum()
    assert marked > 100


def test_the_bound_by_paths_holds_and_is_often_met():
    met = 0
    for seed in range(42):
        links, first, weight, cost, budget = random_graph(seed)
        fails, _ = cascade(links, 0.5 - first, plans_within(cost, budget))
        least = math.fsum(weight[fails[(fails @ weight).argmin()]])
        bound = bound_by_paths(sparse.csr_array(links), first, weight, cost, budget * (1 + 1e-15))
        assert bound <= least
        met += bound == least > 0
    assert met > 5


def test_a_long_chain_has_a_true_bound():
    chain, first = sparse.eye_array(100, k=1, format="csr"), np.arange(100) == 0
    cost = np.where(np.arange(100) < 40, 2.0, 1.0)
    assert 0 < bound_by_paths(chain, first, np.ones(100), cost, 1.0) <= 40


def test_the_presolve_keeps_the_optimum_where_losses_add_up():
    """A loan of 10 ties with the equity, and a loan of 11 exceeds it."""
    by_flows, names = 0, [f"b{i}" for i in range(N)]
    for seed in range(21):
        links, first, _, cost, budget = random_graph(seed)
        losses = links * np.random.default_rng(seed).choice([5, 10, 11, 11, 11, 11], (N, N))
        losses[0] = 11 * first
        losses[0, 0] = 0
        sheets = pd.DataFrame({"bank": names, "equity": 10, "total_assets": 500, "bailout_cost": cost})
        network = read_banks(sheets, pd.DataFrame(losses.T, names, names), loss_given_default=1)
        contagion = contagion_graph(network, seed_institution="b0")
        problem = RescueProblem(contagion, contagion.model, budget, "failures", "cost")
        plans = plans_within(cost, budget)
        fails, exceeded = cascade(losses, np.where(np.arange(N), 10, -1), plans[~plans[:, 0]])
        least, reduced = fails.sum(axis=1).min() - 1, problem.presolved
        assert exceeded[:, reduced.leaders[reduced.first_round]].all()
        m = len(reduced.cost)
        plans = PLANS[~PLANS[:, m:].any(axis=1), :m]
        fails, _ = cascade(reduced.losses.toarray(), reduced.buffer, plans[plans @ reduced.cost <= problem.spendable])
        assert (fails @ reduced.weight).min() == least
        assert problem.path_bound <= 1 + least
        by_flows += reduced.first_round.sum() > (problem.reach.cost > 0).sum() - 1
    assert by_flows > 3


def sample_of(network, table, weight, measure, trigger=None):
    scenarios = scenario_set(network, default_settings("scenarios", ScenarioSource, table=table))
    rows = np.arange(len(table))
    parts = (replace(part, first_failure=trigger) for part in scenarios.parts(rows))
    return Sample(batch_of(contagion_graph(network), parts), rows, 1.0 + rows % 3, weight, measure)


def test_no_injection_beats_its_bounds_over_scenarios():
    """The amounts tried are on a grid, and those that just meet a bank's need in some scenario."""
    beats_foresight = by_reach = 0
    for seed in range(16):
        rng, system = np.random.default_rng(seed), random_system(seed, banks=5)
        system = replace(system, loans=6 * system.loans, impact=seed % 2)
        table = pd.DataFrame(rng.uniform(0.8, 1, (30, 3)), columns=ASSETS)
        weight = rng.choice([[1], [0, 0.3, 2.5], [1, 1, 1e12]][seed % 3], 5).astype(float)
        measure, trigger = ("mean", "expected_shortfall")[seed // 2 % 2], 0 if seed % 5 == 4 else None
        sample = sample_of(system.network(shocked=False), table, weight, measure, trigger)
        budget = system.equity.sum() * rng.choice([0.15, 0.4])
        cap = rng.choice([0, budget / 2, np.inf, np.inf], 5)
        needs = least_capital(sample, cap, budget)
        grid = [
            np.minimum(np.array(parts) * budget / 4, cap) for parts in product(range(5), repeat=5) if sum(parts) == 4
        ]
        just_enough = np.where(
            rng.random((200, 5)) < 0.6, needs[rng.integers(30, size=(200, 5)), np.arange(5)] * (1 + 1e-9), 0
        )
        just_enough = np.minimum(just_enough, np.minimum(cap, budget))
        foresight, bound = perfect_foresight(needs, weight, budget), lagrangian_bound(sample, needs, cap, budget)
        for amounts in (*grid, *just_enough[just_enough.sum(axis=1) <= budget]):
            outcome = sample.run(capital=amounts, wanted=["exceeded"])
            assert outcome.exceeded[amounts < needs].all()
            assert (foresight <= outcome.total * (1 + 1e-14)).all() and bound <= sample.score(outcome.total).measure
        beats_foresight += bound > sample.score(foresight).measure
        at_best = sample.run(capital=np.minimum(cap, budget), wanted=["exceeded", "loss"])
        by_reach += (needs > sample.deficits(slice(None), at_best))[~at_best.exceeded].any()
    assert beats_foresight > 3 and by_reach > 1


@pytest.mark.parametrize("giant", [1, 1e12])
def test_one_injection_cannot_be_in_two_places(giant):
    """Each scenario leaves another bank 8 short, and the budget just saves one of them."""
    sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [8, 8, giant], "total_assets": [128, 128, 8 * giant]})
    network = read_banks(sheets, pd.DataFrame({"lender": ["c"], "borrower": ["a"], "amount": [0.5]}))
    sample = sample_of(network, pd.DataFrame({"a": [0.875, 1], "b": [1, 0.875]}), np.ones(3), "mean")
    cap = np.full(3, np.inf)
    needs = least_capital(sample, cap, 8)
    assert not perfect_foresight(needs, np.ones(3), 8).any()
    assert 1 / 3 - 1e-6 < lagrangian_bound(sample, needs, cap, 8) <= sample.value(np.array([0, 8.0, 0])) == 1 / 3
