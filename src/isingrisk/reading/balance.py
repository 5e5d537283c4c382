"""Banks' balance sheets: derive what is missing, and name what does not add up."""

from dataclasses import dataclass

import numpy as np

from isingrisk.errors import MOST_NAMED, first_few
from isingrisk.reading.entries import Entries
from isingrisk.reading.forms import BANKS, REGULATORY_CAPITAL
from isingrisk.reading.listing import Listing
from isingrisk.reading.tables.asking import BLANK
from isingrisk.tolerances import PUBLISHED_BALANCE, rounding, zero_if_tied

FIGURES = (
    "equity",
    "total_assets",
    "total_liabilities",
    "external_assets",
    "external_liabilities",
    "interbank_assets",
    "interbank_liabilities",
    "rwa",
)
_ORDINARY_GAP = 0.05  # Minority interests, hybrid capital and the like stay below this share of total assets.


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
    return _fill_blanks(stated(banks, f"interbank_{side}"), np.maximum(rest, 0))


def exceeds(more: np.ndarray, less: np.ndarray) -> np.ndarray:
    """Whether `more` exceeds `less` by more than published rounding. It is False where either is unknown."""
    return more - less > PUBLISHED_BALANCE * np.maximum(np.abs(more), np.abs(less))


def notice_for(banks: Listing, chosen: np.ndarray, text: str) -> None:
    """Give one notice for all the chosen banks, whose names and rows take the place of {} in `text`."""
    if chosen.any():
        rows = banks.frame.row[chosen]
        banks.table.sheet.notice(text.replace("{}", first_few(f"{name} (row {row})" for name, row in rows.items())))


def _fill_blanks(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)


def _is_regulatory(banks: Listing) -> bool:
    if "equity" not in banks.table.columns:
        return "capital_ratio" in banks.table.columns
    spellings = {BANKS.meaning(word).spelling for word in REGULATORY_CAPITAL.split()}
    return BANKS.meaning(banks.table.heading("equity")).spelling in spellings


def _report_contradiction(
    banks: Listing, chosen: np.ndarray, cause: str, first: np.ndarray, second: np.ndarray
) -> None:
    """Record one problem for all the chosen banks, leaving out any whose row has a problem already."""
    sheet, rows = banks.table.sheet, banks.frame.row
    fresh = np.flatnonzero(chosen & ~rows.isin([row for row, _ in sheet.problems]).to_numpy())
    if len(fresh) and not (sheet.problems and len(fresh) > 1):
        at, *others = fresh
        figures = cause.format(f"{first[at]:,.10g}", f"{second[at]:,.10g}")
        more = f" So do {first_few(f'{banks.names[k]} (row {rows.iloc[k]})' for k in others)}." if others else ""
        sheet.problem(rows.iloc[at], f"'{banks.names[at]}' contradicts itself: {figures}.{more}")


def _reconcile(
    banks: Listing, first: np.ndarray, second: np.ndarray, size: np.ndarray, cause: str, notice: str
) -> None:
    """Compare two figures that should agree. A gap that is small beside `size` gets a notice, a wider one a problem."""
    gap = np.abs(first - second) / np.where(size > 0, size, np.nan)
    wide = (gap > _ORDINARY_GAP) & ("accounts" not in banks.table.sheet.options.confirm)
    if wide.any():
        banks.table.sheet.advice["confirm"] = ["accounts"]
        _report_contradiction(banks, wide, f"{cause}. `confirm` keeps the figures as they are", first, second)
    notice_for(banks, (gap > PUBLISHED_BALANCE) & ~wide, notice)


def check_rows(banks: Listing) -> None:
    """Record a problem wherever a part of a balance sheet exceeds its whole."""
    for whole, parts in {
        "total_assets": ("equity", "interbank_assets", "external_assets", "interbank_liabilities"),
        "total_liabilities": ("interbank_liabilities", "external_liabilities"),
    }.items():
        for part in parts:
            part_amount, whole_amount = stated(banks, part), stated(banks, whole)
            if part == "interbank_liabilities" and whole == "total_assets":
                part_amount = np.where(stated(banks, "equity") >= 0, part_amount, np.nan)  # an insolvent bank owes more
            _report_contradiction(
                banks,
                exceeds(part_amount, whole_amount),
                f"{part} of {{}} is more than {whole} of {{}}",
                part_amount,
                whole_amount,
            )


