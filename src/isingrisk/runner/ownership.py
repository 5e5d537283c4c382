"""Tell the files that isingrisk wrote from a user's own, so that no run and no clean-up loses one of those."""

import sys
from collections.abc import Collection, Iterable
from enum import Enum, auto
from fnmatch import fnmatch
from pathlib import Path

from isingrisk.errors import InputError
from isingrisk.runner.manifest import MANIFEST, Manifest, editing, file_hash, read_manifest
from isingrisk.storage import has_our_format

REPLACED = Path("results/.replaced")
# These results are also tracked in the project's repository.
_SHIPPED = ("results/README.md", "figures/solvers.png", "figures/fig5_landscape.png", "figures/paper*/*.png")


class _Owner(Enum):
    US = auto()
    PROBABLY_US = auto()  # No record says so, as after an earlier release or a full disk, so a copy is kept.
    USER = auto()


def files_of(network: str) -> list[str]:
    """The files in a network's folders, except D-Wave's raw answers, which no rule writes or removes."""
    paths = [*Path("results", network).rglob("*"), *Path("figures", network).glob("*")]
    return sorted(path.as_posix() for path in paths if path.is_file() and path.parts[2] != "leap")


def files_of_the_run() -> list[str]:
    """The results and figures that belong to no single network."""
    paths = [*Path("results").glob("*"), *Path("figures").glob("*")]
    return sorted(path.as_posix() for path in paths if path.is_file() and path != MANIFEST)


def _with_earlier_results(manifest: Manifest) -> dict[str, str | None]:
    """`manifest.earlier`, and the files of each stored network of which the manifest knows nothing."""
    known = manifest.by_output().keys() | manifest.earlier.keys()
    stored = [path for path in Path("results").glob("*/network.json") if path.as_posix() not in known]
    found = [file for path in stored if has_our_format(path) for file in files_of(path.parent.name)]
    if found and not MANIFEST.exists():
        found += files_of_the_run()
    return manifest.earlier | {path: file_hash(path) for path in found if path not in known}


def _drawn_by_us(outputs: Collection[str]) -> bool:
    """Whether all files of a plotting job are there, with PDFs as ours are: by matplotlib, and without a date."""
    if not all(Path(path).is_file() for path in outputs):
        return False
    pdfs = [Path(path).read_bytes() for path in outputs if path.endswith(".pdf")]
    return bool(pdfs) and all(b"Matplotlib" in pdf and b"/CreationDate" not in pdf for pdf in pdfs)


def _owners(jobs: Iterable[Collection[str]], inputs: Collection[str]) -> dict[str, _Owner]:
    """Decide who owns each existing output. A job is given as the paths of its outputs."""
    manifest = read_manifest()
    written, earlier = manifest.by_output(), _with_earlier_results(manifest)
    input_files = {Path(path).resolve() for path in inputs}
    in_a_checkout = Path("src/isingrisk").is_dir()  # where git, too, writes the default run's pictures

    def owner(path: str, siblings: Collection[str]) -> _Owner:
        file = Path(path)
        if file.resolve() in input_files or file.is_dir():
            return _Owner.USER
        if not file.stat().st_size or (in_a_checkout and any(fnmatch(path, shipped) for shipped in _SHIPPED)):
            return _Owner.US
        digest = file_hash(path)
        if path in written and written[path].outputs[path] == digest:
            return _Owner.US
        if path in manifest.unfinished:
            return _Owner.PROBABLY_US
        # No release wrote a table without the summary that goes with it.
        records = [sibling for sibling in siblings if sibling.endswith((".json", ".npz"))]
        if earlier.get(path) == digest and (not records or any(map(has_our_format, records))):
            return _Owner.PROBABLY_US
        if path not in written and _drawn_by_us(siblings):
            return _Owner.PROBABLY_US
        return _Owner.USER

    return {path: owner(path, outputs) for outputs in jobs for path in outputs if Path(path).exists()}


def back_up(paths: list[str]) -> None:
    for path in paths:
        target, number = REPLACED / path, 0
        while target.exists():
            number += 1
            target = REPLACED / f"{path}.{number}"
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(Path(path).read_bytes())


def check_outputs(jobs: Iterable[Collection[str]], inputs: Collection[str]) -> list[str]:
    """Refuse a run whose `jobs` would replace one of its `inputs`, or any other file that is not as we wrote it.

    It returns the files that they would replace, and that are ours without a record.
    """
    owners = _owners(jobs, inputs)
    if theirs := sorted(path for path, owner in owners.items() if owner is _Owner.USER):
        listed = "".join(f"\n    {path}" for path in theirs)
        raise InputError(
            "This run would overwrite files that are its inputs, that have been edited, or that isingrisk did not "
            f"write:{listed}\nNothing was changed. Move or rename them, or run in another folder."
        )
    return [path for path, owner in owners.items() if owner is _Owner.PROBABLY_US]


def _refuse_open_files(paths: Iterable[str]) -> None:
    """Windows cannot replace a file that Excel has open."""
    for path in paths:
        try:
            open(path, "r+b").close()
        except FileNotFoundError:
            continue
        except PermissionError:
            raise InputError(f"{path} is open in another program, such as Excel, or is read-only. Close it.") from None


def prepare_to_write(jobs: Collection[Collection[str]], inputs: Collection[str]) -> list[str]:
    """Call `check_outputs`, copy the files that it returns to REPLACED, and return them."""
    earlier = check_outputs(jobs, inputs)
    if sys.platform == "win32":
        _refuse_open_files(path for job in jobs for path in job)
    back_up(earlier)
    with editing() as manifest:
        manifest.earlier = _with_earlier_results(manifest)
    return earlier


def delete_outputs(jobs: Iterable[Collection[str]], inputs: Collection[str], dry_run: bool) -> list[str]:
    """Delete the outputs of `jobs` that are ours, and return a line on each file."""
    owners = _owners(jobs, inputs)
    ours = {path for path, owner in owners.items() if owner is not _Owner.USER}
    if ours and not dry_run:
        back_up([path for path in ours if owners[path] is _Owner.PROBABLY_US])
        with editing() as manifest:
            manifest.earlier = _with_earlier_results(manifest)
            manifest.forget(ours)
            for path in ours:
                Path(path).unlink()
    deleting = "Would delete" if dry_run else "Deleting"
    lines = {
        _Owner.US: f"{deleting} {{}}",
        _Owner.PROBABLY_US: f"{deleting} {{}}, but for a copy in {REPLACED}",
        _Owner.USER: "Keeping {}, which is not as isingrisk wrote it.",
    }
    return [lines[owner].format(path) for path, owner in owners.items()]


def known_outputs(manifest: Manifest) -> set[str]:
    return manifest.by_output().keys() | _with_earlier_results(manifest).keys()
