"""One network's results, as the terminal, the page and the workbook all take them, and as plain text."""

from __future__ import annotations

import textwrap
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd
from msgspec import Struct

from isingrisk.contagion.contagion import Contagion, StoredContagion
from isingrisk.contagion.rules import RULES, default_rule
from isingrisk.network.base import BaseNetwork
from isingrisk.network.loading import load_network
from isingrisk.stages import topics
from isingrisk.stages.declaration import Finding, Question
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, answers, findings_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import counted, joined, percent

SHARED_FILES = ("contagion.json", "ranking.csv", "institutions.csv", "exposures.csv", "holdings.csv")
OWN_SCENARIO = "In the stated scenario alone"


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
        findings = findings_of(self.results)
        return [each for each in findings if not (self.run.is_of_the_paper and each.topic == topics.CAUTION)]

    @cached_property
    def overview(self) -> dict[Question, list[Finding]]:
        """The questions that have an answer."""
        return {question: answered for question in Question if (answered := answers(self.results, question))}

    @property
    def notes(self) -> list[str]:
        return [note for note in self.run.notes if note != self.network.assumptions.caveat]

    def tables(self) -> dict[str, pd.DataFrame]:
        """What each CSV file holds, by its name without the suffix."""
        tables = {name: table for result in self.results for name, table in result.tables.items()}
        shared = {name.removesuffix(".csv"): self.shared.table(name) for name in self.shared if name.endswith(".csv")}
        return tables | shared


def assumed(chapter: Chapter) -> str:
    """All that the findings take for granted."""
    network, contagion = chapter.network, chapter.contagion
    given = network.assumptions
    size = counted(len(network), given.member)
    if given.links_estimated_by:
        size += ", one draw of estimated links" if given.links_estimated_by == "sparse" else ", estimated links"
    parts = [size if given.has_links else f"{size}, no links given", given.first_round or "no shock"]
    if contagion and contagion.seed_institution is not None:
        parts.append(f"{contagion.seed_institution} fails first (the seed)")
    if given.loss_given_default is not None:
        parts.append(f"{percent(given.loss_given_default)} lost on default")
    parts.append(joined(given.channels.in_words(with_parameters=False)))
    if contagion and not RULES[contagion.rule].follows_balance_sheets:
        parts.append(f"θ-graph at {contagion.theta:g}" + (", which ignores the shock" if given.price_moves else ""))
    elif contagion and contagion.rule != default_rule(network.kind):
        parts.append(RULES[contagion.rule].title)
    if given.banks and not given.unit:
        parts.append("amounts as in the files")
    return "; ".join(filter(None, parts))


def by_scope(findings: list[Finding], has_scenarios: bool) -> list[tuple[str, list[Finding]]]:
    """Group the findings under the heading of their scope, with those over many scenarios first.

    The findings for the network's own scenario need a heading only if it `has_scenarios` too.
    """
    scopes = sorted(dict.fromkeys(finding.scope for finding in findings), key=lambda scope: not scope)
    own_heading = OWN_SCENARIO if has_scenarios else ""
    return [(scope or own_heading, [finding for finding in findings if finding.scope == scope]) for scope in scopes]


def as_text(chapter: Chapter, width: int) -> str:
    findings = [finding for finding in chapter.findings if finding.headline]
    indent = 4 + max((len(finding.label) for finding in findings), default=0)
    lines = [textwrap.fill(f"{chapter.name}: {assumed(chapter)}", width, subsequent_indent="    ")]
    for scope, group in by_scope(findings, any(finding.scope for finding in findings)):
        if scope:
            lines.append(textwrap.fill(f"{scope}:", width))
        for finding in group:
            first = f"  {finding.label}".ljust(indent)
            lines.append(textwrap.fill(finding.text, width, initial_indent=first, subsequent_indent=" " * indent))
    return "\n".join(lines)