def _total_of_side(banks: Listing, side: str, interbank: np.ndarray) -> np.ndarray:
    """Total assets or liabilities: as stated, or else the sum of the parts."""
    total = stated(banks, f"total_{side}")
    external = stated(banks, f"external_{side}")
    parts = external + stated(banks, f"interbank_{side}")
    cause = f"total_{side} is {{}}, and its external and interbank parts add up to {{}}"
    notice = f"the external and interbank {side} of {{}} do not add up to the total, which is kept."
    _reconcile(banks, total, parts, np.fmax(total, parts), cause, notice)
    return _fill_blanks(total, external + interbank)


def _compare_equity(banks: Listing, lent: np.ndarray, borrowed: np.ndarray, guessed: bool) -> None:
    """Compare the equity with stated assets less liabilities. Loans above a stated total have their own notice."""

    def stated_total(side: str, from_loans: np.ndarray) -> np.ndarray:
        interbank = _fill_blanks(stated(banks, f"interbank_{side}"), from_loans)
        return _fill_blanks(stated(banks, f"total_{side}"), stated(banks, f"external_{side}") + interbank)

    assets, debts = stated_total("assets", lent), stated_total("liabilities", borrowed)
    equity, book = stated(banks, "equity"), assets - debts
    notice = "the capital of {} is not assets less liabilities. It is kept, and the external liabilities are adjusted."
    includes_equity = len(book) > 1 and (np.abs(book) <= rounding(assets)).all() and "total_liabilities" in banks.frame
    if includes_equity and np.isnan(equity).all() and "accounts" not in banks.table.sheet.options.confirm:
        cause = (
            "total liabilities equal total assets for every bank, so they seem to include the equity. Give that too."
        )
        banks.table.sheet.problem(banks.table.header_row, f"{cause} `confirm` takes it as 0.", confirm=["accounts"])
    if _is_regulatory(banks) or guessed or includes_equity:
        notice_for(banks, np.abs(equity - book) > PUBLISHED_BALANCE * assets, notice)
    else:
        _reconcile(banks, equity, book, assets, "equity is {}, and assets less liabilities are {}", notice)


def derive(banks: Listing, lent: np.ndarray, borrowed: np.ndarray, owned: np.ndarray, guessed: bool) -> Balance:
    """Complete each bank's equity and total assets from its other figures.

    `lent` and `borrowed` are the interbank totals, and `owned` the sum of each bank's listed assets.
    `guessed` says that one side's interbank totals are only an estimate. Equity and loans are always kept.
    """
    assets = _total_of_side(banks, "assets", lent)
    debts = _total_of_side(banks, "liabilities", borrowed)
    equity = stated(banks, "equity")
    book = assets - debts
    _compare_equity(banks, lent, borrowed, guessed)
    equity = _fill_blanks(equity, zero_if_tied(book, rounding(assets)))
    if np.isnan(equity).all():
        return Balance(None, None if np.isnan(assets).any() else assets)
    if np.isnan(equity).any():
        rows = banks.frame.row[np.isnan(equity)]
        cause = f"equity is empty for {first_few((f'{name} (row {row})' for name, row in rows.items()), MOST_NAMED)}"
        is_empty = banks.frame.loc[rows.index].filter(FIGURES).fillna(0).eq(0).all(axis=None)
        advice = {"ignore": list(rows.index)} if is_empty else {}  # Leaving out a real bank would change the results.
        banks.table.sheet.problem(rows.iloc[0], f"{cause}, and the other figures do not give it. Fill it in.", **advice)
    assets = _fill_blanks(assets, equity + debts)
    if np.isnan(assets).all():
        return Balance(equity, None)

    least = np.maximum(lent + owned, equity + borrowed)
    notice_for(
        banks,
        np.isnan(assets),
        "total assets are 0 or blank for {}, and are taken as the least that the other figures allow.",
    )
    notice_for(
        banks,
        exceeds(lent + owned, assets),
        "the loans and listed assets of {} exceed the total assets, which are raised to match. Equity is kept.",
    )
    notice_for(
        banks,
        exceeds(equity + borrowed, np.maximum(assets, lent + owned)),
        "the equity and interbank liabilities of {} exceed the total assets, which are raised to match.",
    )
    return Balance(equity, np.fmax(assets, least))


