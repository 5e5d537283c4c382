"""Degenerate settings, the mock QPU, and the paper's own outputs, through the real workflow."""

import shutil

import numpy as np
import pytest
from oracles import replay
from test_workflow import run

from isingrisk import Contagion, read_table
from isingrisk.cli import main
from isingrisk.paths import ROOT


@pytest.mark.parametrize(
    ("settings", "failed", "rescued", "figures"),
    [
        ("theta: 0.9, budget: 0, susceptibility: {lambdas: [1], sweeps: 400}", 1, 0, 9),
        (
            "seed_institution: Alder Bank, theta: 0.02, budget: 99, solver: qpu-mock, stages: [cascade, bailout]",
            1,
            4,
            6,
        ),
    ],
    ids=["no links and no budget", "mock and a budget above n"],
)
@pytest.mark.slow
def test_holdings_alone(tmp_path, settings, failed, rescued, figures):
    shutil.copy(ROOT / "examples/holdings.csv", tmp_path)
    (tmp_path / "isingrisk.yaml").write_text(f"networks: {{mine: {{holdings: holdings.csv, {settings}}}}}")
    said = run(tmp_path, "--cores", "2", "--config", "figures={dpi: 40}")
    assert ("The equilibrium stage is left out" in said) == ("stages" not in settings)
    plan = read_table(tmp_path / "results/mine/bailout.csv")
    assert (plan.failed.sum(), (plan.state == "rescued").sum()) == (failed, rescued)
    assert len(list(tmp_path.glob("figures/mine/*.png"))) == figures
    for output in ("mine/cascade.csv", "mine/bailout.json", "mine/bailout_methods.csv", "solvers.csv", "report.html"):
        assert ("qpu-mock" in (tmp_path / "results" / output).read_text()) == ("mock" in settings)


@pytest.mark.slow
def test_the_mock_chip_runs_the_step_qubo_and_leaves_out_the_cubic(tmp_path):
    said = run(
        tmp_path,
        "equilibrium",
        "--config",
        "run=[paper20]",
        "networks={paper20: {solver: qpu-mock, equilibrium: {compare: []}}}",
    )
    table = read_table(tmp_path / "results/paper20/equilibrium.csv")
    assert "left out on qpu-mock" in said and "step_failed" in table and "qubo_value" not in table


@pytest.mark.slow
def test_the_ensemble_and_the_reproduction_table(tmp_path):
    (tmp_path / "isingrisk.yaml").write_text(
        "run: [paper20]\nensemble: {draws: 4}\nnetworks: {paper20: {stages: [bailout]}}"
    )
    run(tmp_path, "ensemble", "results/README.md", "--cores", "2")
    draws = read_table(tmp_path / "results/paper20/ensemble.csv")
    assert len(draws) == 4 and draws.failed_before.nunique() > 1
    assert (draws.failed_best <= draws.failed_paper_qubo).all() and (tmp_path / "figures/ensemble.pdf").exists()
    assert (
        "| n = 20: m before the bailout | +0.400 | +0.400 | Calibrated. |"
        in (tmp_path / "results/README.md").read_text()
    )


@pytest.mark.slow
def test_a_networks_rule_drives_every_stage(tmp_path):
    main(["init", str(tmp_path)])
    config = tmp_path / "isingrisk.yaml"
    config.write_text(config.read_text().replace("rule: graph", "rule: value"))
    said = run(tmp_path, "networks", "cascade", "bailout", "--cores", "2")
    folder = tmp_path / "results/example"
    contagion = Contagion.load(folder / "network.json", folder / "contagion.json")
    fails = replay(contagion, np.zeros(12, bool), "value")
    assert 1 < fails.sum() != replay(contagion, np.zeros(12, bool), "graph").sum()
    assert list(read_table(folder / "cascade.csv").failed) == list(fails)
    assert list(read_table(folder / "bailout.csv").failed_before) == list(fails)
    assert read_table(folder / "ranking.csv").set_index("institution").cascade_size["Alder Bank"] == fails.sum()
    assert "value cascade" in said
