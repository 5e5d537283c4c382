"""Every institution's measures of importance, in one table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from isingrisk.contagion.ranking import added_failures, avoided_by_rescue, cascade_sizes, worst_first
from isingrisk.contagion.scenario import Contagion
from isingrisk.lazy import pd
from isingrisk.network.banks import BankNetwork


def rank_institutions(contagion: Contagion) -> pd.DataFrame:
    """Every institution by the failures that its own adds to those that happen anyway, worst first.

    Ties go to the higher DebtRank for banks, after the shock and then before it, then to more direct dependents, and
    then to the first name in sorted order. `cascade_size` counts all the failures, whatever their cause.
    `avoided_by_rescue` counts the failures in the contagion's own cascade that rescuing it alone would avoid.
    """
    network = contagion.network
    sizes, dependents = cascade_sizes(contagion.model)
    columns = {
        "cascade_size": sizes,
        "dependents": dependents,
        "rank": 0,
        "avoided_by_rescue": avoided_by_rescue(contagion.model),
        "added_failures": added_failures(contagion.model, sizes),
    }
    if isinstance(network, BankNetwork):
        columns |= _debtrank_columns(network)
    table = worst_first(network.table(**columns))
    return table.assign(rank=np.arange(1, len(table) + 1)).reset_index(drop=True)


def _debtrank_columns(network: BankNetwork) -> dict[str, object]:
    from isingrisk.contagion.debtrank import debtrank, largest_eigenvalue

    columns: dict[str, object] = {"debtrank": debtrank(network), "eigenvalue": largest_eigenvalue(network)}
    if network.premises.shock:
        calm = replace(network, assets=None)
        columns |= {"debtrank_before_shock": debtrank(calm), "eigenvalue_before_shock": largest_eigenvalue(calm)}
    return columns
