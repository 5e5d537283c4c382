"""The firebreak for losses that add up, and the models that users take away, against enumeration."""

from dataclasses import replace

import dimod
import neal
import numpy as np
import pandas as pd
import pytest
from bank_oracles import random_banks
from channel_oracles import random_system
from dwave.embedding import verify_embedding
from dwave.system.testing import MockDWaveSampler
from oracles import best_objective, problem_of, random_contagion, states
from test_solvers import call

import isingrisk as ir
from isingrisk.qubos import relaxed_annealing
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.qubos.firebreak_annealing import anneal_firebreak
from isingrisk.qubos.relaxed_annealing import anneal_relaxed
from isingrisk.qubos.relaxed_firebreak import RelaxedFirebreak, Terms, firebreak_for
from isingrisk.solvers.embedding import embed


def shocked(seed, giants=False, n=10):
    banks = replace(random_banks(seed, n, giants), shocked=np.arange(n) < 3)
    return banks, ir.contagion_graph(banks.network())


def annealed(problem, solver="sa", store=""):
    firebreak = firebreak_for(problem)
    reads = anneal_relaxed(firebreak, call(solver, store))
    plan = firebreak.rescued(reads.best)
    assert problem.allows(plan) and reads.energies.min() == problem.score(plan)
    return problem.score(plan)


