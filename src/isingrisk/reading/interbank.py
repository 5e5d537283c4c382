"""Each bank's interbank totals, from its balance sheet and from the loans."""

from dataclasses import dataclass

import numpy as np

from isingrisk.errors import some
from isingrisk.reading.balance import exceeds, stated, stated_interbank, tell
from isingrisk.reading.entries import Entries
from isingrisk.reading.listing import Listing


@dataclass(frozen=True)
class Interbank:
    """Each bank's totals, outsiders included. `guessed` says that one side was not given."""

    lent: np.ndarray
    borrowed: np.ndarray
    guessed: bool = False


def sums_by_bank(found: Entries, side: str, banks: Listing) -> np.ndarray:
    return found.frame.groupby(side).value.sum().reindex(banks.names, fill_value=0).to_numpy(float)


def totals_with_loans(found: Entries, banks: Listing) -> Interbank:
    totals = []
    for side, in_loans in (
        ("assets", sums_by_bank(found, "holder", banks)),
        ("liabilities", sums_by_bank(found, "held", banks)),
    ):
        total = stated_interbank(banks, side)
        tell(banks, exceeds(in_loans, total), f"the loans of {{}} exceed interbank_{side}, and are used in its place.")
        tell(
            banks,
            exceeds(total, in_loans),
            f"interbank_{side} of {{}} exceed the listed loans. The rest is with outsiders, who never fail.",
        )
        totals.append(np.fmax(in_loans, total))
    return Interbank(totals[0], totals[1])


def stated_totals(banks: Listing) -> Interbank:
    """A side that is not given is shared out in proportion to total assets."""
    sheet = banks.table.sheet
    totals = {side: stated_interbank(banks, side) for side in ("assets", "liabilities")}
    absent = [side for side, values in totals.items() if np.isnan(values).all()]
    sizes = np.nan_to_num(stated(banks, "total_assets"))
    if not sizes.any():
        sizes = np.nan_to_num(stated(banks, "external_assets") + np.nan_to_num(totals["assets"]))
    if len(absent) == 2 or (absent and not sizes.any()):
        needed = "the columns interbank_assets and interbank_liabilities, or one of them with total_assets"
        sheet.problem(
            banks.table.header_row, f"`reconstruct` needs {needed}. The headers are {some(banks.table.header, 12)}."
        )
    for side in totals:
        if side not in absent:
            tell(banks, np.isnan(totals[side]), f"interbank_{side} is blank for {{}}, and is taken as 0.")
        totals[side] = np.nan_to_num(totals[side])
    if len(absent) == 1 and sizes.any():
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
