from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import dependency, random_contagion, states

from isingrisk import read_network, solve_equilibrium
from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler
from isingrisk.qubos.valuation import StepValuation, Valuation, smooth_step


@given(st.integers(0, 10_000))
def test_best_and_worst_are_the_extremes_of_all_equilibria(seed):
    network = random_contagion(seed).network
    failed = states(8) > 0
    values = (network.assets.income() - failed * network.failure_cost) @ dependency(network.holdings.toarray()).T
    fixed = values[((values < network.threshold) == failed).all(axis=1)]
    table = solve_equilibrium(network)
    assert np.allclose(table.value, fixed.max(axis=0))
    assert np.allclose(table.worst_value, fixed.min(axis=0))


def test_waves_after_a_shock_and_a_value_at_its_threshold_survives():
    holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.5})
    sheets = {
        "institution": list("abc"),
        "external_assets": 10,
        "threshold": [4, 6, 14.25],
        "failure_cost": [3, 2.5, 1],
    }
    table = solve_equilibrium(read_network(holdings, pd.DataFrame(sheets), shock={"a": 0.5}))
    assert list(table.initial_value) == [5, 7.5, 17.5]
    assert list(table.value) == [1, 4.25, 14.25]
    assert list(table.wave.fillna(-1)) == [0, 1, -1]


def test_the_cubic_step():
    assert smooth_step(np.array([0, 0.1, 0.3, 0.7])) == pytest.approx([0.5, 0.64, 0.89, 1.11], abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_the_qubo_is_the_squared_residual_and_its_ground_energy_is_exact(seed):
    valuation = Valuation(random_contagion(seed, 3).network)
    levels = np.array(list(product(range(32), repeat=3)))
    cost = (valuation.residual(valuation.grid[levels]) ** 2).sum(axis=1)
    samples = valuation.qubo.patterns[levels].reshape(len(levels), 75)
    assert np.allclose(valuation.qubo.energies(samples), cost)
    assert valuation.ground_energy() == (pytest.approx(cost.min()), True)
    assert np.array_equal(valuation.decode(samples[1234]), valuation.grid[levels[1234]])
    assert np.abs(valuation.residual(valuation.fixed_point())).max() < 1e-9


def test_no_state_with_a_wrong_ancilla_is_a_ground_state():
    valuation = Valuation(random_contagion(3, 3).network, order=1)
    assert valuation.qubo.energies(states(21)).min() == pytest.approx(valuation.ground_energy()[0])


@pytest.mark.parametrize("sampler", [SASampler(), SQASampler(), SQAPTSampler()], ids=["sa", "sqa", "sqapt"])
def test_level_moves_reach_the_ground_state(sampler):
    valuation = Valuation(random_contagion(5, 12).network)
    found = sampler.sample(valuation.qubo, num_reads=8, num_sweeps=300, seed=0)
    assert found.first.energy == pytest.approx(valuation.ground_energy()[0])


@given(st.integers(0, 10_000))
def test_the_step_qubos_ground_energy_is_that_of_enumeration(seed):
    step = StepValuation(random_contagion(seed, 5).network, 3)
    assume(step.qubo.bqm.num_variables <= 18)
    assert step.qubo.energies(states(step.qubo.bqm.num_variables)).min() == pytest.approx(step.ground_energy())


@pytest.mark.parametrize("sampler", [SASampler(), SQASampler()], ids=["sa", "sqa"])
def test_the_step_qubos_best_read_is_the_best_equilibrium(sampler):
    cascades = 0
    for seed in range(12):
        network = random_contagion(seed, 14).network
        step, exact = StepValuation(network, 10), solve_equilibrium(network)
        reads = sampler.sample(step.qubo, num_sweeps=200, seed=seed).record
        assert list(step.fails(reads.sample[reads.energy.argmin()])) == list(exact.failed)
        cascades += (exact.wave.fillna(0) > 0).any()
    assert cascades >= 3
