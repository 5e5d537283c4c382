"""Stored results: CSV, JSON and npz, versioned, and written whole or not at all."""

from __future__ import annotations

import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from isingrisk.errors import InputError
from isingrisk.lazy import pd

FORMAT_VERSION = 1
File = str | os.PathLike[str]
R = TypeVar("R", bound=msgspec.Struct)
_NAME_COLUMNS = ("institution", "holder", "issuer", "lender", "borrower", "asset", "tier", "network")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@contextmanager
def replacing(path: File) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has succeeded."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: File, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_table(path: File, table: pd.DataFrame) -> None:
    """A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    guarded = {
        column: [f"'{name}" if _FORMULA.match(name) else name for name in table[column]]
        for column in _NAME_COLUMNS
        if column in table
    }
    write_text(path, table.assign(**guarded).to_csv(index=False, float_format="%.12g", lineterminator="\n"))


def read_table(path: File) -> pd.DataFrame:
    """A result table, with names exactly as the user gave them."""

    def name(text: str) -> str:
        return text[1:] if text.startswith("'") and _FORMULA.match(text) else text

    converters = dict.fromkeys(_NAME_COLUMNS, name)
    return pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""], engine="c")


def write_record(path: File, record: msgspec.Struct, indent: bool = False) -> None:
    text = _encode(record)
    write_text(path, (msgspec.json.format(text, indent=1) if indent else text) + "\n")


def read_record(path: File, kind: type[R]) -> R:
    """The stored JSON as a `kind`, which need not name all of its keys."""
    return _decode(path, Path(path).read_text(encoding="utf-8"), kind)


class NoRecord(msgspec.Struct, frozen=True):
    """For arrays that need nothing said of them."""


def write_arrays(path: File, record: msgspec.Struct, /, **arrays: Any) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, record=_encode(record), **arrays)


def read_arrays(path: File, kind: type[R]) -> tuple[R, dict[str, np.ndarray]]:
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    record = _decode(path, str(arrays.pop("record")), kind)
    return record, arrays


def has_our_format(path: File) -> bool:
    """Whether a JSON or npz file holds a record of our format version."""
    try:
        (read_arrays if Path(path).suffix == ".npz" else read_record)(path, NoRecord)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return False
    return True


def _encode(record: msgspec.Struct) -> str:
    """JSON with a line for each top-level key."""
    plain = msgspec.to_builtins(record, enc_hook=lambda array: array.tolist())
    lines = (
        f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
        for key, value in {"format_version": FORMAT_VERSION, **plain}.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def _decode(path: File, text: str, kind: type[R]) -> R:
    try:
        plain = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, row {error.lineno}: is not JSON ({error.msg}).") from None
    version = plain.pop("format_version", None) if isinstance(plain, dict) else None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, and this isingrisk reads {FORMAT_VERSION}.")
    try:
        return msgspec.convert(plain, kind, str_keys=True)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: is not the result that was expected here ({error}).") from None
