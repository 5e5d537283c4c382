"""The one call, its report and its workbook."""

import os
import shutil
import subprocess
import sys
import time

import nbformat
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from nbclient import NotebookClient
from selenium.webdriver.common.by import By
from test_decision import PAIR

from isingrisk import InputError, stress_test
from isingrisk.api import stress as call
from isingrisk.paths import ROOT
from isingrisk.report.network_view import network_view

NAMES = ["=1+1", "<b>x</b></script>", "https://a.example", "007"]
CHAIN = {
    "institutions": pd.DataFrame({"bank": NAMES, "equity": [10, 10, 10, 90], "total_assets": [100, 400, 100, 900]}),
    "exposures": pd.DataFrame({"lender": NAMES[1:], "borrower": NAMES[:-1], "amount": [20, 30, 40]}),
    "shock": {NAMES[0]: 0.8},
    "unit": "EUR m",
    "budget": 1,
    "injection": {"budget": 10.5},
}


@pytest.fixture(scope="module")
def chain():
    return stress_test(**CHAIN)


def test_it_writes_nothing_and_needs_neither_snakemake_nor_the_papers_methods(tmp_path):
    code = f"""
import sys, isingrisk
folder = "{ROOT}/examples/banks/"
result = isingrisk.stress_test(institutions=folder + "banks.csv", exposures=folder + "loans.csv", budget=1)
assert "cascade" in result.tables and "susceptibility" not in result.tables
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {name.partition(".")[0] for name in done.stdout.split()}
    assert (
        not loaded & {"snakemake", "matplotlib"}
        and "susceptibility.chains" not in done.stdout
        and not list(tmp_path.iterdir())
    )


def test_the_papers_methods_run_on_request_and_change_no_plan(chain):
    result = stress_test(**CHAIN, solver="sa", susceptibility={"lambdas": [1], "sweeps": 200})
    assert "annealed_failed" in result.tables["cascade"] and "annealed_failed" not in chain.tables["cascade"]
    assert {"budget_methods", "who_matters"} <= set(result.figures) - set(chain.figures)
    pd.testing.assert_frame_equal(result.tables["bailout"], chain.tables["bailout"])


def test_every_table_may_be_a_frame_with_options_and_holdings_a_graph():
    sheets = PAIR["institutions"].rename(columns={"equity": "EK"})
    keys = PAIR | {"institutions": {"path": sheets, "columns": {"equity": "EK"}}, "budget": np.int64(1)}
    correlation = pd.DataFrame([[1, 0.5], [0.5, 1]], list("ab"), list("ab"))
    result = stress_test(**keys, scenarios={"count": 50, "volatility": 0.1, "correlation": correlation})
    assert len(result.tables["scenario_outcomes"]) == 50
    graph = nx.DiGraph([("a", "b", {"fraction": 0.3})])
    assert list(stress_test(holdings=graph, seed_institution="b").tables["cascade"].failed) == [True, True]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budgett": 1}, "Did you mean 'budget'"),
        ({"shock": {"c": 0.5}}, "is not an asset"),
        ({"budget": -1}, "minimum"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        stress_test(**PAIR, **keys)


def test_figures(chain):
    assert chain.figure("losses").axes and chain.figure("losses")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="Did you mean 'losses'"):
        chain.figure("loses")


def test_only_long_work_shows_progress(capsys, monkeypatch):
    with call._bar(2, is_shown=True):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr(call, "_QUIET_SECONDS", 0.1)
    with call._bar(2, is_shown=True):
        time.sleep(1.3)
    assert "of 2" in capsys.readouterr().err


def test_the_workbook_has_every_table_and_no_formula_or_link(chain, tmp_path):
    chain.to_excel(tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert book.sheetnames == ["Summary", "Contents", *chain.tables]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    header, *rows = book["cascade"].values
    stored = pd.DataFrame(rows, columns=header)
    pd.testing.assert_frame_equal(stored, chain.tables["cascade"], check_dtype=False)
    assert list(stored.institution) == NAMES and "Failures" in [row[0] for row in book["Summary"].values]


def test_a_large_network_shows_its_rescues_and_the_largest_of_each_wave():
    """A tiny bank brings down a hub, and with it 300 lenders."""
    names = ["tiny", "hub", *(f"b{i}" for i in range(398))]
    sheets = pd.DataFrame({"bank": names, "equity": [-1] + [5] * 399, "total_assets": [20, 5000, *range(100, 498)]})
    loans = pd.DataFrame({"lender": names[1:302], "borrower": ["tiny"] + ["hub"] * 300, "amount": 10})
    view = network_view(
        stress_test(institutions=sheets, exposures=loans, shock={"*": 1}, budget=1, stages=["bailout"])._chapter
    )
    assert (
        len(view["names"]) == 100 and {"tiny", "hub", "b299", "b397"} < set(view["names"]) and "b0" not in view["names"]
    )
    assert [each["failed"] for each in view["views"]] == [[1, 2, 302], [0]]
    assert [numbers for column in view["columns"] if (numbers := column["title"].split()[-1:])] == [
        ["1"],
        ["1"],
        ["300"],
        ["98"],
    ]
    assert (view["names"].index("tiny"), view["names"].index("hub"), 1.0) in view["links"]


def test_the_first_screen_and_the_network_in_a_browser(chain, tmp_path, browser):
    chain.to_html(tmp_path / "report.html")
    page = browser(tmp_path / "report.html")

    def texts(selector):
        return [each.get_attribute("textContent") for each in page.find_elements(By.CSS_SELECTOR, selector)]

    def drawn():
        traces = page.execute_script("return document.querySelector('.view.chosen .plot').data")
        return {trace["meta"]: len(trace["x"]) for trace in traces if "meta" in trace}

    assert texts("header .options tbody th") == ["No action", "Rescues", "Injectionrecommended"]
    assert NAMES[0] in texts("header .headline")[0] and len(texts("header img")) == 1
    # It needs 10, and the room above that tie is rounded up.
    assert texts("header .recipients tbody tr > *") == [NAMES[0], "rescued, EUR 10.01 m", "EUR 10.01 m"]
    assert page.execute_script("return document.querySelector('header').getBoundingClientRect().bottom < innerHeight")
    assert sorted(texts(".view.chosen .textpoint text")) == sorted(NAMES) and not texts(".plot a")
    assert drawn() == {"failed": 3, "standing": 1}
    page.execute_script(
        "const s = document.querySelector('.drawing input'); s.value = 1; s.dispatchEvent(new Event('input'))"
    )
    assert drawn() == {"failed": 2, "standing": 2}
    page.find_elements(By.CSS_SELECTOR, ".switch button")[1].click()
    assert drawn() == {"helped": 1, "spared": 1, "standing": 2}

    folded = page.find_elements(By.CSS_SELECTOR, ".folded img")
    assert folded and not any(each.is_displayed() for each in folded)
    page.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    )
    assert page.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    page.execute_script("dispatchEvent(new Event('beforeprint'))")
    assert all(each.is_displayed() for each in folded) and not page.find_element(By.CSS_SELECTOR, "nav").is_displayed()
    assert [each.is_displayed() for each in page.find_elements(By.CSS_SELECTOR, ".view")] == [True, True, False]
    assert [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "examples/banks", tmp_path / "banks")
    monkeypatch.setenv("PATH", os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]))
    notebook = nbformat.read(folder / "stress_test.ipynb", 4)
    NotebookClient(notebook, timeout=280, resources={"metadata": {"path": folder}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any('class="overview' in data.get("text/html", "") for data in shown) and any(
        "image/png" in data for data in shown
    )
    assert (folder / "report.html").exists() and (folder / "report.xlsx").exists()
