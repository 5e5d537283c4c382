"""Clearing, the capital rule, DebtRank and the bailout, against closed forms and enumeration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bank_oracles import clearing_by_iteration, random_banks
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import random_contagion

from isingrisk import (
    BankNetwork,
    InputError,
    contagion_graph,
    plan_bailout,
    rank_institutions,
    read_banks,
    run_cascade,
    solve_equilibrium,
)
from isingrisk.network.assets import by_pattern
from isingrisk.paths import ROOT

SEEDS, GIANTS = st.integers(0, 10_000), st.booleans()
NOBODY = np.zeros(8, bool)


def banks_of(equity, loans, **options):
    """`equity` maps names to it, and `loans` lists lender, borrower and amount."""
    sheets = pd.DataFrame({"bank": list(equity), "equity": list(equity.values())})
    return read_banks(sheets, pd.DataFrame(loans, columns=["lender", "borrower", "amount"]), **options)


@given(SEEDS, GIANTS, st.sampled_from([(1, 1), (0.5, 0.5), (0.9, 0), (0, 1)]))
def test_clearing_is_the_greatest_fixed_point(seed, giants, recovery):
    banks = random_banks(seed, giants=giants)
    table = solve_equilibrium(banks.network(), alpha=recovery[0], beta=recovery[1])
    payments, fails = clearing_by_iteration(banks, *recovery)
    assert list(table.failed) == list(fails)
    assert list(table.payment) == pytest.approx(list(payments), rel=1e-9, abs=1e-9)


def test_clearing_of_two_banks_in_closed_form():
    """a has 6 for debts of 10, half of them to b. So b gets 3 of 5, and its equity falls by 2."""
    sheets = pd.DataFrame({"bank": ["a", "b"], "external assets": [12, 10], "external liabilities": [5, 12]})
    loans = pd.DataFrame({"lender": ["b"], "borrower": ["a"], "amount": [5]})
    table = solve_equilibrium(read_banks(sheets, loans, shock={"a": 0.5}))
    assert (list(table.initial_value), list(table.value), list(table.payment)) == ([2, 3], [-4, 1], [6, 12])


@given(SEEDS, GIANTS, st.sampled_from([None, 0]))
def test_the_cascade_its_losses_and_the_ranking(seed, giants, trigger):
    banks = random_banks(seed, giants=giants)
    contagion = contagion_graph(banks.network(), seed_institution=None if trigger is None else "b0")
    table, fails = run_cascade(contagion), banks.fails(NOBODY, trigger)
    assert list(table.failed) == list(fails)
    assert list(table.contagion_loss) == list(banks.loans @ fails)
    assert list(table.shock_loss) == list(banks.equity - banks.margin)
    ranking = rank_institutions(contagion).set_index("institution").loc[banks.names]
    assert list(ranking.cascade_size) == [banks.fails(NOBODY, i).sum() for i in range(8)]
    anyway = banks.fails(NOBODY)
    assert list(ranking.added_failures) == [np.delete(banks.fails(NOBODY, i) & ~anyway, i).sum() for i in range(8)]
    assert ranking.sort_values("rank").added_failures.is_monotonic_decreasing
    assert list(ranking.avoided_by_rescue) == list(
        fails.sum() - banks.fails(np.eye(8, dtype=bool), trigger).sum(axis=1)
    )


@settings(max_examples=100)
@given(SEEDS, GIANTS, st.integers(0, 5), st.sampled_from([None, 0]), st.sampled_from(["failures", "lost_value"]))
def test_the_best_plan_its_bound_and_its_shortfall(seed, giants, budget, trigger, objective):
    banks = random_banks(seed, 9, giants)
    contagion = contagion_graph(banks.network(), seed_institution=None if trigger is None else "b0")
    best = plan_bailout(contagion, budget, objective=objective, effort=0.05)
    optimum = banks.optimum(budget, banks.failure_cost if objective == "lost_value" else np.ones(9), trigger)
    assert best.proven_optimal and best.objective == best.lower_bound == optimum
    rescued = best.is_rescued
    short = banks.loans @ banks.fails(rescued, trigger) - banks.margin
    assert list(best.table.shortfall[rescued]) == pytest.approx(list(short[rescued]), rel=1e-8, abs=0.05 * giants)
    assert (best.table.shortfall[rescued] > short[rescued]).all() and (short[rescued] > 0).all()


def test_a_small_claim_does_not_fell_a_large_bank():
    network = banks_of({"large": 54_739, "small": 5}, [("large", "small", 12)])
    assert list(run_cascade(contagion_graph(network, seed_institution="small")).failed) == [False, True]


@pytest.mark.parametrize(("equity", "fails"), [(0.3, False), (0.29999, True), (0, True)])
def test_a_loss_equal_to_the_capital_is_survived(equity, fails):
    network = banks_of({"a": equity, "b": 1}, [("a", "b", 3)], loss_given_default=0.1)
    assert run_cascade(contagion_graph(network, seed_institution="b")).failed[0] == fails


def test_debtrank_of_a_cycle_is_a_geometric_series():
    """b has half of its equity with a, and b and c each have half of theirs with the other."""
    network = banks_of({"a": 2, "b": 4, "c": 4}, [("b", "a", 2), ("b", "c", 2), ("c", "b", 2)])
    ranking = rank_institutions(contagion_graph(network)).set_index("institution")
    assert ranking.debtrank["a"] == pytest.approx(0.4 * (2 / 3 + 1 / 3))
    assert ranking.eigenvalue["a"] == pytest.approx(0.5)


def debtrank_by_iteration(banks, buffer):
    """The scores, and the largest eigenvalue among the banks that stand."""
    leverage, first = banks.loans / buffer[:, None], np.eye(8, 9)  # the last column has no trigger
    first[buffer < 0], leverage[buffer < 0] = 1, 0
    distress = first
    for _ in range(5000):
        distress = np.minimum(1, first + leverage @ distress)
    sizes = banks.external + banks.loans.sum(axis=1)
    added = (distress[:, :8] - distress[:, 8:]) * (1 - np.eye(8))
    return sizes @ added / sizes.sum(), np.abs(np.linalg.eigvals(leverage)).max()


@given(SEEDS, st.sampled_from([2.5, 12.5]))
def test_debtrank_and_its_eigenvalue_match_dense_iteration_before_and_after_the_shock(seed, more):
    banks = random_banks(seed)
    banks = replace(banks, equity=banks.equity + more, external=banks.external + 26)
    ranking = rank_institutions(contagion_graph(banks.network())).set_index("institution").loc[banks.names]
    for when, buffer in (("", banks.margin), ("_before_shock", banks.equity)):
        scores, eigenvalue = debtrank_by_iteration(banks, buffer)
        assert np.allclose(ranking[f"debtrank{when}"], scores, atol=1e-7)
        assert ranking[f"eigenvalue{when}"].iloc[0] == pytest.approx(eigenvalue, abs=1e-4)
        assert not ranking[f"debtrank{when}"][banks.loans.sum(axis=0) == 0].any()


def example(**options):
    files = {name: ROOT / f"examples/banks/{name}.csv" for name in ("banks", "loans", "assets")}
    options = {"shock": {"property_*": 0.82}, "loss_given_default": 0.6} | options
    return read_banks(files["banks"], files["loans"], assets=files["assets"], **options)


def test_under_a_shock_a_bank_without_creditors_ranks_last():
    ranking = rank_institutions(contagion_graph(example()))
    assert set(ranking.institution[-3:]) == {"Quarry Lane Bank", "Millbrook Savings", "Orchard Credit"}
    assert ranking.institution[0] in ("Meridian Bank", "Summit Bank")


def test_equity_after_clearing_is_net_of_default_costs():
    table = solve_equilibrium(example(), alpha=0.9, beta=0.9)
    assert table.value.sum() == pytest.approx(-5921, abs=0.5)
    assert table.value[table.failed].sum() == pytest.approx((table.payment - table.owed).sum())
    assert (table.value + table.default_cost).sum() == pytest.approx(-70.54, abs=0.005)


def test_alpha_on_holdings_gets_a_warning(caplog):
    network = random_contagion(1).network
    plain = solve_equilibrium(network)
    assert not caplog.records
    assert solve_equilibrium(network, alpha=0.5).equals(plain) and len(caplog.records) == 1


@pytest.mark.parametrize("shock", [{"gov_I*": 0.5, "gov_??": 0.9}, {"gov_??": 0.9, "gov_I*": 0.5}])
def test_a_question_mark_is_no_fixed_character(shock):
    assert list(by_pattern("shock", shock, ["gov_IT", "gov_DE"], 1)) == [0.5, 0.9]
    assert list(by_pattern("shock", {"gov_??": 0.9, "gov_*": 0.5}, ["gov_IT", "gov_USA"], 1)) == [0.9, 0.5]


def test_a_name_beats_a_pattern_and_a_longer_pattern_a_shorter():
    assets = pd.DataFrame({"bank": "a", "asset": ["gov_DE", "gov_IT", "gov_IE", "cash"], "amount": [1, 10, 100, 1000]})
    shock = {"gov_IT": 0.5, "gov_I?": 0.8, "gov_*": 0.9}
    network = banks_of({"a": 50, "b": 1}, [("a", "b", 1)], assets=assets, shock=shock)
    assert list(network.shock_losses()) == pytest.approx([25.1, 0])
    with pytest.raises(InputError, match=r"'sov_\*' matches no asset"):
        banks_of({"a": 50, "b": 1}, [("a", "b", 1)], assets=assets, shock={"sov_*": 0.5})


def test_stored_banks_come_back_whole(tmp_path):
    network = random_banks(3, giants=True).network()
    network.save(tmp_path / "network.json")
    loaded = BankNetwork.load(tmp_path / "network.json")
    assert loaded.institutions_table().equals(network.institutions_table())
    assert solve_equilibrium(loaded).equals(solve_equilibrium(network)) and loaded.assumptions == network.assumptions
