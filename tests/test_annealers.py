import unittest

import dimod
import dimod.testing
import neal
import numpy as np
import pytest
from oracles import states, trotter_marginal
from scipy import sparse, stats

from isingrisk import lanes
from isingrisk.annealing import SASampler, SQAPTSampler, SQASampler, sweeps
from isingrisk.annealing import qubo as packing
from isingrisk.annealing.anneal import ising_terms
from isingrisk.annealing.qubo import Budget, Qubo, pack

SAMPLERS = pytest.mark.parametrize("sampler", [SASampler(), SQASampler(), SQAPTSampler()], ids=["sa", "sqa", "sqapt"])


@dimod.testing.load_sampler_bqm_tests(SASampler)
@dimod.testing.load_sampler_bqm_tests(SQASampler)
@dimod.testing.load_sampler_bqm_tests(SQAPTSampler)
class TestDimodChecks(unittest.TestCase):
    def test_api(self):
        for sampler in (SASampler(), SQASampler(), SQAPTSampler()):
            dimod.testing.assert_sampler_api(sampler)
            assert {"num_reads", "num_sweeps", "seed", "num_threads"} <= sampler.parameters.keys()


def gaussian(n, seed=0, sign=None):
    matrix = np.triu(np.random.default_rng(seed).normal(size=(n, n)))
    return dimod.BQM(matrix if sign is None else sign * np.abs(matrix) + 2 * np.eye(n), "BINARY")


def assert_law(answer, law):
    counts = np.bincount((answer.record.sample > 0) @ (1 << np.arange(len(answer.variables))), minlength=len(law))
    assert stats.chisquare(counts, law * counts.sum()).pvalue > 1e-3


def energies(bqm):
    return bqm.energies((states(len(bqm.variables)), range(len(bqm.variables))))


@pytest.mark.parametrize("sign", [None, -1], ids=["frustrated", "attractive"])
def test_sa_at_fixed_beta_samples_boltzmann(sign):
    bqm = gaussian(4, sign=sign)
    weights = np.exp(-0.9 * energies(bqm))
    answer = SASampler().sample(bqm, num_reads=20_000, num_sweeps=60, beta_range=(0.9, 0.9), seed=1)
    assert_law(answer, weights / weights.sum())


@pytest.mark.parametrize("sampler", [SQASampler(), SQAPTSampler()], ids=["sqa", "sqapt"])
@pytest.mark.parametrize("slices", [2, 5])
def test_sqa_at_fixed_field_samples_the_trotter_model(sampler, slices):
    bqm = gaussian(3)
    fixed = {"beta_range": (2, 2), "gamma_range": (0.7, 0.7), "num_slices": slices}
    answer = sampler.sample(bqm, num_reads=12_000, num_sweeps=60, seed=2, **fixed)
    assert_law(answer, trotter_marginal(energies(bqm), 2, 0.7, slices))


@pytest.mark.parametrize("sampler", [SQASampler(), SQAPTSampler()], ids=["sqa", "sqapt"])
def test_the_running_budget_equals_its_couplings(sampler):
    qubo = Qubo(gaussian(4), Budget(np.array([1.0, 0, 2, 1]), 2, 0.6))
    fixed = {"beta_range": (1, 1), "gamma_range": (1, 1), "num_slices": 3}
    answer = sampler.sample(qubo, num_reads=12_000, num_sweeps=60, seed=3, **fixed)
    assert_law(answer, trotter_marginal(energies(qubo.expanded()), 1, 1, 3))
    dimod.testing.assert_sampleset_energies(answer, qubo.expanded())


def test_level_moves_sample_the_trotter_model():
    """Where every pattern is valid, moving by levels changes the dynamics and not the law."""
    qubo = Qubo(gaussian(4), patterns=states(2))
    fixed = {"beta_range": (1, 1), "gamma_range": (0.8, 0.8), "num_slices": 3}
    answer = SQAPTSampler().sample(qubo, num_reads=3000, num_sweeps=40, seed=4, **fixed)
    assert_law(answer, trotter_marginal(energies(qubo.bqm), 1, 0.8, 3))


@SAMPLERS
def test_a_seed_gives_the_same_samples_on_any_number_of_threads(sampler):
    def draw(seed, threads):
        return sampler.sample(gaussian(40), num_reads=150, num_sweeps=3, seed=seed, num_threads=threads).record.sample

    assert np.array_equal(draw(1, 1), draw(1, 3))
    assert not np.array_equal(draw(1, 1), draw(2, 1))


