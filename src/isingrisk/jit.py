"""numba decorators, with a disk cache that many jobs can share."""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import is_jitted
from platformdirs import user_cache_path

from isingrisk.locks import exclusive
from isingrisk.paths import PACKAGE

_COMPILING = threading.RLock()  # numba compiles one kernel at a time, so threads also take the file locks in turn.


@cache
def _cache_folder(packages: frozenset[Path]) -> Path:
    """The first writable cache, in a subfolder named for the kernel sources of these packages.

    numba watches only the file that defines a kernel, so it would miss a change to a helper or a tolerance.
    """
    files = sorted(path for package in packages for path in package.glob("*.py"))
    sources = [source for source in map(Path.read_bytes, files) if b"numba" in source or b".jit " in source]
    shared = [(PACKAGE / name).read_bytes() for name in ("lanes.py", "tolerances.py")]
    digest = hashlib.sha256(b"".join(shared + sources)).hexdigest()[:16]
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache_path("isingrisk"), ".snakemake/numba"):
        if root:
            folder = Path(root, digest).absolute()
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return Path(tempfile.mkdtemp(prefix="isingrisk-"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL. One process compiles; the others wait and load its work."""
    helpers = [other.py_func for other in function.__globals__.values() if is_jitted(other)]
    packages = frozenset(Path(each.__code__.co_filename).parent for each in (function, *helpers))
    folder = _cache_folder(packages)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher: Any = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = previous
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with _COMPILING, exclusive(folder / f"{function.__module__}.{function.__name__}.lock"):
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it. It may not allocate, so arrays need no reference counting."""
    options: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
