"""Which results count as current, and which files as ours."""

import json
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace

from isingrisk import InputError
from isingrisk.paths import ROOT
from isingrisk.plots.style import write_drawing
from isingrisk.runner import manifest, ownership
from isingrisk.runner.manifest import Audit, Recipe, file_hash

FIRST = Recipe(rule="first", settings={"a": 1, "b": 2}, code="1", inputs=("mine.csv",), outputs=("results/n/a.csv",))
SECOND = Recipe(rule="second", settings={}, code="2", inputs=FIRST.outputs, outputs=("results/n/b.csv",))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(path, text="institution,tier,failed\n"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def run_both():
    write("mine.csv")
    for recipe in (FIRST, SECOND):
        write(recipe.outputs[0])
        manifest.record(recipe, {})


def current(first=FIRST, second=SECOND):
    recipes = {recipe.outputs[0]: recipe for recipe in (first, second)}
    return [Audit(recipes.get).is_current(path) for path in recipes]


@pytest.mark.parametrize(
    "change", [{"settings": {"a": 1, "b": 3}}, {"settings": {"b": 2, "a": 1}}, {"code": "3"}, {"inputs": ()}]
)
def test_a_changed_recipe_outdates_its_files_and_all_that_follow(change):
    run_both()
    assert current() == [True, True]
    assert current(replace(FIRST, **change)) == [False, False]
    assert current(second=replace(SECOND, **change)) == [True, False]


@pytest.mark.parametrize(("path", "expected"), [("mine.csv", 0), ("results/n/a.csv", 0), ("results/n/b.csv", 1)])
def test_so_does_an_edit_or_a_deletion(path, expected):
    run_both()
    write(path, "edited")
    assert sum(current()) == expected
    Path(path).unlink()
    assert sum(current()) == expected


def test_an_input_that_is_edited_during_a_run_outdates_its_results():
    run_both()
    at_the_start = {"mine.csv": file_hash("mine.csv")}
    write("mine.csv", "edited")
    manifest.record(FIRST, at_the_start)
    assert current() == [False, False]


def test_only_a_file_that_is_as_we_wrote_it_is_overwritten_or_deleted():
    run_both()
    write("results/n/b.csv", "institution,tier,failed,my remark\n")
    write("results/n/c.csv")
    jobs = [["results/n/a.csv"], ["results/n/b.csv", "results/n/c.csv", "results/n/absent.csv"]]
    with pytest.raises(InputError, match=r":\n    results/n/b.csv\n    results/n/c.csv\n"):
        ownership.prepare_to_write(jobs, [])
    with pytest.raises(InputError, match=r"results/n/a\.csv"):
        ownership.prepare_to_write(jobs[:1], ["./results/n/a.csv"])
    assert ownership.prepare_to_write(jobs[:1], []) == []
    for dry_run, left in ((True, ["a", "b", "c"]), (False, ["b", "c"])):
        ownership.delete_outputs(jobs, [], dry_run)
        assert sorted(path.stem for path in Path("results/n").iterdir()) == left


def test_an_earlier_releases_results_are_copied_before_they_are_replaced_in_this_run_or_a_later_one():
    stored = ROOT / "tests/released/e62eef6/results"
    shutil.copytree(stored, "results")
    network, cascade = ["results/banks/network.json"], ["results/banks/cascade.csv", "results/banks/cascade.json"]
    for job in (network, cascade, ["results/solvers.csv"]):
        assert ownership.prepare_to_write([job], []) == job
        assert all(file_hash(ownership.REPLACED / path) == file_hash(path) for path in job)
        write(job[0], "{}")
        manifest.record(replace(FIRST, outputs=tuple(job)), {})
    assert not [path for path in manifest.read_manifest().earlier if "/leap/" in path]


def test_a_users_file_among_an_earlier_releases_results_is_spared():
    shutil.copytree(ROOT / "tests/released/e62eef6/results", "results")
    write("results/banks/draws.csv")
    with pytest.raises(InputError, match=r"draws\.csv"):
        ownership.prepare_to_write([["results/banks/draws.csv", "results/banks/draws.json"]], [])


def test_the_pictures_that_git_holds_are_ours_in_a_checkout_only():
    shipped = ["results/README.md", "figures/solvers.png", "figures/paper20/fig2_cascade.png"]
    for path in shipped:
        write(path)
    with pytest.raises(InputError):
        ownership.prepare_to_write([shipped], [])
    Path("src/isingrisk").mkdir(parents=True)
    assert ownership.prepare_to_write([shipped], []) == []


@pytest.mark.parametrize("text", ["my notes", "[]", json.dumps({"format_version": 2})])
def test_a_manifest_that_is_not_ours_is_refused_and_kept(text):
    write(manifest.MANIFEST, text)
    with pytest.raises(InputError, match=r"results/manifest\.json"):
        ownership.prepare_to_write([], [])
    assert manifest.MANIFEST.read_text() == text


def test_an_input_that_changed_during_a_run_and_was_restored_outdates_its_result():
    write("mine.csv", "first")
    at_the_start = {"mine.csv": file_hash("mine.csv")}
    write("mine.csv", "second")
    write(FIRST.outputs[0])
    manifest.record(FIRST, at_the_start)
    assert not current()[0]
    write("mine.csv", "first")
    assert not current()[0]


def test_our_figures_are_known_without_the_manifest_and_a_users_are_not():
    outputs = ["figures/n/a.png", "figures/n/a.pdf"]
    write_drawing({"a": "matplotlib.figure:Figure"}, {}, None, [], Path("figures/n"), 30, "")
    assert ownership.prepare_to_write([outputs], []) == outputs
    assert (ownership.REPLACED / outputs[0]).read_bytes() == Path(outputs[0]).read_bytes()
    Figure().savefig(outputs[1])
    with pytest.raises(InputError, match=outputs[0]):
        ownership.prepare_to_write([outputs], [])
