"""What every script does first: one BLAS thread, a log, and plain messages for bad input."""

import logging
import os
import sys
import traceback
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")

if find_spec("isingrisk") is None:  # in a conda environment of the rules, which has only the dependencies
    _root = Path(__file__).resolve().parents[1]
    sys.path.append(str(_root.parents[1] if _root.name == "bundle" else _root / "src"))

from isingrisk.environment import prepare_job

prepare_job()

job: Any = sys.modules["__main__"].snakemake
log = logging.getLogger("isingrisk")
log.setLevel(logging.INFO)
log.propagate = False
_stream = Path(job.log[0]).open("w", encoding="utf-8")  # noqa: SIM115
_file = logging.StreamHandler(_stream)
_file.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))  # `isingrisk run` shows the warnings
log.addHandler(_file)
console = logging.StreamHandler(os.fdopen(os.dup(2), "w", errors="backslashreplace"))
console.setLevel(logging.WARNING)
log.addHandler(console)
os.dup2(_stream.fileno(), 2)  # What compiled libraries print, and any message of a crash, goes to the log too.
warnings.showwarning = lambda message, *_, **__: log.warning("%s", message)


def param(name: str, kind: type[T]) -> T:
    """A param of the rule as the record that it was made from."""
    return msgspec.convert(job.params[name], kind)


def paths(files: list[str]) -> list[Path]:
    return [Path(file) for file in files]


def _stop(kind: type[BaseException], error: BaseException, _: object) -> None:
    from isingrisk.errors import InputError

    log.addHandler(console)
    log.error("%s", error if kind is InputError else "".join(traceback.format_exception(error)))


sys.excepthook = _stop
