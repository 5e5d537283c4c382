"""The real workflow, through the command line, on small networks."""

import contextlib
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import termios
import textwrap
import time
from pathlib import Path

import pandas as pd
import pytest
import yaml
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from isingrisk import read_table
from isingrisk.cli import main
from isingrisk.paths import ROOT

pytestmark = pytest.mark.xdist_group("workflow")  # these share one finished run
COMMAND = [sys.executable, "-c", "from isingrisk.cli import main; main()", "run"]
ODD = {
    "Birch Bank": "=A1",
    "Ivy Insurance": "</script><img src=x>",
    "Cedar Trust": "<b>x</b>",
    "Elm Mutual": "US$ 5 $",
    "Alder Bank": "NO",
    "Fir Savings": "007",
}
BAILOUT = {"anneal_bailout", "plan_bailout", "vary_budget", "plot_bailout", "plot_budget_methods"}
BAILOUT |= {"decide", "plot_decision"}
WHOLE_RUN = {"compare_solvers", "plot_solvers", "write_report", "write_workbook", "all"}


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
    (folder.parent / "said.txt").write_text(run(folder, "--cores", "2"))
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
    assert [len(list(finished.glob(f"figures/example/*.{kind}"))) for kind in ("png", "pdf")] == [10, 10]


def test_the_curve_lies_between_its_bound_and_its_rivals(finished):
    curve = read_table(finished / "results/example/budget_curve.csv").pivot(index="budget", columns="method").objective
    assert list(curve["best plan"]) == list(curve["lower bound"]) == [10, 7, 4, 2, 1]
    assert curve.shape[1] == 9 and (curve.min(axis=1) == curve["best plan"]).all()


def test_the_report_is_self_contained_and_escapes_names(finished):
    page = (finished / "results/report.html").read_text()
    markup = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    assert "&lt;b&gt;x&lt;/b&gt;" in markup and "<b>x</b>" not in page
    assert "<img src=x" not in page and not re.search(r"""src=["'](?!data:)""", markup) and "<script src" not in page
    links = re.findall(r'href="(?!data:|#)([^"]+)"', markup)
    assert "example/bailout.csv" in links and all((finished / "results" / link).is_file() for link in links)
    (values,) = re.findall(r'"value":\s*(\[[\d, ]+\])', page)
    assert sum(json.loads(values)) == 12


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in run(finished, "--full-output")
    said = run(finished)
    assert "jobs done" not in said and "Rescue =A1 and <b>x</b>" in said
    assert said.count("The report is results/report.html") == 1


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
        ("optimisation/rescues/milp.py", BAILOUT | WHOLE_RUN),
        (
            "stages/susceptibility/compute.py",
            {"estimate_susceptibility", "vary_lambda", "plot_susceptibility", "write_report", "write_workbook", "all"},
        ),
        ("stages/cascade/figures.py", {"plot_cascade", "write_report", "write_workbook", "all"}),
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


@pytest.mark.slow
def test_a_killed_run_resumes_on_one_core_to_the_same_bytes(finished, tmp_path):
    folder = start(tmp_path / "killed")
    stages = ["equilibrium", "cascade", "bailout", "susceptibility", "decision", "--cores", "1"]
    process = subprocess.Popen([*COMMAND, *stages], cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True)
    deadline = time.monotonic() + 200
    while not (folder / "logs/example/plan_bailout.log").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    assert process.wait() == -signal.SIGKILL
    (folder / "results/example/bailout.csv").write_text("institution,sta")
    assert "store_network" not in run(folder, *stages, "--full-output")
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


def test_the_terminal_gives_the_answer_in_a_screenful(finished):
    said = (finished.parent / "said.txt").read_text()
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in said.splitlines()) <= 40
    assert "which ignores the shock" in said and "Proven best" in said and "localrule" not in said


def test_a_failed_job_shows_its_cause_and_its_log(copy):
    """No chip holds the problem within a thousandth of a second."""
    solving = {"solver": "qpu-mock", "samplers": {"qpu": {"embedding_seconds": 0.001}}}
    said = run(copy, "cascade", *override(copy, networks={"example": {"cascade": solving}}), fails=True)
    assert "anneal_cascade for example failed. Its log is logs/example/cascade.qpu-mock.log" in said
    assert "does not embed" in said and len(said.splitlines()) < 12


