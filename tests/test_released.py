"""What was released keeps working. released/v1 holds what commit ba8e89d wrote, and is never regenerated."""

import json
import os
import runpy
import shutil
import time
from pathlib import Path

import pytest
from test_workflow import run

from isingrisk import Contagion, read_table
from isingrisk.solvers.reads import Reads

RELEASE = Path(__file__).parent / "released/v1"
STORED = RELEASE / "results"
EVERY_NETWORK = ["--config", "run=[example, valued, mocked, generated]"]
# Annealed and Monte Carlo numbers may improve, and so may the choice between equally good plans. These may not change.
EXACT_COLUMNS = {
    "holdings.csv": ["holder", "issuer", "fraction"],
    "institutions.csv": ["institution", "tier", "bailout_cost"],
    "ranking.csv": ["institution", "cascade_size", "dependents", "rank"],
    "equilibrium.csv": ["initial_value", "shocked_value", "threshold", "value", "failed", "wave", "worst_value"],
    "cascade.csv": ["institution", "failed", "wave"],
    "bailout.csv": ["institution", "failed_before", "wave_before", "lower_bound", "proven_optimal"],
}
EXACT_KEYS = {
    "equilibrium.json": ["institutions", "initial_value", "loss", "failed", "worst_failed"],
    "cascade.json": ["seed_institution", "theta", "links", "failed", "failed_by_tier", "waves"],
    "bailout.json": ["budget", "budget_unit", "rule", "minimised", "failed_before", "objective", "lower_bound"],
}


def assert_kept(old, new, where, values=True):
    """`new` has every key of `old` at any depth, and with `values` the same contents."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{where} lost {key}"
            assert_kept(old[key], new[key], f"{where}.{key}", values)
    elif isinstance(old, list):
        assert not values or len(old) == len(new), where
        for before, after in zip(old, new):
            assert_kept(before, after, where, values)
    elif values:
        assert new == (pytest.approx(old, rel=1e-7, abs=1e-7) if isinstance(old, float) else old), where


@pytest.fixture
def folder(tmp_path):
    """A user's folder, in which no result is older than its inputs."""
    copy = Path(shutil.copytree(RELEASE, tmp_path / "released"))
    now = time.time()
    for path in copy.glob("results/**/*"):
        os.utime(path, (now, now))
    return copy


def test_the_program_gives_the_same_answers(monkeypatch, capsys):
    monkeypatch.chdir(RELEASE)
    runpy.run_path("program.py")
    assert_kept(json.loads((RELEASE / "answers.json").read_text()), json.loads(capsys.readouterr().out), "answers")


@pytest.mark.parametrize("name", ["example", "valued", "mocked", "generated"])
def test_stored_networks_and_samples_open(name):
    contagion = Contagion.load(STORED / name / "network.json", STORED / name / "contagion.json")
    holdings = read_table(STORED / name / "holdings.csv")
    assert list(contagion.network.holdings_table().fraction) == pytest.approx(list(holdings.fraction))
    sizes = read_table(STORED / name / "ranking.csv").set_index("institution").cascade_size
    assert (contagion.waves() >= 0).sum() == sizes[contagion.seed_institution]
    for path in STORED.glob(f"{name}/samples/*.npz"):
        reads = Reads.load(path)
        assert reads.solver in path.name and len(reads.samples) == len(reads.energies) > 0


def test_figures_and_a_report_are_made_from_the_stored_results(folder):
    run(folder, "--cores", "2", "--config", "figures={dpi: 40}")
    assert "Birch Bank, Cedar Trust" in (folder / "results/report.html").read_text()
    assert len(list(folder.glob("figures/example/*.png"))) >= 8
    for name in ("cascade.json", "bailout.json", "susceptibility.json"):
        assert (folder / "results/example" / name).read_bytes() == (STORED / "example" / name).read_bytes()


def test_the_configs_give_the_same_exact_answers_and_lose_no_column_or_key(folder):
    files = [path.relative_to(RELEASE) for path in STORED.glob("**/*") if path.suffix in (".csv", ".json")]
    targets = [str(path) for path in files if "leap" not in path.parts]
    run(
        folder,
        *targets,
        "--forceall",
        "--cores",
        "2",
        *EVERY_NETWORK,
        "--configfile",
        "isingrisk.yaml",
        "every_key.yaml",
    )
    for path in files:
        if path.suffix == ".csv":
            old, new = read_table(RELEASE / path), read_table(folder / path)
            assert set(old) <= set(new), path
            for column in EXACT_COLUMNS.get(path.name, []):
                assert_kept(list(old[column].fillna(-1)), list(new[column].fillna(-1)), f"{path} {column}")
        else:
            old, new = json.loads((RELEASE / path).read_text()), json.loads((folder / path).read_text())
            assert_kept(old, new, str(path), values=path.name in ("network.json", "contagion.json"))
            assert_kept({key: old[key] for key in EXACT_KEYS.get(path.name, [])}, new, str(path))
    # The stored answer of the mock chip was found again, and nothing else was submitted.
    (answer,) = folder.glob("results/mocked/leap/*/*")
    assert answer.read_bytes() == (RELEASE / answer.relative_to(folder)).read_bytes()
