"""Results of earlier runs that no longer belong beside the present ones."""

from collections.abc import Collection, Mapping
from pathlib import Path

from isingrisk.errors import some
from isingrisk.stages.declaration import Stage
from isingrisk.stages.registry import STAGES

_MOST_NAMED = 12
_REPORT = Path("results/report.html")


def _files(network: str, stage: Stage) -> list[Path]:
    """Those of the stage's results and figures that exist."""
    folder = Path("results", network)
    names = {*stage.tables, *(file for drawing in stage.drawings for file in drawing.reads)} - set(stage.follows)
    tables = {folder / name for name in names} | set(folder.glob(f"{stage.name}*.*"))
    figures = {Path("figures", network, file) for drawing in stage.drawings for file in drawing.files}
    return [path for path in sorted(tables) + sorted(figures) if path.exists()]


def _changed(path: Path) -> float:
    return path.stat().st_mtime if path.exists() else 0.0


def _latest_input(network: str, stage: Stage) -> float:
    return max(_changed(Path("results", network, file)) for file in stage.follows)


def is_current(network: str, stage: Stage) -> bool:
    return _changed(Path("results", network, f"{stage.name}.json")) >= _latest_input(network, stage) > 0


def report_is_current(stages: Mapping[str, Collection[str]]) -> bool:
    sources = [Path("results", name, f"{stem}.json") for name in stages for stem in ("network", *stages[name])]
    return _REPORT.exists() and _changed(_REPORT) >= max(map(_changed, sources), default=0)


def leftover_notes(stages: Mapping[str, Collection[str]]) -> list[str]:
    """`stages` are those that the config gives each network."""
    outdated: list[Path] = []
    left_out: list[Path] = []
    for name in stages:
        for stage in STAGES.values():
            latest = _latest_input(name, stage)
            for path in _files(name, stage):
                if _changed(path) < latest:
                    outdated.append(path)
                elif stage.name not in stages[name]:
                    left_out.append(path)
    if _REPORT.exists() and not report_is_current(stages):
        outdated.append(_REPORT)
    causes = {
        "Out of date, since the network, its seed or its results have changed": outdated,
        "Left from an earlier run, and perhaps out of date, since their stages are no longer in the config": left_out,
    }
    return [f"{cause}: {_listed(paths)}." for cause, paths in causes.items() if paths]


def _listed(paths: list[Path]) -> str:
    """Tables first, and a figure once."""
    main = sorted((path for path in paths if path.suffix != ".pdf"), key=lambda path: path.suffix != ".csv")
    return some(map(str, main), _MOST_NAMED)
