"""Banks' balance sheets: derive what is missing, and name what does not add up."""

from dataclasses import dataclass

import numpy as np

from isingrisk.errors import some
from isingrisk.reading import headers
from isingrisk.reading.listing import Listing
from isingrisk.tolerances import rounding, zero_if_tied

FIGURES = (
    "equity",
    "total_assets",
    "total_liabilities",
    "external_assets",
    "external_liabilities",
    "interbank_assets",
    "interbank_liabilities",
)
_ROUNDING = 0.002  # of the larger side: published figures are rounded, and need not agree more closely


@dataclass(frozen=True)
class Balance:
    """`total_assets` is None where neither side of the balance sheets is known beyond the loans."""

    equity: np.ndarray | None
    total_assets: np.ndarray | None


def stated(banks: Listing, column: str) -> np.ndarray:
    """A column, with NaN where it is absent or blank. Total assets of 0 are a blank too."""
    values = banks.vector_or(column, np.nan)
    return np.where(values == 0, np.nan, values) if column == "total_assets" else values


def stated_interbank(banks: Listing, side: str) -> np.ndarray:
    """Interbank assets or liabilities: as stated, or else the total less its external part."""
    rest = stated(banks, f"total_{side}") - stated(banks, f"external_{side}")
    return _either(stated(banks, f"interbank_{side}"), np.maximum(rest, 0))


def exceeds(more: np.ndarray, less: np.ndarray) -> np.ndarray:
    """By more than rounding. It is False where either is unknown."""
    return more - less > _ROUNDING * np.maximum(np.abs(more), np.abs(less))


def tell(banks: Listing, chosen: np.ndarray, text: str) -> None:
    """One notice for all the chosen banks, whose names and rows take the place of {}."""
    if chosen.any():
        rows = banks.frame.row[chosen]
        banks.table.sheet.notice(text.replace("{}", some(f"{name} (row {row})" for name, row in rows.items())))


def _either(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)


def _is_regulatory(banks: Listing) -> bool:
    table = banks.table
    header = table.header[table.columns["equity"]] if "equity" in table.columns else ""
    return headers.squeeze(header) in headers.REGULATORY_CAPITAL.split()


def _contradict(banks: Listing, chosen: np.ndarray, cause: str, first: np.ndarray, second: np.ndarray) -> None:
    for at in np.flatnonzero(chosen):
        figures = cause.format(f"{first[at]:,.10g}", f"{second[at]:,.10g}")
        banks.table.sheet.problem(banks.frame.row.iloc[at], f"'{banks.names[at]}' contradicts itself: {figures}.")


def check_rows(banks: Listing) -> None:
    """A part that exceeds its whole is a problem."""
    for whole, parts in {
        "total_assets": ("equity", "interbank_assets", "external_assets", "interbank_liabilities"),
        "total_liabilities": ("interbank_liabilities", "external_liabilities"),
    }.items():
        for part in parts:
            some_of, all_of = stated(banks, part), stated(banks, whole)
            if part == "interbank_liabilities" and whole == "total_assets":
                some_of = np.where(stated(banks, "equity") >= 0, some_of, np.nan)  # an insolvent bank owes more
            _contradict(
                banks, exceeds(some_of, all_of), f"{part} of {{}} is more than {whole} of {{}}", some_of, all_of
            )


def _side(banks: Listing, side: str, interbank: np.ndarray) -> np.ndarray:
    """Total assets or liabilities: as stated, or else the sum of the parts."""
    total = stated(banks, f"total_{side}")
    external = stated(banks, f"external_{side}")
    parts = external + stated(banks, f"interbank_{side}")
    cause = f"total_{side} is {{}}, and its external and interbank parts add up to {{}}"
    _contradict(banks, exceeds(total, parts) | exceeds(parts, total), cause, total, parts)
    return _either(total, external + interbank)


def derive(banks: Listing, lent: np.ndarray, borrowed: np.ndarray, owned: np.ndarray, guessed: bool) -> Balance:
    """`lent` and `borrowed` are the interbank totals, and `owned` the sum of each bank's listed assets.

    `guessed` says that one side's interbank totals are only an estimate. Equity and loans are always kept.
    """
    assets = _side(banks, "assets", lent)
    debts = _side(banks, "liabilities", borrowed)
    equity = stated(banks, "equity")
    book = assets - debts
    differ = exceeds(equity + debts, assets) | exceeds(assets, equity + debts)
    if _is_regulatory(banks) or guessed:
        tell(
            banks,
            differ,
            "the capital of {} is not assets less liabilities. It is kept, and the external liabilities are adjusted.",
        )
    else:
        _contradict(banks, differ, "equity is {}, and assets less liabilities are {}", equity, book)

    equity = _either(equity, zero_if_tied(book, rounding(assets)))
    if np.isnan(equity).all():
        return Balance(None, None if np.isnan(assets).any() else assets)
    for row in banks.frame.row[np.isnan(equity)]:
        if row not in dict(banks.table.sheet.problems):
            banks.table.sheet.problem(row, "equity is empty, and the row's other figures do not give it.")
    assets = _either(assets, equity + debts)
    if np.isnan(assets).all():
        return Balance(equity, None)

    least = np.maximum(lent + owned, equity + borrowed)
    tell(
        banks,
        np.isnan(assets),
        "total assets are 0 or blank for {}, and are taken as the least that the other figures allow.",
    )
    tell(
        banks,
        exceeds(lent + owned, assets),
        "the loans and listed assets of {} exceed the total assets, which are raised to match. Equity is kept.",
    )
    tell(
        banks,
        exceeds(equity + borrowed, np.maximum(assets, lent + owned)),
        "the equity and interbank liabilities of {} exceed the total assets, which are raised to match.",
    )
    return Balance(equity, np.fmax(assets, least))
