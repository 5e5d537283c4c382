"""One run at a time in a folder, and no stale lock after a run that was killed."""

import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from isingrisk.errors import InputError
from isingrisk.locks import has_flock

_BUSY = "Another `isingrisk run` is at work in this folder."


def _identity(pid: int) -> str:
    """With its start, since process numbers are used again."""
    return f"{socket.gethostname()} {pid} {psutil.Process(pid).create_time():.0f}"


def _refuse_if_alive(marker: Path) -> None:
    """Without flock, only the marker tells. It cannot tell of a process on another machine."""
    owner = marker.read_text().split()
    if len(owner) != 3:
        return
    if owner[0] != socket.gethostname():
        raise InputError(
            f"A run on {owner[0]} is at work in this folder, or was killed. If it is over, empty {marker}."
        )
    pid = int(owner[1])
    if (
        psutil.pid_exists(pid)
        and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        and _identity(pid).split() == owner
    ):
        raise InputError(_BUSY)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """A marker that no living run owns means that one was killed, and that Snakemake's own lock is stale."""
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
        marker.write_text(_identity(os.getpid()))
        held.callback(marker.unlink, missing_ok=True)
        yield
