"""The `isingrisk` command."""

import argparse
import io
import os
import shutil
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from isingrisk.errors import InputError
from isingrisk.paths import ROOT
from isingrisk.runner.discovery import CONFIG, config_in_use, is_config, own_config, workflow_profile


def init(folder: Path, banks: bool) -> None:
    source = ROOT / "examples/banks" if banks else ROOT / "examples"
    examples = sorted(path for path in source.iterdir() if path.is_file())
    if taken := [path.name for path in examples if (folder / path.name).exists()]:
        raise InputError(f"{folder} already has {', '.join(taken)}. Nothing was written.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in examples:
        shutil.copyfile(path, folder / path.name)
    print(f"Wrote {', '.join(path.name for path in examples)} to {folder.resolve()}.")
    print("In that folder, try `isingrisk check` and then `isingrisk run --cores 2`.")


def check(files: list[str]) -> None:
    from isingrisk.runner.check import describe
    from isingrisk.runner.config import load_config
    from isingrisk.runner.preflight import preflight

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console that lacks θ or an accent
    files = files or own_config(Path())
    config = load_config(files)
    print(config_in_use(files, list(config.networks), config.left_out))
    for name, work in preflight(config).items():
        print(describe(name, config.networks[name], work))


def run(arguments: list[str]) -> None:
    """Start Snakemake in this process, on the packaged workflow."""
    from snakemake.cli import get_argument_parser, main

    from isingrisk.runner.config import load_config

    given = get_argument_parser().parse_args(arguments)
    named = [str(target) for target in given.targets if is_config(str(target))]
    for word in named:
        arguments.remove(word)
    configs = [*named, *map(str, given.configfile or [])] or own_config(Path(given.directory or "."), Path())
    load_config(configs)  # clearer than Snakemake about bad YAML

    # Of an option that is given twice, the last counts.
    added = ["--configfile", *configs] if configs else []
    if given.workflow_profile:
        added += ["--workflow-profile", workflow_profile(str(given.workflow_profile))]
    if not (
        given.cores or given.jobs or given.profile or given.workflow_profile or os.environ.get("SNAKEMAKE_PROFILE")
    ):
        added += ["--cores", "all"]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    arguments = ["--snakefile", str(ROOT / "Snakefile"), *arguments[:end], *added, *arguments[end:]]
    if given.dryrun:
        return main(arguments)

    # The system releases this lock however a run ends. A marker without it means that a run was
    # killed, and that Snakemake's own lock is stale.
    state = Path(given.directory or ".", ".snakemake").absolute()
    state.mkdir(parents=True, exist_ok=True)
    marker = state / "isingrisk.running"
    try:
        held = FileLock(state / "isingrisk.lock").acquire(blocking=False)
    except Timeout:
        raise InputError("Another `isingrisk run` is at work in this folder.") from None
    with held:
        if marker.exists():
            shutil.rmtree(state / "locks", ignore_errors=True)
        marker.touch()
        try:
            main(arguments)
        finally:
            marker.unlink(missing_ok=True)


def main(argv: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="isingrisk", description="Financial contagion as Ising systems.")
    parser.add_argument("--version", action="version", version=version("isingrisk"))
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("run", help="run the workflow in this folder; takes Snakemake's arguments")
    starter = commands.add_parser("init", help=f"write {CONFIG} and example files to start from")
    starter.add_argument("folder", nargs="?", type=Path, default=Path())
    starter.add_argument("--banks", action="store_true", help="banks with loans and capital, in place of shareholdings")
    checker = commands.add_parser("check", help="read the inputs and say what was understood")
    checker.add_argument("files", nargs="*", metavar="CONFIG", help=f"default: {CONFIG}")
    checker.add_argument("--configfile", nargs="+", default=[], metavar="CONFIG")
    try:
        if arguments[:1] == ["run"]:
            run(arguments[1:])
        elif (given := parser.parse_args(arguments)).command == "init":
            init(given.folder, given.banks)
        else:
            check(given.files + given.configfile)
    except (InputError, OSError) as error:
        sys.exit(f"isingrisk: {error}")
