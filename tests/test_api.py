"""One API: typed keys, the same arguments at every entry, and results that pass between processes."""

import importlib.metadata
import inspect
import pickle
import subprocess
import sys
from typing import get_args, get_type_hints

import pandas as pd
import polars
import pytest
import yaml
from bank_oracles import random_banks
from pandas.testing import assert_frame_equal

import isingrisk as ir
from isingrisk.api import functions, keys
from isingrisk.arguments import ShippedRule
from isingrisk.contagion.rules import RULES
from isingrisk.paths import ROOT
from isingrisk.runner.schema import schema
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.stages.registry import STAGES

NETWORK = schema()["properties"]["networks"]["additionalProperties"]["properties"]
DEFAULTS = yaml.safe_load((ROOT / "config/config.yaml").read_bytes())["defaults"]
BANKS = random_banks(3).network()
SHEETS = {"bank": ["a", "b", "c"], "equity": [8, 5, 2], "total_assets": [100, 60, 30]}
LOANS = {"lender": ["a", "c"], "borrower": ["b", "b"], "amount": [20, 4]}
TABLES = {"institutions": pd.DataFrame(SHEETS), "exposures": pd.DataFrame(LOANS), "shock": {"b": 0.8}}
SECTIONS = {
    "reconstruct": keys.ReconstructKeys,
    "funding": keys.FundingKeys,
    "fire_sales": keys.FireSaleKeys,
    "valuation": keys.ValuationKeys,
    "clearing": keys.ClearingKeys,
    "injection": keys.InjectionKeys,
    "own_plan": keys.OwnPlanKeys,
    "scenarios": keys.ScenarioKeys,
    "worst_shock": keys.WorstShockKeys,
}


def test_the_typed_keys_are_those_of_the_schema():
    assert get_type_hints(keys.NetworkKeys).keys() == NETWORK.keys()
    for section, typed in SECTIONS.items():
        assert get_type_hints(typed).keys() == NETWORK[section]["properties"].keys(), section
    for choices, names in ((ShippedRule, RULES), (keys.SolverName, SOLVERS), (keys.StageName, STAGES)):
        assert set(get_args(choices)) == set(names)


@pytest.mark.parametrize(
    ("function", "section"),
    [
        (ir.plan_bailout, "bailout"),
        (ir.plan_injection, "injection"),
        (ir.find_worst_shock, "worst_shock"),
        (ir.run_scenarios, "scenarios"),
        (ir.run_draws, "bailout"),
        (ir.contagion_graph, "cascade"),
    ],
)
def test_a_functions_defaults_are_the_configs(function, section):
    """But for the budget, which a function never assumes."""
    config = {key: value for key, value in DEFAULTS.items() if not isinstance(value, dict)} | DEFAULTS[section]
    shared = {
        name: list(each.default) if each.default == () else each.default
        for name, each in inspect.signature(function).parameters.items()
        if name in config and name != "budget" and each.default is not each.empty
    }
    if "systemic_event" in shared:  # None stands for a mapping.
        shared["systemic_event"] = {"share": functions._SYSTEMIC_SHARE, "of": "banks"}
    assert shared and shared == {name: config[name] for name in shared}


