"""Check that the figures are plausible beside each other, to catch a wrong unit, column or direction."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from isingrisk.network.banks import Origin
from isingrisk.reading.aggregates import check_unlabelled
from isingrisk.reading.balance import FIGURES, check_rows, notice_for, stated, stated_interbank, sums_by_bank
from isingrisk.reading.entries import EntryFile, ask_orientation, is_named_for_debts
from isingrisk.reading.listing import Listing
from isingrisk.reading.tables.table import Conversion, Table

# The range in which one quantity usually lies, as a multiple of another. Each is wide, since it only has to tell
# ordinary banks from a factor of 1,000. Outside it there is a notice.
_USUAL = {
    ("equity", "total_assets"): (0.005, 1),
    ("equity", "external_assets"): (0.005, 10),
    ("equity", "rwa"): (0.01, 10),
    ("rwa", "total_assets"): (0.02, 4),
    ("total_liabilities", "total_assets"): (0.05, 4),
    ("total_liabilities", "equity"): (0.1, 400),
    ("external_assets", "total_assets"): (0.02, 1),
    ("external_liabilities", "total_assets"): (0.02, 4),
    ("external_liabilities", "external_assets"): (0.02, 10),
    ("external_liabilities", "equity"): (0.1, 400),
    ("interbank_assets", "total_assets"): (0.002, 1),
    ("interbank_liabilities", "total_assets"): (0.002, 2),
    ("interbank_assets", "equity"): (0.02, 40),
    ("interbank_liabilities", "equity"): (0.02, 40),
    ("interbank_liabilities", "interbank_assets"): (0.02, 40),
    ("threshold", "equity"): (0.005, 4),
    ("loans", "interbank_assets"): (0.005, 4),
    ("loans", "total_assets"): (0.002, 1),
    ("loans", "external_assets"): (0.002, 10),
    ("loans", "equity"): (0.02, 40),
    ("assets", "total_assets"): (0.005, 2),
    ("assets", "external_assets"): (0.005, 2),
    ("assets", "equity"): (0.05, 400),
}
_REFUSAL_FACTOR = 5  # A ratio this many times beyond its usual range is refused, if another unit would explain it.
_UNIT_FACTORS = (1e3, 1e6, 1e9)
_FEWEST_BANKS = 3  # Fewer banks show no pattern.
_RATIO_RANGES = ((0.04, 0.6), (4, 60))  # Capital ratios lie in these ranges, as shares and in percent.
_LEAST_SYSTEM_EQUITY = 0.01  # No banking system has less equity than this share of its total assets.
_LEAST_BANK_EQUITY = 5e-4  # A bank's equity below this share of its total assets is more likely in another unit.
_SPREAD_FACTOR = 10  # If sizes vary this many times more than the equity does, the equity is likely a ratio.
_LEAST_EXCESS = 0.02  # Loans that exceed the stated totals by a smaller share say nothing of their direction.
_BETTER_FIT_FACTOR = 10  # A direction is the likelier one if it leaves this many times less excess.
MONEY = (*FIGURES, "threshold", "failure_cost")  # bailout_cost stays in the unit of the budget


class Figure(NamedTuple):
    """One quantity for each bank, with NaN for a blank, and where it was read."""

    values: np.ndarray
    table: Table
    header: str


def _report_scale(figure: Figure, cause: str, is_likely: bool) -> None:
    """Stop at a likely misreading, or give a notice. A DataFrame may be made up at any scale, and never stops."""
    sheet = figure.table.sheet
    if is_likely and not isinstance(sheet.options.path, pd.DataFrame):
        line = sheet.options.paste(confirm=["scale"])
        sheet.stop(figure.table.header_row, f"{cause} If the figures are right as they are, paste:{line}")
    sheet.notice(cause)


class _OddPair(NamedTuple):
    part: str
    whole: str
    beyond: float  # The factor by which the ratio lies outside its usual range.
    is_likely: bool  # The pair was probably misread.
    cause: str


def _odd_pair(figures: Mapping[str, Figure], part: str, whole: str, low: float, high: float) -> _OddPair | None:
    if part not in figures or whole not in figures:
        return None
    both = (figures[part].values > 0) & (figures[whole].values > 0)
    if not both.any():
        return None
    numerator, denominator = figures[part].values[both], figures[whole].values[both]
    # The typical bank and the whole system must agree, so that a few odd banks raise no alarm.
    typical, overall = float(np.median(numerator / denominator)), float(numerator.sum() / denominator.sum())
    beyond = max(low / max(typical, overall), min(typical, overall) / high)
    if beyond <= 1:
        return None
    distance = abs(np.log(typical / np.sqrt(low * high)))
    factor = min(_UNIT_FACTORS, key=lambda factor: abs(np.log(factor) - distance))
    fits = low <= (typical * factor if typical < low else typical / factor) <= high
    # A list of loans may be partial, and a threshold nominal, so a small one in a stated unit needs no explanation.
    may_be_small = typical < low and (part == "threshold" or (part == "loans" and _states_scales(figures, part, whole)))
    is_made_up = len(set(numerator)) == 1 or len(set(denominator)) == 1
    cause = (
        f"for the typical bank, the ratio of {part} ('{figures[part].header}') to {whole} ('{figures[whole].header}') "
        f"is {typical:.2g}, where {low:g} to {high:g} is usual. One of them may be in another unit, by a factor of "
        f"{factor:,.0f}. A header can state its unit, as in '(EUR m)', and so can `unit`."
    )
    return _OddPair(part, whole, beyond, beyond > _REFUSAL_FACTOR and fits and not (may_be_small or is_made_up), cause)


def _states_scales(figures: Mapping[str, Figure], *names: str) -> bool:
    return all(figures[name].table.unit("amount" if name == "loans" else name).power for name in names)


def check_scales(figures: Mapping[str, Figure], banks: Listing) -> None:
    """Report ratios outside their usual ranges. One wrong column upsets many, so only the commonest is named."""
    if any("scale" in figure.table.sheet.options.confirm for figure in figures.values()):
        return
    if {"equity", "total_assets"} <= figures.keys() and _check_for_a_ratio(figures["equity"], figures["total_assets"]):
        return
    odd = [pair for names, usual in _USUAL.items() if (pair := _odd_pair(figures, *names, *usual))]
    if odd:
        mentions = Counter(name for pair in odd for name in (pair.part, pair.whole))
        culprit = max(mentions, key=lambda name: mentions[name])
        pair = max(
            (pair for pair in odd if culprit in (pair.part, pair.whole)), key=lambda pair: (pair.is_likely, pair.beyond)
        )
        _report_scale(figures[culprit], pair.cause, pair.is_likely and len(banks.names) >= _FEWEST_BANKS)
    elif {"equity", "total_assets"} <= figures.keys():
        equity = figures["equity"].values
        thin = (equity > 0) & (equity < _LEAST_BANK_EQUITY * figures["total_assets"].values)
        notice_for(
            banks, thin, f"the equity of {{}} is below {_LEAST_BANK_EQUITY:.2%} of total assets. Is it in another unit?"
        )


def _check_for_a_ratio(equity: Figure, assets: Figure) -> bool:
    """Report, and return True, if the equity looks like a capital ratio: fractional, and alike for all sizes."""
    both = (equity.values > 0) & (assets.values > 0)
    values, sizes = equity.values[both], assets.values[both]
    if len(values) < _FEWEST_BANKS or not (values % 1).any():
        return False
    in_range = any(low <= np.quantile(values, 0.1) and np.quantile(values, 0.9) <= high for low, high in _RATIO_RANGES)
    size_spread, equity_spread = sizes.max() / sizes.min(), values.max() / values.min()
    shares = values / sizes
    share_spread = shares.max() / shares.min()
    follows_size = share_spread < min(size_spread, _SPREAD_FACTOR) and equity_spread > np.sqrt(size_spread)
    unrelated = size_spread > _SPREAD_FACTOR * equity_spread
    if not in_range or follows_size or not (unrelated or values.sum() < _LEAST_SYSTEM_EQUITY * sizes.sum()):
        return False
    cause = (
        f"the equity ('{equity.header}') runs from {values.min():g} to {values.max():g} whatever a bank's size, and "
        f"is {values.sum() / sizes.sum():.2%} of total assets. It may be a capital ratio, or in another unit. Name a "
        "ratio as `capital_ratio` under `columns`, beside a column rwa."
    )
    _report_scale(equity, cause, is_likely=True)
    return True


def check_direction(table: Table, banks: Listing, lent: np.ndarray, borrowed: np.ndarray, is_given: bool) -> None:
    """Ask if the loans fit the balance sheets only the other way round. `is_given` says that the user has chosen."""
    sheet, assets = table.sheet, stated(banks, "total_assets")
    most_lent = np.fmin(stated_interbank(banks, "assets"), assets)
    most_borrowed = np.fmin(stated_interbank(banks, "liabilities"), assets - stated(banks, "equity"))

    def excess(lent: np.ndarray, borrowed: np.ndarray) -> float:
        return float(np.nansum(np.maximum(lent - most_lent, 0)) + np.nansum(np.maximum(borrowed - most_borrowed, 0)))

    as_read, if_swapped = excess(lent, borrowed), excess(borrowed, lent)
    is_reversed = as_read > max(_LEAST_EXCESS * lent.sum(), _BETTER_FIT_FACTOR * if_swapped)
    cause = f"the loans exceed the totals in {banks.label}, and fit them with lenders and borrowers swapped."
    if "direction" in sheet.options.confirm or (is_given and not is_reversed):
        return
    if is_given:
        sheet.notice(f"{cause} Check `matrix_rows`.")
    elif is_reversed and table.columns:
        swapped = {"lender": table.heading("borrower"), "borrower": table.heading("lender")}
        rest = {key: name for key, name in sheet.options.columns.items() if name not in swapped.values()}
        to_swap, to_confirm = sheet.options.paste(columns=swapped | rest), sheet.options.paste(confirm=["direction"])
        sheet.stop(table.header_row, f"{cause} To swap them, paste:{to_swap}\n  If the file is right:{to_confirm}")
    elif is_reversed:
        ask_orientation(table, f"{cause} That suggests")
    elif not table.columns and is_named_for_debts(table) and not if_swapped > _BETTER_FIT_FACTOR * as_read:
        ask_orientation(table, "its name speaks of debts, which suggests")


def checked_figures(banks: Listing, others: Mapping[str, EntryFile], matrix_rows: str | None) -> dict[str, Figure]:
    """Run all the checks of plausibility, and return every quantity that was read."""
    table = banks.table
    figures = {}
    for column in MONEY:
        if column in banks.frame:
            header = table.heading(column if column in table.columns else "capital_ratio")
            figures[column] = Figure(stated(banks, column), table, header)
    for name, file in others.items():
        header = file.table.heading("amount") if file.table.columns else "a matrix"
        figures[name] = Figure(sums_by_bank(file.entries, "holder", banks), file.table, header)
    linked = {*others["loans"].entries.holders, *others["loans"].entries.held} if "loans" in others else None
    read_columns = [column for column in FIGURES if column in table.columns and column in banks.frame]
    check_unlabelled(table.sheet, banks.frame, read_columns, linked)
    check_scales(figures, banks)
    check_rows(banks)
    if "loans" in others:
        loans, found = others["loans"]
        is_given = bool(matrix_rows) and not loans.columns
        check_direction(loans, banks, figures["loans"].values, sums_by_bank(found, "held", banks), is_given)
    return figures


def origins_of(figures: Mapping[str, Figure], banks: Listing, money_unit: Conversion) -> tuple[Origin, ...]:
    origins = []
    for quantity, (values, table, header) in figures.items():
        is_derived = quantity not in money_unit.stated
        stated_unit = "" if is_derived else str(money_unit.stated[quantity])
        header += f" × {banks.table.heading('rwa')}" if is_derived else ""
        origins.append(Origin(quantity, table.sheet.label, header, stated_unit, float(np.nansum(values))))
    return tuple(origins)
