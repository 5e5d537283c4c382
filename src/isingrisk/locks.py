"""File locks, on file systems that have them and on those that do not."""

import tempfile
from functools import cache
from pathlib import Path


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