@pytest.mark.slow
def test_mypy_refuses_a_misspelt_key_and_a_wrong_choice(tmp_path):
    lines = [
        "import isingrisk as ir",
        "ir.stress_test(institutions='a.csv', budget=2, injection=1500, objective='lost_value')",
        "ir.stress_test(institutions='a.csv', budgett=2)",
        "ir.stress_test(institutions='a.csv', objective='lost')",
        "ir.stress_test(institutions='a.csv', injection={'budgett': 1})",
        "ir.plan_bailout(ir.read_banks('a.csv', 'b.csv'), 2, budget_unit='count')",
        "ir.plan_bailout(ir.read_banks('a.csv', 'b.csv'), 2, budget_unit='counts')",
        "ir.plan_bailout(ir.read_banks('a.csv', 'b.csv'), 2, rule='values')",
        "ir.stress_tset()",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", str(tmp_path / "user.py")]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert {int(line.split(":")[1]) for line in said.splitlines() if ": error:" in line} == {3, 4, 5, 7, 8, 9}, said


@pytest.mark.parametrize(
    "answer",
    [
        lambda given: ir.run_cascade(given),
        lambda given: ir.rank_institutions(given),
        lambda given: ir.solve_equilibrium(given),
        lambda given: ir.plan_bailout(given, 2).table,
        lambda given: ir.plan_injection(given, 5).table,
        lambda given: ir.find_worst_shock(given, 0.1, effort=0.1).table,
        lambda given: ir.run_scenarios(given, count=50, volatility=0.1, budget=1).table,
        lambda given: ir.estimate_susceptibility(given, num_sweeps=20).table,
        lambda given: ir.stress_test(given, budget=2).tables["bailout"],
    ],
)
def test_a_network_and_its_contagion_give_the_same(answer):
    assert_frame_equal(answer(BANKS), answer(ir.contagion_graph(BANKS)))


def test_a_network_that_was_read_gives_what_its_tables_give():
    asked = {"budget": 1, "injection": 5}
    direct, read = ir.stress_test(**TABLES, **asked), ir.stress_test(ir.read_banks(**TABLES), **asked)
    assert direct.summaries == read.summaries and direct.summaries["cascade"]["failed"] == 3
    with pytest.raises(ir.InputError, match="shock"):
        ir.stress_test(BANKS, shock={"b0": 0.5})


def test_short_forms_mean_the_long_ones():
    short = ir.stress_test(BANKS, injection=6, worst_shock=0.1, objective="lost_value", effort=0.1)
    search = {"objective": "lost_value", "effort": 0.1}
    long = ir.stress_test(
        BANKS, injection={"budget": 6, **search}, worst_shock={"size": 0.1, "effort": 0.1}, bailout=search
    )
    assert short.summaries == long.summaries and "worst_shock" in short.summaries
    helped = ir.plan_injection(BANKS, 6).table.query("injection > 0").institution.iloc[0]
    for table in (
        ir.plan_injection(BANKS, 6, exclude=helped).table,
        ir.stress_test(BANKS, injection={"budget": 6, "exclude": helped}).tables["injection"],
    ):
        assert table.set_index("institution").injection[helped] == 0


def test_both_plans_have_a_cost_and_a_curve():
    known, rescue, injection = random_banks(3), ir.plan_bailout(BANKS, 3), ir.plan_injection(BANKS, 6)
    assert rescue.spent == rescue.cost > 0 and injection.cost == injection.spent > 0
    assert {"budget", "objective", "lower_bound"} <= set(rescue.curve) & set(injection.curve)
    ones = [1] * len(BANKS)
    assert rescue.curve.objective.tolist() == [known.optimum(budget, ones) for budget in rescue.curve.budget]


def test_results_pass_through_pickle():
    def copied(result):
        return pickle.loads(pickle.dumps(result))

    whole = ir.stress_test(BANKS, budget=2, injection=6, scenarios={"count": 50, "volatility": 0.1})
    assert copied(whole).summaries == whole.summaries and repr(copied(whole)) == repr(whole)
    for plan in (ir.plan_bailout(BANKS, 3), ir.plan_injection(BANKS, 6)):
        assert_frame_equal(copied(plan).curve, plan.curve)
    for result in (
        ir.find_worst_shock(BANKS, 0.1, effort=0.1),
        ir.run_scenarios(BANKS, count=50, volatility=0.1),
        ir.estimate_susceptibility(BANKS, num_sweeps=20),
    ):
        assert_frame_equal(copied(result).table, result.table)
    contagion = ir.contagion_graph(BANKS)
    assert_frame_equal(ir.run_cascade(contagion), ir.run_cascade(copied(contagion)))


def test_polars_frames_are_read():
    frames = TABLES | {"institutions": polars.DataFrame(SHEETS), "exposures": polars.DataFrame(LOANS)}
    assert_frame_equal(ir.run_cascade(ir.read_banks(**frames)), ir.run_cascade(ir.read_banks(**TABLES)))
    assert ir.stress_test(**frames).summaries == ir.stress_test(**TABLES).summaries


def test_the_version_is_the_packages():
    assert ir.__version__ == importlib.metadata.version("isingrisk")
