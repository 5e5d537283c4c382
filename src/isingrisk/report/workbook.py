"""A run as one workbook: the summary, and a sheet for each table."""

import io
import math
import re
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from isingrisk.report.chapter import Chapter
from isingrisk.report.text import assumed, by_scope
from isingrisk.stages import topics

_MOST_ROWS = 100_000  # in a sheet, since each takes time to write and to open
_LONGEST_TITLE = 31  # Excel's limit
_WIDEST, _NARROWEST = 45, 10
_CREATED = datetime(2000, 1, 1)  # fixed, so that equal results give equal files


def workbook(chapters: list[Chapter], of_the_run: dict[str, pd.DataFrame]) -> bytes:
    """Text is always written as text, so no name becomes a formula or a link."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"title": "Financial contagion report", "created": _CREATED})
        summary, contents = book.add_worksheet("Summary"), book.add_worksheet("Contents")
        bold, wrapped = (
            book.add_format({"bold": True, "valign": "top"}),
            book.add_format({"text_wrap": True, "valign": "top"}),
        )
        summary.set_column(0, 0, 24, bold)
        summary.set_column(1, 1, 120, wrapped)
        _write_rows(summary, [row for chapter in chapters for row in _summary(chapter)])
        tables = [(chapter.name, name, table) for chapter in chapters for name, table in chapter.tables().items()]
        tables += [("", name, table) for name, table in of_the_run.items()]
        listed = []
        for network, name, table in tables:
            wanted = f"{network} {name}".strip() if len(chapters) > 1 else name
            title = _title(wanted, name, [sheet.name for sheet in book.worksheets()])
            _write_table(book.add_worksheet(title), table.head(_MOST_ROWS), bold)
            cut = f"The sheet has the first {_MOST_ROWS:,}." if len(table) > _MOST_ROWS else None
            listed.append((title, network, f"{name}.csv", len(table), cut))
        _write_table(contents, pd.DataFrame(listed, columns=["sheet", "network", "file", "rows", "note"]), bold)
    return file.getvalue()


def _summary(chapter: Chapter) -> list[tuple[str, str]]:
    rows = [(chapter.name, assumed(chapter))]
    findings = [
        each for each in chapter.findings if each.topic not in (topics.OVERVIEW, topics.METHODS) and not each.figure
    ]
    for scope, group in by_scope(findings, any(finding.scope for finding in findings)):
        rows += [("", ""), ("", f"{scope}:")] if scope else []
        rows += [(finding.label, finding.text) for finding in group]
    return [*rows, *(("Note", note) for note in chapter.run.notes), ("", "")]


def _title(wanted: str, table: str, taken: list[str]) -> str:
    title = re.sub(r"[\[\]:*?/\\']", "_", wanted)
    if len(title) > _LONGEST_TITLE or title.casefold() in map(str.casefold, taken):
        return f"{len(taken) - 1} {table}"[:_LONGEST_TITLE]
    return title


def _write_table(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for at, column in enumerate(table):
        longest = max((len(cell) for cell in table[column].head(1000) if isinstance(cell, str)), default=0)
        sheet.set_column(at, at, min(max(longest, len(column), _NARROWEST) + 3, _WIDEST))
    sheet.set_row(0, None, bold)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    _write_rows(sheet, [tuple(table.columns), *zip(*(table[column].tolist() for column in table))])


def _write_rows(sheet: Any, rows: list[tuple[Any, ...]]) -> None:
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, str) or (cell is not None and math.isinf(cell)):
                sheet.write_string(row, column, str(cell))
            elif cell is not None and cell == cell:
                sheet.write_number(row, column, cell)
