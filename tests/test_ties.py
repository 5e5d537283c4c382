"""A loss that equals the capital buffer is survived, in every model and however the figures were arrived at."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isingrisk import (
    contagion_graph,
    find_worst_shock,
    plan_bailout,
    rank_institutions,
    read_banks,
    read_network,
    run_cascade,
    solve_equilibrium,
)

SEEDS = st.integers(0, 10_000)


def banks_from_sides(loans, outside_assets, outside_debts, **options):
    """Equity is derived."""
    names = [f"b{i}" for i in range(len(loans))]
    sheets = {"bank": names, "external assets": outside_assets, "external liabilities": outside_debts}
    return read_banks(pd.DataFrame(sheets), pd.DataFrame(loans, names, names), **options)


def solved(matrix, vector):
    """Gauss and Jordan's elimination, in fractions."""
    rows = [[*row, value] for row, value in zip(matrix, vector)]
    for i in range(len(rows)):
        rows[i] = [value / rows[i][i] for value in rows[i]]
        rows = [row if k == i else [a - row[i] * b for a, b in zip(row, rows[i])] for k, row in enumerate(rows)]
    return [row[-1] for row in rows]


def exact_clearing(loans, assets, debts, alpha, beta):
    """Payments, defaults and equity in exact arithmetic."""
    loans, assets, debts = (np.vectorize(Fraction, [object])(np.array(part, object)) for part in (loans, assets, debts))
    owed = debts + loans.sum(axis=0)
    paid, short = np.full(len(owed), Fraction(1)), np.zeros(len(owed), bool)
    while (falls := (assets + loans @ paid < owed) & ~short).any():
        short |= falls
        system = np.diag(owed[short]) - beta * loans[np.ix_(short, short)]
        paid[short] = solved(system, alpha * assets[short] + beta * loans[short] @ (1 * ~short))
    return paid * owed, short, np.where(short, paid * owed, assets + loans @ paid) - owed


@pytest.mark.parametrize(("first", "second"), [(3000, 2998), (700, 699), (1e12 + 1, 1e12), (0.3, 0.1)])
def test_two_banks_that_owe_only_each_other_both_pay_the_smaller_debt(first, second):
    table = solve_equilibrium(banks_from_sides([[0, second], [first, 0]], 0, 0))
    assert list(table.payment) == pytest.approx([second, second], rel=1e-14)
    assert list(table.failed) == [True, False] and table.value[1] == 0


@settings(max_examples=150)
@given(SEEDS, st.sampled_from([4, 3000, 10**12]), st.booleans(), st.sampled_from([(1, 1), (1, 0.5), (0.5, 1), (0, 0)]))
def test_clearing_equals_exact_arithmetic_in_closed_and_open_groups(seed, largest, closed, recovery):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    loans = (
        rng.integers(max(1, largest - 50), largest, (n, n)) * (rng.random((n, n)) < 0.6) * (1 - np.eye(n, dtype=int))
    )
    loans[0, 1] += 1
    assets, debts = rng.integers(0, 1 if closed else 4, (2, n))
    table = solve_equilibrium(banks_from_sides(loans, assets, debts), alpha=recovery[0], beta=recovery[1])
    payments, fails, equity = exact_clearing(loans.tolist(), assets.tolist(), debts.tolist(), *map(Fraction, recovery))
    assert list(table.failed) == list(fails)
    error = 1e-13 * largest * (1 if closed else largest)  # an outside debt of 1 beside the loans magnifies rounding
    assert np.allclose(table.payment, payments.astype(float), rtol=0, atol=error)
    assert np.allclose(table.value, equity.astype(float), rtol=0, atol=error)


@pytest.mark.parametrize("lent", [3, 30, 700, 2998])
def test_a_bank_with_equity_1_that_loses_1_pays_in_full_under_default_costs(lent):
    """b0 can pay all but 1 of what it owes to b1."""
    table = solve_equilibrium(banks_from_sides([[0, 0], [lent, 0]], [lent - 1, 0], [0, lent - 1]), beta=0.5)
    assert list(table.failed) == [True, False] and table.payment[1] == lent - 1


@given(st.integers(1, 10**13), st.integers(1, 999), st.sampled_from([0, 1]))
def test_a_derived_equity_survives_a_loss_of_its_size_and_no_more(debts, tenths, beyond):
    equity = Decimal(tenths) / 10
    lent = equity + Decimal(beyond) / 10
    sheets = {"bank": ["a", "b"], "total assets": [float(debts + 100 + equity), 999], "liabilities": [debts + 100, 998]}
    network = read_banks(pd.DataFrame(sheets), pd.DataFrame({"lender": ["a"], "borrower": "b", "amount": float(lent)}))
    assert run_cascade(contagion_graph(network, seed_institution="b")).failed[0] == bool(beyond)


