"""Results of earlier runs that no longer belong beside the present ones."""

from collections.abc import Mapping
from pathlib import Path

from isingrisk.errors import some
from isingrisk.runner.preflight import Work
from isingrisk.stages.declaration import Stage
from isingrisk.stages.registry import STAGES

_MOST_NAMED = 12


def _files(network: str, stage: Stage) -> list[Path]:
    """Those of the stage's results and figures that exist."""
    folder = Path("results", network)
    names = {*stage.tables, *(file for drawing in stage.drawings for file in drawing.reads)} - set(stage.follows)
    tables = {folder / name for name in names} | set(folder.glob(f"{stage.name}*.*"))
    figures = {Path("figures", network, file) for drawing in stage.drawings for file in drawing.files}
    return [path for path in sorted(tables) + sorted(figures) if path.exists()]


def _changed(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0.0


def leftover_notes(works: Mapping[str, Work]) -> list[str]:
    outdated: list[Path] = []
    left_out: list[Path] = []
    for name, work in works.items():
        for stage in STAGES.values():
            latest = max(_changed(Path("results", name, file)) for file in stage.follows)
            for path in _files(name, stage):
                if _changed(path) < latest:
                    outdated.append(path)
                elif stage.name not in work.stages:
                    left_out.append(path)
    report = Path("results/report.html")
    summaries = [Path("results", name, f"{stage}.json") for name, work in works.items() for stage in work.stages]
    if report.exists() and _changed(report) < max(map(_changed, summaries), default=0):
        outdated.append(report)
    causes = {
        "Out of date, since the network, its seed or its results have changed": outdated,
        "Left from an earlier run, and perhaps out of date, since their stages are no longer in the config": left_out,
    }
    return [f"{cause}: {_listed(paths)}." for cause, paths in causes.items() if paths]


def _listed(paths: list[Path]) -> str:
    """Tables first, and a figure once."""
    main = sorted((path for path in paths if path.suffix != ".pdf"), key=lambda path: path.suffix != ".csv")
    return some(map(str, main), _MOST_NAMED)
