"""The report's tables: assumptions, networks side by side and all institutions, for the page and the workbook."""

import io
import math
import re
import textwrap
from datetime import datetime
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import RULES, balance_sheet_rule
from isingrisk.network.base import BaseNetwork
from isingrisk.report.chapter import OWN_SCENARIO, Chapter, by_scope
from isingrisk.stages import topics
from isingrisk.stages.decision import Decision, display
from isingrisk.stages.declaration import Column, Table
from isingrisk.stages.result import Result
from isingrisk.wording import capitalised

_RANKING_COLUMNS = (
    Column("avoided_by_rescue", "Rescue avoids", "failures, its own included, if it alone is rescued"),
    Column("added_failures", "Failure adds", "others that fail if it does, and would otherwise survive"),
    Column("added_failures_before_shock", "Adds before the shock", "others that fail if it does, without the shock"),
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
_SUMMARY_COLUMNS, _SUMMARY_WIDTH = 5, 28  # Beside the labels, the table of options takes so many columns of this width.
_LINE_HEIGHT = 15  # in points, for Excel's default font
_CREATED = datetime(2000, 1, 1)  # The date is fixed, so that equal results give equal files.


def _rule(contagion: Contagion) -> str:
    return capitalised(contagion.rule_named(contagion.rule).in_words(contagion.network))


def _shock(contagion: Contagion) -> str:
    return contagion.network.assumptions.first_round or "None"


def assumptions(contagion: Contagion, files: list[str], seed_given: bool) -> dict[str, str]:
    network, rule = contagion.network, RULES[contagion.rule]
    size = network.size_in_words
    shock = (capitalised(_shock(contagion)) if network.assumptions.projections else _shock(contagion)) + "."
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
    amounts: dict[str, list[str]]  # For each column of money, its cells as they are shown.


def _with_none_for_blanks(values: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else value for value in values.tolist()]


def gather(network: BaseNetwork, ranking: pd.DataFrame, results: list[Result]) -> Institutions:
    """Gather the ranking's and the stages' columns into one table of institutions, in the network's own order."""
    tables = {"ranking.csv": ranking}
    wanted = [(column, ranking) for column in _RANKING_COLUMNS]
    has_scenarios = any(result.stage.name == "scenarios" for result in results)
    for result in results:
        for column in result.stage.columns:
            file = column.table or f"{result.stage.name}.csv"
            if file not in tables:
                tables[file] = result.files.table(file)
            if column.kind in (None, network.kind) and not (has_scenarios and column.of_single_plan):
                wanted.append((column, tables[file]))
    columns = {"Institution": list(network.names)}
    if len(set(network.tiers)) > 1:
        columns["Tier"] = list(network.tiers)
    meanings, amounts, money = {}, {}, network.assumptions.money
    leading = [(column, table) for column, table in wanted if column.leading]
    others = [(column, table) for column, table in wanted if not column.leading]
    for column, table in leading + others:
        if column.name in table:
            values = table.set_index("institution")[column.name].reindex(list(network.names))
            is_shown = values.fillna(0).any() if column.unless_zero else values.notna().any()
            if is_shown:
                columns[column.label], meanings[column.label] = _with_none_for_blanks(values), column.meaning
            if is_shown and (column.is_amount or column.is_capital):
                amounts[column.label] = ["" if pd.isna(each) else money(each, up=column.is_capital) for each in values]
    return Institutions(columns, meanings, files=list(tables), amounts=amounts)


def workbook(chapters: list[Chapter], of_the_run: dict[str, pd.DataFrame]) -> bytes:
    """Text is always written as text, so no name becomes a formula or a link."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        book.set_properties({"title": "Financial contagion report", "created": _CREATED})
        summary, contents = book.add_worksheet("Summary"), book.add_worksheet("Contents")
        bold = book.add_format({"bold": True, "valign": "top"})
        _write_summary(book, summary, [row for chapter in chapters for row in _summary(chapter)])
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


class _Row(NamedTuple):
    """A row of the summary. A sentence follows its label across all the columns of the tables."""

    cells: tuple[str, ...] = ()
    is_sentence: bool = False
    is_bold: bool = False


def _sentence(label: str, text: str, is_bold: bool = False) -> _Row:
    return _Row((label, text), is_sentence=True, is_bold=is_bold)


def _rows_of(table: Table) -> list[_Row]:
    header, *rows = (tuple("\n".join(filter(None, cell)) for cell in row) for row in (table.header, *table.rows))
    return [_Row(header, is_bold=True), *map(_Row, rows), _Row()]


def _decision(label: str, decision: Decision) -> list[_Row]:
    rows = [_sentence(label, display.headline(decision), is_bold=True), _Row()]
    rows += _rows_of(display.options_table(decision))
    rows += [_sentence(*line) for line in display.premises(decision).items()]
    rows += [_sentence("Notes", " ".join(notes))] if (notes := display.footnotes(decision)) else []
    rows.append(_Row())
    if recipients := display.recipients_tables(decision):
        first, rest = recipients
        rows += _rows_of(Table(first.header, first.rows + rest.rows))
    return rows


def _summary(chapter: Chapter) -> list[_Row]:
    decision = chapter.decision
    rows = _decision(chapter.name, decision) if decision else [_sentence(chapter.name, chapter.assumed)]
    findings = [each for each in chapter.findings if each.topic != topics.METHODS and not each.figure]
    for scope, group in by_scope(findings, chapter.own_heading):
        if scope == OWN_SCENARIO and decision and decision.stated:
            rows += [_Row(), *_decision(scope, decision.stated)]
        elif scope:
            rows += [_Row(), _sentence("", f"{scope}:", is_bold=True)]
        for finding in group:
            rows += [_sentence(finding.label, finding.text), *(_rows_of(finding.table) if finding.table else [])]
    return [*rows, *(_sentence("Note", note) for note in chapter.run.notes), _Row()]


def _write_summary(book: Any, sheet: Any, rows: list[_Row]) -> None:
    plain, bold = (book.add_format({"text_wrap": True, "valign": "top", "bold": each}) for each in (False, True))
    sheet.set_column(0, _SUMMARY_COLUMNS, _SUMMARY_WIDTH)
    for number, row in enumerate(rows):
        look = bold if row.is_bold else plain
        if row.is_sentence:  # Excel does not fit the height of a row to merged cells.
            lines = len(textwrap.wrap(row.cells[1], _SUMMARY_COLUMNS * _SUMMARY_WIDTH))
            sheet.set_row(number, _LINE_HEIGHT * max(lines, math.ceil(len(row.cells[0]) / _SUMMARY_WIDTH), 1))
            sheet.merge_range(number, 1, number, _SUMMARY_COLUMNS, "", look)
        for column, text in enumerate(row.cells):
            sheet.write_string(number, column, text, look if column else bold)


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
