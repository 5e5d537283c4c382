"""The report's tables: assumptions, networks side by side and all institutions, for the page and the workbook."""

import io
import math
import re
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import RULES, balance_sheet_rule
from isingrisk.network.base import BaseNetwork
from isingrisk.report.chapter import Chapter, assumed, by_scope
from isingrisk.stages import topics
from isingrisk.stages.declaration import Column
from isingrisk.stages.result import Result
from isingrisk.wording import capitalised

_RANKING_COLUMNS = (
    Column("avoided_by_rescue", "Rescue avoids", "failures, its own included, if it alone is rescued"),
    Column("added_failures", "Failure adds", "others that fail if it does, and would otherwise survive"),
    Column("cascade_size", "Cascade size", "all the failures if it is made to fail"),
    Column("debtrank", "DebtRank", "the distress that its failure adds to that of any shock"),
    Column("contagion_index", "Contagion index", "the share of the others' buffers that its failure destroys"),
    Column(
        "vulnerability_index", "Vulnerability index", "the mean share of its buffer that another's failure destroys"
    ),
)
_MOST_ROWS = 100_000  # A sheet is cut off here, since each row takes time to write and to open.
_LONGEST_TITLE = 31  # Excel allows no longer name for a sheet.
_WIDEST, _NARROWEST = 45, 10  # A column's width in characters is kept within these limits.
_ROWS_MEASURED = 1000  # The first rows are enough to choose a column's width.
_CREATED = datetime(2000, 1, 1)  # The date is fixed, so that equal results give equal files.


def _rule(contagion: Contagion) -> str:
    return capitalised(contagion.rule_named(contagion.rule).in_words(contagion.network))


def _shock(contagion: Contagion) -> str:
    return contagion.network.assumptions.first_round or "None"


def assumptions(contagion: Contagion, files: list[str], seed_given: bool) -> dict[str, str]:
    network, rule = contagion.network, RULES[contagion.rule]
    size = network.size_in_words
    shock = _shock(contagion) + "."
    if network.assumptions.shock and not rule.follows_balance_sheets:
        shock += f" The {rule.title} ignores it, so it shows only in the results by the balance sheets."
    seed = "None is made to fail: the cascade starts with those that fail without contagion."
    if contagion.seed_institution is not None:
        chosen = "" if seed_given else ", chosen because its failure adds the most others"
        seed = f"{contagion.seed_institution} is the seed{chosen}."
    return {
        "Data": f"{size}, from {', '.join(dict.fromkeys(files))}." if files else f"{size}, generated at random.",
        **({"Amounts": f"In {network.assumptions.unit}."} if network.assumptions.unit else {}),
        "Links": network.assumptions.caveat or "As given.",
        "Rule": f"{_rule(contagion)}.",
        "Shock": shock,
        "First to fail": seed,
    }


def compared(contagion: Contagion, results: list[Result]) -> dict[str, str]:
    row = {
        "Size": f"{len(contagion.network):,}",
        "Rule": _rule(contagion) + contagion.network.assumptions.on_links,
        "Shock": _shock(contagion),
        "Seed": contagion.seed_institution or "None",
        "Fail": f"{contagion.model.fails().sum():,}",
    }
    other = balance_sheet_rule(contagion.rule)
    if other != contagion.rule and not contagion.network.missing:
        row["Fail by the balance sheets"] = f"{contagion.model_under(other).fails().sum():,}"
    for result in results:
        row |= result.stage.comparison(result.files)
    return row


class Institutions(NamedTuple):
    """`columns` are lists with None for a blank, under their labels."""

    columns: dict[str, list[Any]]
    meanings: dict[str, str]
    files: list[str]
    rounded_up: list[str]  # The labels of the columns whose amounts are shown rounded up.


def _with_none_for_blanks(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


def gather(network: BaseNetwork, ranking: pd.DataFrame, results: list[Result]) -> Institutions:
    """Gather the ranking's and the stages' columns into one table of institutions, in the network's own order."""
    tables = {"ranking.csv": ranking}
    wanted = [(column, ranking) for column in _RANKING_COLUMNS]
    for result in results:
        for column in result.stage.columns:
            file = column.table or f"{result.stage.name}.csv"
            if file not in tables:
                tables[file] = result.files.table(file)
            if column.kind in (None, network.kind):
                wanted.append((column, tables[file]))
    columns = {"Institution": list(network.names)}
    if len(set(network.tiers)) > 1:
        columns["Tier"] = list(network.tiers)
    meanings = {}
    leading = [(column, table) for column, table in wanted if column.leading]
    others = [(column, table) for column, table in wanted if not column.leading]
    for column, table in leading + others:
        if column.name in table:
            values = table.set_index("institution")[column.name].reindex(list(network.names))
            is_shown = values.fillna(0).any() if column.unless_zero else values.notna().any()
            if is_shown:
                columns[column.label], meanings[column.label] = _with_none_for_blanks(values), column.meaning
    rounded_up = [column.label for column, _ in wanted if column.is_capital]
    return Institutions(columns, meanings, files=list(tables), rounded_up=rounded_up)


def workbook(chapters: list[Chapter], of_the_run: dict[str, pd.DataFrame]) -> bytes:
    """Text is always written as text, so no name becomes a formula or a link."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"title": "Financial contagion report", "created": _CREATED})
        summary, contents = book.add_worksheet("Summary"), book.add_worksheet("Contents")
        bold = book.add_format({"bold": True, "valign": "top"})
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        summary.set_column(0, 0, 24, bold)
        summary.set_column(1, 1, 120, wrapped)
        _write_rows(summary, [row for chapter in chapters for row in _summary(chapter)])
        tables = [(chapter.name, name, table) for chapter in chapters for name, table in chapter.tables().items()]
        tables += [("", name, table) for name, table in of_the_run.items()]
        listed = []
        for network, name, table in tables:
            wanted = f"{network} {name}".strip() if len(chapters) > 1 else name
            title = _sheet_title(wanted, name, [sheet.name for sheet in book.worksheets()])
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
        if scope:
            rows += [("", ""), ("", f"{scope}:")]
        rows += [(finding.label, finding.text) for finding in group]
    return [*rows, *(("Note", note) for note in chapter.run.notes), ("", "")]


def _sheet_title(wanted: str, table: str, taken: list[str]) -> str:
    title = re.sub(r"[\[\]:*?/\\']", "_", wanted)
    if len(title) > _LONGEST_TITLE or title.casefold() in map(str.casefold, taken):
        return f"{len(taken) - 1} {table}"[:_LONGEST_TITLE]
    return title


def _write_table(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for position, column in enumerate(table):
        longest = max((len(cell) for cell in table[column].head(_ROWS_MEASURED) if isinstance(cell, str)), default=0)
        sheet.set_column(position, position, min(max(longest, len(column), _NARROWEST) + 3, _WIDEST))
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
            elif cell is not None and not math.isnan(cell):
                sheet.write_number(row, column, cell)
