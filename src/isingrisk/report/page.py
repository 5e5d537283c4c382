"""Findings, figures, tables and provenance as one HTML page that needs no network."""

import base64
import hashlib
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from msgspec import Struct

from isingrisk.paper.reproduction import PREFACE
from isingrisk.paths import ROOT
from isingrisk.stages.registry import STAGES
from isingrisk.storage import read_table

_LAYOUT = ROOT / "workflow/report"


class Provenance(Struct, frozen=True, kw_only=True):
    seed: int
    config: str  # as YAML, with every default filled in
    notes: dict[str, list[str]]  # for each network of the run


def report_page(
    provenance: Provenance, summaries: list[Path], figures: list[str], tables: list[str], inputs: list[str]
) -> str:
    """`summaries` are files NETWORK/STAGE.json."""
    findings: dict[str, list[str]] = {name: [] for name in provenance.notes}
    for summary in summaries:
        findings[summary.parent.name] += STAGES[summary.stem].sentences(summary.parent)
    for name, notes in provenance.notes.items():
        findings[name] += notes
    pictures: dict[str, list[dict[str, Any]]] = {}
    plotly = ""
    for number, path in enumerate(Path(figure) for figure in figures if figure.endswith(".png")):
        picture = {
            "png": base64.b64encode(path.read_bytes()).decode(),
            "caption": (_LAYOUT / f"{path.stem}.rst").read_text(encoding="utf-8"),
        }
        if str(page := path.with_suffix(".html")) in figures:
            # plotly's page holds its library, which all Sankeys share, and then the call that draws.
            *library, call = re.findall(r"<script.*?</script>", page.read_text(encoding="utf-8"), re.DOTALL)
            plotly = "".join(library)
            picture |= {
                "id": f"sankey{number}",
                "script": re.sub(r'(\(\s*)"sankey"', rf'\1"sankey{number}"', call),
            }
        pictures.setdefault(path.parent.name if len(path.parts) > 2 else "", []).append(picture)
    needed = [re.split(r"[^\w-]", line)[0] for line in metadata.requires("isingrisk") or [] if "extra" not in line]
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_LAYOUT), autoescape=True)
    return environment.get_template("report.html.j2").render(
        findings=findings,
        pictures=pictures,
        plotly=plotly,
        tables={Path(table).stem: read_table(table) for table in tables},
        preface=PREFACE,
        seed=provenance.seed,
        config=provenance.config,
        versions={"Python": platform.python_version()}
        | {name: metadata.version(name) for name in ("isingrisk", *needed)},
        hashes={path: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in inputs},
    )
