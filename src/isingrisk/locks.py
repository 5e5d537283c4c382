"""File locks, on file systems that have them and on those that do not."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

_LONGEST_HOLD = 60  # seconds, which is more than a kernel takes to compile


@cache
def has_flock(folder: Path) -> bool:
    """Lustre and NFS are often mounted without it, and then give errors that look like a lock that is held."""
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
    """Without flock, a lock is a file that a killed job leaves behind. So it is waited for only so long."""
    lock = FileLock(path) if has_flock(path.parent) else SoftFileLock(path.with_suffix(".soft"), _LONGEST_HOLD)
    try:
        lock.acquire()
    except Timeout:
        Path(lock.lock_file).unlink(missing_ok=True)
    try:
        yield
    finally:
        lock.release()
