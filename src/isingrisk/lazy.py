"""Libraries that are slow to import, and that many short jobs never use. Each is imported when first touched."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["csgraph", "defer_numpys_tools", "pd", "sparse_linalg"]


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
