import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple
from oracles import best_objective, generator_of, problem_of, random_contagion, replay, states

from isingrisk import InputError, contagion_graph, generate_network, plan_bailout, read_network
from isingrisk.contagion.contagion import ising_form
from isingrisk.optimisation import highs
from isingrisk.optimisation.rescues import kernels as search
from isingrisk.optimisation.rescues import milp
from isingrisk.qubos import PaperTerms
from isingrisk.qubos.bailout import paper_ground_state, paper_qubo, pinning_field
from isingrisk.qubos.firebreak import Firebreak
from isingrisk.runner.config import default_settings
from isingrisk.stages.bailout.compute import rule_distance

SEEDS, BUDGETS = st.integers(0, 10_000), st.sampled_from([0, 1, 1.5, 2, 3, 50])
RULES, OBJECTIVES = st.sampled_from(["graph", "value"]), st.sampled_from(["failures", "lost_value"])


def optimum(problem, rule="graph"):
    return best_objective(problem.contagion, problem.budget, rule, problem.weight)


@given(SEEDS, st.integers(4, 12), BUDGETS, st.booleans(), RULES, OBJECTIVES)
def test_the_milp_alone_finds_and_proves_the_optimum(seed, n, budget, costs, rule, objective):
    problem = problem_of(random_contagion(seed, n, costs), budget, rule, objective)
    plan, bound = milp.solve(problem, problem.plan_of([]), 1)
    assert problem.allows(plan)
    assert problem.score(plan) == bound == pytest.approx(optimum(problem, rule), rel=1e-12)


@settings(max_examples=80)
@given(SEEDS, RULES, st.sampled_from([1e3, 1e7, 1e12]), st.booleans(), st.booleans(), st.booleans())
def test_the_milp_bounds_and_proves_at_any_spread_of_magnitudes(seed, rule, spread, whole, smooth, dear):
    contagion, rng = random_contagion(seed, 11), np.random.default_rng(seed)
    weight, cost = rng.uniform(10, 100, (2, 11)) * spread ** (
        rng.random((2, 11)) if smooth else rng.random((2, 11)) < 0.3
    )
    weight, cost = (weight.round(), cost.round()) if whole else (weight, cost)
    cost = cost if dear else cost % 100 + 1
    problem = problem_of(contagion, cost[rng.permutation(11)[:3]].sum() + 0.5, rule)
    network = replace(contagion.network, failure_cost=weight, bailout_cost=cost)
    problem = replace(problem, contagion=replace(contagion, network=network), objective="lost_value")
    plans = states(11)[::2] > 0
    least = min(map(math.fsum, replay(contagion, plans[plans @ cost <= problem.spendable], rule) * weight))
    plan, bound = milp.solve(problem, problem.plan_of([]), 1)
    assert bound == problem.score(plan) == pytest.approx(least, rel=1e-15)


@pytest.mark.parametrize("giants", [1, 3])
@pytest.mark.parametrize("seed", range(12))
def test_a_knapsack_beside_giants_is_proven(seed, giants):
    rng = np.random.default_rng(seed)
    cost = np.append(rng.integers(10, 101, 30), [600] * giants)
    weight = np.append(cost[:30] + rng.uniform(0, 10, 30), 1e11 + 1e3 * np.arange(giants))
    names = ["seed", *(f"b{i}" for i in range(len(cost)))]
    sheets = pd.DataFrame({"name": names, "bailout cost": [1, *cost], "failure cost": [0, *weight]})
    network = read_network(pd.DataFrame({"holder": names[1:], "issuer": "seed", "fraction": 0.02}), sheets)
    saved = np.zeros(501)  # for each sum of money beyond the largest giant's rescue
    for price, value in zip(cost[:30], weight):
        saved[price:] = np.maximum(saved[price:], saved[:-price] + value)
    best = plan_bailout(contagion_graph(network, 0.01, "seed"), 1100, objective="lost_value", effort=0.2)
    assert best.proven_optimal
    assert best.objective == best.lower_bound == pytest.approx(weight[:-1].sum() - saved[-1], rel=0, abs=1e-3)


def test_an_option_that_highs_refuses_is_not_passed_over(monkeypatch):
    monkeypatch.setitem(highs._OPTIONS, "no_such_option", 1)
    with pytest.raises(RuntimeError, match="no_such_option"):
        plan_bailout(random_contagion(8, 12), 1)


@given(SEEDS, BUDGETS, st.booleans(), RULES, OBJECTIVES)
def test_the_annealer_alone_finds_the_optimum(seed, budget, costs, rule, objective):
    problem = problem_of(random_contagion(seed, 12, costs), budget, rule, objective)
    plan = search.anneal(problem, seed, 0.1)
    assert problem.allows(plan)
    assert problem.score(plan) == pytest.approx(optimum(problem, rule))


@given(SEEDS, RULES)
def test_the_greedy_takes_the_true_best_single_rescue(seed, rule):
    problem = problem_of(random_contagion(seed, 12), 1, rule, "lost_value")
    assert problem.score(search.greedy(problem)) == pytest.approx(optimum(problem, rule))


