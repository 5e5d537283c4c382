"""What the submitting process works out once, and its cluster jobs only read."""

import hashlib
from pathlib import Path

import yaml
from msgspec import Struct

from isingrisk.paths import ROOT
from isingrisk.runner.config import Config
from isingrisk.runner.preflight import preflight
from isingrisk.stages.declaration import StageWork
from isingrisk.storage import read_record, write_record, write_text

_FOLDER = Path(".snakemake/isingrisk")


class Planned(Struct, frozen=True, kw_only=True):
    """All that the rules need to know of a network."""

    size: int
    caveat: str
    stages: dict[str, StageWork]
    notes: list[str]
    ranked: bool


class _Stored(Struct, frozen=True):
    networks: dict[str, Planned]


def planned_work(config: Config, submitting: bool, store: bool) -> dict[str, Planned]:
    """A job would otherwise read every network's inputs again, each time that it parses the Snakefile."""
    path = _FOLDER / f"plan-{hashlib.sha256(config.text.encode()).hexdigest()[:16]}.json"
    if not submitting and path.exists():
        return read_record(path, _Stored).networks
    networks = {
        name: Planned(
            size=len(work.network),
            caveat=work.network.premises.caveat,
            stages=work.stages,
            notes=work.notes,
            ranked=work.ranked,
        )
        for name, work in preflight(config).items()
    }
    if submitting and store:
        write_record(path, _Stored(networks))
    return networks


def environment_for_rules() -> str:
    """environment.yml without the project, which Snakemake's copy of that file could not find.

    Jobs import the library from the installation that runs the workflow, so their code is that of their digests.
    """
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    packages = environment["dependencies"][-1]["pip"]
    packages.remove("--editable .")
    path, text = _FOLDER.absolute() / "environment.yml", yaml.safe_dump(environment, sort_keys=False)
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        write_text(path, text)
    return str(path)
