import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import generator_of, link_weights, random_contagion, replay, states

from isingrisk import contagion_graph, generate_network, run_cascade
from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler
from isingrisk.contagion.contagion import ising_form
from isingrisk.qubos import CascadeTerms
from isingrisk.qubos.cascade import cascade_qubo, ground_state
from isingrisk.runner.config import default_settings

X = states(10)


@given(st.integers(0, 10_000))
def test_the_closure_is_the_one_ground_state(seed):
    contagion = random_contagion(seed, 10)
    energies = cascade_qubo(contagion.implications, default_settings("cascade", CascadeTerms)).energies(X)
    (ground,) = X[energies < energies.min() + 1e-9]
    assert list(ground) == list(replay(contagion, np.zeros(10, bool))) == list(run_cascade(contagion).failed)


@given(
    st.integers(0, 10_000), st.sampled_from([None, 0.0, 0.5, -0.5, -3.0, -1000.0]), st.sampled_from(["graph", "value"])
)
def test_the_exact_reference_holds_for_any_weight(seed, weight, rule):
    implications, terms = (
        random_contagion(seed, 10, rule=rule).implications,
        default_settings("cascade", CascadeTerms, weight=weight),
    )
    qubo = cascade_qubo(implications, terms)
    exact = ground_state(implications, terms).astype(np.int8)
    assert qubo.energies(exact[None])[0] == pytest.approx(qubo.energies(X).min(), abs=1e-9)


def test_the_qubo_and_the_ising_form_are_the_papers_energy():
    contagion, spins = random_contagion(2, 10), 2.0 * X - 1
    broken = 7 * (((1 - X) @ link_weights(contagion)) * X).sum(axis=1)
    assert np.allclose(
        cascade_qubo(
            contagion.implications,
            default_settings("cascade", CascadeTerms, strength=7, trigger_penalty=90.0, weight=0.3),
        ).energies(X),
        broken - 0.3 * X.sum(axis=1) + 90 * (1 - X[:, 0]),
    )
    coupling, field = ising_form(contagion.links, 7)
    assert np.ptp(-((spins @ coupling) * spins).sum(axis=1) / 2 - spins @ field - broken) < 1e-9


@pytest.mark.parametrize("sampler", [SASampler(), SQASampler(), SQAPTSampler()], ids=["sa", "sqa", "sqapt"])
@pytest.mark.parametrize("name", ["paper100", "paper1000"])
def test_most_reads_are_the_closure(sampler, name):
    tiers = generator_of(name)["tiers"]
    for seed in range(10):
        network = generate_network(tiers, seed)
        contagion = contagion_graph(network, 0.01, network.names[seed**2])  # hubs, and then minor institutions
        reads = sampler.sample(
            cascade_qubo(contagion.implications, default_settings("cascade", CascadeTerms)).bqm,
            num_reads=16,
            num_sweeps=400,
            seed=seed,
        ).record.sample
        assert (reads == (contagion.waves() >= 0)).all(axis=1).mean() >= 0.5
