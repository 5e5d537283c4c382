"""From a file or a DataFrame to numbered rows of cells."""

import codecs
import csv
import io
import logging
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from isingrisk.errors import InputError, nearest, refuse, some

logger = logging.getLogger(__name__)
MOST_BYTES = 60 << 20
Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame
Row = tuple[int, list[str]]
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b\u200e\u200f\u2060]")
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Number(str):
    """A cell that its source already knew to be a number: the text as shown, and the value."""

    value: float

    def __new__(cls, text: str, value: float) -> "Number":
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


class Unusable(str):
    """A cell that is neither a name nor a number. The text says what it is."""


@dataclass
class Sheet:
    """One way to see a source as a grid, and the problems found in it so far."""

    label: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    decimal: str | None = None
    problems: list[tuple[int, str]] = field(default_factory=list)

    def problem(self, row: int, cause: str) -> None:
        self.problems.append((row, cause))

    def notice(self, text: str) -> None:
        logger.warning("%s: %s", self.label, text)

    def messages(self) -> list[str]:
        return [f"{self.label}, row {row}: {cause}" for row, cause in sorted(dict.fromkeys(self.problems))]


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text if text.isprintable() else _INVISIBLE.sub("", text)).strip()


def sheets(source: Source, kind: str) -> list[Sheet]:
    """The candidate grids: a workbook's sheets, or a text file under each delimiter."""
    if isinstance(source, pd.DataFrame):
        return [Sheet(f"the {kind} table", partial(_frame_rows, source), "\t")]
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"{kind}: give a path or a DataFrame, not {type(source).__name__}.")
    options: dict[str, Any] = dict(source) if isinstance(source, Mapping) else {"path": source}
    known = ("path", "sheet", "encoding", "decimal")
    refuse([f"{kind}: unknown option '{key}'.{nearest(key, known)}" for key in options if key not in known])
    path = Path(options["path"]).expanduser()
    try:
        _check_size(path, path.stat().st_size, MOST_BYTES)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the {kind} file: {error.strerror}.") from None
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old .xls or a password-protected workbook. Save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        grids = _workbook(path, raw, options.get("sheet"))
        return [Sheet(label, rows, None, options.get("decimal")) for label, rows in grids]
    text = _decode(path, raw, options.get("encoding"))
    return [Sheet(str(path), partial(_text_rows, path, text, mark), mark, options.get("decimal")) for mark in ",;\t|"]


def _check_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{path}: {size >> 20} MB of data is past the limit of {most >> 20} MB. "
            "Save a large network as a CSV edge list, without its zeros."
        )


def _decode(path: Path, raw: bytes, encoding: str | None) -> str:
    marked = next((name for bom, name in _BOMS.items() if raw.startswith(bom)), None)
    if not marked and raw[:400].count(0) > len(raw[:400]) // 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[0:400:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or marked or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"{path}: '{encoding}' is not an encoding. Try cp1252, cp1250 or utf-8.") from None
    except UnicodeDecodeError as error:
        row, tried = raw.count(b"\n", 0, error.start) + 1, error.encoding
    if encoding or marked:
        raise InputError(f"{path}, row {row}: is not valid {tried} text.")
    # A code page does not name itself. Accept Western European only where the words look it.
    text = raw.decode("cp1252", "replace")
    words = sorted({word for word in re.split(r"[\s,;|\"]+", text) if not word.isascii()})
    odd = r"[À-ÿ]{3}|[ÂÃ][^\x00-\x7fÀ-ÿ]|[\ufffd\x81-\x9f¡¤¦¨¬¯±³¹¼½¾¸ƒˆ˜]|[A-Za-z][£¥¿]|[£¥][a-z]{3}"
    if not any(re.search(odd, word) for word in words):
        logger.warning(
            "%s: not UTF-8, so read as Windows-1252: %s. If that is wrong, set `encoding`.", path, some(words)
        )
        return text
    from charset_normalizer import from_bytes

    guess = from_bytes(raw, cp_isolation=[f"cp{page}" for page in (*range(1250, 1259), 932, 936, 949, 950)]).best()
    raise InputError(
        f"{path}, row {row}: is neither UTF-8 nor Western European text. Save it as UTF-8, or name its code page, "
        f"as in {{path: {path}, encoding: {guess.encoding if guess else 'cp1250'}}}."
    )


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for fields in reader:
            cells = [clean(cell) for cell in fields]
            if any(cells):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: not a readable table ({error}). Is a quote left open?") from None


def _cell(value: Any, shown_as: str = "") -> str:
    if value is None or isinstance(value, str):
        return clean(value or "")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return Unusable(f"the {type(value).__name__} {value}")
    number = float(value)
    if number != number:
        return Unusable("NaN")
    text = str(int(value)) if number.is_integer() else repr(number)  # type: ignore[arg-type]
    if re.fullmatch(r"0+(\.0+)?", shown_as):  # 7 shown as 007
        text = f"{number:0{len(shown_as)}.{len(shown_as.partition('.')[2])}f}"
    if "%" in shown_as:  # a quoted or escaped % is only a label, and Excel does not scale for it
        number /= 1 if "%" in re.sub(r'"[^"]*"|\\.', "", shown_as) else 100
        return Number(f"{number:%}", number)
    sign = re.search(r"(?<!\[)[$€£¥₹]", shown_as)  # [$ opens a locale, and is no dollar
    return Number(text + sign[0] if sign else text, number)


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    labelled = not isinstance(frame.index, pd.RangeIndex) or set(frame.index) == set(frame.columns)
    levels = frame.index.nlevels if labelled else 0
    index_names = [None if name in frame.columns else name for name in frame.index.names[:levels]]
    yield 0, [_cell(name) for name in (*index_names, *frame.columns)]
    for number, (key, *values) in enumerate(frame.itertuples(name=None), 1):
        labels = key if levels > 1 else (key,)
        yield number, [_cell(value) for value in (*labels[:levels], *values)]


def _workbook(path: Path, raw: bytes, name: str | None) -> list[tuple[str, Callable[[], Iterator[Row]]]]:
    import zipfile

    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        _check_size(path, unpacked, 2 * MOST_BYTES)
        values, formulas = (openpyxl.load_workbook(io.BytesIO(raw), True, data_only=only) for only in (True, False))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: is not a readable .xlsx workbook ({error}).") from None
    titles = [sheet.title for sheet in values.worksheets]
    if name is not None and name not in titles:
        raise InputError(f"{path}: has no sheet '{name}'. Its sheets are {some(titles)}.")

    def row(shown: Iterable[Any], written: Iterable[Any]) -> list[str]:
        return [
            Unusable("a formula with no saved value")
            if cell.value is None and source.data_type == "f" and cell.data_type != "str"
            else _cell(cell.value, cell.number_format or "")
            for cell, source in zip(shown, written)
        ]

    def rows(title: str) -> Iterator[Row]:
        values[title].reset_dimensions()  # some programs state a smaller size than they write
        formulas[title].reset_dimensions()
        for number, cells in enumerate(map(row, values[title].rows, formulas[title].rows), 1):
            if any(cells):
                yield number, cells

    return [(f"{path}, sheet '{title}'", partial(rows, title)) for title in titles if name in (None, title)]