@given(SEEDS, st.integers(4, 12), BUDGETS, st.booleans(), OBJECTIVES)
def test_the_firebreak_ground_state_is_the_optimum(seed, n, budget, costs, objective):
    problem = problem_of(random_contagion(seed, n, costs), budget, objective=objective)
    joint = Firebreak(problem)
    size = joint.qubo.bqm.num_variables
    assume(size <= 22)
    # Every state, as a table over the two halves of the variables.
    bqm, low, high = joint.qubo.expanded(), states(size // 2), states(size - size // 2)
    matrix = np.diag([bqm.linear[i] for i in range(size)]).reshape(size, size)
    for (i, j), value in bqm.quadratic.items():
        matrix[min(i, j), max(i, j)] = value
    a, b = slice(size // 2), slice(size // 2, size)
    table = ((low @ matrix[a, a]) * low).sum(axis=1)[:, None] + ((high @ matrix[b, b]) * high).sum(axis=1)
    table += low @ matrix[a, b] @ high.T + bqm.offset
    i, j = np.unravel_index(table.argmin(), table.shape)
    ground = np.concatenate([low[i], high[j]])
    assert problem.allows(joint.rescued(ground))
    assert problem.score(joint.rescued(ground)) == pytest.approx(optimum(problem))
    assert table.min() == pytest.approx(optimum(problem), abs=0.01)


@given(SEEDS, st.integers(4, 12), st.integers(1, 4095))
def test_the_pinning_proposition(seed, n, bits):
    problem = problem_of(random_contagion(seed, n), 1)
    rescued, spins = (bits >> np.arange(n)) & 1, 2.0 * states(n) - 1
    rescued[0] = 0
    coupling, field = ising_form(problem.contagion.links, 50)
    field[0] += 250
    energies = -((spins @ coupling) * spins).sum(axis=1) / 2 - spins @ (field - pinning_field(problem, 50) * rescued)
    assert (spins[energies < energies.min() + 1e-9][:, rescued > 0] == -1).all()


@given(SEEDS, st.integers(0, 3), st.booleans(), RULES)
def test_the_reference_for_the_papers_qubo_is_its_ground_energy(seed, budget, costs, rule):
    joint = paper_qubo(
        problem_of(random_contagion(seed, 7, costs, rule=rule), budget), default_settings("bailout", PaperTerms)
    )
    ground, bound = paper_ground_state(joint, default_settings("bailout", PaperTerms), 1)
    least = joint.qubo.energies(states(joint.qubo.bqm.num_variables)).min()
    assert joint.qubo.energies(ground[None])[0] == pytest.approx(least, abs=1e-5) == pytest.approx(bound, abs=1e-5)


@given(SEEDS, BUDGETS, RULES)
def test_the_reported_plan_replays_and_wastes_no_rescue(seed, budget, rule):
    contagion = random_contagion(seed, 10, costs=True)
    best = plan_bailout(contagion, budget, rule=rule, effort=0.05)
    state, rescued = best.table.state, (best.table.state == "rescued").to_numpy()
    assert list(state.isin(["seed", "failed"])) == list(replay(contagion, rescued, rule))
    assert list(state != "unaffected") == list(replay(contagion, rescued & False, rule))
    assert best.proven_optimal and best.failed == best.lower_bound == best_objective(contagion, budget, rule)
    for i in np.flatnonzero(rescued):
        assert replay(contagion, rescued & (np.arange(10) != i), rule).sum() > best.failed


def test_the_unit_of_money_changes_no_qubo():
    small = random_contagion(4, 6, costs=True)
    large = replace(small, network=replace(small.network, bailout_cost=1e6 * small.network.bailout_cost))
    for build in (Firebreak, lambda problem: paper_qubo(problem, default_settings("bailout", PaperTerms))):
        assert (
            build(problem_of(small, 2)).qubo.expanded().is_almost_equal(build(problem_of(large, 2e6)).qubo.expanded())
        )


def test_a_count_budget_ignores_costs():
    counted = plan_bailout(random_contagion(4, 10, costs=True), 2, budget_unit="count")
    assert counted.failed == best_objective(random_contagion(4, 10), 2)


def test_little_effort_gives_a_valid_bound_and_claims_no_proof():
    contagion = contagion_graph(generate_network(**generator_of("paper1000") | {"seed": 1}), 0.01, "B000")
    rough, again = (plan_bailout(contagion, 9, effort=0.002, threads=threads) for threads in (1, 2))
    assert not rough.proven_optimal
    assert rough.lower_bound < plan_bailout(contagion, 9, effort=0.1).failed <= rough.failed
    assert rough.table.equals(again.table) and rough.lower_bound == again.lower_bound


def test_a_truncated_milp_still_bounds_from_below(monkeypatch):
    monkeypatch.setattr(milp, "_MOST_LINKS", 2)
    problem = problem_of(random_contagion(8, 12), 1)
    monkeypatch.setattr(type(problem), "presolved", property(lambda problem: problem.reduced))
    assert 1 < milp.solve(problem, problem.plan_of([]), 1)[1] < optimum(problem)


def test_the_distance_between_the_rules():
    contagion, nobody = random_contagion(4, 12), np.zeros(12, bool)
    graph, value = replay(contagion, nobody), replay(contagion, nobody, "value")
    distance = rule_distance(problem_of(contagion, 0), nobody).before
    assert list(astuple(distance)) == [graph.sum(), value.sum(), (graph > value).sum(), (value > graph).sum()]


@pytest.mark.parametrize("wrong", [{"budget": -1}, {"rule": "theta"}, {"effort": 0}])
def test_bad_arguments_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        plan_bailout(random_contagion(0), **{"budget": 1, **wrong})


def test_highs_has_no_warning_about_what_it_is_given(monkeypatch, capfd):
    monkeypatch.setitem(highs._OPTIONS, "output_flag", True)
    problem = problem_of(random_contagion(8, 12), 2)
    milp.solve(problem, search.greedy(problem), 1)
    said = capfd.readouterr().out
    assert "Solving report" in said and "WARNING" not in said
