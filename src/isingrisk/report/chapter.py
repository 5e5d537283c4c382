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
from isingrisk.result_files import ResultFiles
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding, Question
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, answers, findings_of

SHARED_FILES = ("contagion.json", "ranking.csv", "institutions.csv", "exposures.csv", "holdings.csv")


class NetworkRun(Struct, frozen=True, kw_only=True):
    """What a run knows of a network, and its results do not say."""

    stages: list[str]
    notes: list[str] = []
    files: list[str] = []
    seed_given: bool = True
    is_of_the_paper: bool = False


@dataclass(frozen=True)
class Chapter:
    name: str
    run: NetworkRun
    network: BaseNetwork
    shared: ResultFiles  # those of SHARED_FILES that there are
    results: list[Result] = field(default_factory=list)

    @classmethod
    def load(cls, name: str, run: NetworkRun, without: Collection[str] = ()) -> Chapter:
        """From the network's folder of results, `without` some files that are out of date."""
        folder = Path("results", name)
        shared = ResultFiles.read(folder, [file for file in SHARED_FILES if file not in without])
        results = [Result.load(STAGES[stage], folder, without) for stage in run.stages]
        return cls(name, run, load_network(folder / "network.json"), shared, results)

    @cached_property
    def contagion(self) -> Contagion | None:
        """None where no stage has needed it."""
        if "contagion.json" not in self.shared or self.network.links_only:
            return None
        return Contagion.restored(self.network, self.shared.record("contagion.json", StoredContagion))

    @cached_property
    def findings(self) -> list[Finding]:
        """The paper's networks follow the paper's rule on purpose, so they get no caution against it."""
        findings = findings_of(self.results)
        return [each for each in findings if not (self.run.is_of_the_paper and each.topic == topics.CAUTION)]

    @cached_property
    def overview(self) -> dict[Question, list[Finding]]:
        """The questions that have an answer."""
        return {question: found for question in Question if (found := answers(self.results, question))}

    @property
    def notes(self) -> list[str]:
        return [note for note in self.run.notes if note != self.network.assumptions.caveat]

    def tables(self) -> dict[str, pd.DataFrame]:
        """What each CSV file holds, by its name without the suffix."""
        tables = {name: table for result in self.results for name, table in result.tables.items()}
        return tables | {name[:-4]: self.shared.table(name) for name in self.shared if name.endswith(".csv")}