def badly_scaled():
    linear = {"big": 1e6, "tiny": -1e-4, "mid": 1.0, "alone": 1e-4, "pinned": 1e6}
    return dimod.BQM(linear, {("pinned", "tiny"): 1e6, ("big", "mid"): -3.0, ("tiny", "mid"): 1e-3}, 0, "BINARY")


@SAMPLERS
@pytest.mark.parametrize(
    "bqm",
    [
        gaussian(12),
        dimod.BQM({"a": 1, "b": -2, ("c", 1): 0.5}, {}, 3, "SPIN"),
        dimod.BQM({"free": 0}, {(3, 1): 1, ("x", "y"): -2}, 0, "SPIN"),
        dimod.BQM({0: 0, 1: 0}, {}, 0, "BINARY"),
        dimod.BQM({0: 1e-30}, {(0, 1): -3e-30}, 0, "SPIN"),
        badly_scaled(),
    ],
    ids=["dense", "fields", "disconnected", "flat", "minute", "badly scaled"],
)
def test_finds_the_ground_state(sampler, bqm):
    found = sampler.sample(bqm, seed=0)
    assert found.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy, rel=1e-12, abs=0)


def test_fields_do_not_drift():
    bias, coupling, finest = ising_terms(badly_scaled())
    packed, rng = packing.pack(bias, coupling, finest), np.random.default_rng(0)
    block = sweeps.new_block(packed, np.ones((1, 5, lanes.LANES)), 1, rng)
    hot = np.full((100_000, 1), 1e-6)
    sweeps.run(packed, block, sweeps.noise_table(13, rng), hot, None, np.zeros((0, 0, 0), np.int8), 0)
    assert np.array_equal(block.fields, sweeps.new_block(packed, block.spins[None], 1, rng).fields)
    assert np.allclose(block.fields * packed.unit, bias[:, None] + coupling @ block.spins, rtol=0, atol=1e-8)


@pytest.mark.parametrize("wrong", [{"num_reads": 0}, {"num_sweeps": -1}, {"beta_range": (1, -1)}, {"num_threads": 1.5}])
def test_bad_arguments_are_named(wrong):
    with pytest.raises((ValueError, TypeError), match=next(iter(wrong))):
        SASampler().sample(gaussian(2), **wrong)


def ring(n, coupling, jitter=0.0):
    strengths = coupling + jitter * np.random.default_rng(0).random(n)
    return dimod.BQM(dict.fromkeys(range(n), 0), {(i, (i + 1) % n): strengths[i] for i in range(n)}, 0, "SPIN")


@pytest.mark.parametrize("jitter", [0, 1e-6], ids=["ties", "near ties"])
def test_a_uniform_ring_has_its_exact_mean_energy(jitter):
    found = SASampler().sample(ring(8, -1, jitter), num_reads=8000, num_sweeps=300, beta_range=(1, 1), seed=1)
    t = np.tanh(1)
    assert found.record.energy.mean() == pytest.approx(-8 * (t + t**7) / (1 + t**8), abs=0.1)


@SAMPLERS
def test_an_antiferromagnetic_ring_reaches_its_ground_state(sampler):
    assert (sampler.sample(ring(20, 1), seed=1).record.energy == -20).mean() > 0.9


def test_a_free_spin_forgets_its_start():
    bqm = dimod.BQM({"free": 0}, {}, 0, "SPIN")
    found = SASampler().sample(bqm, initial_states=[{"free": 1}] * 4000, num_sweeps=100, beta_range=(1, 1), seed=1)
    assert abs(found.record.sample.mean()) < 0.06


@SAMPLERS
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_reads_begin_at_their_initial_states(sampler, vartype):
    bqm = gaussian(9).change_vartype(vartype, inplace=False)
    given = dimod.RandomSampler().sample(bqm, num_reads=70, seed=1)
    backwards = given.record.sample[:, ::-1], list(given.variables)[::-1]
    assert np.array_equal(
        sampler.sample(bqm, initial_states=backwards, num_sweeps=0).record.sample, given.record.sample
    )


