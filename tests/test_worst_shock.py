"""The worst shock, against an enumeration of every order of failures."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st
from oracles import dependency
from scipy.optimize import linprog

from isingrisk import (
    InputError,
    contagion_graph,
    find_worst_shock,
    read_banks,
    read_network,
    run_cascade,
    solve_equilibrium,
)
from isingrisk.optimisation.shocks import bounds
from isingrisk.optimisation.shocks.search import ShockSearch
from isingrisk.runner.config import default_settings
from isingrisk.stages.settings import ShockSettings, reverse_stress_problem


def small(seed, rule, assets, n=5):
    """A function from a shock to the network, and its direct losses, hits, margins and prices by dense algebra."""
    rng = np.random.default_rng(seed)
    names, kinds = [f"b{i}" for i in range(n)], [f"k{k}" for k in range(assets)]
    amounts = rng.uniform(1, 10, (n, assets)) * (rng.random((n, assets)) < 0.4) + np.eye(assets)[np.arange(n) % assets]
    amounts[0] += 0.1
    links = rng.uniform(0.2, 1, (n, n)) * (rng.random((n, n)) < 0.6) * (1 - np.eye(n))
    prices = amounts.sum(axis=0)
    if rule == "capital":
        margin = amounts.sum(axis=1) * rng.uniform(0.05, 0.3, n)
        tables = pd.DataFrame({"bank": names, "equity": margin}), pd.DataFrame(links, names, names)
        owned = pd.DataFrame(amounts, names, kinds)
        return lambda shock: read_banks(*tables, assets=owned, shock=shock), amounts, links, margin, prices
    matrix = dependency(links / (n + 1))
    value = matrix @ amounts.sum(axis=1)
    margin, cost = value * rng.uniform(0.03, 0.2, n), value * rng.uniform(0.2, 1.5, n)
    tables = (
        pd.DataFrame(links / (n + 1), names, names),
        pd.DataFrame({"name": names, "threshold": value - margin, "failure cost": cost}),
    )
    given = {
        "assets": pd.DataFrame(amounts / prices, names, kinds),
        "prices": pd.DataFrame({"asset": kinds, "price": prices}),
    }
    return lambda shock: read_network(*tables, **given, shock=shock), matrix @ amounts, matrix * cost, margin, prices


def cheapest_by_enumeration(direct, hits, margin, prices, limit, most):
    """For each count, the least size up to `most` of a shock that fells so many, over every order."""
    least = np.append(0, np.full(len(margin), np.inf))

    def extend(order):
        for i in set(range(len(margin))) - set(order):
            longer = [*order, i]
            needs = margin[longer] - np.tril(hits[np.ix_(longer, longer)], -1).sum(axis=1)
            found = linprog(prices / prices.sum(), -direct[longer], -needs, bounds=(0, limit))
            if found.success and found.fun < most:
                least[len(longer)] = min(least[len(longer)], found.fun)
                extend(longer)

    extend([])
    return least


CASES = given(
    st.integers(0, 10_000),
    st.sampled_from(["capital", "value"]),
    st.sampled_from([1, 3, 11]),
    st.sampled_from([0.01, 0.03, 0.06]),
)


@CASES
def test_the_worst_shock_is_that_of_enumeration_and_works_when_pasted(seed, rule, assets, size):
    network, *algebra = small(seed, rule, assets)
    least = cheapest_by_enumeration(*algebra, 0.3, size)
    worst = find_worst_shock(network(None), size, max_fall=0.3, effort=0.2)
    assert worst.proven_optimal and worst.failed == worst.upper_bound == np.isfinite(least).sum() - 1
    assert (
        worst.assets.fall.between(0, 0.3).all()
        and worst.assets.loss.sum() <= size * worst.assets.price.sum() * 1.000001
    )
    if worst.failed:
        pasted = network(yaml.safe_load(str(worst.shock)))
        replayed = run_cascade(contagion_graph(pasted)) if rule == "capital" else solve_equilibrium(pasted)
        assert list(replayed.failed) == list(worst.table.failed)
        assert worst.milestones[0].size == pytest.approx(least[1])
    for point in worst.curve[worst.curve["size"] <= size].itertuples():
        assert point.even_failed <= point.failed <= (least[1:] < point.size).sum() <= point.upper_bound


@CASES
def test_each_bound_holds_without_the_search(seed, rule, assets, size):
    network, *algebra = small(seed, rule, assets)
    most = np.isfinite(cheapest_by_enumeration(*algebra, 0.3, size)).sum() - 1
    problem = reverse_stress_problem(
        network(None), default_settings("worst_shock", ShockSettings, size=size, max_fall=0.3)
    )
    assert bounds.most_failures(ShockSearch(problem, 0), size, 1) == most
    assert bounds.milp_bound(problem, np.arange(5), size, 0, 0.05, False, 1).most >= most


@CASES
@example(3943, "value", 11, 0.03)  # the unlisted losses alone exceed a buffer
def test_bounds_hold_where_the_losses_are_too_many_to_list(seed, rule, assets, size):
    network, *algebra = small(seed, rule, assets)
    most = np.isfinite(cheapest_by_enumeration(*algebra, 0.3, size)).sum() - 1
    with patch("isingrisk.optimisation.shocks.problem._MOST_ENTRIES", max(5, assets)):
        worst = find_worst_shock(network(None), size, max_fall=0.3, effort=0.2)
    assert worst.failed <= most <= worst.upper_bound


def banks(equity, loans, amounts):
    names = [f"b{i}" for i in range(len(equity))]
    owned = pd.DataFrame(np.diag(amounts), names, [f"own {name}" for name in names])
    return read_banks(pd.DataFrame({"bank": names, "equity": equity}), pd.DataFrame(loans, names, names), assets=owned)


@pytest.mark.parametrize("n", [3, 10])
def test_a_group_that_could_only_fell_each_other_does_not_count(n):
    """Each of two rings falls whole once a member does, and the size buys one such start."""
    ring = 5 * np.roll(np.eye(n), 1, axis=1)
    worst = find_worst_shock(banks([1] * 2 * n, np.kron(np.eye(2), ring), [10] * 2 * n), 1.5 / (20 * n))
    assert (worst.failed, worst.upper_bound) == (n, n)
    assert worst.table.cause.value_counts().to_dict() == {"": n, "contagion": n - 1, "shock": 1}


def test_ties_survive_and_one_counts_beside_a_trillion():
    loans = np.eye(3, k=1) * 1e-3
    assert [find_worst_shock(banks([1, 1, 9], loans.T, [10] * 3), loss / 30).failed for loss in (1, 1.001)] == [0, 1]
    worst = find_worst_shock(banks([1e10, 1, 1], loans, [1e12, 10, 10]), (1e10 + 1e5) / (1e12 + 20))
    assert worst.failed == worst.upper_bound == 3
    assert find_worst_shock(banks([1e10, 1, 1], loans, [1e12, 10, 10]), 1.5e-12).upper_bound == 1


def test_spared_assets_no_size_and_those_that_fail_anyway():
    network = banks([-1, 1, 1, 0], np.eye(4, k=-1) * [2, 0, 0, 0], [10] * 4)
    nothing = find_worst_shock(network, 0)
    assert (nothing.shock, nothing.failed, nothing.proven_optimal) == ({}, 2, True)
    spared = find_worst_shock(network, 0.5, max_fall={"own *": 0, "own b3": 0.1})
    assert list(spared.shock) == ["own b3"] and list(spared.table.cause) == ["no shock", "no shock", "", "shock"]
    everyone = find_worst_shock(replace(network, equity=-np.ones(4)), 0.1)
    assert (everyone.failed, everyone.proven_optimal, everyone.milestones) == (4, True, ())
    with pytest.raises(InputError, match="needs assets"):
        find_worst_shock(replace(network, assets=None), 0.1)
