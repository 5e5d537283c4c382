"""Every solver as a setting. D-Wave's are stood in for by mocks, and nothing is contacted."""

from types import SimpleNamespace

import dimod
import numpy as np
import pytest
from dwave.system import DWaveSampler
from dwave.system.testing import MockDWaveSampler
from msgspec.structs import replace
from oracles import best_objective, generator_of, problem_of, random_contagion

from isingrisk import Contagion, InputError, contagion_graph, generate_network
from isingrisk.annealing.qubo import Qubo
from isingrisk.qubos import CascadeTerms, PaperTerms
from isingrisk.qubos.bailout import paper_qubo
from isingrisk.qubos.cascade import cascade_qubo
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.runner.config import default_settings, load_config
from isingrisk.solvers import answers as batches
from isingrisk.solvers import embedding, service
from isingrisk.solvers.catalogue import SolverCall, Solving
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.solvers.run import solve

SOLVING = load_config().networks["paper20"].section("cascade", Solving)
QUBO = cascade_qubo(random_contagion(1, 9).implications, default_settings("cascade", CascadeTerms))


def call(solver, store, /, **settings):
    return SolverCall(
        solver=solver, settings=replace(SOLVING.settings_of(solver), **settings), seed=1, store=str(store)
    )


@pytest.fixture
def chip(monkeypatch):
    """A small mock QPU that takes 40 reads at a time, and lists what it is sent."""

    class Chip(MockDWaveSampler):
        fail_at = None
        client = SimpleNamespace(config=SimpleNamespace(region="na-west-1"))

        def sample(self, bqm, **options):
            if len(self.submitted) == self.fail_at:
                raise ConnectionError
            self.submitted.append(options["num_reads"])
            self.options.append(options)
            return super().sample(bqm, **options)

    sampler = Chip(topology_type="pegasus", topology_shape=[3], parameter_warnings=False, exact_solver_cutoff=0)
    sampler.submitted, sampler.properties["num_reads_range"] = [], [1, 40]
    sampler.options = []
    monkeypatch.setattr(service, "connect", lambda *_: sampler)
    return sampler


@pytest.mark.parametrize("solver", ["sa", "sqa", "sqapt", "ctpimc", "neal", "qpu-mock"])
def test_each_solver_runs_a_bailout_reproducibly(solver, tmp_path):
    firebreak = Firebreak(problem_of(random_contagion(1, 7), 1))
    reads, again = (anneal_firebreak(firebreak, call(solver, tmp_path / folder)) for folder in "ab")
    assert np.array_equal(reads.samples, again.samples)
    best = best_objective(random_contagion(1, 7), 1)
    assert reads.energies.min() == firebreak.problem.score(firebreak.rescued(reads.best)) == best
    assert reads.info.get("mock", False) == (solver == "qpu-mock")


def test_reads_are_batched_and_never_paid_for_twice(chip, tmp_path, monkeypatch):
    chip.fail_at = 2
    monkeypatch.setattr(service, "id_of", lambda *_: None)
    with pytest.raises(ConnectionError):
        solve(QUBO, call("qpu", tmp_path))
    chip.fail_at = None
    reads = solve(QUBO, call("qpu", tmp_path))
    assert np.array_equal(solve(QUBO, call("qpu", tmp_path)).samples, reads.samples)
    assert chip.submitted == [40, 40, 20]
    assert reads.info["qpu_seconds"] == pytest.approx(3 * 8550.28e-6)
    assert reads.info["qubits"] >= 8 and reads.info["chain_strength"] > 0


def test_samples_are_stored_before_they_are_decoded(chip, tmp_path, monkeypatch):
    monkeypatch.setattr(batches.StoredAnswer, "decoded", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve(QUBO, call("qpu", tmp_path))
    assert len(list(tmp_path.glob("*/batch-*.npz"))) == 3


def test_the_embedding_is_reused_and_weak_chains_break(chip, tmp_path, monkeypatch):
    clique = Qubo(dimod.generators.ran_r(1, 10, seed=1).change_vartype("BINARY", inplace=False))
    strong = solve(clique, call("qpu-mock", tmp_path, chain_strength=50))
    monkeypatch.setattr(embedding.subprocess, "run", None)
    weak = solve(clique, call("qpu-mock", tmp_path, chain_strength=0.01))
    assert strong.info["chain_break_fraction"] < 0.2 < weak.info["chain_break_fraction"]


def test_a_long_anneal_lowers_the_batch(chip):
    chip.properties |= {"num_reads_range": [1, 10_000], "problem_run_duration_range": [0, 1e6]}
    assert 400 < service.most_reads(chip, 10, {"annealing_time": 2000}) <= 1e6 / 2000


@pytest.mark.parametrize(
    ("size", "cause"), [(60, "larger than the chip"), (36, "too dense"), (30, "within embedding_seconds")]
)
def test_what_cannot_embed_is_refused_with_the_alternative(chip, tmp_path, size, cause):
    clique = Qubo(dimod.generators.ran_r(1, size, seed=1).change_vartype("BINARY", inplace=False))
    with pytest.raises(InputError, match=f"{cause}.*hybrid"):
        solve(clique, call("qpu", tmp_path, embedding_seconds=1))
    assert not chip.submitted


def test_an_outside_samplers_reads_do_not_hang_on_the_last_bits():
    contagion = contagion_graph(generate_network(**generator_of("paper100")), 0.01, "B00")
    reads = []
    for seed in range(4):
        links = contagion.links.copy()
        links.data *= 1 + 2e-16 * np.random.default_rng(seed).integers(-1, 2, links.nnz)
        joint = paper_qubo(
            problem_of(Contagion(contagion.network, 0.01, links, 0), 40), default_settings("bailout", PaperTerms)
        )
        reads.append(solve(joint.qubo, call("neal", "", reads=4, sweeps=100)).samples)
    assert all(np.array_equal(each, reads[0]) for each in reads)


def test_gap_and_share():
    reads = Reads("sa", np.zeros((4, 1)), np.array([3.0, 2.0, 2.0, 5.0]), 1.0, {})
    reached = reads.against(Reference(energy=2, exact=True, tolerance=1e-9))
    above = reads.against(Reference(energy=0.5, exact=False, tolerance=0))
    assert (reached.gap, reached.share_reached, above.gap, above.reference) == (0, 0.5, 1.5, "lower bound")


def test_a_reverse_anneal_keeps_to_the_solvers_parameters(chip, tmp_path):
    anneal_firebreak(Firebreak(problem_of(random_contagion(1, 7), 1)), call("qpu", tmp_path, annealing_time=1))
    reverse = [options for options in chip.options if "initial_state" in options]
    assert len(reverse) == 2 and sum(chip.submitted) == 100
    for options in reverse:
        DWaveSampler.validate_anneal_schedule(chip, options["anneal_schedule"])
        assert options["anneal_schedule"][0] == [0, 1] and "annealing_time" not in options
        assert set(options["initial_state"].values()) == {1} and options["reinitialize_state"]
