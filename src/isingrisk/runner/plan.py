"""What the submitting process works out once, and its cluster jobs only read."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import yaml
from msgspec import Struct, json

from isingrisk.paper import NETWORKS as PAPER_NETWORKS
from isingrisk.paths import ROOT
from isingrisk.report.chapter import NetworkRun
from isingrisk.runner.config import Config, NetworkSettings
from isingrisk.runner.manifest import file_hash
from isingrisk.runner.preflight import Work, preflight
from isingrisk.solvers.catalogue import SOLVERS, Solving, configured_solver
from isingrisk.stages.declaration import Drawing, StageWork
from isingrisk.storage import write_record, write_text

_FOLDER = Path(".snakemake/isingrisk")
COMPARISON = Drawing(name="solvers", reads=("solvers.csv",), figures={"solvers": "isingrisk.solvers.comparison:figure"})
LANDSCAPE = Drawing(
    name="landscape", reads=("landscape.npz",), figures={"fig5_landscape": "isingrisk.paper.figures:landscape_figure"}
)
ENSEMBLE = Drawing(
    name="ensemble", reads=("ensemble.csv",), figures={"ensemble": "isingrisk.paper.figures:ensemble_figure"}
)


class Planned(Struct, frozen=True, kw_only=True):
    """All that the rules need to know of a network."""

    kind: str
    size: int
    caveat: str
    stages: dict[str, StageWork]
    notes: list[str]
    doubts: list[str] = []  # those of the notes that belong on the first screen
    ranked: bool


class Plan(Struct, frozen=True, kw_only=True):
    config: Config
    networks: dict[str, Planned]
    chips: dict[str, str | None]  # what Ocean's config names for each paid solver that is in use


def make_plan(config: Config) -> Plan:
    networks = {
        name: Planned(
            kind=work.network.kind,
            size=len(work.network),
            caveat=work.network.assumptions.caveat,
            stages=work.stages,
            notes=list(map(str, work.notes)),
            doubts=work.doubts,
            ranked=work.ranked,
        )
        for name, work in preflight(config).items()
    }
    solvers: set[str] = set()
    for name, network in networks.items():
        for stage, work in network.stages.items():
            if work.problems:
                solvers.update(config.networks[name].section(stage, Solving).solvers)
    chips = {solver: configured_solver(solver) for solver in sorted(solvers) if SOLVERS[solver].paid}
    return Plan(config=config, networks=networks, chips=chips)


def network_run(name: str, settings: NetworkSettings, work: Planned | Work) -> NetworkRun:
    return NetworkRun(
        stages=list(work.stages),
        notes=list(map(str, work.notes)),
        doubts=work.doubts,
        files=settings.source.paths() + [path for stage in work.stages.values() for path in stage.inputs],
        seed_given=settings.contagion.seed_institution is not None,
        is_of_the_paper=name in PAPER_NETWORKS and settings.source.generate is not None,
    )


def as_inputs(paths: Iterable[str]) -> list[str]:
    """The user's files as a rule's input.

    Snakemake reads braces in a name as a wildcard, so such a file is replaced by an empty one, named for its contents.
    """
    inputs = []
    for path in paths:
        if {"{", "}"} & set(path):
            stand_in = _FOLDER / f"input-{file_hash(path)}"
            if not stand_in.exists():
                _FOLDER.mkdir(parents=True, exist_ok=True)
                stand_in.touch()
            path = stand_in.as_posix()
        inputs.append(path)
    return inputs


def freeze(plan: Plan) -> Path:
    """Store the plan for cluster jobs, which then read neither a config that may have been edited nor any input."""
    path = _FOLDER.absolute() / f"plan-{hashlib.sha256(json.encode(plan)).hexdigest()[:16]}.json"
    write_record(path, plan)
    return path


def environment_for_rules() -> str:
    """environment.yml without the project, which Snakemake's copy of that file could not find.

    Jobs import the library from the installation that runs the workflow, so they run the code that was hashed.
    """
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    packages = environment["dependencies"][-1]["pip"]
    packages.remove("--editable .")
    path, text = _FOLDER.absolute() / "environment.yml", yaml.safe_dump(environment, sort_keys=False)
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)
    return str(path)
