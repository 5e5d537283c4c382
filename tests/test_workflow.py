"""The real workflow, through the command line, on small networks."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from isingrisk import read_table
from isingrisk.cli import main
from isingrisk.paths import ROOT

pytestmark = pytest.mark.xdist_group("workflow")  # these share one finished run
COMMAND = [sys.executable, "-c", "from isingrisk.cli import main; main()", "run"]
ODD = {
    "Birch Bank": "=A1",
    "Cedar Trust": "<b>x</b>",
    "Elm Mutual": "US$ 5 $",
    "Alder Bank": "NO",
    "Fir Savings": "007",
}
BAILOUT = {"anneal_bailout", "plan_bailout", "vary_budget", "plot_bailout"}
WHOLE_RUN = {"compare_solvers", "plot_solvers", "write_report", "all"}


def run(folder, *arguments, fails=False, **options):
    done = subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True, timeout=280, **options)
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return done.stdout + done.stderr


def planned(folder, *arguments, **options):
    """The jobs of a dry run, as pairs of rule and network."""
    jobs = re.findall(r"^(?:local)?rule (\w+):\n((?: .*\n)+)", run(folder, "--dry-run", *arguments, **options), re.M)
    return {(rule, next(iter(re.findall(r"network=(\w+)", body)), None)) for rule, body in jobs}


def rules(jobs):
    return {rule for rule, _ in jobs}


def start(folder):
    """The example of `isingrisk init`, with awkward names."""
    main(["init", str(folder)])
    for path in folder.iterdir():
        text = path.read_text()
        for old, new in ODD.items():
            text = text.replace(old, new)
        path.write_text(text)
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = start(tmp_path_factory.mktemp("run") / "with space")
    run(folder, "--cores", "2")
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "copy"))


def override(folder, **layer):
    (folder / "more.yaml").write_text(yaml.safe_dump(layer))
    return "--configfile", "isingrisk.yaml", "more.yaml"


def test_results_are_under_the_users_names(finished):
    tables = {
        stage: read_table(finished / f"results/example/{stage}.csv")
        for stage in ("equilibrium", "cascade", "bailout", "susceptibility")
    }
    assert all(set(ODD.values()) < set(table.institution) for table in tables.values())
    assert {"initial_value", "threshold", "value", "failed"} <= set(tables["equilibrium"])
    assert {"mu", "mu_error", "rho"} <= set(tables["susceptibility"])
    assert list(tables["cascade"].wave.fillna(-1)) == [0, 1, 1, 1, 1, 2, 2, 2, 2, 2, -1, -1]
    assert list(tables["bailout"].query("state == 'rescued'").institution) == ["=A1", "<b>x</b>"]
    assert [len(list(finished.glob(f"figures/example/*.{kind}"))) for kind in ("png", "pdf")] == [8, 8]


def test_the_curve_lies_between_its_bound_and_its_rivals(finished):
    curve = read_table(finished / "results/example/budget_curve.csv").pivot(index="budget", columns="method").objective
    assert list(curve["best plan"]) == list(curve["lower bound"]) == [10, 7, 4, 2, 1]
    assert curve.shape[1] == 9 and (curve.min(axis=1) == curve["best plan"]).all()


def test_the_report_is_self_contained_and_escapes_names(finished):
    page = (finished / "results/report.html").read_text()
    markup = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    assert "&lt;b&gt;x&lt;/b&gt;" in markup and "<b>x</b>" not in page
    assert not re.search(r"""(src|href)=["'](?!data:|#)""", markup) and "<script src" not in page
    (values,) = re.findall(r'"value":\s*(\[[\d, ]+\])', page)
    assert sum(json.loads(values)) == 12


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in run(finished, "--cores", "2")


def test_a_bailout_setting_reruns_the_bailout_alone(copy):
    assert rules(planned(copy, *override(copy, networks={"example": {"budget": 3}}))) == BAILOUT | WHOLE_RUN


def test_a_figure_setting_reruns_no_solver(copy):
    found = rules(planned(copy, *override(copy, figures={"dpi": 100})))
    assert {rule for rule in found if not rule.startswith("plot_")} == {"write_report", "all"} < found


def test_adding_a_network_leaves_the_others_alone(copy):
    jobs = planned(copy, *override(copy, run=["example", "other"], networks={"other": {"holdings": "holdings.csv"}}))
    assert {network for _, network in jobs} == {"other", None}


def test_a_changed_input_reruns_its_network(copy):
    (copy / "prices.csv").write_text("asset,price\nproperty,90\nbonds,120\nequities,35\n")
    assert {"store_network", "solve_equilibrium"} <= rules(planned(copy))


@pytest.mark.parametrize(
    ("module", "expected"),
    [
        ("stages/bailout/milp.py", BAILOUT - {"anneal_bailout"} | WHOLE_RUN),
        ("stages/susceptibility/results.py", {"estimate_susceptibility", "plot_susceptibility", "write_report", "all"}),
        ("stages/cascade/figures.py", {"plot_cascade", "write_report", "all"}),
    ],
)
def test_changed_library_code_reruns_its_stage(copy, tmp_path, module, expected):
    for part in ("src", "scripts", "workflow", "config", "profiles"):
        shutil.copytree(ROOT / part, tmp_path / "clone" / part)
    for file in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / file, tmp_path / "clone")
    with (tmp_path / "clone/src/isingrisk" / module).open("a") as file:
        file.write("CHANGED = True\n")
    assert rules(planned(copy, env={**os.environ, "PYTHONPATH": str(tmp_path / "clone/src")})) == expected


def test_bad_input_stops_before_any_result_is_lost(copy):
    before = sorted(copy.glob("results/**/*"))
    with (copy / "holdings.csv").open("a") as file:
        file.write("007,NO,-0.5\n")
    message = run(copy, "--cores", "1", fails=True)
    assert "holdings.csv, row 16: fraction is negative" in message and "Traceback" not in message
    assert sorted(copy.glob("results/**/*")) == before


def test_a_killed_run_resumes_on_one_core_to_the_same_bytes(finished, tmp_path):
    folder = start(tmp_path / "killed")
    stages = ["equilibrium", "cascade", "bailout", "susceptibility", "results/example/budget_curve.csv", "--cores", "1"]
    process = subprocess.Popen([*COMMAND, *stages], cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True)
    deadline = time.monotonic() + 200
    while not (folder / "logs/example/plan_bailout.log").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    (folder / "results/example/bailout.csv").write_text("institution,sta")
    assert "store_network" not in run(folder, *stages)
    for path in [*finished.glob("results/example/*.csv"), *finished.glob("results/example/*.json")]:
        assert (folder / path.relative_to(finished)).read_bytes() == path.read_bytes(), path.name


def test_check_says_what_it_understood(finished, monkeypatch, capsys):
    monkeypatch.chdir(finished)
    main(["check"])
    said = capsys.readouterr().out
    for part in (
        "12 institutions, 14 holdings",
        "NO holds 2% of =A1",
        "its 4 dependents: =A1",
        "networks, equilibrium, cascade",
    ):
        assert part in said
    with pytest.raises(SystemExit, match="Nothing was written"):
        main(["init"])
