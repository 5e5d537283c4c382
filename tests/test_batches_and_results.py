"""Scenarios apart from networks, batches of them, and a stage's result in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stages
from oracles import random_contagion
from test_reported_numbers import BANKS, NETWORK, NOBODY, drawn

from isingrisk import InputError, contagion_graph
from isingrisk.network.base import Scenario
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, run_stage


def test_a_batch_of_shocks_losses_and_first_failures_agrees_with_plain_numpy():
    rng = np.random.default_rng(0)
    shocks, shares, firsts = (
        rng.choice([1, 0.875, 0.75], (40, 8)),
        rng.choice([0.25, 0.5, 1], 40),
        rng.integers(-1, 8, 40),
    )
    batch = Scenario(shock=shocks, loss_given_default=shares, first_failure=firsts)
    found = contagion_graph(NETWORK).model_in(batch).fails()
    for fails, shock, share, first in zip(found, shocks, shares, firsts, strict=True):
        banks = replace(BANKS, loans=share * BANKS.loans, equity=BANKS.equity - (1 - shock) * BANKS.external)
        assert list(fails) == list(replace(banks, shocked=NOBODY).fails(NOBODY, None if first < 0 else first))
    assert len(set(found.sum(axis=1))) > 3


def test_a_batch_of_draws_agrees_with_each_drawn_network():
    contagion, each = drawn(0)
    found = contagion.model_in(replace(contagion.scenario, draw=np.arange(len(each)))).fails()
    assert found.tolist() == [banks.fails(NOBODY, 2).tolist() for banks in each]


def test_a_batch_of_shocks_to_holdings_agrees_with_networks_that_carry_them():
    network = random_contagion(3).network
    shocks = np.random.default_rng(0).uniform(0.5, 1, (12, len(network.assets.names)))
    contagion = contagion_graph(network, seed_institution=network.names[0], rule="value")
    found = contagion.model_in(replace(contagion.scenario, shock=shocks)).waves()
    for waves, shock in zip(found, shocks, strict=True):
        shocked = replace(network, assets=network.assets.shocked(dict(zip(network.assets.names, shock))))
        assert list(waves) == list(contagion_graph(shocked, seed_institution=network.names[0], rule="value").waves())
    assert len(np.unique(found, axis=0)) > 1


def test_the_shock_that_a_network_was_read_with_does_not_leak_into_another_scenario():
    assert not contagion_graph(NETWORK).model_in(Scenario()).fails().any()


@pytest.mark.parametrize("stage", [name for name in STAGES if name != "draws"])
def test_a_result_is_the_same_in_memory_and_after_saving(stage, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {
        "budget": 1,
        "valuation": 0.3,
        "own_plan": {"rescues": [NETWORK.names[1]]},
        "injection": {"budget": 100},
        "scenarios": {"count": 200, "volatility": 0.05, "effort": 0.02},
        "worst_shock": {"size": 0.03, "effort": 0.1},
        "susceptibility": {"lambdas": [1], "sweeps": 400},
    }
    result = run_stage(STAGES[stage], stages.analysis_of(NETWORK, **keys))
    assert not list(tmp_path.iterdir())
    result.save("saved")
    loaded = Result.load(STAGES[stage], "saved")
    assert loaded.findings() == result.findings() and loaded.figures() == result.figures()
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table)
    assert not STAGES[stage].drawings or result.figure(next(iter(result.figures()))).axes
    with pytest.raises(InputError, match="no figure"):
        result.figure("other")


def test_a_stage_that_does_not_apply_has_no_result():
    assert run_stage(STAGES["worst_shock"], stages.analysis_of(NETWORK)) is None


@pytest.mark.parametrize("stage", ["equilibrium", "cascade", "bailout"])
def test_a_shock_that_changes_nothing_has_no_figure(stage):
    calm = replace(NETWORK, assets=NETWORK.assets.shocked({"Ash": 1.01}))
    analysis = stages.analysis_of(calm, bailout={"formulations": ["firebreak", "paper"]})
    result = run_stage(STAGES[stage], analysis)
    assert set(result.figures()) <= {"indices", "capital_waterfall"}  # Ash's equity rises.
