"""Workbooks: xlsx, Strict xlsx and old xls, with what their formats, merges and hidden rows say."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from isingrisk.errors import InputError, first_few
from isingrisk.reading.tables.cells import MOST_BYTES, Merged, Number, Row, Sheet, Unusable, cell_of, check_size
from isingrisk.reading.tables.options import Options

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# For tables, Strict xlsx differs from the ordinary kind in these namespaces alone.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
    b' conformance="strict"': b"",
}


class _Merge(NamedTuple):
    """A range of merged cells. Rows count from 1, and columns from 0."""

    first_row: int
    last_row: int
    column: int


class _Layout(NamedTuple):
    hidden_rows: set[int]
    merges: list[_Merge]


@dataclass(frozen=True)
class _Worksheet:
    title: str
    visible: bool
    cells: Callable[[], Iterable[list[str]]]
    layout: Callable[[], _Layout]


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLE))


def workbook_sheets(path: Path, raw: bytes, options: Options) -> list[Sheet]:
    """The sheet that the options name, or else all that are visible."""
    try:
        worksheets = _xlsx_worksheets(path, raw) if raw.startswith(_ZIP) else _xls_worksheets(raw)
    except InputError:
        raise
    except Exception as error:  # both libraries pass on whatever their zip, XML and record readers raise
        raise InputError(
            f"{path}: is not a readable workbook ({error}). Save it as .xlsx without a password, or as CSV."
        ) from None
    name = options.get("sheet")
    chosen = [worksheet for worksheet in worksheets if (worksheet.visible if name is None else worksheet.title == name)]
    if not chosen:
        wanted = "visible sheet" if name is None else f"sheet '{name}'"
        raise InputError(
            f"{path}: has no {wanted}. Its sheets are {first_few(worksheet.title for worksheet in worksheets)}."
        )
    return [
        Sheet(
            f"{path}, sheet '{worksheet.title}'",
            options,
            partial(_rows, path, worksheet),
            title=worksheet.title,
            hidden=partial(_hidden_rows, worksheet),
        )
        for worksheet in chosen
    ]


def _hidden_rows(worksheet: _Worksheet) -> set[int]:
    return worksheet.layout().hidden_rows


def _rows(path: Path, worksheet: _Worksheet) -> Iterator[Row]:
    try:
        yield from _filled_down(worksheet)
    except Exception as error:  # a sheet's XML is parsed only now
        raise InputError(f"{path}, sheet '{worksheet.title}': is damaged ({error}).") from None


def _filled_down(worksheet: _Worksheet) -> Iterator[Row]:
    """The filled rows, with a cell that is merged down several rows repeated in each of them."""
    merges_by_first_row: dict[int, list[_Merge]] = {}
    for merge in worksheet.layout().merges:
        merges_by_first_row.setdefault(merge.first_row, []).append(merge)
    carried: dict[int, tuple[int, str]] = {}  # For each column in a merge: the merge's last row, and its cell.
    for number, cells in enumerate(worksheet.cells(), 1):
        if any(cells):
            carried = {column: (last_row, cell) for column, (last_row, cell) in carried.items() if number <= last_row}
            for column, (_, cell) in carried.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = Merged(cell) if isinstance(cell, Number) else cell
            for merge in merges_by_first_row.get(number, []):
                if merge.column < len(cells):
                    carried[merge.column] = merge.last_row, cells[merge.column]
            yield Row(number, cells)


def _xlsx_worksheets(path: Path, raw: bytes) -> list[_Worksheet]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(path, sum(part.file_size for part in archive.infolist()), 2 * MOST_BYTES)
    if "_rels/.rels" in archive.namelist() and b"purl.oclc.org" in archive.read("_rels/.rels"):
        raw = _as_ordinary(archive)
    with warnings.catch_warnings(action="ignore"):  # The warnings concern styles and extensions, which hold no data.
        values = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=False)
    return [
        _Worksheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(_xlsx_cells, sheet, formulas[sheet.title]),
            cache(partial(_xlsx_layout, sheet)),
        )
        for sheet in values.worksheets
    ]


def _as_ordinary(archive: zipfile.ZipFile) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, ordinary in _STRICT.items():
                content = content.replace(strict, ordinary)
            target.writestr(name, content)
    return copy.getvalue()


def _xlsx_cells(values: Any, formulas: Any) -> Iterator[list[str]]:
    values.reset_dimensions()  # some programs state a smaller size than they write
    formulas.reset_dimensions()
    for shown, written in zip(values.rows, formulas.rows):
        yield [
            Unusable("a formula with no saved value")
            if cell.value is None and source.data_type == "f" and cell.data_type != "str"
            else cell_of(cell.value, cell.number_format or "")
            for cell, source in zip(shown, written)
        ]


def _xlsx_layout(sheet: Any) -> _Layout:
    """Read the layout from the sheet's XML, since openpyxl gives it only after loading every cell into memory."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        xml = source.read().decode("utf-8", "replace")
    hidden = set()
    number = 0
    for tag in re.findall(r"<(?:\w+:)?row\b[^>]*>", xml):
        stated = re.search(r"""\br=["'](\d+)""", tag)
        number = int(stated[1]) if stated else number + 1
        if re.search(r"""\bhidden=["'](1|true)""", tag):
            hidden.add(number)
    ranges = map(range_boundaries, re.findall(r"""<(?:\w+:)?mergeCell\s[^>]*ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml))
    return _Layout(hidden, [_Merge(top, bottom, left - 1) for left, top, _, bottom in ranges])


def _xls_worksheets(raw: bytes) -> list[_Worksheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
    return [
        _Worksheet(sheet.name, not sheet.visibility, partial(_xls_cells, book, sheet), partial(_xls_layout, sheet))
        for sheet in book.sheets()
    ]


def _xls_cells(book: Any, sheet: Any) -> Iterator[list[str]]:
    import xlrd

    def read(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_of(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return cell_of(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return cell_of(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or "")
        return cell_of(cell.value)

    for row in sheet.get_rows():
        yield [read(cell) for cell in row]


def _xls_layout(sheet: Any) -> _Layout:
    hidden = {at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden}
    return _Layout(hidden, [_Merge(top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells])
