"""Loans estimated from totals, and what is found over their draws."""

import numpy as np
import pandas as pd
import pytest
from bank_oracles import Banks, scaled_in_turn
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from isingrisk import InputError, contagion_graph, read_banks, run_draws
from isingrisk.network.fitness import ByLink, ByPair

SEEDS = st.integers(0, 10_000)
METHODS = [{"method": "max_entropy"}, {"method": "sparse"}, {"method": "sparse", "links_per_bank": 1.5}]


def estimated(lent, borrowed, method="max_entropy", equity=1.0, **options):
    names = [f"b{i}" for i in range(len(lent))]
    sheets = {"bank": names, "equity": equity, "interbank assets": lent, "interbank liabilities": borrowed}
    return read_banks(pd.DataFrame(sheets), reconstruct={"method": method, **options})


def totals(seed, n, spread):
    """Those of a true network, so that some matrix fits them."""
    rng = np.random.default_rng(seed)
    size = spread ** rng.random(n)
    loans = rng.random((n, n)) * np.minimum.outer(size, size) * (1 - np.eye(n))
    return loans.sum(axis=1), loans.sum(axis=0)


@given(SEEDS, st.integers(4, 9))
def test_maximum_entropy_is_the_limit_of_scaling_in_turn(seed, n):
    lent, borrowed = totals(seed, n, 5)
    assert np.allclose(estimated(lent, borrowed).exposures.toarray(), scaled_in_turn(lent, borrowed), rtol=1e-7)


def test_equal_banks_and_a_star_in_closed_form():
    assert np.allclose(estimated([6] * 4, [6] * 4).exposures.toarray(), 2 * (1 - np.eye(4)))
    assert np.allclose(estimated([5, 1, 2], [3, 4, 1]).exposures.toarray(), [[0, 4, 1], [1, 0, 0], [2, 0, 0]])


@given(SEEDS, st.integers(2, 25), st.sampled_from([1, 100, 1e12]), st.sampled_from(METHODS))
def test_every_estimate_meets_every_total(seed, n, spread, method):
    lent, borrowed = totals(seed, n, spread)
    loans = estimated(lent, borrowed, **method, seed=seed).exposures
    assert not loans.diagonal().any() and (loans.data > 0).all()
    assert np.allclose(loans.sum(axis=1), lent, rtol=1e-6, atol=0)
    assert np.allclose(loans.sum(axis=0), borrowed, rtol=1e-6, atol=0)


@pytest.mark.parametrize("method", ["max_entropy", "sparse"])
def test_an_excess_is_with_the_rest_of_the_world(method, caplog):
    loans = estimated([9, 9, 9, 0], [2, 3, 4, 1], method).exposures
    assert np.allclose(loans.sum(axis=0), [2, 3, 4, 1]) and (loans.sum(axis=1) <= [9, 9, 9, 0]).all()
    assert "The excess is with the rest of the world" in caplog.text


def test_sparse_draws_have_their_density_and_follow_the_seed():
    network = estimated(*totals(1, 80, 3), "sparse", density=0.15, seed=4)
    assert np.mean([network.redrawn(k).exposures.nnz for k in range(5)]) / (80 * 79) == pytest.approx(0.15, rel=0.05)
    assert (network.exposures != network.redrawn(0).exposures).nnz == 0
    assert (network.exposures != network.redrawn(1).exposures).nnz > 0


def test_ten_thousand_banks_get_about_the_links_that_are_asked_for():
    lent, borrowed = np.random.default_rng(0).lognormal(0, 1, (2, 10_000))
    borrowed *= lent.sum() / borrowed.sum()
    loans = estimated(lent, borrowed, "sparse", links_per_bank=20).exposures
    assert loans.nnz / 10_000 == pytest.approx(20, rel=0.05)
    assert np.allclose(loans.sum(axis=1), lent, rtol=1e-6) and np.allclose(loans.sum(axis=0), borrowed, rtol=1e-6)


@pytest.mark.parametrize("model", [ByLink, ByPair])
def test_each_pair_is_linked_with_the_probability_of_the_fitness_model(model):
    lent, borrowed, rng = np.array([1, 2, 5, 30, 0.0]), np.array([18, 10, 3, 7, 0.0]), np.random.default_rng(0)
    fitness = np.outer(lent, borrowed) * (1 - np.eye(5))
    z = brentq(lambda z: (z * fitness / (1 + z * fitness)).sum() - 6, 0, 1e3)
    links = np.concatenate([model(lent, borrowed, 6, rng).first_links() for _ in range(1000)])
    assert np.bincount(links, minlength=25) / 1000 == pytest.approx((z * fitness / (1 + z * fitness)).ravel(), abs=0.05)


@pytest.mark.parametrize(
    ("banks", "options", "named"),
    [
        (10_001, {"method": "sparse"}, "10,000"),
        (701, {"method": "max_entropy"}, "sparse"),
        (3000, {"method": "sparse", "density": 0.1}, "links_per_bank"),
        (9, {"method": "sparse", "density": 0.1, "links_per_bank": 2}, "either"),
        (9, {"method": "sparse", "links_per_bank": 0}, "above 0"),
    ],
)
def test_limits_are_refused_with_the_way_out(banks, options, named):
    with pytest.raises(InputError, match=named):
        estimated([1] * banks, [1] * banks, **options)


def test_what_cannot_be_estimated_is_refused():
    with pytest.raises(InputError, match="no network fits the totals of 'b0'"):
        estimated([10, 1, 1], [10, 1, 1])


@pytest.mark.parametrize("seed", range(3))
def test_draws_match_enumeration_on_each_draw(seed):
    lent, borrowed = totals(seed, 8, 3)
    equity = 0.4 * lent
    network = estimated(lent, borrowed, "sparse", equity, density=0.4, seed=seed)
    found = run_draws(contagion_graph(network, seed_institution="b0"), 12, rescued=["b1"], budget=1)
    zeros, ones = np.zeros(8, int), np.ones(8)
    each = [Banks(network.redrawn(k).exposures.toarray(), equity, zeros, zeros, ones, ones) for k in range(12)]
    fails = np.array([banks.fails(zeros > 0, 0) for banks in each])
    assert len(set(fails.sum(axis=1))) > 1
    assert list(found.table.failure_probability) == list(fails.mean(axis=0))
    assert list(found.outcomes.failed_with_plan) == [banks.fails(np.arange(8) == 1, 0).sum() for banks in each]
    assert list(found.outcomes.failed_own_best) == [banks.optimum(1, ones, 0) for banks in each]
    steadiest = found.table.in_steadiest_plan.to_numpy()
    assert list(found.outcomes.failed_steadiest) == [banks.fails(steadiest, 0).sum() for banks in each]
    assert (found.table.failure_probability_low < found.table.failure_probability_high).all()
    assert set(found.table.links_estimated_by) == set(found.outcomes.links_estimated_by) == {"sparse"}


def test_a_lender_whose_equity_equals_all_its_loans_survives_every_draw():
    totals = {"interbank_assets": [500, 500, 400, 500], "interbank_liabilities": [400, 500, 500, 500]}
    sheets = pd.DataFrame({"institution": list("ABCD"), "equity": [500, -1, -1, -1], **totals})
    network = read_banks(sheets, reconstruct={"method": "sparse", "density": 0.5, "seed": 1})
    assert run_draws(contagion_graph(network, seed_institution="B"), draws=100).table.failure_probability[0] == 0
