"""One network's results, as the terminal, the page and the workbook all take them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd
from msgspec import Struct

from isingrisk.contagion.contagion import Contagion, StoredContagion
from isingrisk.network.base import BaseNetwork
from isingrisk.network.loading import load_network
from isingrisk.stages import topics
from isingrisk.stages.decision import Decision, read_summary
from isingrisk.stages.decision.assumed import assumed_as_stated
from isingrisk.stages.decision.compute import decide
from isingrisk.stages.decision.stage import DECISION
from isingrisk.stages.declaration import Finding
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, findings_of
from isingrisk.storage import ResultFiles

SHARED_FILES = ("contagion.json", "ranking.csv", "institutions.csv", "exposures.csv", "holdings.csv")
OWN_SCENARIO = "In the stated scenario alone"


class NetworkRun(Struct, frozen=True, kw_only=True):
    """What a run knows of a network, and its results do not say."""

    stages: list[str]
    notes: list[str] = []
    doubts: list[str] = []  # Those of the notes that question an input.
    files: list[str] = []
    seed_given: bool = True
    is_of_the_paper: bool = False


@dataclass(frozen=True)
class Chapter:
    name: str
    run: NetworkRun
    network: BaseNetwork
    shared: ResultFiles  # It holds those of SHARED_FILES that exist.
    results: list[Result] = field(default_factory=list)

    @classmethod
    def load(cls, name: str, run: NetworkRun, without: Collection[str] = ()) -> Chapter:
        """Load a chapter from the network's folder of results, `without` some files that are out of date."""
        folder = Path("results", name)
        shared = ResultFiles.read(folder, [file for file in SHARED_FILES if file not in without])
        results = [Result.load(STAGES[stage], folder, without) for stage in run.stages]
        return cls(name, run, load_network(folder / "network.json"), shared, results)

    @cached_property
    def contagion(self) -> Contagion | None:
        """The stored contagion model, or None if no stage has needed one."""
        if "contagion.json" not in self.shared or self.network.links_only:
            return None
        return Contagion.restored(self.network, self.shared.record("contagion.json", StoredContagion))

    @cached_property
    def findings(self) -> list[Finding]:
        """The paper's networks follow the paper's rule on purpose, so they get no caution against it."""
        findings = [Finding(topics.CAUTION, "Check", doubt, headline=True) for doubt in self.run.doubts]
        findings += findings_of(self.results)
        return [each for each in findings if not (self.run.is_of_the_paper and each.topic == topics.CAUTION)]

    @cached_property
    def decision(self) -> Decision | None:
        """The stored one. After a run with a target of its own, it is made from the results that there are."""
        files = ResultFiles.merged(result.files for result in self.results)
        if "decision.json" in files:
            return read_summary(files)
        has_options = any(result.stage.name in DECISION.needs_one_of for result in self.results)
        return decide(self.contagion, files) if self.contagion and has_options else None

    @property
    def has_scenarios(self) -> bool:
        return any(finding.scope for finding in self.findings)

    @property
    def assumed(self) -> str:
        """All that the findings for the stated scenario take for granted."""
        return "; ".join(assumed_as_stated(self.network, self.contagion))

    @property
    def own_heading(self) -> str:
        """What the findings for the stated scenario stand under, where the decision has another scope or rule."""
        if self.has_scenarios:
            return OWN_SCENARIO
        is_other_rule = self.decision and "; ".join(self.decision.assumed) != self.assumed
        return "Under the network's own rule, which is not that of the decision" if is_other_rule else ""

    @property
    def notes(self) -> list[str]:
        return [note for note in self.run.notes if note not in (self.network.assumptions.caveat, *self.run.doubts)]

    def tables(self) -> dict[str, pd.DataFrame]:
        """What each CSV file holds, by its name without the suffix."""
        tables = {name: table for result in self.results for name, table in result.tables.items()}
        shared = {name.removesuffix(".csv"): self.shared.table(name) for name in self.shared if name.endswith(".csv")}
        return tables | shared


def by_scope(findings: list[Finding], own_heading: str) -> list[tuple[str, list[Finding]]]:
    """Group the findings under the heading of their scope, with those over many scenarios first."""
    scopes = sorted(dict.fromkeys(finding.scope for finding in findings), key=lambda scope: not scope)
    return [(scope or own_heading, [finding for finding in findings if finding.scope == scope]) for scope in scopes]
