import numpy as np
import pytest
from oracles import boltzmann, random_contagion

from isingrisk import contagion_graph, estimate_susceptibility, generate_network
from isingrisk.contagion import chains
from isingrisk.contagion import susceptibility as estimate
from isingrisk.optimisation.rescues.search import greedy_order
from isingrisk.stages.settings import Sweep
from isingrisk.stages.susceptibility.compute import lambda_sweep


@pytest.mark.parametrize("strength", [1, 10, 50])
def test_errors_are_calibrated_against_enumeration(strength):
    contagion = random_contagion(3, 10, costs=True)
    mean, chi = boltzmann(contagion, strength, 1.66)
    runs = [estimate_susceptibility(contagion, strength=strength, num_sweeps=1000, seed=seed) for seed in range(20)]
    scores = np.array([((run.table.mu - chi.mean(axis=0)) / run.table.mu_error)[1:] for run in runs])
    assert all(run.converged for run in runs)
    assert np.abs(scores).max() < 4.5 and 0.5 < scores.std() < 1.3
    assert (np.abs(runs[0].chi - chi) <= 4.5 * runs[0].chi_error + 1e-12).all()
    assert runs[0].magnetization == pytest.approx(mean.mean(), abs=4 * runs[0].magnetization_error)
    assert np.allclose(runs[0].table.rho * contagion.network.bailout_cost, runs[0].table.mu)


def test_chi_is_the_response_to_a_bailout_field():
    contagion, nudge = random_contagion(6, 9), 1e-5 * np.eye(9)[4]
    response = (boltzmann(contagion, 10, 1.66, -nudge)[0] - boltzmann(contagion, 10, 1.66, nudge)[0]) / 2e-5
    found = estimate_susceptibility(contagion)
    assert (np.abs(found.chi[:, 4] - response) <= 4 * found.chi_error[:, 4] + 1e-9).all()


def test_without_links_mu_is_beta_over_n():
    found = estimate_susceptibility(random_contagion(0, theta=1.0), beta=2).table
    assert found.mu[0] == 0
    assert (np.abs(found.mu[1:] - 2 / 8) < 4 * found.mu_error[1:]).all()


def test_flipping_all_spins_joins_two_phases_and_chains_that_stick_are_flagged(monkeypatch, caplog):
    dense = generate_network([{"name": "all", "count": 30, "integration": 0.6, "holders": [12]}], 0)
    monkeypatch.setattr(estimate, "ladder", lambda contagion, strength, beta: np.array([beta]))  # no tempering
    assert estimate_susceptibility(contagion_graph(dense), strength=50, num_sweeps=100).converged
    monkeypatch.setattr(chains, "_TURN_EVERY", 0)
    found = estimate_susceptibility(contagion_graph(dense), strength=50, num_sweeps=100)
    assert found.r_hat > 2 and not found.converged and not found.table.converged.any()
    assert "NOT converged" in caplog.text


def test_past_a_coupling_that_keeps_the_chains_apart_runs_are_brief_and_still_flagged(monkeypatch, caplog):
    dense = generate_network([{"name": "all", "count": 30, "integration": 0.6, "holders": [12]}], 0)
    contagion = contagion_graph(dense)
    monkeypatch.setattr(estimate, "ladder", lambda contagion, strength, beta: np.array([beta]))
    monkeypatch.setattr(chains, "_TURN_EVERY", 0)
    table = lambda_sweep(contagion, Sweep(strengths=(200, 400, 1), beta=1.66, sweeps=1600, seed=0), 1)
    assert table.groupby("lambda").converged.all().to_dict() == {1: True, 200: False, 400: False}
    assert ["after 3200 sweeps" in text for text in caplog.messages] == [True, False]
    assert "after 100 sweeps" in caplog.messages[1]
    alone = lambda_sweep(contagion, Sweep(strengths=(1,), beta=1.66, sweeps=1600, seed=0), 1)
    assert table[table["lambda"] == 1].mu.tolist() == alone.mu.tolist()


def test_groups_average_the_full_matrix_and_threads_change_nothing(monkeypatch):
    contagion = random_contagion(1, 12)
    full = estimate_susceptibility(contagion, num_sweeps=400)
    monkeypatch.setattr(estimate, "FULL_MATRIX_UP_TO", 0)
    monkeypatch.setattr(estimate, "_TARGET_GROUPS", 4)
    grouped = estimate_susceptibility(contagion, num_sweeps=400, threads=2)
    means = np.eye(4)[grouped.table.group] / 3
    assert np.allclose(grouped.chi, means.T @ full.chi @ means)
    assert grouped.table.mu.equals(full.table.mu)


def test_the_greedy_recomputes_after_each_rescue():
    contagion = random_contagion(3, 10, costs=True)
    cost, rescued = contagion.network.bailout_cost, []
    for chosen in greedy_order(contagion, cost, 3, strength=5, beta=1.66, seed=0, threads=1):
        merit = boltzmann(contagion, 5, 1.66, rescued=rescued)[1].mean(axis=0) / cost
        assert merit[chosen] >= 0.9 * merit[cost <= 3 - cost[rescued].sum()].max()
        rescued.append(chosen)
    assert 2 < cost[rescued].sum() <= 3
