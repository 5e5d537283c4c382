import re

import pytest

from isingrisk import InputError
from isingrisk.paths import ROOT
from isingrisk.qubos import CascadeTerms
from isingrisk.runner.config import load_config
from isingrisk.runner.preflight import preflight
from isingrisk.solvers.catalogue import SamplerSettings, Solving
from isingrisk.stages.settings import SearchSettings


@pytest.fixture
def load(tmp_path):
    def load_text(text):
        (tmp_path / "my.yaml").write_text(text)
        return load_config([tmp_path / "my.yaml"])

    return load_text


@pytest.mark.parametrize("name", ["NO", "007", "1.00", "010", "2020-01-01", "on", "1e3"])
def test_names_stay_names(load, name):
    config = load(
        f"run: [{name}]\nnetworks:\n  {name}: {{holdings: h.csv, seed_institution: {name}, shock: {{{name}: 1e-1}}}}"
    )
    assert config.networks[name].contagion.seed_institution == name
    assert config.networks[name].source.shock == {name: 0.1}


def test_settings_fall_back_from_stage_to_network_to_defaults(load):
    config = load(
        "defaults: {bailout: {solver: neal}, samplers: {sa: {reads: 5}}}\n"
        "networks: {a: {holdings: h.csv}, b: {like: a, solver: sqa, cascade: {solver: sqapt}}}"
    )
    solvers = {
        name: [found.section(s, Solving).solver for s in ("cascade", "bailout")]
        for name, found in config.networks.items()
    }
    assert solvers == {"a": ["sa", "neal"], "b": ["sqapt", "sqa"]}
    assert config.networks["b"].section("cascade", Solving).samplers["sa"] == SamplerSettings(reads=5, sweeps=1000)


def test_the_bailout_follows_the_networks_rule_unless_it_has_its_own(load):
    config = load("networks: {a: {holdings: h.csv, rule: value}, b: {like: a, bailout: {rule: graph}}}")
    rules = {
        name: (found.contagion.rule, found.section("bailout", SearchSettings).rule)
        for name, found in config.networks.items()
    }
    assert rules == {"a": ("value", "value"), "b": ("value", "graph")}


def test_files_replace_a_generated_network_of_the_same_name(load):
    assert load("networks: {paper20: {holdings: h.csv}}").networks["paper20"].contagion.seed_institution is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("networks: {a: {holdings: h, thetta: 1}}", "'thetta' under networks.a. Did you mean 'theta'"),
        ("networks: {a: {holdings: h, seed: x}}", "Did you mean 'seed_institution'"),
        ("defaults: {susceptibility: {lamda: 1}}", "Did you mean 'lambda'"),
        ("netwroks: {}", "Did you mean 'networks'"),
        ("theta: 0.1", "belongs under a network"),
        ("defaults: {solver: sqq}", "Did you mean 'sqa'"),
        ("defaults: {rule: values}", "Did you mean 'value'"),
        ("defaults: {stages: [bailouts]}", "Did you mean 'bailout'"),
        ("defaults: {budget: -1}", "defaults.budget: -1 is less than"),
        ("defaults: {theta: .nan}", "defaults.theta"),
        ("run: [paper2]", "no network 'paper2'"),
        ("networks: {a: {theta: 0.1}}", "needs `institutions`"),
        ("networks: {a: {like: a}}", "must be another network"),
        ("seed: 1\nseed: 2", "row 2: .*set twice"),
        ("run: [a", "my.yaml, row 1: not valid YAML"),
        *[
            (f"networks: {{'{name}': {{holdings: h}}}}", "cannot name a folder")
            for name in ("..", "../x", "/x", "a/b", "solvers.csv")
        ],
    ],
)
def test_mistakes_are_refused_with_a_hint(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize("solver", ["qpu", "hybrid"])
def test_a_missing_token_is_reported_before_any_job(load, solver):
    with pytest.raises(InputError, match=f"{solver} needs a D-Wave API token"):
        preflight(load(f"run: [paper30]\ndefaults: {{compare: [{solver}]}}"))


def test_the_papers_config_has_appendix_b():
    config = load_config([ROOT / "config/paper.yaml"])
    found = []
    for name in ("paper1000_mcSA", "paper1000", "paper1000_mcSQAPT"):
        network = config.networks[name]
        solving, terms = network.section("cascade", Solving), network.section("cascade", CascadeTerms)
        found.append((network.contagion.theta, terms.strength, solving.settings_of(solving.solver).reads))
    assert found == [(0.05, 50, 1000), (0.01, 100, 30), (0.05, 100, 10)]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ("shock: {government_bonds: 0.97}", "added to that of 'banks', which moves property_*"),
        ("shock: {'property_*': 18}", "multiplies the price of property_* by 18"),
        ("worst_shock: {max_fall: 0.2}", "has no `size`"),
        ("budget: 0.5", "buys no rescue"),
        ("shock: null", None),
        ("shock: {'property_*': 1, government_bonds: 0.97}", None),
    ],
)
def test_a_likely_slip_in_a_scenario_gets_a_note(load, monkeypatch, settings, note):
    monkeypatch.chdir(ROOT / "examples/banks")
    example = (ROOT / "examples/banks/isingrisk.yaml").read_text()
    works = preflight(load(re.sub(r"(?m)^run:.*", "", example) + f"  other: {{like: banks, {settings}}}\n"))
    added = [text for text in works["other"].notes if text not in works["banks"].notes]
    assert [note in text for text in added] == ([True] if note else [])


def test_a_scenario_may_estimate_the_loans_that_its_model_was_given(load):
    config = load(
        "networks: {a: {institutions: b.csv, exposures: l.csv, matrix_rows: lenders}, "
        "b: {like: a, reconstruct: {method: sparse, draws: 9}}, c: {like: b, exposures: m.csv}}"
    )
    assert [(each.source.exposures, bool(each.source.reconstruct)) for each in config.networks.values()] == [
        ("l.csv", False),
        (None, True),
        ("m.csv", False),
    ]
