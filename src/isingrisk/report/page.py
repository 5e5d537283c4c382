"""Findings, figures, tables and provenance as one HTML page that needs no network."""

import base64
import platform
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from itertools import count
from pkgutil import resolve_name
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from msgspec import Struct

from isingrisk.paper.reproduction import PREFACE, reproduced
from isingrisk.paths import ROOT
from isingrisk.report.assumptions import assumptions, compared
from isingrisk.report.chapter import Chapter, NetworkRun
from isingrisk.report.glossary import Glossary
from isingrisk.report.institutions import Institutions, gather
from isingrisk.report.network_view import network_view
from isingrisk.report.text import assumed, by_scope
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding, Question
from isingrisk.stages.topics import Topic

_LAYOUT = ROOT / "workflow/report"
Pngs = Callable[[str, str], bytes]  # a figure, by its network's name and its own. The run's own have the network ""


class Provenance(Struct, frozen=True, kw_only=True):
    seed: int
    config: str  # as YAML, with every default filled in
    networks: dict[str, NetworkRun]
    hashes: dict[str, str]  # of the input files, at the start of the run


@dataclass
class _Picture:
    png: str
    caption: str
    pdf: str  # relative to the page
    topic: Topic = topics.METHODS
    is_folded: bool = False
    script: str = ""  # that draws an interactive version with plotly, into the element `id`
    id: str = ""


def _picture(network: str, name: str, pngs: Pngs, remarks: list[str]) -> _Picture:
    caption = [(_LAYOUT / f"{name}.rst").read_text(encoding="utf-8").strip(), *remarks]
    pdf = "/".join(filter(None, ["../figures", network, f"{name}.pdf"]))
    return _Picture(base64.b64encode(pngs(network, name)).decode(), " ".join(caption), pdf)


@dataclass
class _Part:
    """One network's part of the page."""

    chapter: Chapter
    number: int
    pngs: Pngs

    @cached_property
    def pictures(self) -> list[_Picture]:
        pictures = []
        for result in self.chapter.results:
            for name, drawing in result.figures().items():
                remarks = [finding.text for finding in self.chapter.findings if finding.figure == name]
                picture = _picture(self.chapter.name, name, self.pngs, remarks)
                picture.topic, picture.is_folded = drawing.topics.get(name, topics.METHODS), name in drawing.folded
                if name in drawing.pages:  # plotly's page holds its library, and last the call that draws
                    call = "<script" + resolve_name(drawing.pages[name])(result.files).rpartition("<script")[2]
                    picture.id = f"sankey{self.number}"
                    picture.script = re.sub(r'(\(\s*)"sankey"', rf'\1"{picture.id}"', call.partition("</script>")[0])
                pictures.append(picture)
        return sorted(pictures, key=lambda picture: (picture.topic, picture.is_folded))

    @cached_property
    def view(self) -> dict[str, Any] | None:
        return network_view(self.chapter)

    @cached_property
    def institutions(self) -> Institutions | None:
        chapter = self.chapter
        if chapter.contagion is None:
            return None
        return gather(chapter.network, chapter.shared.table("ranking.csv"), chapter.results)

    @property
    def assumptions(self) -> dict[str, str]:
        contagion, run = self.chapter.contagion, self.chapter.run
        return assumptions(contagion, run.files, run.seed_given) if contagion else {}

    @cached_property
    def compared(self) -> dict[str, str]:
        return compared(self.chapter.contagion, self.chapter.results) if self.chapter.contagion else {}

    def about(self, *wanted: Topic) -> tuple[list[Finding], list[_Picture]]:
        findings = [finding for finding in self.chapter.findings if finding.topic in wanted and not finding.figure]
        return findings, [picture for picture in self.pictures if picture.topic in wanted]

    def sections(self) -> dict[str, tuple[list[Finding], list[_Picture]]]:
        """The findings and pictures under each heading that has any."""
        used = {finding.topic for finding in self.chapter.findings if not finding.figure}
        used |= {picture.topic for picture in self.pictures} | ({topics.FAILURES} if self.view else set())
        headings = dict.fromkeys(topic.heading for topic in sorted(used) if topic.heading)
        return {heading: self.about(*(topic for topic in used if topic.heading == heading)) for heading in headings}


def _prose(text: str) -> Markup:
    """Escaped, with `code` set as such, and no line break beside a ±."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)).replace(" ± ", "&nbsp;±&nbsp;")))


def _versions() -> dict[str, str]:
    needed = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("isingrisk") or [] if "extra" not in line]
    return {"Python": platform.python_version()} | {name: metadata.version(name) for name in ("isingrisk", *needed)}


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_LAYOUT), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["prose"] = _prose
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    shared = {"topics": topics, "Question": Question, "assumed": assumed, "by_scope": by_scope}
    return environment.get_template(template).render(shared | values)


def overview(chapter: Chapter) -> str:
    """The first screen alone, for a notebook."""
    return _render("notebook.html.j2", chapter=chapter)


def report_page(
    provenance: Provenance,
    chapters: list[Chapter],
    pngs: Pngs,
    figures: list[str],
    tables: dict[str, pd.DataFrame],
    has_files: bool,
) -> str:
    """`figures` and `tables` are those of the whole run. If it `has_files`, the page links to them."""
    from plotly.offline import get_plotlyjs

    parts = [_Part(chapter, number, pngs) for number, chapter in enumerate(chapters, 1)]
    return _render(
        "report.html.j2",
        parts=parts,
        first=next((part for part in parts if not part.chapter.run.is_of_the_paper), None),
        comparison=list(dict.fromkeys(label for part in parts for label in part.compared)),
        pictures=[_picture("", name, pngs, []) for name in figures],
        tables=tables,
        reproduced=reproduced(tables["reproduction"]) if "reproduction" in tables else [],
        plotly=get_plotlyjs() if any(part.view for part in parts) else "",
        new_terms=Glossary().new_in,
        next_figure=count(1).__next__,
        preface=PREFACE,
        provenance=provenance,
        versions=_versions(),
        has_files=has_files,
    )
