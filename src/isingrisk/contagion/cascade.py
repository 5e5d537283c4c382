"""What a network under a rule gives without any search: its cascade, its ranking, and how far two rules agree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import Struct

from isingrisk.arguments import checked
from isingrisk.contagion.contagion import Contagion, as_contagion
from isingrisk.contagion.ranking import added_failures, avoided_by_rescue, cascade_sizes, worst_first
from isingrisk.contagion.rules import balance_sheet_rule, default_rule
from isingrisk.contagion.threshold import wave_column
from isingrisk.network.base import BaseNetwork

_POOR_OVERLAP = 0.25  # Two cascades agree poorly if they differ in more than this share of the larger one.
_NEARLY_ALL = 0.75  # Once this share fails anyway, too few are left for any one failure to stand out.


@checked
def run_cascade(contagion: Contagion | BaseNetwork) -> pd.DataFrame:
    """Find who fails, and in which wave.

    Parameters
    ----------
    contagion
        A network, or one under a rule and with any seed institution.

    Returns
    -------
    DataFrame
        `failed` and `wave` for each institution. For banks also `capital`, and the losses by channel.

    References
    ----------
    Furfine (2003), Interbank exposures: quantifying the risk of contagion.

    Examples
    --------
    >>> sheets = pd.DataFrame({"bank": ["a", "b", "c"], "equity": [8, 5, 30]})
    >>> loans = pd.DataFrame({"lender": ["a", "c"], "borrower": ["b", "a"], "amount": [20, 25]})
    >>> table = ir.run_cascade(ir.contagion_graph(ir.read_banks(sheets, loans), seed_institution="b"))
    >>> table.failed.tolist(), table.contagion_loss.tolist()
    ([True, True, False], [20.0, 0.0, 25.0])
    """
    contagion = as_contagion(contagion)
    network, waves = contagion.network, contagion.waves()
    losses = network.loss_columns(contagion.scenario, waves >= 0, contagion.model.loss(waves >= 0))
    return network.table(failed=waves >= 0, wave=wave_column(waves), **losses)


@checked
def rank_institutions(contagion: Contagion | BaseNetwork) -> pd.DataFrame:
    """Rank the institutions by the failures that each one's own adds to those that happen anyway.

    Ties go to the higher DebtRank for banks, after the shock and then before it, then to more direct dependents, and
    then to the first name in sorted order.

    Parameters
    ----------
    contagion
        A network, or one under a rule.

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
    contagion = as_contagion(contagion)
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
        **_before_the_shock(contagion),
    )
    return worst_first(table).assign(rank=np.arange(1, len(table) + 1)).reset_index(drop=True)


def _before_the_shock(contagion: Contagion) -> dict[str, np.ndarray]:
    """Where the first round brings down nearly all banks, the measures of importance as they were before it."""
    network = contagion.network
    if not (network.shock_starts_cascade and network.assumptions.has_first_round):
        return {}
    if replace(contagion.model, trigger=None).fails().mean() < _NEARLY_ALL:
        return {}
    model = contagion.model_in(network.scenario.without_shock())
    sizes, _ = cascade_sizes(model)
    measures = {
        "cascade_size": sizes,
        "added_failures": added_failures(model, sizes),
        **contagion.rule_named(contagion.rule).indices(model),
    }
    return {f"{name}_before_shock": values for name, values in measures.items()}


class Overlap(Struct, frozen=True, kw_only=True):
    """The failures on the θ-graph and in the value cascade, and those in only one of them."""

    graph: int
    value: int
    only_graph: int
    only_value: int

    @property
    def is_poor(self) -> bool:
        return self.only_graph + self.only_value > max(1, _POOR_OVERLAP * max(self.graph, self.value))

    def caution(self) -> str:
        """The warning that goes with results under the θ-graph."""
        value = "only the seed fails" if self.value == 1 else f"{self.value:,} fail"
        return (
            f"{self.graph:,} fail on the θ-graph, but by the balance sheets {value}. "
            "Believe the balance sheets, and set `rule: value` before you act on a plan."
        )


def overlap(contagion: Contagion, rescued: np.ndarray | None = None) -> Overlap | None:
    """Compare the θ-graph's cascade with the value cascade. None for banks, or without balance sheets."""
    network = contagion.network
    rough = default_rule(network.kind)
    if rough == balance_sheet_rule(rough) or network.missing:
        return None
    graph = contagion.model_under(rough).fails(rescued)
    value = contagion.model_under(balance_sheet_rule(rough)).fails(rescued)
    return Overlap(
        graph=int(graph.sum()),
        value=int(value.sum()),
        only_graph=int((graph & ~value).sum()),
        only_value=int((value & ~graph).sum()),
    )
