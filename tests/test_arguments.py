"""Each public argument, in each kind of container, gives the right answer or raises InputError."""

import contextlib
import inspect

import dimod
import numpy as np
import pandas as pd
import pytest

import isingrisk as ir
from isingrisk.annealing import SQAPTSampler

SHEETS = pd.DataFrame({"bank": list("abcd"), "equity": [8, 5, 3, 4], "total_assets": [100, 60, 50, 40]})
LOANS = pd.DataFrame({"lender": list("abd"), "borrower": list("bcc"), "amount": [20, 6, 5]})
HOLDINGS = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
BANKS = ir.read_banks(SHEETS, LOANS, shock={"c": 0.9})
STRESS = ir.contagion_graph(BANKS)
SHARES = ir.read_network(HOLDINGS)
TOTALS = SHEETS.assign(interbank_assets=10, interbank_liabilities=10)
DRAWN = ir.contagion_graph(
    ir.read_banks(TOTALS, reconstruct={"method": "sparse", "density": 0.5}), seed_institution="a"
)
TIER = {"name": "all", "count": 4, "integration": 0.3, "holders": [2]}
QUICK = {"effort": 0.01}
CALLS = {
    ir.read_banks: {"institutions": SHEETS, "exposures": LOANS},
    ir.read_network: {"holdings": HOLDINGS},
    ir.generate_network: {"tiers": [TIER], "seed": 1},
    ir.contagion_graph: {"network": BANKS},
    ir.run_cascade: {"contagion": STRESS},
    ir.rank_institutions: {"contagion": STRESS},
    ir.solve_equilibrium: {"network": BANKS},
    ir.plan_bailout: {"contagion": STRESS, "budget": 1, **QUICK},
    ir.plan_injection: {"contagion": STRESS, "budget": 1, **QUICK},
    ir.run_draws: {"contagion": DRAWN, "draws": 2},
    ir.run_scenarios: {"network": BANKS, "count": 4, "volatility": 0.05},
    ir.find_worst_shock: {"network": BANKS, "size": 0.02, **QUICK},
    ir.estimate_susceptibility: {"contagion": STRESS, "num_sweeps": 8},
    ir.read_table: {},
    STRESS.waves: {},
    STRESS.model_under: {},
    STRESS.save: {},
    ir.Network.load: {},
    BANKS.position: {},
    BANKS.margin_above: {},
    BANKS.assets.shocked: {},
    DRAWN.network.redrawn: {},
    SHARES.value_of: {},
    SHARES.dependency: {},
}
LISTS = [list, tuple, set, np.array, pd.Series, pd.Index, iter]


def containers():
    """Of names and of numbers, and mappings of both."""
    values = [kind(items) for kind in LISTS for items in (["b", "c"], [0.3, 0.6], [2])]
    return [*values, {"b": 0.5}, {"b": "c"}, pd.Series({"b": 0.5}), pd.DataFrame({"b": [0.5]})]


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_no_container_raises_anything_but_an_input_error(function):
    refused = 0
    for name in inspect.signature(function).parameters:
        for value in containers():
            try:
                function(**CALLS[function] | {name: value})
            except ir.InputError:
                refused += 1
    assert refused


@pytest.mark.parametrize("key", ["name", "seed", "shock", "budget", "stages", "injection", "scenarios", "exposures"])
def test_nor_does_one_in_a_stress_test(key):
    for value in containers():
        with contextlib.suppress(ir.InputError):
            result = ir.stress_test(**{"institutions": SHEETS, "exposures": LOANS, "stages": []} | {key: value})
            assert (key, result.notes) == ("shock", [])


def test_nor_does_one_in_a_sampler():
    sampler, bqm = SQAPTSampler(), dimod.BQM({"b": 1}, {}, 0, "SPIN")
    for name in sampler.parameters:
        for value in containers():
            with contextlib.suppress(ir.InputError):
                assert len(sampler.sample(bqm, **{"num_sweeps": 2, "num_reads": 1} | {name: value})) == 1


@pytest.mark.parametrize("kind", [*LISTS, lambda names: pd.Series(names).unique(), lambda names: names[0]])
def test_names_in_any_container_are_those_names(kind):
    assert STRESS.waves(kind(["b"])).tolist() == [-1, -1, 0, 1]
    assert ir.plan_injection(STRESS, 10, exclude=kind(["c"]), **QUICK).failed == 1
    assert ir.run_draws(DRAWN, 3, rescued=kind(["b"])).table.failure_probability_with_plan[1] == 0
    sheets = {"path": SHEETS, "ignore": kind(["d"])}
    assert ir.read_banks(sheets, LOANS).names == ("a", "b", "c")


def test_a_mask_is_taken_by_its_labels_and_positions_are_refused():
    for mask in ([0, 1, 0, 0], pd.Series([False, True, False, False]), pd.Series({"b": True, "c": False}), {"b": True}):
        assert STRESS.waves(mask).tolist() == [-1, -1, 0, 1]
    for positions in ([3], [1], [0, 1, 2, 3]):
        with pytest.raises(ir.InputError):
            STRESS.waves(positions)


def test_a_series_by_name_is_a_mapping():
    capped = ir.plan_injection(STRESS, 10, cap=pd.Series({"a": 0.5}), **QUICK)
    assert capped.failed == 0 and capped.table.injection[2] == pytest.approx(2)
    assert ir.read_banks(SHEETS, LOANS, shock=pd.Series({"c": 0.9})).shock_losses().tolist() == pytest.approx(
        [0, 0, 5, 0]
    )
    assert ir.find_worst_shock(BANKS, 0.03, max_fall=pd.Series({"c": 0.0}), **QUICK).assets.max_fall.tolist() == [
        1,
        1,
        0,
        1,
    ]
    income = pd.Series({"a": 1.0, "c": 100.0, "b": 10.0})
    assert SHARES.value_of(income).tolist() == SHARES.value_of(income[list(SHARES.names)].to_numpy()).tolist()
    with pytest.raises(ir.InputError, match="more than one value"):
        ir.read_banks(SHEETS, LOANS, shock=pd.Series([0.9, 0.8], ["c", "c"]))


def test_a_series_goes_by_its_labels_or_its_row_numbers_in_any_order():
    mask = pd.Series([False, True, False, False])
    for given in (mask.sort_values(), mask.astype(object), pd.array(mask), pd.Series({"b": 1, "d": 0})):
        assert STRESS.waves(given).tolist() == [-1, -1, 0, 1]
    numbered = ir.read_banks(SHEETS.assign(bank=[4, 3, 2, 1]), LOANS.replace(dict(zip("abcd", [4, 3, 2, 1]))))
    assert numbered.margin_above(pd.Series({1: 1, 2: 2, 3: 3, 4: 4})).tolist() == pytest.approx([4, 2, 1, 3])
    wrong = {
        BANKS.margin_above: [pd.Series({"d": 1, "c": 2, "b": 3, "A": 4}), np.zeros((4, 2)), [[1], [1, 2]], SHEETS],
        SHARES.dependency: [np.array([True, False, True]), [7]],
        STRESS.waves: [{"a": np.nan, "b": 1}],
        lambda holders: ir.generate_network([TIER | {"holders": holders}] * 2, 1): [{3, 1}],
        lambda names: ir.read_banks({"path": SHEETS, "ignore": names}, LOANS): [pd.Series({"x": "d"})],
    }
    for function, values in wrong.items():
        for value in values:
            with pytest.raises(ir.InputError):
                function(value)
