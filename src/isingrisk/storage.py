"""Stored results: CSV, JSON and npz, versioned, and written whole or not at all."""

from __future__ import annotations

import io
import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias, TypeVar, cast

import msgspec
import numpy as np
import pandas as pd
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy import sparse

from isingrisk.arguments import converted
from isingrisk.errors import InputError

FORMAT_VERSION = 1
File = str | os.PathLike[str]
R = TypeVar("R", bound=msgspec.Struct)
_NAME_COLUMNS = (
    "institution", "holder", "issuer", "lender", "borrower", "rescued_institution", "asset", "tier", "network",
    "scenario",
)  # fmt: skip
_FORMULA = re.compile(r"'*[=+\-@\t\r]")  # how a spreadsheet formula begins, after any apostrophes
Outputs: TypeAlias = Mapping[str, Any]  # tables, records and archives, by their file names


@contextmanager
def replacing(path: File) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has succeeded."""
    path = Path(converted("path", path, File))
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: File, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: File, text: str) -> None:
    write_bytes(path, text.encode())


class NoRecord(msgspec.Struct, frozen=True):
    """The empty record of an archive that has only arrays."""


class Archive(NamedTuple):
    """The contents of an npz file."""

    record: Any
    arrays: dict[str, np.ndarray]


def encoded(content: pd.DataFrame | msgspec.Struct | Archive) -> bytes:
    """A record as JSON, an archive as npz, and a table as CSV."""
    if isinstance(content, msgspec.Struct):
        return f"{_encode(content)}\n".encode()
    if isinstance(content, Archive):
        file, arrays = io.BytesIO(), cast(Any, content.arrays)
        np.savez_compressed(file, record=_encode(content.record), **arrays)
        return file.getvalue()
    # A name that a spreadsheet would run as a formula gets a leading apostrophe.
    guarded = {
        column: [f"'{name}" if _FORMULA.match(name) else name for name in content[column]]
        for column in _NAME_COLUMNS
        if column in content
    }
    return content.assign(**guarded).to_csv(index=False, float_format="%.12g", lineterminator="\n").encode()


def write_table(path: File, table: pd.DataFrame) -> None:
    write_bytes(path, encoded(table))


def read_table(path: File | IO[bytes]) -> pd.DataFrame:
    """Open a result table, with its names exactly as the user gave them.

    Unlike `pandas.read_csv`, it keeps `NA` and `007` as text, and takes off the apostrophe that guards a name which a
    spreadsheet would run as a formula.

    Parameters
    ----------
    path
        A CSV file from `results/`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import io
    >>> list(ir.read_table(io.BytesIO(b"institution,failed\\nNA,True\\n'=A1,False")).institution)
    ['NA', '=A1']
    """

    def unguarded(text: str) -> str:
        return text[1:] if text.startswith("'") and _FORMULA.match(text) else text

    path = path if hasattr(path, "read") else converted("path", path, File)
    converters = dict.fromkeys(_NAME_COLUMNS, unguarded)
    return pd.read_csv(path, converters=converters, keep_default_na=False, na_values=[""], engine="c")


def write_record(path: File, record: msgspec.Struct, indent: bool = False) -> None:
    write_bytes(path, msgspec.json.format(encoded(record), indent=1) if indent else encoded(record))


def read_record(path: File, kind: type[R], content: bytes | None = None) -> R:
    """The stored JSON as a `kind`, which need not name all of its keys. With `content`, the path is only a label."""
    if content is None:
        content = Path(converted("path", path, File)).read_bytes()
    return _decode(path, content.decode(), kind)


def write_arrays(path: File, record: msgspec.Struct, /, **arrays: Any) -> None:
    write_bytes(path, encoded(Archive(record, arrays)))


def read_arrays(path: File, kind: type[msgspec.Struct], content: bytes | None = None) -> Archive:
    with np.load(path if content is None else io.BytesIO(content), allow_pickle=False) as file:
        arrays = dict(file)
    return Archive(_decode(path, str(arrays.pop("record")), kind), arrays)


def has_our_format(path: File) -> bool:
    """Whether a JSON or npz file holds a record of our format version."""
    try:
        if Path(path).suffix == ".npz":
            read_arrays(path, NoRecord)
        else:
            read_record(path, NoRecord)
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


class ResultFiles:
    """Result files in memory, by name.

    Each is held as the bytes that it has on disk, so a result gives the same findings and figures once it is saved.
    """

    def __init__(self, outputs: Outputs | None = None, folder: File = "") -> None:
        self.folder = Path(folder)  # where they came from, for messages
        self._contents: dict[str, bytes] = {}
        self.add(outputs or {})

    @classmethod
    def read(cls, folder: File, names: Iterable[str]) -> ResultFiles:
        """Read the named files, and skip any that do not exist."""
        files = cls(folder=folder)
        files._contents = {name: Path(folder, name).read_bytes() for name in names if Path(folder, name).exists()}
        return files

    def write(self, folder: File) -> None:
        for name, content in self._contents.items():
            write_bytes(Path(folder, name), content)

    def add(self, outputs: Outputs) -> None:
        self._contents |= {name: encoded(content) for name, content in outputs.items()}

    @classmethod
    def merged(cls, parts: Iterable[ResultFiles]) -> ResultFiles:
        files = cls()
        for part in parts:
            files._contents |= part._contents
        return files

    def only(self, names: Iterable[str]) -> ResultFiles:
        files = ResultFiles(folder=self.folder)
        files._contents = {name: self._contents[name] for name in names if name in self}
        return files

    def __contains__(self, name: str) -> bool:
        return name in self._contents

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents)

    def content(self, name: str) -> bytes:
        return self._contents[name]

    def table(self, name: str) -> pd.DataFrame:
        return read_table(io.BytesIO(self._contents[name]))

    def record(self, name: str, kind: type[R]) -> R:
        return read_record(self.folder / name, kind, self._contents[name])

    def archive(self, name: str, kind: type[Struct] = NoRecord) -> Archive:
        return read_arrays(self.folder / name, kind, self._contents[name])


def as_list(vector: np.ndarray | None) -> list[Any] | None:
    """The vector as a list for JSON, with None in place of NaN."""
    return None if vector is None else np.where(np.isnan(vector), None, vector).tolist()  # type: ignore[call-overload]


def as_array(values: list[float] | None) -> np.ndarray | None:
    return None if values is None else np.array(values, float)


def from_entries(row: ArrayLike, column: ArrayLike, value: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    where = np.array(row, np.int32), np.array(column, np.int32)
    matrix = sparse.csr_array((np.array(value, float), where), shape=shape)
    matrix.eliminate_zeros()
    return matrix


class StoredMatrix(Struct, frozen=True, kw_only=True):
    """The nonzero entries, as they stand in a JSON file."""

    row: list[int]
    column: list[int]
    value: list[float]

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> StoredMatrix:
        entries = matrix.tocoo()
        return cls(row=entries.row.tolist(), column=entries.col.tolist(), value=entries.data.tolist())

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        return from_entries(self.row, self.column, self.value, (rows, columns))
