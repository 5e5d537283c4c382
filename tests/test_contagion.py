"""Every rule through the one threshold model, with a seed institution and without."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import best_objective, dependency, random_contagion, replay

from isingrisk import (
    Contagion,
    InputError,
    contagion_graph,
    plan_bailout,
    rank_institutions,
    run_cascade,
    solve_equilibrium,
)

SEEDS = st.integers(0, 10_000)
NOBODY = np.zeros(9, bool)


def stressed(seed):
    """Under the value rule, with thresholds so high that some fail without a seed."""
    contagion = random_contagion(seed, 9, costs=True, rule="value")
    return replace(contagion, network=replace(contagion.network, threshold=1.03 * contagion.network.threshold))


@given(SEEDS)
def test_the_value_rule_drives_cascade_ranking_and_bailout(seed):
    contagion = stressed(seed)
    assert list(run_cascade(contagion).failed) == list(replay(contagion, NOBODY, "value"))
    sizes = rank_institutions(contagion).set_index("institution").cascade_size
    for position, name in enumerate(contagion.network.names):
        assert sizes[name] == replay(replace(contagion, seed=position), NOBODY, "value").sum()
    assert contagion_graph(contagion.network, rule="value").seed_institution == sizes.idxmax()
    assert plan_bailout(contagion, 2, effort=0.05).failed == best_objective(contagion, 2, "value")


@given(SEEDS, st.sampled_from([0, 1, 2.5, 50]))
def test_without_a_seed_the_shock_starts_the_cascade_and_anyone_may_be_rescued(seed, budget):
    contagion = replace(stressed(seed), seed=None)
    assert run_cascade(contagion).wave.equals(solve_equilibrium(contagion.network).wave)
    assert list(run_cascade(contagion).failed) == list(replay(contagion, NOBODY, "value"))
    best = plan_bailout(contagion, budget, effort=0.05)
    assert best.proven_optimal and best.failed == best_objective(contagion, budget, "value")
    assert "seed" not in set(best.table.state)


def test_without_a_seed_nobody_fails_on_the_graph():
    best = plan_bailout(replace(random_contagion(0), seed=None), 2)
    assert (best.rescued, best.failed_before, best.proven_optimal) == ((), 0, True)


@given(SEEDS)
def test_the_implications_are_the_hits_that_are_fatal_alone(seed):
    contagion = stressed(seed)
    network = contagion.network
    matrix = dependency(network.holdings.toarray())
    margin = matrix @ network.assets.income() - network.threshold
    fatal = (matrix * network.failure_cost > margin[:, None]) & (margin >= 0)[:, None] & ~np.eye(9, dtype=bool)
    assert np.array_equal(contagion.implications.links.toarray().T > 0, fatal)
    assert (contagion.implications.threshold_model().fails() <= contagion.model.fails()).all()


def test_the_rule_and_a_missing_seed_are_stored(tmp_path):
    contagion = replace(stressed(1), seed=None)
    contagion.network.save(tmp_path / "network.json")
    contagion.save(tmp_path / "contagion.json")
    loaded = Contagion.load(tmp_path / "network.json", tmp_path / "contagion.json")
    assert (loaded.rule, loaded.seed) == ("value", None)


def test_a_rule_says_what_it_lacks():
    bare = replace(random_contagion(0).network, threshold=None)
    with pytest.raises(InputError, match="rule: value needs balance sheets, and the network has no threshold"):
        contagion_graph(bare, rule="value")