def test_many_small_losses_add_up_to_a_tie():
    names = [f"b{i}" for i in range(901)]
    loans = pd.DataFrame({"lender": "b0", "borrower": names[1:], "amount": 0.1})
    for equity, fails in ((90, False), (89.999999, True)):
        network = read_banks(pd.DataFrame({"bank": names, "equity": [equity] + 900 * [-1]}), loans)
        assert run_cascade(contagion_graph(network, seed_institution="b1")).failed[0] == fails


@pytest.mark.parametrize("equity", [5, 0.1 + 0.2])
def test_equity_at_its_threshold_is_no_buffer(equity):
    """Only b and c have a buffer, and each has half of it with the other."""
    sheets = pd.DataFrame({"bank": list("abc"), "equity": [equity, 4, 4], "threshold": [round(equity, 9), 0, 0]})
    loans = pd.DataFrame({"lender": list("abbc"), "borrower": list("bacb"), "amount": 2})
    ranking = rank_institutions(contagion_graph(read_banks(sheets, loans)))
    assert ranking.eigenvalue[0] == pytest.approx(0.5)


@pytest.mark.parametrize("share", [0.1, 0.3, 0.7, 0.999])
def test_a_market_value_that_falls_to_a_threshold_of_0_survives(share):
    holdings = pd.DataFrame({"holder": ["a", "c"], "issuer": ["b", "a"], "fraction": [share, 0.3]})
    for beyond in (0, 1e-6):
        cost = 1.3 + 0.7 / share + beyond
        sheets = {"name": list("abc"), "external assets": [0.7, 1.3, 9], "threshold": 0, "failure cost": [1, cost, 1]}
        contagion = contagion_graph(read_network(holdings, pd.DataFrame(sheets)), seed_institution="b", rule="value")
        assert run_cascade(contagion).failed[0] == bool(beyond)


@pytest.mark.parametrize(("costs", "budget", "rescues"), [((0.1, 0.2), 0.3, 2), ((1e12, 1), 1e12, 1)])
def test_a_budget_is_met_exactly_and_not_passed(costs, budget, rescues):
    sheets = pd.DataFrame({"bank": ["a", "b"], "equity": -1, "bailout cost": costs})
    network = read_banks(sheets, pd.DataFrame({"lender": ["a"], "borrower": ["b"], "amount": [1]}))
    plan = plan_bailout(contagion_graph(network), budget)
    assert (len(plan.rescued), plan.proven_optimal) == (rescues, True)


@pytest.mark.parametrize("assets", [1, 3, 12])
@pytest.mark.parametrize("max_fall", [0.1, 1])
@pytest.mark.parametrize(("short", "failed"), [(50, 2), (0.01, 2), (0, 0), (-0.01, 0)])
def test_the_worst_shock_finds_a_failure_by_a_narrow_margin(assets, max_fall, short, failed):
    """A tenth of A's bonds is 1e9."""
    sheets = pd.DataFrame({"bank": ["A", "B"], "equity": [1e9 - short, 1e9]})
    loans = pd.DataFrame({"lender": ["B"], "borrower": ["A"], "amount": [2e9]})
    bonds = pd.DataFrame({"bank": "A", "asset": [f"bond {k}" for k in range(assets)], "amount": 1e10 / assets})
    worst = find_worst_shock(read_banks(sheets, loans, assets=bonds), 0.1, max_fall=max_fall, effort=0.1)
    assert (worst.failed, worst.upper_bound, worst.proven_optimal) == (failed, failed, True)
    assert (
        run_cascade(contagion_graph(read_banks(sheets, loans, assets=bonds, shock={"*": 1} | worst.shock))).failed.sum()
        == failed
    )


@pytest.mark.parametrize("others", [0, 10])
@pytest.mark.parametrize(("short", "failed"), [(1e-3, 2), (1e-8, 2), (1e-11, 2), (0, 1), (-1e-8, 1)])
def test_the_worst_shock_is_never_falsely_proven_where_two_targets_only_just_fit(others, short, failed):
    names = [f"b{i}" for i in range(2 + others)]
    sheets = pd.DataFrame({"bank": names, "equity": [3 - short, 7] + others * [99]})
    owned = pd.DataFrame({"bank": names, "asset": names, "amount": 100})
    loans = pd.DataFrame({"lender": ["b0"], "borrower": ["b1"], "amount": [1]})
    worst = find_worst_shock(
        read_banks(sheets, loans, assets=owned, loss_given_default=0), 0.1 / len(names), effort=0.1
    )
    assert worst.failed <= failed <= worst.upper_bound
    assert worst.proven_optimal or (others and abs(short) < 1e-6)
