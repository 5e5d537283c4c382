"""Bounds under a rule whose losses do not add up, against enumeration."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import pytest
from oracles import states

from isingrisk import contagion_graph, plan_bailout, rank_institutions, read_banks
from isingrisk.contagion.rules import RULES, Rule
from isingrisk.runner.config import default_settings
from isingrisk.stages.settings import ShockSettings
from isingrisk.stages.worst_shock.compute import worst_shock_for

BANKS = 9


@dataclass
class LargestLoan:
    """Only the largest loan to a failed bank is lost, and the loss grows with the number of failures."""

    loans: np.ndarray

    def of(self, fails):
        return (self.loans * fails[..., None, :]).max(axis=-1) * (0.5 + 0.25 * fails.sum(axis=-1, keepdims=True))

    def matrix(self, sources, floor):
        raise AssertionError("a bound relied on losses that add up")


class Panic(Rule, frozen=True):
    title, meaning, kind = "panic rule", "", "banks"

    def losses(self, network, scenario, graph):
        return LargestLoan(network.exposures.toarray())


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(RULES, "panic", Panic)


def random_banks(seed):
    rng = np.random.default_rng(seed)
    names = [f"b{i}" for i in range(BANKS)]
    loans = rng.integers(1, 12, (BANKS, BANKS)) * (rng.random((BANKS, BANKS)) < 0.5) * (1 - np.eye(BANKS))
    sheets = pd.DataFrame({"bank": names, "equity": rng.integers(3, 12, BANKS) + 0.1})
    assets = pd.DataFrame({"bank": names, "asset": rng.permutation(list("xy" * BANKS)[:BANKS]), "amount": 50})
    return read_banks(sheets, pd.DataFrame(loans, names, names), assets=assets)


def failures(network, buffer, first, rescued):
    fails, losses = first.copy(), LargestLoan(network.exposures.toarray())
    for _ in range(BANKS):
        fails |= (losses.of(fails) > buffer) & ~rescued
    return fails.sum()


def test_no_plan_is_proven_wrongly():
    first, proven = np.arange(BANKS) == 0, 0
    plans = [plan for plan in states(BANKS) > 0 if plan.sum() <= 2 and not plan[0]]
    for network in map(random_banks, range(25)):
        least = min(failures(network, network.equity, first, plan) for plan in plans)
        plan = plan_bailout(contagion_graph(network, seed_institution="b0", rule="panic"), budget=2)
        assert plan.lower_bound <= least <= plan.failed == failures(network, network.equity, first, plan.is_rescued)
        assert plan.proven_optimal == (plan.lower_bound == plan.failed)
        proven += plan.proven_optimal
    assert 0 < proven < 25  # The bound under such a rule is weak, so both kinds of answer occur.


@pytest.mark.parametrize("seed", range(5))
def test_the_ranking_and_the_worst_shock_follow_the_rule(seed):
    network, nobody = random_banks(seed), np.zeros(BANKS, bool)
    ranking = (
        rank_institutions(contagion_graph(network, rule="panic")).set_index("institution").loc[list(network.names)]
    )
    assert list(ranking.cascade_size) == [failures(network, network.equity, one, nobody) for one in np.eye(BANKS) > 0]

    held, prices = network.assets.ownership.toarray() * network.assets.prices, network.assets.prices
    grid = [np.array(falls) for falls in product(np.linspace(0, 0.2, 41), repeat=2)]
    within = [falls for falls in grid if prices @ falls <= 0.05 * prices.sum()]
    most = max(failures(network, network.equity - held @ falls, nobody, nobody) for falls in within)
    worst = worst_shock_for(
        network, default_settings("worst_shock", ShockSettings, size=0.05, effort=0.1, rule="panic")
    )
    assert worst.failed == failures(network, network.equity - held @ worst.assets.fall.to_numpy(), nobody, nobody)
    assert worst.upper_bound >= max(most, worst.failed)