@pytest.mark.slow
def test_a_copy_without_snakemakes_records_reruns_just_what_has_changed(copy):
    shutil.rmtree(copy / ".snakemake")
    for age, path in enumerate(sorted(copy.rglob("*"))):  # figures and results older than their inputs
        os.utime(path, (age + 1e9, age + 1e9))
    assert not planned(copy)
    assert rules(planned(copy, *override(copy, networks={"example": {"budget": 3}}))) == BAILOUT | WHOLE_RUN
    assert "store_network" in rules(planned(copy, *override(copy, networks={"example": {"shock": {"property": 0.9}}})))


@pytest.mark.slow
def test_no_stale_result_is_printed_and_each_is_named(copy):
    more, plan = "A budget of 3 rescues", "Proven best"
    assert more in run(copy, "equilibrium")
    changed = override(copy, networks={"example": {"bailout": {"effort": 0.5}}})
    said = run(copy, "equilibrium", *changed)
    assert plan not in said and "results/example/bailout.csv" in said and "The report is" not in said
    said = run(copy, "bailout", *changed)
    assert plan in said and more not in said and "results/example/budget_curve.csv" in said


@pytest.mark.slow
def test_deleting_all_output_spares_a_users_file_and_an_edit(copy):
    spared = [copy / "results/example/cascade.csv", copy / "results/report.html"]
    spared[0].write_text(spared[0].read_text() + "my remark")
    spared[1].write_text("<title>isingrisk report</title> with my notes")
    assert "results/example/cascade.csv" in run(copy, fails=True)
    run(copy, "--delete-all-output")
    left = [path for path in copy.glob("[rf]*/**/*.*") if path.name != "manifest.json"]
    assert sorted(left) == spared


def test_ctrl_c_on_a_terminal_says_how_to_resume(tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    folder = start(tmp_path)
    process = subprocess.Popen(COMMAND, cwd=folder, stdout=terminal, stderr=terminal, start_new_session=True)
    os.close(terminal)
    said = b""
    while b" 1 of " not in said:
        said += os.read(screen, 1000)
    os.killpg(process.pid, signal.SIGINT)
    with contextlib.suppress(OSError):  # the end of a terminal's output
        while chunk := os.read(screen, 1000):
            said += chunk
    assert process.wait() == 130 and b"run the same command again to resume" in said
    assert b"% |" in said and b"Traceback" not in said and said.count(b"\n") <= 3


def test_help_fits_a_screen(capsys):
    main(["run", "--help"])
    said = capsys.readouterr().out
    assert len(said.splitlines()) <= 24 and "snakemake --help" in said


def test_the_report_in_a_browser(finished, browser):
    page = browser(finished / "results/report.html")

    def names():
        return [cell.text for cell in page.find_elements(By.CSS_SELECTOR, ".institutions td:first-child")]

    assert set(ODD.values()) < set(names())

    heading = page.find_element(By.XPATH, "//th/button[.='Rescue avoids']")
    heading.click()
    assert names()[:2] == ["=A1", "<b>x</b>"]
    heading.click()
    assert names()[-1] == "=A1"
    page.find_element(By.CSS_SELECTOR, ".download").click()
    downloaded = WebDriverWait(page, 10).until(lambda _: next(page.downloads.glob("*.csv"), None))
    assert list(pd.read_csv(downloaded, keep_default_na=False).Institution)[-2:] == ["<b>x</b>", "'=A1"]
    page.find_element(By.CSS_SELECTOR, ".institutions input").send_keys("RESCUED")
    assert page.find_element(By.CSS_SELECTOR, ".count").text == "1 to 2 of 2"

    numbers = [caption.get_attribute("textContent") for caption in page.find_elements(By.CSS_SELECTOR, "figcaption b")]
    assert numbers == [f"Figure {number + 1}." for number in range(len(numbers))]
    assert [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"] == []
