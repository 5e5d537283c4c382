"""The report as one HTML page, with a glossary that explains each term where the page first uses it."""

import base64
import platform
import re
from collections.abc import Callable
from contextlib import suppress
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

from isingrisk import __version__
from isingrisk.contagion.rules import RULES
from isingrisk.paper.reproduction import PREFACE, every_figure
from isingrisk.paths import ROOT
from isingrisk.plots.png import size_in_page
from isingrisk.report.chapter import Chapter, NetworkRun, by_scope
from isingrisk.report.network_view import network_view
from isingrisk.report.tables import Institutions, assumptions, compared, gather
from isingrisk.stages import topics
from isingrisk.stages.decision import display
from isingrisk.stages.declaration import Finding
from isingrisk.stages.topics import Topic

# Each term's pattern, and what it means.
_TERMS = {
    **{rule.title: (re.escape(rule.title), rule.meaning) for rule in RULES.values()},
    "seed": (r"\bseed\b", "An institution that is made to fail first, to see what follows. It cannot be rescued."),
    "wave": (r"\bwaves?\b", "A round of failures. Those of one wave are brought down by the waves before it."),
    "buffer": (r"\bbuffers?\b", "What a bank can still lose, after any shock, before its equity is below its minimum."),
    "clearing": (
        r"\bclearing\b",
        "An orderly settlement, in which a bank that cannot pay in full shares what it has among its creditors.",
    ),
    "equilibrium": (
        "equilibrium",
        "A set of failures that is consistent with everyone's values. The best is the least that must happen.",
    ),
    "maximum entropy": (
        "maximum entropy",
        "The estimate that spreads each bank's lending most evenly. It tends to understate contagion.",
    ),
    "sparse draws": ("sparse draw", "Random networks with few links that all fit the banks' published totals."),
    "protected": (r"\bprotected\b", "Not rescued, but spared because the plan stops the failures that would reach it."),
    "lost value": ("lost value|value lost", "The sum of the failure costs of those that fail."),
    "even shock": ("even (shock|one)", "One in which all assets fall by the same share."),
    "DebtRank": (
        "DebtRank",
        "The share of the system's assets that a bank's failure distresses, counting losses that cause no default.",
    ),
    "eigenvalue": ("eigenvalue", "The factor by which distress grows or fades on each round through the network."),
    "μ": (
        "μ",
        "How much a small nudge of support for one institution steadies the others, in a random model of the links "
        "whose strength is λ. It is near 0 for one that is sure to fail, and can be large for one "
        "that no cascade reaches.",
    ),
    "χ": ("χ", "The same response as μ, between one pair of institutions."),
    "QUBO": (
        "QUBO",
        "A problem rewritten as the least value of a quadratic in yes-or-no variables, which annealers take.",
    ),
    "annealing": (
        "anneal",
        "A random search that slowly becomes choosier. Each try gives a sample, or read, with no "
        "proof that it is best.",
    ),
    "firebreak": ("firebreak", "Our QUBO for the bailout. It is exact on the θ-graph, and else a relaxation."),
    "ground energy": ("ground (energy|state)", "The least value that a QUBO can take."),
}
_TEMPLATES = ROOT / "workflow/report"
# It returns a figure, given its network's name and its own. Figures of the whole run have the network "".
Pngs = Callable[[str, str], bytes]


class Glossary:
    def __init__(self) -> None:
        self._unexplained = dict(_TERMS)

    def new_in(self, *texts: str) -> dict[str, str]:
        """The terms in `texts` that the page has not used before, with their meanings."""
        text = " ".join(texts)
        meanings = {term: meaning for term, (pattern, meaning) in self._unexplained.items() if re.search(pattern, text)}
        for term in meanings:
            del self._unexplained[term]
        return meanings


class Provenance(Struct, frozen=True, kw_only=True):
    seed: int
    config: str  # The config as YAML, with every default filled in.
    networks: dict[str, NetworkRun]
    hashes: dict[str, str]  # The hash of each input file at the start of the run.


@dataclass
class _Picture:
    png: str
    caption: str
    pdf: str  # The PDF's path, relative to the page.
    width: float  # In inches, like the height. That leaves out the footnote, which only repeats the assumptions.
    height: float
    anchor: str
    topic: Topic = topics.METHODS
    is_folded: bool = False
    script: str = ""  # This script draws an interactive version with plotly, into the element `id`.
    id: str = ""


