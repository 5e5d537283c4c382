"""The quantities that were read from banks' files: run the checks on them, and say where each came from."""

from collections.abc import Mapping

import numpy as np

from isingrisk.network.banks import Origin
from isingrisk.reading.balance import FIGURES, check_rows, stated
from isingrisk.reading.conversion import Conversion
from isingrisk.reading.entries import Entries
from isingrisk.reading.interbank import sums_by_bank
from isingrisk.reading.listing import Listing
from isingrisk.reading.plausibility import Figure, check_direction, check_scales
from isingrisk.reading.summary_rows import check_unlabelled
from isingrisk.reading.tables.table import Table

MONEY = (*FIGURES, "threshold", "failure_cost")  # bailout_cost stays in the unit of the budget


def checked_figures(
    banks: Listing, others: Mapping[str, tuple[Table, Entries]], matrix_rows: str | None
) -> dict[str, Figure]:
    """Every quantity that was read, once none of them speaks against the reading."""
    table = banks.table
    figures = {
        column: Figure(
            stated(banks, column), table, table.heading(column if column in table.columns else "capital_ratio")
        )
        for column in MONEY
        if column in banks.frame
    }
    for name, (other, found) in others.items():
        figures[name] = Figure(
            sums_by_bank(found, "holder", banks), other, other.heading("amount") if other.columns else "a matrix"
        )
    linked = {*others["loans"][1].holders, *others["loans"][1].held} if "loans" in others else None
    check_unlabelled(
        table.sheet,
        banks.frame,
        [column for column in FIGURES if column in table.columns and column in banks.frame],
        linked,
    )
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
