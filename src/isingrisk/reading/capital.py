"""Which column is the banks' capital: an amount, or a ratio of risk-weighted assets."""

import re
from dataclasses import replace

import numpy as np

from isingrisk.errors import first_few
from isingrisk.reading.forms import BANKS
from isingrisk.reading.listing import Listing
from isingrisk.reading.tables.asking import BLANK
from isingrisk.reading.tables.cells import folded, shown
from isingrisk.reading.tables.columns import MOST_CHOICES, named_columns
from isingrisk.reading.tables.form import is_ratio
from isingrisk.reading.tables.numbers import parse
from isingrisk.reading.tables.table import Table
from isingrisk.reading.tables.units import is_unit_word, unit_of, words

_CAPITAL_SPREAD = 2  # A bank's measures of capital differ by less than this factor. A smaller column is something else.
_LOWEST_TYPICAL_RATIO = 0.01  # Smaller ratios are shares that a % in the header has wrongly divided by 100.
_CAPITAL_WORD = re.compile(r"equity|[ck]apital|cet ?1|tier ?1|own funds|fonds propres|eigenmittel|patrimonio|^eq$")


def with_capital_column(table: Table) -> Table:
    """Settle which column gives the capital. A ratio named as the equity is read as a ratio, if it is needed."""
    columns, named = dict(table.columns), named_columns(table.sheet)
    if "equity" in columns and BANKS.column_of(table.heading("equity")) == "capital_ratio":
        columns["capital_ratio"] = columns.pop("equity")
    elif "capital_ratio" in named and "equity" not in named:
        columns.pop("equity", None)
    elif "capital_ratio" in columns and ("equity" in columns or _has_both_sides(table)):
        del columns["capital_ratio"]
    table = replace(table, columns=columns)
    if "equity" in columns and len(table.rivals["equity"]) > 1:
        _check_rivals(table)
    if "capital_ratio" in columns and "rwa" not in columns:
        table.sheet.stop(
            table.rows[0].number,
            f"equity is a percentage or a ratio, under '{table.heading('capital_ratio')}'. Give the capital as an "
            "amount of money, or add the risk-weighted assets as a column rwa.",
        )
    if not columns.keys() & {"equity", "capital_ratio"} and not _has_both_sides(table):
        _ask_for_capital(table)
    return table


def _has_both_sides(table: Table) -> bool:
    return all(table.columns.keys() & {f"total_{side}", f"external_{side}"} for side in ("assets", "liabilities"))


def _rough_total(table: Table, at: int) -> float:
    """The sum of a column's absolute values. Unreadable cells count as 0, and are not reported."""
    values = (parse(cells[at], ".") or parse(cells[at], ",") or 0 for _, cells in table.rows)
    power = (table.unit("equity") | unit_of(table.header[at])).power
    return sum(map(abs, values)) * 10.0 ** (power or 0)


def _check_rivals(table: Table) -> None:
    """Stop if another candidate for the equity is far larger: 'Capital' may be the share capital alone."""
    totals = {
        at: _rough_total(table, at) for at in table.rivals["equity"] if not BANKS.meaning(table.header[at]).unexplained
    }
    largest = max(totals.values(), default=0)
    if _CAPITAL_SPREAD * totals.get(table.columns["equity"], largest) >= largest:
        table.sheet.notice(f"took '{table.heading('equity')}' as the equity.")
        return
    options = table.sheet.options
    large = [shown(table.header[at]) for at in totals if _CAPITAL_SPREAD * totals[at] >= largest]
    headers = sorted(large, key=BANKS.preference)
    lines = "".join(options.paste(columns={**options.columns, "equity": header}) for header in headers)
    table.sheet.stop(
        table.header_row,
        f"'{table.heading('equity')}' and {first_few(map(repr, headers))} could each be the equity, and the first is "
        f"less than half as large. Name one under `columns`:{lines}",
    )


def _ask_for_capital(table: Table) -> None:
    """Stop and ask if an unused header mentions capital. Otherwise the banks have none, and only links are written."""
    options, ignored = table.sheet.options, set(map(folded, table.sheet.options.ignore))
    unused = [
        at for at, cell in enumerate(table.header) if at not in table.columns.values() and folded(cell) not in ignored
    ]
    found = [at for at in unused if _CAPITAL_WORD.search(folded(table.header[at]))]
    if not found:
        return
    cause = (
        f"no header is known as the equity, in money or as a ratio of rwa. "
        f"{first_few(repr(shown(table.header[at])) for at in found)} may be it. `ignore` leaves a column out."
    )
    choices = [("equity", at) for at in found if _names_capital_alone(table.header[at])]
    choices += [("capital_ratio", at) for at in found if BANKS.column_of(table.header[at]) == "capital_ratio"]
    if not choices:
        table.ask(cause, {"equity": BLANK})
    settings = [{**options.columns, column: shown(table.header[at])} for column, at in choices[:MOST_CHOICES]]
    lines = "".join(options.paste(columns=setting) for setting in settings)
    table.sheet.stop(table.header_row, f"{cause} Otherwise paste the line that you mean:{lines}")


def _names_capital_alone(header: str) -> bool:
    """Whether no other word may make it another figure, as in 'Return on equity' or 'Tier 2 capital'."""
    remarks = {"as", *str(BANKS.remarks).split()} - {"market"}
    others = [word for word in words(header) if not is_unit_word(word) and word not in remarks]
    return len(others) == 1 and not is_ratio(header)


def with_equity_from_ratio(banks: Listing) -> Listing:
    """Compute the equity as the capital ratio times rwa. The ratios' size tells shares from percentages."""
    if "capital_ratio" not in banks.frame:
        return banks
    table, ratios = banks.table, banks.vector_or("capital_ratio", np.nan)
    if np.isnan(ratios).all():
        table.sheet.stop(table.header_row, f"there are no figures under '{table.heading('capital_ratio')}'.")
    typical = np.nanmedian(np.abs(ratios))
    if typical > 1:
        ratios = ratios / 100
    elif typical < _LOWEST_TYPICAL_RATIO:
        ratios = ratios * 100
    header = table.heading("capital_ratio")
    if typical > 100:
        table.sheet.stop(table.header_row, f"'{header}' is typically {typical:g}, and so no capital ratio.")
    table.sheet.notice(
        f"the equity is '{header}', typically {np.nanmedian(ratios):.1%}, times the risk-weighted assets."
    )
    return replace(banks, frame=banks.frame.assign(equity=ratios * banks.vector_or("rwa", np.nan)))
