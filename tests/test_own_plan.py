"""A user's own plan, against cascades in whole numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bank_oracles import random_banks

import isingrisk as ir
from isingrisk.paths import ROOT
from isingrisk.runner.config import load_config
from isingrisk.stages.settings import OwnPlan


def some_plan(seed, names):
    rng = np.random.default_rng(seed)
    rescued, capital = np.arange(len(names)) == seed % len(names), rng.integers(0, 4, len(names))
    return rescued, capital, {"rescues": names[seed % len(names)], "injection": dict(zip(names, capital.tolist()))}


@pytest.mark.parametrize("seed", range(20))
def test_the_stated_scenario(seed):
    banks = random_banks(seed, giants=seed % 2 == 1)
    rescued, capital, plan = some_plan(seed, banks.names)
    table = ir.score_plan(banks.network(), **plan)
    assert table.failed.tolist() == replace(banks, equity=banks.equity + capital).fails(rescued[None])[0].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_a_table_of_scenarios_with_probabilities(seed):
    banks, rng = random_banks(seed), np.random.default_rng(seed)
    rescued, capital, plan = some_plan(seed, banks.names)
    hits, probability = rng.random((8, 8)) < 0.3, np.array([4, 4, 2, 2, 1, 1, 1, 1]) / 16
    table = pd.DataFrame(np.where(hits, 0.5, 1), columns=banks.names).assign(probability=probability)
    fails = np.array(
        [replace(banks, equity=banks.equity + capital, shocked=hit).fails(rescued[None])[0] for hit in hits]
    )
    network = replace(banks, shocked=np.zeros(8, bool)).network()
    result = ir.stress_test(network, budget=2, scenarios=table, own_plan=plan, stages=["bailout"])
    scores = result.tables["own_plan_scores"].query("scope == 'scenarios'").set_index("plan")
    assert scores.failed["own"] == pytest.approx(probability @ fails.sum(axis=1)) and not scores.failed_error.any()
    assert scores.capital["own"] == capital.sum() and scores.cost["own"] == banks.cost[rescued].sum()
    assert result.tables["own_plan"].failure_probability.tolist() == pytest.approx(probability @ fails)
    assert scores.gain_over_own.tolist() == pytest.approx((scores.failed["own"] - scores.failed).tolist())


def test_our_own_plan_handed_back_gets_our_score():
    network, asked = random_banks(3).network(), {"count": 300, "volatility": 0.1, "budget": 3}
    ours = ir.run_scenarios(network, **asked)
    rescues = ours.table.institution[ours.table.rescued]
    scores = ir.run_scenarios(network, **asked, own_plan={"rescues": rescues}).own_plan
    scores = scores.query("scope == 'scenarios'").set_index("plan")
    assert len(rescues) and scores.failed["own"] == scores.failed["rescues"] < scores.failed["none"]
    assert scores.failed_error["own"] > 0 and scores.gain_over_own_error["rescues"] == 0


@pytest.mark.parametrize(
    "plan", [{"rescues": "nobody"}, {"injection": {"nobody": 1}}, {"injection": {"b1": -1}}, {"rescues": "b0"}]
)
def test_a_plan_that_cannot_be_followed_is_refused(plan):
    contagion = ir.contagion_graph(random_banks(3).network(), seed_institution="b0")
    with pytest.raises(ir.InputError, match="own_plan"):
        ir.score_plan(contagion, **plan)
    with pytest.raises(ir.InputError, match="own_plan"):
        ir.stress_test(contagion, own_plan=plan)


def test_it_is_judged_by_what_our_plans_lower():
    banks = random_banks(3)
    rescued, _, plan = some_plan(1, banks.names)
    keys = {"objective": "lost_value", "budget_unit": "count", "own_plan": {"rescues": plan["rescues"]}}
    scenarios = {"count": 200, "volatility": 0.1, "measure": "expected_shortfall"}
    result = ir.stress_test(banks.network(), budget=1, scenarios=scenarios, **keys)
    scores = result.tables["own_plan_scores"].set_index(["scope", "plan"])
    lost = banks.fails(rescued[None])[0] @ banks.failure_cost
    assert scores.objective["stated", "own"] == lost and scores.cost["stated", "own"] == 1
    assert scores.gain_over_own["stated", "rescues"] == lost - result.summaries["bailout"]["objective"]
    assert scores.objective["scenarios", "none"] > scores.lost_value["scenarios", "none"]


def test_it_is_scored_under_the_rule_of_our_rescues():
    files = {key: ROOT / f"examples/{key}.csv" for key in ("holdings", "institutions", "assets", "prices")}
    keys = {"shock": {"property": 0.7}, "theta": 0.02, "seed_institution": "Alder Bank", "bailout": {"rule": "value"}}
    found = ir.stress_test(**files, **keys, budget=2, own_plan={"rescues": "Birch Bank"}).summaries
    stated = found["own_plan"]["stated"]
    assert stated["rescues"]["failed"]["value"] == found["bailout"]["failed"]
    assert stated["none"]["failed"]["value"] == found["bailout"]["failed_before"] != found["cascade"]["failed"]


def test_a_plan_replaces_that_of_the_model_and_null_clears_a_section():
    model = "institutions: a, exposures: b, injection: 5, own_plan: {injection: {x: 1}}"
    text = (
        f"{{a: {{{model}}}, b: {{like: a, own_plan: {{rescues: y}}}}, c: {{like: a, own_plan: null, injection: null}}}}"
    )
    networks = load_config(overrides=[f"networks={text}"]).networks
    assert networks["b"].section("own_plan", OwnPlan) == OwnPlan(rescues=("y",), injection={})
    assert networks["c"].section("own_plan", OwnPlan) == OwnPlan(rescues=(), injection={})
    assert networks["c"].sections["injection"]["budget"] is None


def test_a_plan_of_nothing_is_scored_too():
    result = ir.stress_test(
        random_banks(3).network(), own_plan={"injection": {"b1": 0}, "rescues": None}, injection=None
    )
    assert result.tables["own_plan_scores"].set_index("plan").gain_over_own["none"] == 0