@pytest.mark.parametrize(
    "options",
    [
        {"num_reads": 3, "num_sweeps": None, "beta_range": None, "seed": None, "initial_states": None},
        {"num_reads": 3, "beta_schedule_type": "custom", "beta_schedule": [0, 1, 5], "num_sweeps_per_beta": 10},
        {"num_reads": 3, "beta_schedule_type": "linear", "beta_range": [0, 5], "num_sweeps": 30},
        {"num_reads": 5, "initial_states": dict.fromkeys(range(6), 1), "initial_states_generator": "tile"},
        {"initial_states": [dict.fromkeys(range(6), 0)] * 2},
        {"num_reads": 200, "interrupt_function": lambda: True},
    ],
)
def test_neals_arguments_give_as_many_reads_as_they_do_there(options):
    ours, theirs = (sampler.sample(gaussian(6), **options) for sampler in (SASampler(), neal.Neal()))
    assert len(ours) == len(theirs) and ours.info["beta_schedule_type"] == theirs.info["beta_schedule_type"]


def test_a_beta_schedule_is_followed():
    weights = np.exp(-0.5 * energies(gaussian(4)))
    answer = SASampler().sample(gaussian(4), num_reads=20_000, beta_schedule=[9] * 5 + [0.5] * 40, seed=1)
    assert_law(answer, weights / weights.sum())


def test_neals_arguments_by_position():
    bqm = dimod.generators.ran_r(1, 12, seed=1)
    by_name = SASampler().sample(bqm, beta_range=(0.1, 3), num_reads=5, num_sweeps=4, seed=7)
    assert SASampler().sample(bqm, (0.1, 3), 5, 4, 1, "geometric", 7) == by_name


@pytest.mark.parametrize("beta", [0.3, 0.07, 0.11, 0.9, 1.7])
def test_equal_ends_sample_two_spins_however_the_schedule_rounds(beta):
    model = dimod.BQM({}, {(0, 1): -1}, 0, "SPIN")
    for schedule in ({"beta_range": (beta, beta), "num_sweeps": 50}, {"beta_schedule": np.geomspace(beta, beta, 50)}):
        answer = SASampler().sample(model, num_reads=4096, seed=1, **schedule)
        assert answer.record.sample.prod(axis=1).mean() == pytest.approx(np.tanh(beta), abs=0.06)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("large", [1e12, 1e14, 1e15])
def test_terms_of_1_count_beside_a_large_one_or_there_is_a_warning(vartype, large, recwarn):
    small = dict.fromkeys(range(1, 9), -1)
    assert (SASampler().sample(dimod.BQM({0: -large} | small, {}, 0, vartype), seed=1).record.sample == 1).mean() > 0.99
    assert not recwarn
    with pytest.warns(RuntimeWarning, match="^8 of"):
        SASampler().sample(dimod.BQM({0: -1e18} | small, {}, 0, vartype), seed=1)


@pytest.mark.parametrize(("leaves", "coupling", "dtype"), [(127, 1, np.int8), (127, 0.5, np.int8), (128, 1, np.int16)])
def test_the_hub_of_an_unweighted_star_does_not_overflow(leaves, coupling, dtype):
    star = sparse.csr_array(([coupling] * leaves, ([0] * leaves, range(1, leaves + 1))), (leaves + 1, leaves + 1))
    assert pack(np.zeros(leaves + 1), star + star.T, coupling).coupling.dtype == dtype
    bqm = dimod.BQM.from_ising({}, {(0, leaf): coupling for leaf in range(1, leaves + 1)})
    assert np.median(SASampler().sample(bqm, num_sweeps=100, seed=1).record.energy) == -leaves * coupling


@pytest.mark.parametrize("bias", [70, 8100, 5.3e8], ids=["8 bits", "16 bits", "32 bits"])
def test_tempering_has_the_right_mean_energy_where_a_field_nearly_fills_its_type(bias):
    bqm, beta = dimod.BQM({0: bias, 1: -bias, 2: bias - 4}, {(0, 1): 1, (1, 2): 1}, 0, "SPIN"), 0.7 / bias
    energies = dimod.ExactSolver().sample(bqm).record.energy
    fixed = {"beta_range": (beta, beta), "gamma_range": (bias / 1e4,) * 2, "num_slices": 2}
    found = SQAPTSampler().sample(bqm, num_reads=8000, num_sweeps=40, seed=1, **fixed).record.energy
    assert found.mean() == pytest.approx(np.average(energies, weights=np.exp(-beta * energies)), abs=0.06 * bias)
