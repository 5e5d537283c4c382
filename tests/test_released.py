"""What was released keeps working.

released/v1 holds what commit ba8e89d wrote, and each other folder what the commit of its name wrote. None is ever
regenerated.
"""

import json
import runpy
import shutil
from pathlib import Path

import pytest
from test_workflow import run

from isingrisk import Contagion, read_table
from isingrisk.solvers.reads import Reads
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result

RELEASES = [Path(__file__).parent / "released" / name for name in ("v1", "e62eef6", "e0f3a95")]
FOLDERS = [path.parent for release in RELEASES for path in sorted(release.glob("results/*/network.json"))]
# Annealed and Monte Carlo numbers may improve, and so may the choice between equally good plans. These may not change.
EXACT_COLUMNS = {
    "holdings.csv": ["holder", "issuer", "fraction"],
    "exposures.csv": ["lender", "borrower", "amount"],
    "institutions.csv": ["institution", "tier", "bailout_cost"],
    "ranking.csv": ["institution", "cascade_size", "dependents", "rank"],
    "equilibrium.csv": ["initial_value", "shocked_value", "threshold", "value", "failed", "wave", "worst_value"],
    "cascade.csv": ["institution", "failed", "wave"],
    "bailout.csv": ["institution", "failed_before", "wave_before", "lower_bound", "proven_optimal"],
    "draws.csv": ["failure_probability", "failure_probability_low", "failure_probability_with_plan"],
    "draw_outcomes.csv": ["links", "failed", "objective_own_best"],
    "injection.csv": ["institution", "failed_before"],
    "scenarios.csv": ["failure_probability", "fundamental_probability", "tail_failures", "tail_loss"],
    "scenario_outcomes.csv": ["scenario", "probability", "fundamental", "failed", "loss"],
    "channels.csv": ["without", "failed"],
    "fire_sales.csv": ["asset", "fall"],
}
EXACT_KEYS = {
    "equilibrium.json": ["institutions", "initial_value", "loss", "failed", "worst_failed"],
    "cascade.json": ["seed_institution", "theta", "links", "failed", "failed_by_tier", "waves"],
    "bailout.json": ["budget", "budget_unit", "rule", "minimised", "failed_before", "objective", "lower_bound"],
    "worst_shock.json": ["size", "failed", "upper_bound", "proven_optimal", "even_failed"],
    "injection.json": ["budget", "max_failures", "failed_before", "failed", "lower_bound", "proven_optimal"],
    "scenarios.json": ["origin", "rows", "scenarios", "unseen", "measure"],
}
# Results that were wrong, and that other tests hold to their right values: the ranks and DebtRank under a shock, and
# equity after clearing with default costs.
CORRECTED = {
    "answers": {"ranking": ["rank", "debtrank"], "clearing": ["value"]},
    "banks": {"ranking.csv": ["rank"]},
    "valued": {"ranking.csv": ["rank"]},
    "entropy": {"ranking.csv": ["rank"], "equilibrium.csv": ["value"], "equilibrium.json": ["loss"]},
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


def name_of(path):
    return "-".join(path.parts[path.parts.index("released") + 1 :: 2])


@pytest.mark.parametrize("release", RELEASES, ids=name_of)
def test_the_program_gives_the_same_answers(release, monkeypatch, capsys):
    monkeypatch.chdir(release)
    runpy.run_path("program.py")
    old, new = json.loads((release / "answers.json").read_text()), json.loads(capsys.readouterr().out)
    assert_kept(old, new, "answers", values=False)
    if release.name == "e62eef6":
        for table, columns in CORRECTED["answers"].items():
            old[table] = {column: values for column, values in old[table].items() if column not in columns}
    assert_kept(old, new, "answers")


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_stored_results_open_and_give_their_findings_and_figures(folder):
    contagion = Contagion.load(folder / "network.json", folder / "contagion.json")
    network = contagion.network
    links = network.exposures_table() if (folder / "exposures.csv").exists() else network.holdings_table()
    (stored,) = [read_table(path) for path in (folder / "exposures.csv", folder / "holdings.csv") if path.exists()]
    assert list(links.iloc[:, 2]) == pytest.approx(list(stored.iloc[:, 2]))
    if contagion.seed_institution:
        sizes = read_table(folder / "ranking.csv").set_index("institution").cascade_size
        assert (contagion.waves() >= 0).sum() == sizes[contagion.seed_institution]
    for path in folder.glob("samples/*.npz"):
        reads = Reads.load(path)
        assert reads.solver in path.name and len(reads.samples) == len(reads.energies) > 0
    for stage in STAGES.values():
        if (folder / f"{stage.name}.json").exists():
            result = Result.load(stage, folder)
            assert all(each.text or each.table for each in result.findings()) and result.tables and result.figures()
            assert all(result.figure(name).axes for name in result.figures())


@pytest.mark.parametrize(
    ("release", "more"),
    [
        (RELEASES[0], ["--config", "run=[example, valued, mocked, generated]"]),
        (RELEASES[1], []),
        (RELEASES[2], []),
    ],
    ids=["v1", "e62eef6", "e0f3a95"],
)
def test_the_configs_give_the_same_exact_answers_and_lose_no_column_key_or_paid_answer(release, more, tmp_path):
    folder = Path(shutil.copytree(release, tmp_path / "released"))
    files = [path.relative_to(release) for path in release.glob("results/**/*") if path.suffix in (".csv", ".json")]
    files = [path for path in files if path.name != "manifest.json"]
    targets = [str(path) for path in files if "leap" not in path.parts]
    run(folder, *targets, "--cores", "2", *more, "--configfile", "isingrisk.yaml", "every_key.yaml")
    for path in files:
        corrected = CORRECTED.get(path.parent.name, {}).get(path.name, []) if release.name == "e62eef6" else []
        if path.suffix == ".csv":
            old, new = read_table(release / path), read_table(folder / path)
            assert set(old) <= set(new), path
            if "rank" in corrected:
                old, new = old.sort_values("institution"), new.sort_values("institution")
            for column in set(EXACT_COLUMNS.get(path.name, [])) & set(old) - set(corrected):
                assert_kept(list(old[column].fillna(-1)), list(new[column].fillna(-1)), f"{path} {column}")
        else:
            old, new = json.loads((release / path).read_text()), json.loads((folder / path).read_text())
            assert_kept(old, new, str(path), values=path.name in ("network.json", "contagion.json"))
            exact = set(EXACT_KEYS.get(path.name, [])) - set(corrected)
            assert_kept({key: old[key] for key in exact}, new, str(path))

    if (release / "results/manifest.json").exists():
        return  # it shows which files are ours, so none needs a copy. This release paid for no answer
    assert all((folder / "results/.replaced" / path).read_bytes() == (release / path).read_bytes() for path in targets)

    # The stored answers of the mock chip were found again, and nothing else was submitted.
    def answers(root):
        return {path.relative_to(root): path.read_bytes() for path in root.glob("results/*/leap/*/*")}

    assert answers(folder) == answers(release) != {}
