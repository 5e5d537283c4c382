"""results/manifest.json: which files we wrote, and from which settings, inputs and code."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from isingrisk.errors import InputError
from isingrisk.locks import exclusive
from isingrisk.storage import read_record, write_record

MANIFEST = Path("results/manifest.json")
_LOCK = Path(".snakemake/isingrisk/manifest.lock")  # Snakemake lets two runs share a folder if their outputs differ


class Recipe(Struct, frozen=True, kw_only=True):
    """How the present config and code would make some files."""

    rule: str
    settings: dict[str, Any]
    code: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


class Job(Struct, frozen=True, kw_only=True):
    """A job that has finished. `inputs` and `outputs` map each file to the SHA-256 hash of its contents."""

    rule: str
    settings: dict[str, Any]
    code: str
    inputs: dict[str, str | None]
    outputs: dict[str, str | None]


class Manifest(Struct, kw_only=True):
    jobs: list[Job] = []
    earlier: dict[str, str | None] = {}  # files that were found among the results of a release without a manifest
    unfinished: list[str] = []  # the outputs of jobs that started, and were not recorded

    def by_output(self) -> dict[str, Job]:
        return {path: job for job in self.jobs for path in job.outputs}

    def forget(self, paths: set[str]) -> None:
        self.earlier = _without(self.earlier, paths)
        self.unfinished = [path for path in self.unfinished if path not in paths]
        jobs = (replace(job, outputs=_without(job.outputs, paths)) for job in self.jobs)
        self.jobs = [job for job in jobs if job.outputs]


def _without(hashes: dict[str, str | None], paths: set[str]) -> dict[str, str | None]:
    return {path: digest for path, digest in hashes.items() if path not in paths}


def file_hash(path: str | Path) -> str | None:
    """The SHA-256 hash of a file, or None if there is no such file."""
    if not Path(path).is_file():
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_manifest() -> Manifest:
    try:
        return read_record(MANIFEST, Manifest) if MANIFEST.exists() else Manifest()
    except InputError as error:
        raise InputError(f"{error} Move or delete it, and the results are computed afresh.") from None


@contextmanager
def editing() -> Iterator[Manifest]:
    """Lock and read the manifest, and write it back when the block has succeeded."""
    _LOCK.parent.mkdir(parents=True, exist_ok=True)
    with exclusive(_LOCK):
        manifest = read_manifest()
        yield manifest
        manifest.jobs.sort(key=lambda job: min(job.outputs))
        write_record(MANIFEST, manifest, indent=True)


def record_start(outputs: Collection[str]) -> None:
    """If the disk fills or the run is killed before `record`, the next run still knows who wrote these."""
    with editing() as manifest:
        manifest.unfinished = sorted({*manifest.unfinished, *outputs})


def record(recipe: Recipe, user_files: Mapping[str, str | None]) -> None:
    """Record a finished job. `user_files` has the hashes of the user's files from the start of the run."""
    inputs = {path: file_hash(path) for path in recipe.inputs}
    for path in inputs:
        if path in user_files and user_files[path] != inputs[path]:
            inputs[path] = None  # It changed during the run, so we cannot tell which version the job read.
    job = Job(
        rule=recipe.rule,
        settings=recipe.settings,
        code=recipe.code,
        inputs=inputs,
        outputs={path: file_hash(path) for path in recipe.outputs},
    )
    with editing() as manifest:
        manifest.forget(set(job.outputs))
        manifest.jobs.append(job)


class Audit:
    """Tells which files are up to date, by comparing them with the manifest and the present recipes."""

    def __init__(self, recipe_of: Callable[[str], Recipe | None]) -> None:
        self.manifest = read_manifest()
        self._jobs = self.manifest.by_output()
        self._recipe_of = recipe_of
        self._hashes: dict[str, str | None] = {}
        self._causes: dict[str, str | None] = {}

    def is_current(self, path: str) -> bool:
        return self.why_stale(path) is None

    def why_stale(self, path: str) -> str | None:
        """Why the file is out of date, as a clause, or None if its settings, code and inputs are unchanged."""
        if path not in self._causes:
            self._causes[path] = "it is its own input"  # This placeholder ends the recursion in a cycle.
            self._causes[path] = self._cause(path)
        return self._causes[path]

    def _cause(self, path: str) -> str | None:
        job, recipe = self._jobs.get(path), self._recipe_of(path)
        if job is None:
            return "the manifest does not say how it was made"
        if self._hash(path) != job.outputs[path]:
            return "it has changed since it was written"
        if recipe is None or json.dumps(recipe.settings) != json.dumps(job.settings):  # the order of patterns counts
            return "its settings have changed"
        if recipe.code != job.code:
            return "its code has changed"
        if {source: self._hash(source) for source in recipe.inputs} != job.inputs:
            return "its inputs have changed"
        if any(self._recipe_of(source) and not self.is_current(source) for source in recipe.inputs):
            return "one of its inputs is out of date"
        return None

    def _hash(self, path: str) -> str | None:
        if path not in self._hashes:
            self._hashes[path] = file_hash(path)
        return self._hashes[path]
