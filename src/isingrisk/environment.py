"""Environment variables that a run sets, so that it does not depend on the user's. Call these before other imports."""

import os
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

COMPILING_NOTICE = "compiling, first run only"  # A job logs this, and the terminal looks for it in the log.
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate
)


def draw_without_a_screen() -> None:
    """A notebook passes on its own backend, which may not be installed here."""
    os.environ["MPLBACKEND"] = "agg"


def prepare_job() -> None:
    """One thread keeps sums in the same order on any number of cores. Our kernels use the rule's threads."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    draw_without_a_screen()


def prepare_run() -> None:
    """For the process that starts the jobs, which inherit all this."""
    draw_without_a_screen()
    os.environ["PYTHONSAFEPATH"] = "1"  # Otherwise `python -c` and `-m` import any calendar.py beside the data.


def find_room_for_caches(folder: Path) -> None:
    """Without a writable home, Snakemake and matplotlib keep their caches in the working `folder`."""
    if not is_writable(user_cache_path()):
        caches = (folder / ".snakemake/caches").absolute()
        os.environ["XDG_CACHE_HOME"] = str(caches)
        os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))


def is_writable(folder: Path) -> bool:
    """Make the folder if need be, and try to write a file in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
