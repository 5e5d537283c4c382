"""File locks, on file systems that have them and on those that do not."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

_STALE_AFTER_SECONDS = 60  # No kernel takes this long to compile.


@cache
def has_flock(folder: Path) -> bool:
    """Whether flock works here. Lustre and NFS often lack it, and their errors then look like a lock that is held."""
    try:
        import fcntl
    except ImportError:  # Windows, where filelock has a way of its own
        return True
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Hold a lock on `path`. Without flock, a killed job leaves its lock file behind, so the wait has a time limit."""
    lock = FileLock(path) if has_flock(path.parent) else SoftFileLock(path.with_suffix(".soft"), _STALE_AFTER_SECONDS)
    try:
        lock.acquire()
    except Timeout:
        Path(lock.lock_file).unlink(missing_ok=True)
    try:
        yield
    finally:
        lock.release()
