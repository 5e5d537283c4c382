"""How far the θ-graph's cascade is from that of the balance sheets."""

import numpy as np
from msgspec import Struct

from isingrisk.contagion.scenario import Contagion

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

    def caution(self, seed_institution: str | None) -> str:
        """For results under the θ-graph."""
        value = "only that one fails" if self.value == 1 else f"{self.value:,} fail"
        return (
            f"The two rules disagree. With {seed_institution} failing first, {self.graph:,} fail on "
            "the θ-graph, but by "
            f"the balance sheets, after the shock if one is set, {value}. The θ-graph ignores size, "
            "capital and the shock, so believe "
            "the balance sheets, and set `rule: value` before you act on a plan."
        )


def overlap(contagion: Contagion, rescued: np.ndarray | None = None) -> Overlap | None:
    """None for a network that has only one of the two rules."""
    if contagion.network.premises.banks or contagion.network.missing:
        return None
    graph = contagion.model_under("graph").fails(rescued)
    value = contagion.model_under("value").fails(rescued)
    return Overlap(
        graph=int(graph.sum()),
        value=int(value.sum()),
        only_graph=int((graph & ~value).sum()),
        only_value=int((value & ~graph).sum()),
    )
