"""Add a rule and a stage to a copy of the project, by the recipes in docs/architecture.md and nothing else."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from isingrisk import read_table
from isingrisk.paths import ROOT

NEW_FILES = {
    "src/isingrisk/contagion/haircut.py": """
from isingrisk.contagion.rules import Rule

class HaircutRule(Rule, frozen=True):
    haircut: float = 0.0
    title = "haircut rule"
    meaning = "Only a part of each buffer can be used."
    kind = "banks"
    additive = True

    def buffers(self, network, scenario):
        buffers = network.buffers(scenario)
        return buffers._replace(amount=buffers.amount * (1 - self.haircut))
""",
    "src/isingrisk/stages/census/__init__.py": """
from msgspec import Struct, field
from isingrisk.network.assumptions import Assumptions

class Summary(Struct, frozen=True):
    failed: int
    assumptions: Assumptions = field(name="premises")
""",
    "src/isingrisk/stages/census/compute.py": """
from isingrisk.stages.settings import Census
from isingrisk.stages.census import Summary

def compute(analysis):
    fails, network = analysis.contagion.model.fails(), analysis.network
    table = network.table(score=analysis.settings.section("census", Census).factor * fails)
    return {"census.csv": table, "census.json": Summary(int(fails.sum()), network.assumptions)}
""",
    "src/isingrisk/stages/census/figures.py": """
from isingrisk.plots import style

def figure(files):
    drawn = style.new_figure(4, 2, "Scores", "")
    drawn.subplots().plot(files.table("census.csv").score)
    return drawn
""",
    "src/isingrisk/stages/census/stage.py": """
from isingrisk.stages.census import Summary
from isingrisk.stages.declaration import RANKING, Column, Drawing, Finding, Stage
from isingrisk.stages.settings import Census
from isingrisk.stages.topics import Topic

COUNT = Topic(45, "A head count")

def findings(files):
    return [Finding(COUNT, "Census", f"It counts {files.record('census.json', Summary).failed}.", headline=True)]

FIGURES = {"bars": "isingrisk.stages.census.figures:figure"}
CENSUS = Stage(
    name="census",
    settings=(Census,),
    steps=(RANKING, "isingrisk.stages.census.compute:compute"),
    tables=("census.csv",),
    findings=findings,
    drawings=(Drawing(name="bars", reads=("census.csv",), figures=FIGURES, topics={"bars": COUNT}),),
    columns=(Column("score", "Census score", "a multiple of its failure"),),
)
""",
    "workflow/report/bars.rst": "The caption of the bars.",
    "workflow/rules/census.smk": """
from isingrisk.stages.settings import Census

rule take_census:
    input:
        **GRAPH,
    output:
        "results/{network}/census.csv",
        "results/{network}/census.json",
    log:
        "logs/{network}/take_census.log",
    params:
        **calls("step", "isingrisk.stages.census.compute:compute"),
        settings=uses(census=[Census]),
    script:
        "../../scripts/step.py"
""",
}
REGISTERED = "from .haircut import HaircutRule\nRULES['haircut'] = HaircutRule"
# A line, or the start of one, before which some text is inserted.
INSERTIONS = [
    ("src/isingrisk/contagion/rules.py", "\ndef default_rule", REGISTERED),
    ("src/isingrisk/stages/registry.py", "STAGES = ", "from .census.stage import CENSUS\n"),
    ("src/isingrisk/stages/registry.py", "SUSCEPTIBILITY,", "CENSUS, "),
    ("config/config.yaml", "  theta:", "  haircut: 0\n  census: {factor: 1}\n"),
    ("src/isingrisk/stages/settings.py", "def check_goal", "class Census(Struct, frozen=True):\n    factor: int\n"),
]
CONFIG = """
networks:
  toy:
    institutions: banks.csv
    exposures: loans.csv
    seed_institution: a
    rule: haircut
    haircut: 0.5
    stages: [census, cascade]
    census: {factor: 7}
"""


@pytest.mark.slow
def test_a_new_rule_and_a_new_stage_reach_the_report(tmp_path):
    project, work = tmp_path / "project", tmp_path / "work"
    for folder in ("src", "scripts", "workflow", "config"):
        shutil.copytree(ROOT / folder, project / folder)
    for file in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / file, project)
    for name, text in NEW_FILES.items():
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).write_text(text)
    for name, place, text in INSERTIONS:
        before = (project / name).read_text(encoding="utf-8")
        assert before.count(place) == 1
        (project / name).write_text(before.replace(place, text + place), encoding="utf-8")
    work.mkdir()
    (work / "isingrisk.yaml").write_text(CONFIG)
    (work / "banks.csv").write_text("bank,equity\na,10\nb,10\nc,10\n")
    (work / "loans.csv").write_text("lender,borrower,amount\nb,a,6\nc,a,4\n")  # b fails only by the haircut

    def isingrisk(*arguments):
        command = [sys.executable, "-c", "from isingrisk.cli import main; main()", *arguments]
        environment = os.environ | {"PYTHONPATH": str(project / "src")}
        done = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "census" in isingrisk("run", "--help") and "haircut = 0.5" in isingrisk("check")
    assert "It counts 2." in isingrisk("run", "--cores", "2")
    assert list(read_table(work / "results/toy/census.csv").score) == [7, 7, 0]
    assert json.loads((work / "results/toy/cascade.json").read_text())["rule"] == "haircut"
    page = (work / "results/report.html").read_text(encoding="utf-8")
    for part in (
        "A head count</h3>",
        "The caption of the bars",
        "Census score",
        "haircut = 0.5",
        "Only a part of each",
    ):
        assert part in page
