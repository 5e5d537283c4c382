"""Findings, figures, tables and provenance as one HTML page that needs no network."""

import base64
import platform
import re
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from msgspec import Struct

from isingrisk.contagion.contagion import Contagion
from isingrisk.paper.reproduction import PREFACE
from isingrisk.paths import ROOT
from isingrisk.report.assumptions import assumptions, compared
from isingrisk.report.glossary import Glossary
from isingrisk.report.institutions import Institutions, cascade_view, gather
from isingrisk.stages import topics
from isingrisk.stages.findings import Finding
from isingrisk.stages.registry import STAGES
from isingrisk.stages.result import Result, findings_of
from isingrisk.stages.topics import Topic
from isingrisk.storage import read_table

_LAYOUT = ROOT / "workflow/report"


class NetworkRun(Struct, frozen=True, kw_only=True):
    """What the workflow knows of a network, and its results do not say."""

    stages: list[str]
    notes: list[str]
    files: list[str]
    seed_given: bool
    ranked: bool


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
    topic: Topic
    page: Path | None = None  # its interactive version
    script: str = ""  # that draws that version with plotly, into the element `id`
    id: str = ""


@dataclass
class _Chapter:
    """One network's part of the page."""

    name: str
    notes: list[str]
    pictures: list[_Picture]
    findings: list[Finding] = field(default_factory=list)
    assumed: dict[str, str] = field(default_factory=dict)
    compared: dict[str, str] = field(default_factory=dict)
    institutions: Institutions | None = None
    view: dict[str, Any] | None = None

    def about(self, *wanted: Topic) -> tuple[list[str], list[_Picture]]:
        texts = [finding.text for finding in self.findings if finding.topic in wanted and not finding.figure]
        return texts, [picture for picture in self.pictures if picture.topic in wanted]

    def sections(self) -> dict[str, tuple[list[str], list[_Picture]]]:
        """The sentences and pictures under each heading that has any."""
        used = {finding.topic for finding in self.findings if not finding.figure}
        used |= {picture.topic for picture in self.pictures} | ({topics.FAILURES} if self.view else set())
        headings = dict.fromkeys(topic.heading for topic in sorted(used) if topic.heading)
        return {heading: self.about(*(topic for topic in used if topic.heading == heading)) for heading in headings}


def _scripts(page: Path) -> list[str]:
    """plotly's page holds its library, which all Sankeys share, and then the call that draws."""
    return re.findall(r"<script.*?</script>", page.read_text(encoding="utf-8"), re.DOTALL)


def _pictures(folder: Path, shown: dict[str, Topic], figures: list[Path], findings: list[Finding]) -> list[_Picture]:
    """`shown` has the topic of each figure in `folder` that the page shows, and `figures` all files of the run."""
    pictures = []
    for name, topic in shown.items():
        caption = [(_LAYOUT / f"{name}.rst").read_text(encoding="utf-8").strip()]
        caption += [finding.text for finding in findings if finding.figure == name]
        picture = _Picture(
            png=base64.b64encode((folder / f"{name}.png").read_bytes()).decode(),
            caption=" ".join(caption),
            pdf=f"../{folder.as_posix()}/{name}.pdf",
            topic=topic,
        )
        if (page := folder / f"{name}.html") in figures:
            picture.page, picture.id = page, f"sankey{figures.index(page)}"
            picture.script = re.sub(r'(\(\s*)"sankey"', rf'\1"{picture.id}"', _scripts(page)[-1])
        pictures.append(picture)
    return sorted(pictures, key=lambda picture: picture.topic)


def _chapter(name: str, run: NetworkRun, figures: list[Path]) -> _Chapter:
    if not run.ranked:
        return _Chapter(name, run.notes, [])
    folder = Path("results", name)
    contagion = Contagion.load(folder / "network.json", folder / "contagion.json")
    results = [Result.load(STAGES[stage], folder) for stage in run.stages]
    findings = findings_of(results)
    shown = {
        figure: drawing.topics.get(figure, topics.METHODS)
        for result in results
        for figure, drawing in result.figures().items()
    }
    view = cascade_view(results)
    return _Chapter(
        name=name,
        notes=[note for note in run.notes if note != contagion.network.assumptions.caveat],
        pictures=_pictures(Path("figures", name), shown, figures, findings),
        findings=findings,
        assumed=assumptions(contagion, run.files, run.seed_given),
        compared=compared(contagion, results),
        institutions=gather(contagion.network, read_table(folder / "ranking.csv"), results),
        view=view and view | {"seed": contagion.trigger},
    )


def _prose(text: str) -> Markup:
    """Escaped, with `code` set as such."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _versions() -> dict[str, str]:
    needed = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("isingrisk") or [] if "extra" not in line]
    return {"Python": platform.python_version()} | {name: metadata.version(name) for name in ("isingrisk", *needed)}


def report_page(provenance: Provenance, figures: list[Path], tables: list[Path]) -> str:
    chapters = [_chapter(name, run, figures) for name, run in provenance.networks.items()]
    pages = [picture.page for chapter in chapters for picture in chapter.pictures if picture.page]
    shared = {path.stem: topics.METHODS for path in figures if path.parent == Path("figures")}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_LAYOUT), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["prose"] = _prose
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    numbers = iter(range(1, len(figures) + len(chapters) + 1))
    return environment.get_template("report.html.j2").render(
        chapters=chapters,
        comparison=list(dict.fromkeys(label for chapter in chapters for label in chapter.compared)),
        pictures=_pictures(Path("figures"), shared, figures, []),
        tables={path.stem: read_table(path) for path in tables},
        plotly="".join(_scripts(pages[0])[:-1]) if pages else "",
        topics=topics,
        new_terms=Glossary().new_in,
        next_figure=lambda: next(numbers),
        preface=PREFACE,
        provenance=provenance,
        versions=_versions(),
        hashes=provenance.hashes,
    )
