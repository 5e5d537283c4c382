"""The grids that a file or a DataFrame may hold."""

import codecs
import csv
import gzip
import io
import logging
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from isingrisk.errors import InputError, first_few
from isingrisk.reading.tables.cells import MOST_BYTES, Row, Sheet, cell_of, check_size, clean, is_clean
from isingrisk.reading.tables.options import Options
from isingrisk.reading.tables.workbooks import is_workbook, workbook_sheets

logger = logging.getLogger(__name__)

_UNSUPPORTED_COMPRESSION = {b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_GZIP_SIGNATURE = b"\x1f\x8b"
_SAMPLE_BYTES = 400  # A few lines are enough to recognise UTF-16 without a byte order mark.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def sheets(options: Options) -> list[Sheet]:
    """A workbook's visible sheets, or a text file under each delimiter."""
    if isinstance(options.path, pd.DataFrame):
        return [Sheet(f"the {options.form.name} table", options, partial(_frame_rows, options.path), "\t")]
    path = Path(options.path).expanduser()
    raw = _contents(path, options.form.name)
    if (frame := _binary_frame(path, raw)) is not None:
        return [Sheet(str(path), options, partial(_frame_rows, frame), "\t")]
    if is_workbook(raw):
        return workbook_sheets(path, raw, options)
    text = _decode(path, raw, options.get("encoding"))
    encoded = text.encode(errors="replace")  # Bytes can be read line by line without a copy for each delimiter.
    tidy = str.strip if is_clean(text) else clean  # Most files need no more, and that is several times as fast.
    return [Sheet(str(path), options, partial(_text_rows, path, encoded, mark, tidy), mark) for mark in ",;\t| "]


def _contents(path: Path, kind: str) -> bytes:
    try:
        check_size(path, path.stat().st_size, MOST_BYTES)
        raw = path.read_bytes()
    except OSError as error:
        hint = " If it is open in Excel, close it." if isinstance(error, PermissionError) else ""
        raise InputError(f"{path}: cannot read the {kind} file: {error.strerror}.{hint}") from None
    for start, compression in _UNSUPPORTED_COMPRESSION.items():
        if raw.startswith(start):
            raise InputError(
                f"{path}: is a {compression} file. Give it as CSV, which may be gzipped, or as a workbook."
            )
    if not raw.startswith(_GZIP_SIGNATURE):
        return raw
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged gzip file ({error}).") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MOST_BYTES >> 20} MB.")
    return raw


def _binary_frame(path: Path, raw: bytes) -> pd.DataFrame | None:
    """The table in a Parquet or a Stata file."""
    is_parquet = raw.startswith(b"PAR1\x15")
    if not (is_parquet or raw.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta"):
        return None
    try:
        frame = pd.read_parquet(io.BytesIO(raw)) if is_parquet else pd.read_stata(io.BytesIO(raw))
    except ImportError:
        raise InputError(
            f"{path}: is a Parquet file. Run `pip install pyarrow` to read it, or give it as CSV."
        ) from None
    except Exception as error:  # pandas passes on whatever its readers raise
        kind = "Parquet" if is_parquet else "Stata"
        raise InputError(f"{path}: is not a readable {kind} file ({error}). Give it as CSV.") from None
    for column in frame.select_dtypes("float32"):
        frame[column] = frame[column].astype(str).astype(float)  # Going through text keeps 0.1 as 0.1.
    return frame


def _decode(path: Path, raw: bytes, encoding: str | None) -> str:
    marked = next((name for bom, name in _BOMS.items() if raw.startswith(bom)), None)
    sample = raw[:_SAMPLE_BYTES]
    if not marked and sample.count(0) > len(sample) // 4:  # In UTF-16, every other byte of Latin text is 0.
        marked = "utf-16-le" if sample[1::2].count(0) > sample[0::2].count(0) else "utf-16-be"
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
    mojibake = r"[À-ÿ]{3}|[ÂÃ][^\x00-\x7fÀ-ÿ]|[\ufffd\x81-\x9f¡¤¦¨¬¯±³¹¼½¾¸ƒˆ˜]|[A-Za-z][£¥¿]|[£¥][a-z]{3}"
    if not any(re.search(mojibake, word) for word in words):
        logger.warning(
            "%s: not UTF-8, so read as Windows-1252: %s. If that is wrong, set `encoding`.", path, first_few(words)
        )
        return text
    raise InputError(
        f"{path}, row {row}: is neither UTF-8 nor Western European text. Save it as UTF-8, or set `encoding` to its "
        "code page, such as cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or cp936 (Chinese)."
    )


def _text_rows(path: Path, encoded: bytes, delimiter: str, tidy: Callable[[str], str]) -> Iterator[Row]:
    reader = csv.reader(io.TextIOWrapper(io.BytesIO(encoded), "utf-8"), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for fields in reader:
            cells = list(map(tidy, fields))
            if any(cells):
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: not a readable table ({error}). Is a quote left open?") from None


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    labelled = not isinstance(frame.index, pd.RangeIndex) or set(frame.index) == set(frame.columns)
    levels = frame.index.nlevels if labelled else 0
    index_names = [None if name in frame.columns else name for name in frame.index.names[:levels]]
    if levels == 1 and isinstance(frame.columns.name, str):  # a pivot table names both of its axes
        index_names = [f"{index_names[0] or ''} \\ {frame.columns.name}"]
    yield Row(0, [cell_of(name) for name in (*index_names, *frame.columns)])
    for number, (key, *values) in enumerate(frame.itertuples(name=None), 1):
        labels = key if levels > 1 else (key,)
        yield Row(number, [cell_of(value) for value in (*labels[:levels], *values)])
