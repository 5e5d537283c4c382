"""The workflow in an unfriendly environment, and as a module of another."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from test_workflow import COMMAND

from isingrisk import InputError
from isingrisk.paths import ROOT
from isingrisk.report import page
from isingrisk.runner import forking, manifest, ownership
from isingrisk.runner.config import config_of

HOST = """
import isingrisk, os
module risk:
    snakefile: isingrisk.snakefile()
    config: {"networks": {"mine": {"holdings": "holdings.csv", "stages": ["cascade"], "solver": None}}}
rule theirs:
    input: "results/mine/cascade.csv"
    output: "theirs.txt"
    script: "theirs.py"
use rule * from risk as risk_*
"""
# It leaves its file unclosed, which only a Python of its own writes out at the end.
THEIRS = """
import os
file = open(snakemake.output[0], "w")
file.write(f"{os.environ['MPLBACKEND']} {os.environ['OMP_NUM_THREADS']} {os.environ.get('PYTHONSAFEPATH')}")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/holdings.csv", tmp_path)
    (tmp_path / "isingrisk.yaml").write_text(
        "networks: {mine: {holdings: holdings.csv, stages: [cascade], solver: null}}"
    )
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("tmpdir", ["t", "t" * 100], ids=["forked", "too long a path to fork"])
def test_a_run_needs_no_home_and_imports_nothing_from_beside_the_data(folder, tmpdir):
    (folder / "holdings.csv").rename(folder / "holdings {final}.csv")
    config = folder / "isingrisk.yaml"
    config.write_text(config.read_text().replace("holdings.csv", "'holdings {final}.csv'"))
    for module in ("calendar", "random"):
        (folder / f"{module}.py").write_text("raise SystemExit('this is not yours')")
    temporary = folder.parent / tmpdir
    temporary.mkdir(exist_ok=True)
    unusable = {"HOME": str(config), "XDG_CACHE_HOME": "", "MPLBACKEND": "widget", "TMPDIR": str(temporary)}
    environment = os.environ | unusable | {"PYTHONSAFEPATH": ""}
    command = [Path(sys.executable).with_name("isingrisk"), "run", "networks"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert (folder / "results/mine/ranking.csv").exists()
    with (folder / "holdings {final}.csv").open("a") as file:
        file.write("Alder Bank,Newcomer,0.01\n")
    assert "rule store_network" in subprocess.check_output([*command, "-n"], text=True, stderr=subprocess.STDOUT)


@pytest.mark.slow
def test_an_edit_during_a_run_is_kept_and_sigterm_fails_no_job(folder):
    process = subprocess.Popen([*COMMAND, "--cores", "1"], stderr=subprocess.PIPE, text=True, start_new_session=True)

    def wait_for(path):
        while not (folder / path).exists() and process.poll() is None:
            time.sleep(0.01)

    wait_for("logs/mine/store_network.log")
    (folder / "results/mine/cascade.csv").write_text("my notes")
    wait_for("logs/mine/plot_cascade.log")
    os.killpg(process.pid, signal.SIGTERM)
    _, said = process.communicate(timeout=60)
    assert process.returncode == 143 and "failed" not in said
    assert (folder / ownership.REPLACED / "results/mine/cascade.csv").read_text() == "my notes"


def test_forking_can_be_switched_off(monkeypatch):
    monkeypatch.setenv("ISINGRISK_FORK", "0")
    assert not forking.start_server.__wrapped__()


@pytest.mark.slow
def test_as_a_module_it_leaves_the_other_rules_alone(folder):
    (folder / "Snakefile").write_text(HOST)
    (folder / "theirs.py").write_text(THEIRS)
    command = [Path(sys.executable).with_name("snakemake"), "--cores", "2"]
    done = subprocess.run(command, env=os.environ | {"MPLBACKEND": "svg"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (folder / "theirs.txt").read_text() == "svg 1 None" and not (folder / "figures").exists()
    (folder / "Snakefile").write_text(HOST.replace("module risk:", 'module risk:\n    prefix: "risk"'))
    assert "takes no `prefix`" in subprocess.run([*command, "-n"], capture_output=True, text=True).stdout


def test_a_file_that_a_job_left_unrecorded_is_copied_and_not_refused(folder):
    (folder / "results").mkdir()
    manifest.record_start(["results/half.csv"])
    (folder / "results/half.csv").write_text("institution,fai")
    assert ownership.prepare_to_write([["results/half.csv"]], []) == ["results/half.csv"]
    assert (ownership.REPLACED / "results/half.csv").read_text() == "institution,fai"


def test_on_windows_an_open_workbook_is_named(folder, monkeypatch):
    def locked(*_):
        raise PermissionError

    monkeypatch.setattr(ownership, "open", locked, raising=False)
    monkeypatch.setattr(ownership, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(InputError, match=r"report\.xlsx is open"):
        ownership.prepare_to_write([["results/report.xlsx"]], [])


def test_names_that_differ_in_case_are_refused_only_where_they_would_share_a_folder(monkeypatch):
    layers = [("mine", {"networks": {name: {"holdings": "a.csv"} for name in ("banks", "Banks")}})]
    assert len(config_of(layers).networks) == 2
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match="share a folder"):
        config_of(layers)


def test_the_report_lists_only_the_packages_that_are_there(monkeypatch):
    monkeypatch.setattr(page.metadata, "requires", lambda _: ["not-installed>=1", "numpy>=2"])
    assert list(page._versions()) == ["Python", "isingrisk", "numpy"]
