"""Banks through the real workflow."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from test_workflow import run

from isingrisk import read_banks, read_table, run_scenarios, stress_test
from isingrisk.cli import main

QUICKLY = ["--cores", "2", "--config", "figures={dpi: 40}", "defaults={susceptibility: {lambdas: [1], sweeps: 400}}"]


def report(folder):
    return html.unescape((folder / "results/report.html").read_text())


def pictures(folder):
    return set(re.findall(r'href="../figures/banks/(\w+).pdf"', report(folder)))


def test_the_example_from_files_to_a_decision(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["init", "--banks"])
    main(["check"])
    said = capsys.readouterr().out
    assert "12 banks, 26 loans" in said and "losses exceed its capital" in said and "θ-graph" not in said
    run(tmp_path, *QUICKLY)
    results = tmp_path / "results/banks"
    channels = read_table(results / "channels.csv")
    assert channels.failed[0] == 11 > channels.failed[1:].max()  # every channel matters
    assert {"clearing", "losses", "rescues", "budget_curve", "injection", "scenarios"} <= pictures(tmp_path)
    assert not (results / "samples").exists() and (tmp_path / "results/report.xlsx").exists()
    direct = stress_test(**yaml.safe_load((tmp_path / "isingrisk.yaml").read_text())["networks"]["banks"]).tables
    assert set(direct) == {path.stem for path in results.glob("*.csv")}
    for name, table in direct.items():
        pd.testing.assert_frame_equal(table, read_table(results / f"{name}.csv"))


@pytest.mark.slow
def test_no_contagion_from_equity_and_loans_alone(tmp_path):
    (tmp_path / "banks.csv").write_text("bank,CET1\na,100\nb,100\nc,100\n")
    (tmp_path / "loans.csv").write_text("lender,borrower,amount\na,b,5\nb,c,5\n")
    (tmp_path / "isingrisk.yaml").write_text("networks: {banks: {institutions: banks.csv, exposures: loans.csv}}")
    run(tmp_path, *QUICKLY)
    assert read_table(tmp_path / "results/banks/cascade.csv").failed.sum() == 1
    assert "No rescue would help" in report(tmp_path)
    assert "rescued" not in set(read_table(tmp_path / "results/banks/bailout.csv").state)
    assert not pictures(tmp_path) & {"rescues", "budget_curve", "fig4_sankey", "clearing"}


@pytest.mark.slow
def test_draws_run_in_batches_and_every_table_says_that_the_links_are_estimated(tmp_path):
    totals = {"bank": list("abcdef"), "equity": 3, "claims on banks": [9, 8, 7, 6, 5, 4], "due to banks": 6.5}
    pd.DataFrame(totals).to_csv(tmp_path / "banks.csv", index=False)
    (tmp_path / "isingrisk.yaml").write_text(
        "networks: {banks: {institutions: banks.csv, reconstruct: {method: sparse, density: 0.5, draws: 25}, "
        "seed_institution: a, budget: 1, stages: [cascade, bailout], bailout: {formulations: []}}}"
    )
    run(tmp_path, *QUICKLY)
    results = tmp_path / "results/banks"
    outcomes = read_table(results / "draw_outcomes.csv")
    assert len(list(results.glob("draws/*.npz"))) == 2 and list(outcomes.draw) == list(range(25))
    assert list(read_table(results / "scenario_outcomes.csv").failed_with_rescues) == list(outcomes.failed_steadiest)
    assert outcomes.failed[0] == read_table(results / "cascade.csv").failed.sum()
    assert all("links_estimated_by" in read_table(path) for path in results.glob("*.csv"))
    assert not read_table(results / "budget_curve.csv").method.str.contains("QUBO").any()
    assert "estimated links" in report(tmp_path) and "draws" in pictures(tmp_path)


@pytest.mark.slow
def test_options_that_skip_snakemakes_hooks_still_guard_files_and_name_stale_ones(tmp_path):
    main(["init", "--banks", str(tmp_path)])
    mine = tmp_path / "results/banks/ranking.csv"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    for option in ("--no-hooks", "--dry-run"):
        said = run(tmp_path, "networks", option, fails=True)
        assert "results/banks/ranking.csv" in said and mine.read_text() == "mine"
    mine.unlink()
    run(tmp_path, "figures/banks/clearing.png", "--cores", "2")
    shutil.rmtree(tmp_path / "results")
    run(tmp_path, "figures/banks/clearing.png", "--cores", "2")
    said = run(tmp_path, "figures/banks/clearing.png", "--report", "r.html", "--config", "figures={dpi: 40}")
    assert "Out of date" in said


@pytest.mark.slow
def test_fire_sales_among_banks_without_loans_run_through_every_stage(tmp_path):
    main(["init", "--banks", str(tmp_path)])
    keys = "institutions: banks.csv, assets: assets.csv, shock: {'property_*': 0.85}, worst_shock: {size: 0.02}"
    channels = "fire_sales: {markets: markets.csv, impact: 3}, min_capital_ratio: 0.045"
    (tmp_path / "isingrisk.yaml").write_text(f"networks: {{banks: {{{keys}, {channels}}}}}")
    run(tmp_path, *QUICKLY)
    assert read_table(tmp_path / "results/banks/fire_sales.csv").fall[0] > 0
    assert {"losses", "indices", "sensitivity", "rescues"} <= pictures(tmp_path)
    (tmp_path / "markets.csv").write_text("asset,depth\ngovernment_bonds,1e12\n")
    run(tmp_path, "cascade", *QUICKLY)
    assert read_table(tmp_path / "results/banks/fire_sales.csv").fall[0] < 1e-6


@pytest.mark.slow
def test_scenarios_run_in_batches_give_the_librarys_numbers_and_follow_their_table(tmp_path):
    main(["init", "--banks", str(tmp_path)])
    table = pd.DataFrame({"property_*": np.random.default_rng(0).uniform(0.8, 1, 120).round(4)})
    table.to_csv(tmp_path / "cases.csv", index_label="scenario")
    keys = "institutions: banks.csv, exposures: loans.csv, assets: assets.csv, stages: [], budget: 2"
    stage = "injection: {budget: 900}, scenarios: {table: cases.csv, batch_size: 50, effort: 0.1}"
    mine = {"injection": {"Harbour Bank": 300}}
    (tmp_path / "isingrisk.yaml").write_text(f"seed: 3\nnetworks: {{banks: {{{keys}, {stage}, own_plan: {mine}}}}}")
    run(tmp_path, *QUICKLY)
    results = tmp_path / "results/banks"
    banks = read_banks(tmp_path / "banks.csv", tmp_path / "loans.csv", assets=tmp_path / "assets.csv")
    injection = {"budget": 900, "effort": 1}
    direct = run_scenarios(banks, table, budget=2, injection=injection, own_plan=mine, effort=0.1, seed=3)
    scores = (read_table(results / "own_plan_scores.csv"), direct.own_plan)
    pd.testing.assert_frame_equal(*(each.query("scope == 'scenarios'").reset_index(drop=True) for each in scores))
    pd.testing.assert_frame_equal(read_table(results / "scenarios.csv"), direct.table)
    assert len(list(results.glob("scenarios/batch-*.npz"))) == 3 and "scenario_response" in pictures(tmp_path)
    (tmp_path / "cases.csv").write_text("scenario,property_*\ncalm,1\n")
    run(tmp_path, "scenarios", *QUICKLY)
    assert list(read_table(results / "scenario_outcomes.csv").failed) == [0]
