"""How far the θ-graph's cascade is from that of the balance sheets."""

import numpy as np
from msgspec import Struct

from isingrisk.contagion.contagion import Contagion
from isingrisk.contagion.rules import balance_sheet_rule, default_rule

_MUCH = 0.25  # of the larger cascade


class Overlap(Struct, frozen=True, kw_only=True):
    """The failures on the θ-graph and in the value cascade, and those in only one of them."""

    graph: int
    value: int
    only_graph: int
    only_value: int

    @property
    def is_poor(self) -> bool:
        return self.only_graph + self.only_value > max(1, _MUCH * max(self.graph, self.value))

    def caution(self) -> str:
        """For results under the θ-graph."""
        value = "only the seed fails" if self.value == 1 else f"{self.value:,} fail"
        return (
            f"{self.graph:,} fail on the θ-graph, but by the balance sheets {value}. "
            "Believe the balance sheets, and set `rule: value` before you act on a plan."
        )


def overlap(contagion: Contagion, rescued: np.ndarray | None = None) -> Overlap | None:
    """None unless the network's default rule ignores its balance sheets, and it has them."""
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
