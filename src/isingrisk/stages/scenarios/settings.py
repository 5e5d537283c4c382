"""The key `scenarios` of a network, in the parts that its jobs use."""

from typing import Any

from msgspec import Struct

from isingrisk.stages.draws.settings import Drawn


class ScenarioSource(Struct, frozen=True, kw_only=True):
    """Either a `table`, or a `count` to sample. With neither, the scenarios are any draws of the links."""

    table: Any = None
    count: int | None = None
    volatility: float | dict[str, float] | None = None
    correlation: Any = None
    loss_given_default: float | tuple[float, float] | None = None
    reconstruct: Drawn = Drawn()
    seed: int = 0

    @property
    def draws(self) -> int:
        return self.reconstruct.draws if self.reconstruct.method == "sparse" else 1


class ScenarioSearch(Struct, frozen=True, kw_only=True):
    measure: str = "mean"  # or expected_shortfall
    effort: float = 1.0
    seed: int = 0


class Batching(Struct, frozen=True, kw_only=True):
    batch_size: int | None = None
