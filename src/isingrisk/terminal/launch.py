"""Start Snakemake in this process, on the packaged workflow, and one run at a time in a folder."""

import io
import os
import shutil
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock, Timeout
from snakemake import cli
from snakemake.exceptions import print_exception

from isingrisk.environment import find_room_for_caches
from isingrisk.errors import InputError
from isingrisk.locks import has_flock
from isingrisk.paths import ROOT
from isingrisk.runner.config import load_config
from isingrisk.runner.discovery import is_config, own_config, workflow_profile
from isingrisk.terminal.session import LOGGER, register_logger, watched

FULL_OUTPUT = "--full-output"
_BUSY = "Another `isingrisk run` is at work in this folder."


def snakemake_arguments(arguments: list[str]) -> list[str]:
    """Complete the user's arguments with the workflow, the config and the profile."""
    given = cli.get_argument_parser().parse_args(arguments)
    named = [str(target) for target in given.targets if is_config(str(target))]
    arguments = list(arguments)
    for word in named:
        arguments.remove(word)
    configs = [*named, *map(str, given.configfile or [])] or own_config(Path(given.directory or "."), Path())
    load_config(configs)  # Fail here on bad YAML, with a clearer message than Snakemake's.

    # Of an option that is given twice, the last counts.
    added = ["--configfile", *configs] if configs else []
    if given.workflow_profile:
        added += ["--workflow-profile", workflow_profile(str(given.workflow_profile))]
    profiled = given.profile or given.workflow_profile or os.environ.get("SNAKEMAKE_PROFILE")
    if not (given.cores or given.jobs or profiled):
        added += ["--cores", "all"]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    return ["--snakefile", str(ROOT / "Snakefile"), *arguments[:end], *added, *arguments[end:]]


def _parsed(arguments: list[str]) -> tuple[Any, Any, str]:
    """Snakemake's parser and settings, and what it says of its profiles."""
    profile_messages = io.StringIO()
    try:
        with redirect_stderr(profile_messages):
            return *cli.parse_args(arguments), profile_messages.getvalue()
    except SystemExit:
        sys.stderr.write(profile_messages.getvalue())
        raise
    except Exception as error:  # a profile that cannot be read
        raise InputError(str(error)) from None


def launch(arguments: list[str]) -> int:
    """Run Snakemake, and return the exit code."""
    register_logger()
    parser, settings, profile_messages = _parsed(
        snakemake_arguments([word for word in arguments if word != FULL_OUTPUT])
    )
    folder = Path(settings.directory or ".")
    find_room_for_caches(folder)
    if settings.executor in (None, "local") and not any("--max-jobs-per" in word for word in arguments):
        # This limit only protects a cluster's scheduler, and its timer delays the exit by a second.
        settings.max_jobs_per_timespan = None

    def snakemake() -> bool:
        try:
            return bool(cli.args_to_api(settings, parser))
        except SystemExit as stop:  # the workflow has said why
            return not stop.code
        except Exception as error:
            print_exception(error)
            return False

    wants_full_output = (
        FULL_OUTPUT in arguments
        or settings.verbose
        or settings.logger
        or settings.printshellcmds
        or settings.quiet is not None
        or settings.debug
    )
    if settings.dryrun or wants_full_output:
        sys.stderr.write(profile_messages)
    else:
        settings.logger = [LOGGER]
    if settings.dryrun:
        return 0 if snakemake() else 1
    with alone_in(folder):
        if settings.logger == [LOGGER]:
            return watched(snakemake, folder)
        return 0 if snakemake() else 1


def _process_identity(pid: int) -> str:
    """Identify a process by its host, its id and its start time, since ids are reused."""
    return f"{socket.gethostname()} {pid} {psutil.Process(pid).create_time():.0f}"


def _refuse_if_alive(marker: Path) -> None:
    """Raise if the run that wrote the marker is alive, or is on another machine, where we cannot tell."""
    owner = marker.read_text().split()
    if len(owner) != 3:
        return
    host, pid_text, _ = owner
    if host != socket.gethostname():
        raise InputError(f"A run on {host} is at work in this folder, or was killed. If it is over, empty {marker}.")
    pid = int(pid_text)
    is_running = psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    if is_running and _process_identity(pid).split() == owner:
        raise InputError(_BUSY)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Allow one run at a time in the folder.

    A marker file that no living run owns means that one was killed, and that Snakemake's own lock is stale.
    """
    state = (folder / ".snakemake").absolute()
    state.mkdir(parents=True, exist_ok=True)
    marker = state / "isingrisk.running"
    with ExitStack() as held:
        if has_flock(state):  # the system releases such a lock however a run ends
            try:
                held.enter_context(FileLock(state / "isingrisk.lock").acquire(blocking=False))
            except Timeout:
                raise InputError(_BUSY) from None
        elif marker.exists():
            _refuse_if_alive(marker)
        if marker.exists():
            shutil.rmtree(state / "locks", ignore_errors=True)
        marker.write_text(_process_identity(os.getpid()))
        held.callback(marker.unlink, missing_ok=True)
        yield
