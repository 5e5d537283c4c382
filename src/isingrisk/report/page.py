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

from isingrisk.contagion.scenario import Contagion
from isingrisk.errors import FOLDED, whole_lists
from isingrisk.paper.reproduction import PREFACE
from isingrisk.paths import ROOT
from isingrisk.report.assumptions import assumptions, compared
from isingrisk.report.glossary import Glossary
from isingrisk.report.institutions import Institutions, cascade_view, gather
from isingrisk.stages.findings import Finding, Topic
from isingrisk.stages.registry import STAGES, findings_of
from isingrisk.storage import read_table

_LAYOUT = ROOT / "workflow/report"
_TOPICS = {stem: topic for stage in STAGES.values() for each in stage.drawings for stem, topic in each.topics.items()}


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
    script: str = ""  # that draws it with plotly, into the element `id`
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

    def about(self, topic: Topic) -> tuple[list[str], list[_Picture]]:
        texts = [finding.text for finding in self.findings if finding.topic == topic and not finding.figure]
        return texts, [picture for picture in self.pictures if picture.topic == topic]


def _scripts(page: Path) -> list[str]:
    """plotly's page holds its library, which all Sankeys share, and then the call that draws."""
    return re.findall(r"<script.*?</script>", page.read_text(encoding="utf-8"), re.DOTALL)


def _pictures(folder: Path, figures: list[Path], findings: list[Finding]) -> list[_Picture]:
    pictures = []
    for number, path in enumerate(figures):
        if path.parent == folder and path.suffix == ".png":
            caption = [(_LAYOUT / f"{path.stem}.rst").read_text(encoding="utf-8").strip()]
            caption += [finding.text for finding in findings if finding.figure == path.stem]
            picture = _Picture(
                png=base64.b64encode(path.read_bytes()).decode(),
                caption=" ".join(caption),
                pdf=f"../{path.with_suffix('.pdf').as_posix()}",
                topic=_TOPICS.get(path.stem, Topic.METHODS),
            )
            if path.with_suffix(".html") in figures:
                picture.id = f"sankey{number}"
                picture.script = re.sub(
                    r'(\(\s*)"sankey"', rf'\1"{picture.id}"', _scripts(path.with_suffix(".html"))[-1]
                )
            pictures.append(picture)
    return sorted(pictures, key=lambda picture: "clearing" in picture.pdf.rpartition("/")[2])  # as the findings


def _chapter(name: str, run: NetworkRun, figures: list[Path]) -> _Chapter:
    if not run.ranked:
        return _Chapter(name, run.notes, [])
    folder = Path("results", name)
    contagion = Contagion.load(folder / "network.json", folder / "contagion.json")
    premises = contagion.network.premises
    findings = findings_of(folder, run.stages)
    view = cascade_view(folder, run.stages)
    return _Chapter(
        name=name,
        notes=[note for note in run.notes if note != premises.caveat],
        pictures=_pictures(Path("figures", name), figures, findings),
        findings=findings,
        assumed=assumptions(contagion, run.files, run.seed_given),
        compared=compared(contagion, folder, run.stages),
        institutions=gather(folder, run.stages, premises.banks),
        view=view and view | {"seed": contagion.trigger},
    )


def _prose(text: str) -> Markup:
    """Escaped, with `code` set as such, and the rest of a long list behind a button."""
    marked = re.sub(r"`([^`\x1d-\x1f]+)`", r"<code>\1</code>", str(escape(text)))
    return Markup(FOLDED.sub(r'<button class="more">and \1 more</button><span hidden>, \2</span>', marked))


def _versions() -> dict[str, str]:
    needed = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("isingrisk") or [] if "extra" not in line]
    return {"Python": platform.python_version()} | {name: metadata.version(name) for name in ("isingrisk", *needed)}


def report_page(provenance: Provenance, figures: list[Path], tables: list[Path]) -> str:
    with whole_lists():
        chapters = [_chapter(name, run, figures) for name, run in provenance.networks.items()]
    pages = [path for path in figures if path.suffix == ".html"]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_LAYOUT), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["prose"] = _prose
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    numbers = iter(range(1, len(figures) + len(chapters) + 1))
    return environment.get_template("report.html.j2").render(
        chapters=chapters,
        comparison=list(dict.fromkeys(label for chapter in chapters for label in chapter.compared)),
        pictures=_pictures(Path("figures"), figures, []),
        tables={path.stem: read_table(path) for path in tables},
        plotly="".join(_scripts(pages[0])[:-1]) if pages else "",
        Topic=Topic,
        new_terms=Glossary().new_in,
        next_figure=lambda: next(numbers),
        preface=PREFACE,
        provenance=provenance,
        versions=_versions(),
        hashes=provenance.hashes,
    )
