"""The result files of one network, held in memory."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from msgspec import Struct

from isingrisk.storage import Archive, File, NoRecord, R, encoded, read_arrays, read_record, read_table, write_bytes

Outputs: TypeAlias = Mapping[str, Any]  # tables, records and archives, by their file names


class ResultFiles:
    """Each is kept as its bytes on disk would be, so saving a result changes none of its findings or figures."""

    def __init__(self, outputs: Outputs | None = None, folder: File = "") -> None:
        self.folder = Path(folder)  # where they came from, for messages
        self._contents: dict[str, bytes] = {}
        self.add(outputs or {})

    @classmethod
    def read(cls, folder: File, names: Iterable[str]) -> ResultFiles:
        """Those of the named files that exist."""
        files = cls(folder=folder)
        files._contents = {name: Path(folder, name).read_bytes() for name in names if Path(folder, name).exists()}
        return files

    def write(self, folder: File) -> None:
        for name, content in self._contents.items():
            write_bytes(Path(folder, name), content)

    def add(self, outputs: Outputs) -> None:
        self._contents |= {name: encoded(content) for name, content in outputs.items()}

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
