"""Known loans among estimated ones."""

import numpy as np
import pandas as pd
import pytest

import isingrisk as ir

METHODS = [{"method": "max_entropy"}, {"method": "sparse", "density": 0.2}, {"method": "sparse", "links_per_bank": 2}]


def estimated(loans, is_known, **method):
    names = np.array([f"b{i}" for i in range(len(loans))])
    totals = {"bank": names, "equity": 1, "interbank_assets": loans.sum(1), "interbank_liabilities": loans.sum(0)}
    lenders, borrowers = np.nonzero(is_known)
    known = pd.DataFrame({"lender": names[lenders], "borrower": names[borrowers], "amount": loans[is_known]})
    return ir.read_banks(pd.DataFrame(totals), reconstruct={**method, "known": known})


def random_loans(seed, n):
    """Some of the known loans are 0. For an odd seed, the amounts span six orders of magnitude."""
    rng, others = np.random.default_rng(seed), ~np.eye(n, dtype=bool)
    loans = rng.integers(1, 9, (n, n)) * (rng.random((n, n)) < 0.6) * others
    is_known = (rng.random((n, n)) < 0.3) & others
    is_known[0, 1] = True
    return loans * 10.0 ** rng.integers(0, 1 + 6 * (seed % 2), (n, n)), is_known


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(16))
def test_every_draw_keeps_the_known_loans_and_meets_the_totals(seed, method, tmp_path):
    loans, is_known = random_loans(seed, 4 + seed // 2)
    estimated(loans, is_known, **method).save(tmp_path / "network.json")
    network = ir.BankNetwork.load(tmp_path / "network.json")
    for drawn in (network, network.redrawn(3)):
        matrix, table = drawn.exposures.toarray(), drawn.exposures_table()
        assert (matrix[is_known] == loans[is_known]).all() and not matrix.diagonal().any()
        for axis in (0, 1):
            np.testing.assert_allclose(matrix.sum(axis), loans.sum(axis), rtol=1e-6)
        assert sorted(table.amount[table.known]) == sorted(loans[is_known & (loans > 0)])


def test_maximum_entropy_is_the_limit_of_scaling_on_the_other_pairs():
    loans, is_known = random_loans(0, 12)
    rest, matrix = loans * ~is_known, 1.0 * (~is_known & ~np.eye(12, dtype=bool))
    for _ in range(2000):
        matrix *= (rest.sum(1) / matrix.sum(1))[:, None]
        matrix *= rest.sum(0) / matrix.sum(0)
    found = estimated(loans, is_known, method="max_entropy").exposures.toarray()
    np.testing.assert_allclose(found, matrix + loans * is_known, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_known_loans_that_no_network_can_have(method):
    totals = pd.DataFrame({"bank": [*"abcd"], "interbank_assets": [5, 5, 0, 0], "interbank_liabilities": [0, 0, 5, 5]})
    for rows, message in (
        ([("a", "c", 3), ("a", "d", 3)], "row 1: 'a' lends 6"),
        ([("a", "c", 1), ("a", "d", 1)], "'a' must lend 3 more"),
        ([("a", "e", 1)], "'e' is missing"),
    ):
        known = pd.DataFrame(rows, columns=["lender", "borrower", "amount"])
        with pytest.raises(ir.InputError, match=message):
            ir.read_banks(totals, reconstruct={**method, "known": known})


@pytest.mark.parametrize("method", METHODS)
def test_two_lenders_that_together_have_too_little_room(method):
    lent = [4, 4, 1, 1, 0, 0]
    totals = pd.DataFrame({"bank": [*"abcdef"], "interbank_assets": lent, "interbank_liabilities": [0] * 4 + [5, 5]})
    known = pd.DataFrame({"lender": ["a", "b"], "borrower": "f", "amount": 0})
    with pytest.raises(ir.InputError, match="reconstruct"):
        ir.read_banks(totals, reconstruct={**method, "known": known})