@pytest.mark.parametrize("seed", range(3))
def test_the_energy_is_that_of_the_formula(seed):
    firebreak, rng = RelaxedFirebreak(problem_of(shocked(seed)[1], 3)), np.random.default_rng(seed)
    reduced, count = firebreak.problem.reduced, firebreak.groups
    terms = Terms(*rng.uniform(1, 2, (3, count)), offset=0.3, price=0.7, budget_penalty=1.1, target=3)
    samples = rng.integers(2, size=(50, firebreak.size), dtype=np.int8)
    x, y = samples[:, :count], firebreak.reached(samples)
    shares = np.minimum(reduced.losses.toarray() / np.maximum(reduced.buffer, 1e-300), 1.5)
    spent = (y - x) @ firebreak.steps.costs
    expected = x @ terms.weight + ((1 - y) * (x @ shares - 0.3)) @ terms.multiplier + (x * (1 - y)) @ terms.link_penalty
    assert firebreak.qubo(terms).energies(samples) == pytest.approx(expected + 0.7 * spent + 1.1 * (spent - 3) ** 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_it_finds_the_optimum_with_ties_costs_and_giants(seed):
    banks, contagion = shocked(seed, giants=seed % 3 == 0)
    budget, weight = (0, 1, 2, 3, 99)[seed % 5], banks.failure_cost if seed % 2 else np.ones(10)
    problem = problem_of(contagion, budget, objective="lost_value" if seed % 2 else "failures")
    assert annealed(problem) == pytest.approx(banks.optimum(budget, weight))


def two_small_losses():
    """Each of six lenders bears the failure of a or of b, but not of both. c alone brings down one other."""
    lenders = [f"lender {at}" for at in range(6)]
    sheets = pd.DataFrame({"bank": ["a", "b", "c", "d", *lenders], "equity": [-1, -1, -1, 1] + [5] * 6})
    loans = [(lender, borrower, 3) for lender in lenders for borrower in "ab"] + [("d", "c", 3)]
    return ir.read_banks(sheets, pd.DataFrame(loans, columns=["lender", "borrower", "amount"]), shock={})


@pytest.mark.parametrize("solver", ["sa", "sqa", "sqapt", "neal", "ctpimc"])
def test_every_local_solver_sees_losses_that_add_up(solver):
    assert annealed(problem_of(ir.contagion_graph(two_small_losses()), 1), solver) == 3


def test_under_the_value_rule_and_under_fire_sales():
    contagion = random_contagion(3, 12)
    assert annealed(problem_of(contagion, 2, "value")) == best_objective(contagion, 2, rule="value")
    system = random_system(0)
    problem = problem_of(replace(ir.contagion_graph(system.network()), seed=None), 2.5)
    plans = [plan for plan in states(8) > 0 if problem.allows(plan)]
    assert annealed(problem) == min(system.outcome(plan)[0].sum() for plan in plans) < problem.score()


def test_a_chip_gets_three_anneals_and_a_rerun_pays_for_nothing(tmp_path, monkeypatch):
    firebreak = RelaxedFirebreak(problem_of(ir.contagion_graph(two_small_losses()), 1))
    reads = anneal_relaxed(firebreak, call("qpu-mock", tmp_path, reads=30))
    stored = sorted(tmp_path.rglob("*"))
    assert (reads.info["submissions"], len(reads.samples), reads.info["mock"]) == (3, 30, True)
    monkeypatch.setattr(relaxed_annealing, "tuned_terms", None)  # A later release may tune in another way.
    again = anneal_relaxed(firebreak, call("qpu-mock", tmp_path, reads=30))
    assert sorted(tmp_path.rglob("*")) == stored and (again.samples == reads.samples).all()


def test_answers_to_the_exact_firebreak_are_used_in_place_of_buying_new_ones(tmp_path):
    problem = problem_of(ir.contagion_graph(two_small_losses()), 1)
    paid = anneal_firebreak(Firebreak(problem), call("qpu-mock", tmp_path, reads=5))
    stored = sorted(tmp_path.rglob("*"))
    reads = anneal_relaxed(RelaxedFirebreak(problem), call("qpu-mock", tmp_path, reads=5))
    assert (
        sorted(tmp_path.rglob("*")) == stored and (reads.samples == paid.samples).all() and reads.info["layout"] == "xy"
    )


def test_the_stage_records_the_form_and_the_qubos_own_plan():
    found = ir.stress_test(two_small_losses(), budget=1, stages=["bailout"], solver="sa").summaries["bailout"]
    assert (found["firebreak_form"], found["qubos"]["firebreak"]["failed"], found["failed"]) == ("relaxed", 3, 3)


@pytest.mark.parametrize("seed", range(6))
def test_the_constrained_models_optimum_is_that_of_enumeration(seed):
    banks, contagion = shocked(seed, giants=seed % 2, n=5)
    exported = ir.export_cqm(contagion, 2, objective="lost_value")
    answer = dimod.ExactCQMSolver().sample_cqm(exported.model).filter(lambda row: row.is_feasible)
    plan = exported.replay(answer.first.sample)
    assert answer.first.energy == plan.objective == banks.optimum(2, banks.failure_cost) and plan.is_within_budget
    assert plan.table.failed.tolist() == plan.table.claimed_failed.tolist()


def test_a_replay_keeps_to_a_constraint_that_the_user_added():
    exported = ir.export_cqm(random_contagion(1, 6), 1)
    (best,) = exported.replay(dimod.ExactCQMSolver().sample_cqm(exported.model)).rescued
    exported.model.add_constraint(dimod.Binary(f"rescued[{best}]") == 0)
    assert best not in exported.replay(dimod.ExactCQMSolver().sample_cqm(exported.model)).rescued


def test_on_the_theta_graph_both_models_are_exact():
    contagion = random_contagion(1, 6)
    qubo, cqm = ir.export_qubo(contagion, budget=1), ir.export_cqm(contagion, 1)
    feasible = dimod.ExactCQMSolver().sample_cqm(cqm.model).filter(lambda row: row.is_feasible)
    ground = dimod.ExactSolver().sample(qubo.model).first
    assert ground.energy == pytest.approx(feasible.first.energy) and qubo.is_exact
    assert qubo.replay(ground.sample).failed == feasible.first.energy == best_objective(contagion, 1)


def test_another_sampler_solves_the_exported_firebreak():
    exported = ir.export_qubo(two_small_losses(), budget=1)
    answer = neal.SimulatedAnnealingSampler().sample(exported.model, num_reads=20, seed=1)
    assert exported.replay(answer).failed == exported.replay(answer.change_vartype("SPIN")).failed == 3
    everyone = exported.replay({label: label.startswith("reached") for label in exported.model.variables})
    assert (everyone.failed, everyone.is_within_budget, exported.is_exact) == (0, False, False)
    with pytest.raises(ir.InputError, match=r"no value for fails\[a\]"):
        exported.replay({"other": 1})


@pytest.mark.parametrize("name", ["paper", "cascade", "step", "valuation"])
def test_every_other_qubo_is_exported_with_the_names(name):
    contagion = random_contagion(1, 4)
    exported = ir.export_qubo(contagion, name, budget=1 if name == "paper" else None)
    names = contagion.network.names
    assert all(any(f"[{each}]" in label for each in names) or "slack" in label for label in exported.model.variables)
    plan = exported.replay(neal.SimulatedAnnealingSampler().sample(exported.model, num_reads=10, seed=1))
    exact = ir.solve_equilibrium(contagion.network) if name in ("step", "valuation") else ir.run_cascade(contagion)
    assert name == "paper" or plan.table.failed.tolist() == exact.failed.tolist()
    assert name in ("paper", "valuation") or plan.table.claimed_failed.tolist() == exact.failed.tolist()


def test_what_cannot_be_exported_is_refused():
    for export in (
        lambda: ir.export_qubo(two_small_losses()),
        lambda: ir.export_qubo(two_small_losses(), "step"),
        lambda: ir.export_cqm(random_system(0).network(), 1),
    ):
        with pytest.raises(ir.InputError, match="export_"):
            export()


@pytest.mark.parametrize(("topology", "shape"), [("pegasus", [16]), ("zephyr", [12, 4])])
def test_the_ebas_problem_embeds_on_the_mock_chips(shared, tmp_path, topology, shape):
    files = shared / "data/eba2016"
    keys = {"reconstruct": {"method": "max_entropy"}, "shock": {"sovereign_*": 0.8}, "loss_given_default": 0.6}
    banks = ir.read_banks(files / "banks.csv", assets=files / "assets.csv", **keys)
    firebreak = RelaxedFirebreak(problem_of(ir.contagion_graph(banks), 3))
    model = firebreak.qubo(Terms(*np.ones((3, firebreak.groups)), 0, 1, 1, 3)).expanded()
    chip = MockDWaveSampler(topology_type=topology, topology_shape=shape)
    chains = embed(model, chip, 5, 1, tmp_path)
    assert verify_embedding(chains, list(model.quadratic), chip.edgelist) and max(map(len, chains.values())) <= 8