def _picture(network: str, name: str, pngs: Pngs, remarks: list[str]) -> _Picture:
    caption = [(_TEMPLATES / f"{name}.rst").read_text(encoding="utf-8").strip(), *remarks]
    pdf = "/".join(filter(None, ["../figures", network, f"{name}.pdf"]))
    png = pngs(network, name)
    width, height = size_in_page(png)
    return _Picture(base64.b64encode(png).decode(), " ".join(caption), pdf, width, height, _anchor(pdf))


def _anchor(file: str) -> str:
    """The id of a figure in the page, from the path of one of its files."""
    return re.sub(r"\W", "-", file.partition("figures/")[2].rpartition(".")[0])


def _drawing_script(plotly_page: str, element: str) -> str:
    """Take the last script of plotly's page, which draws the figure, and make it draw into another element."""
    _, tag, rest = plotly_page.rpartition("<script")
    script, _, _ = rest.partition("</script>")
    return re.sub(r'(\(\s*)"sankey"', rf'\1"{element}"', tag + script)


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
                if name in drawing.pages:
                    picture.id = f"sankey{self.number}"
                    picture.script = _drawing_script(resolve_name(drawing.pages[name])(result.files), picture.id)
                pictures.append(picture)
        return sorted(pictures, key=lambda picture: (picture.topic, picture.is_folded))

    @property
    def chart(self) -> _Picture | None:
        return next((picture for picture in self.pictures if picture.topic == topics.DECISION), None)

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

    def sections(self, folded: bool = False) -> dict[str, tuple[list[Finding], list[_Picture]]]:
        """The findings and pictures under each heading that has any: of those that are `folded` away, or the rest."""
        used = {finding.topic for finding in self.chapter.findings if not finding.figure}
        used |= {picture.topic for picture in self.pictures} | ({topics.FAILURES} if self.view else set())
        decision = self.chapter.decision
        are_folded = topics.OF_SINGLE_PLANS if decision and decision.stated else ()
        used = {topic for topic in used if (topic in are_folded) == folded}
        headings = dict.fromkeys(topic.heading for topic in sorted(used) if topic.heading)
        return {heading: self.about(*(topic for topic in used if topic.heading == heading)) for heading in headings}


def _prose(text: str) -> Markup:
    """Escape the text as HTML, and mark up its `code` and its standard errors.

    A notebook would take the text between two $ for a formula, unless they stand in elements of their own.
    """
    marked = re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    marked = re.sub(r" ± ([\d,]+(?:\.\d+)?)", r'<span class="error">&nbsp;±&nbsp;\1</span>', marked)
    return Markup(marked.replace("$", "<span>$</span>"))


def _versions() -> dict[str, str]:
    """Those of the dependencies that are installed. The library runs without the workflow's."""
    versions = {"Python": platform.python_version(), "isingrisk": __version__}
    with suppress(metadata.PackageNotFoundError):
        needed = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("isingrisk") or [] if "extra" not in line]
        for name in needed:
            with suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
    return versions


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"prose": _prose, "anchor": _anchor}
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    shared = {"topics": topics, "display": display, "by_scope": by_scope}
    return environment.get_template(template).render(shared | values)


def overview(chapter: Chapter, pngs: Pngs) -> str:
    """The first screen alone, for a notebook."""
    has_chart = any("decision" in result.figures() for result in chapter.results)
    chart = _picture(chapter.name, "decision", pngs, []) if has_chart else None
    return _render("notebook.html.j2", chapter=chapter, chart=chart)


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
    pictures = [_picture("", name, pngs, []) for name in figures]
    return _render(
        "report.html.j2",
        parts=parts,
        first=next((part for part in parts if not part.chapter.run.is_of_the_paper), None),
        anchors={picture.anchor for part in parts for picture in part.pictures} | {each.anchor for each in pictures},
        comparison=list(dict.fromkeys(label for part in parts for label in part.compared)),
        pictures=pictures,
        tables=tables,
        reproduced=every_figure(tables["reproduction"]) if "reproduction" in tables else [],
        plotly=get_plotlyjs() if any(part.view for part in parts) else "",
        new_terms=Glossary().new_in,
        next_figure=count(1).__next__,
        preface=PREFACE,
        provenance=provenance,
        versions=_versions(),
        has_files=has_files,
    )
