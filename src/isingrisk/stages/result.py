"""A stage's result in memory, and the one function that computes it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import pandas as pd
from msgspec import Struct, field

from isingrisk.errors import InputError
from isingrisk.network.assumptions import Assumptions
from isingrisk.solvers.catalogue import Solving
from isingrisk.stages.analysis import Analysis, samples_file
from isingrisk.stages.declaration import RANKING, Drawing, Finding, Stage
from isingrisk.stages.registry import STAGES
from isingrisk.storage import File, ResultFiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _AnySummary(Struct, frozen=True):
    assumptions: Assumptions = field(name="premises", default=Assumptions())


@dataclass(frozen=True)
class Result:
    stage: Stage
    files: ResultFiles

    @classmethod
    def load(cls, stage: Stage, folder: File, without: Collection[str] = ()) -> Result:
        """Load a result of any release from a network's folder, `without` some files that are out of date."""
        files = ResultFiles.read(folder, [name for name in stage.files if name not in without])
        if f"{stage.name}.json" not in files:
            raise InputError(f"{folder}: has no {stage.name}.json.")
        return cls(stage, files)

    def save(self, folder: File) -> None:
        self.files.write(folder)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What each CSV file holds, by its name without the suffix."""
        return {name.removesuffix(".csv"): self.files.table(name) for name in self.files if name.endswith(".csv")}

    @property
    def assumptions(self) -> Assumptions:
        return self.files.record(f"{self.stage.name}.json", _AnySummary).assumptions

    def findings(self) -> list[Finding]:
        return self.stage.findings(self.files)

    def drawings(self) -> list[Drawing]:
        drawings = self.stage.drawings_for(self.assumptions.kind)
        return [drawing for drawing in drawings if all(name in self.files for name in drawing.reads)]

    def figures(self) -> dict[str, Drawing]:
        """The figures that have something to show, each with its drawing."""
        shown = [each for each in self.drawings() if not (each.empty and resolve_name(each.empty)(self.files))]
        return {name: drawing for drawing in shown for name in drawing.figures}

    def figure(self, name: str) -> Figure:
        """Draw a figure. If it has nothing to show, it says why."""
        from isingrisk.plots.style import drawn

        drawings = {figure: drawing for drawing in self.drawings() for figure in drawing.figures}
        if name not in drawings:
            raise InputError(f"The {self.stage.name} has no figure '{name}'. It has {', '.join(drawings) or 'none'}.")
        return drawn(drawings[name].figures[name], drawings[name].empty, [self.files], self.assumptions.caveat)


def run_stage(stage: Stage, analysis: Analysis, store: str = "leap") -> Result | None:
    """The stage's result for a network and its settings, or None where it does not apply.

    The workflow runs the same steps as jobs. Here they share `analysis`, so that several stages rank the network once.
    Only a D-Wave solver writes any file, in `store`.
    """
    settings, files = analysis.settings, analysis.files
    work = stage.work(analysis.network, settings)
    if not work.runs:
        return None
    if f"{stage.name}.json" not in files:
        for earlier in stage.after:
            if earlier in settings.stages:
                run_stage(STAGES[earlier], analysis, store)
        for problem in work.problems:
            solving = settings.section(stage.name, Solving)
            if stage.anneal and solving.solver and (problem, solving.solver) not in work.skipped:
                reads = resolve_name(stage.anneal)(analysis, problem, solving.call(solving.solver, store))
                files.add({samples_file(problem, solving.solver): reads.archive()})
        for step in stage.steps:
            if step != RANKING or "ranking.csv" not in files:
                files.add(resolve_name(step)(analysis))
    return Result(stage, files.only(stage.files))


def findings_of(results: Iterable[Result]) -> list[Finding]:
    """Collect the findings, sorted by topic. A later stage's is dropped if it repeats an earlier one."""
    findings: list[Finding] = []
    for result in results:
        findings += [finding for finding in result.findings() if finding not in findings]
    return sorted(findings, key=lambda finding: finding.topic)
