"""Lazy imports, for a fast start-up. A library that is slow to import is imported when first touched."""

import atexit
import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["csgraph", "defer_collection", "defer_numpys_tools", "pd", "sparse_linalg"]
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # Python's own few hundred make it collect all through each import


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # someone is only looking at what this is
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csgraph
    from scipy.sparse import linalg as sparse_linalg
else:
    pd = _Deferred("pandas")
    csgraph = _Deferred("scipy.sparse.csgraph")
    sparse_linalg = _Deferred("scipy.sparse.linalg")


def defer_numpys_tools() -> None:
    """scipy touches every name of numpy as it is imported, which would load numpy's Fortran and test tools."""
    import numpy

    for name in ("f2py", "testing"):
        vars(numpy).setdefault(name, _Deferred(f"numpy.{name}"))


def defer_collection() -> None:
    """For a short process, which would spend a sixth of its time collecting garbage, much of it as it ends."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
