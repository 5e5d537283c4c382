"""Every institution's measures of importance, in one table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.ranking import added_failures, avoided_by_rescue, cascade_sizes, worst_first


@checked
def rank_institutions(contagion: Contagion) -> pd.DataFrame:
    """Rank the institutions by the failures that each one's own adds to those that happen anyway.

    Ties go to the higher DebtRank for banks, after the shock and then before it, then to more direct dependents, and
    then to the first name in sorted order.

    Parameters
    ----------
    contagion
        The network and its rule.

    Returns
    -------
    DataFrame
        The columns of [`ranking.csv`](results.md), worst first.

    References
    ----------
    Bardoscia, Battiston, Caccioli and Caldarelli (2015), DebtRank: a microscopic foundation for shock propagation.

    Examples
    --------
    >>> holdings = pd.DataFrame({"holder": ["b", "c"], "issuer": ["a", "b"], "fraction": 0.05})
    >>> ranking = ir.rank_institutions(ir.contagion_graph(ir.read_network(holdings)))
    >>> dict(zip(ranking.institution, ranking.added_failures))
    {'a': 2, 'b': 1, 'c': 0}
    """
    network, model = contagion.network, contagion.model
    sizes, dependents = cascade_sizes(model)
    rule = contagion.rule_named(contagion.rule)
    table = network.table(
        cascade_size=sizes,
        dependents=dependents,
        rank=0,
        avoided_by_rescue=avoided_by_rescue(model),
        added_failures=added_failures(model, sizes),
        **rule.importance(network, network.scenario),
        **rule.indices(model),
    )
    return worst_first(table).assign(rank=np.arange(1, len(table) + 1)).reset_index(drop=True)