@dataclass(frozen=True)
class Interbank:
    """Each bank's totals, outsiders included. `guessed` says that one side was not given."""

    lent: np.ndarray
    borrowed: np.ndarray
    guessed: bool = False


def sums_by_bank(found: Entries, side: str, banks: Listing) -> np.ndarray:
    return found.frame.groupby(side).value.sum().reindex(banks.names, fill_value=0).to_numpy(float)


def totals_with_loans(found: Entries, banks: Listing) -> Interbank:
    """Each bank's interbank totals: as stated, or the sum of its listed loans if that is larger."""

    def larger_total(side: str, in_loans: np.ndarray) -> np.ndarray:
        total = stated_interbank(banks, side)
        notice_for(
            banks, exceeds(in_loans, total), f"the loans of {{}} exceed interbank_{side}, and are used in its place."
        )
        notice_for(
            banks,
            exceeds(total, in_loans),
            f"interbank_{side} of {{}} exceed the listed loans. The rest is with outsiders, who never fail.",
        )
        return np.fmax(in_loans, total)

    return Interbank(
        lent=larger_total("assets", sums_by_bank(found, "holder", banks)),
        borrowed=larger_total("liabilities", sums_by_bank(found, "held", banks)),
    )


def _sizes(banks: Listing) -> np.ndarray:
    sizes = np.nan_to_num(stated(banks, "total_assets"))
    lent = np.nan_to_num(stated_interbank(banks, "assets"))
    return sizes if sizes.any() else np.nan_to_num(stated(banks, "external_assets") + lent)


def require_interbank_totals(banks: Listing) -> None:
    """Stop unless there are totals to estimate loans from."""
    absent = sum(np.isnan(stated_interbank(banks, side)).all() for side in ("assets", "liabilities"))
    if not absent or (absent == 1 and _sizes(banks).any()):
        return
    table, options = banks.table, banks.table.sheet.options
    cause = "`reconstruct` needs the columns interbank_assets and interbank_liabilities, or one with total_assets."
    if {"interbank_assets", "interbank_liabilities"} <= table.columns.keys():
        table.sheet.stop(table.header_row, "`reconstruct` needs the interbank totals, whose columns are empty.")
    assets, debts = stated(banks, "total_assets"), stated(banks, "total_liabilities")
    # Over all banks, lending equals borrowing. Whole balance sheets that add up alike do so bank by bank too.
    if np.isclose(np.nansum(assets), debts.sum(), rtol=PUBLISHED_BALANCE) and exceeds(debts, assets).any():
        headers = {f"interbank_{side}": table.heading(f"total_{side}") for side in ("assets", "liabilities")}
        line = options.paste(columns={**options.columns, **headers})
        table.sheet.stop(
            table.header_row, f"{cause} Your assets and liabilities add up alike. If they are interbank, paste:{line}"
        )
    table.ask(cause, dict.fromkeys(("interbank_assets", "interbank_liabilities"), BLANK))


def stated_totals(banks: Listing) -> Interbank:
    """The interbank totals in the balance sheets. A side that is missing is shared out by total assets."""
    sheet = banks.table.sheet
    totals = {side: stated_interbank(banks, side) for side in ("assets", "liabilities")}
    absent = [side for side, values in totals.items() if np.isnan(values).all()]
    sizes = _sizes(banks)
    for side in totals:
        if side not in absent:
            notice_for(banks, np.isnan(totals[side]), f"interbank_{side} is blank for {{}}, and is taken as 0.")
        totals[side] = np.nan_to_num(totals[side])
    if absent:
        (side,) = absent
        totals[side] = sum(values.sum() for values in totals.values()) * sizes / sizes.sum()
        sheet.notice(f"has no interbank_{side}, so they are taken in proportion to total assets.")
        return Interbank(totals["assets"], totals["liabilities"], guessed=True)
    lent, borrowed = totals["assets"].sum(), totals["liabilities"].sum()
    if exceeds(max(lent, borrowed), min(lent, borrowed)):
        sheet.notice(
            f"the banks lend {lent:,.10g} to banks and borrow {borrowed:,.10g} from them. "
            "The excess is with the rest of the world, which never fails."
        )
    return Interbank(totals["assets"], totals["liabilities"])
