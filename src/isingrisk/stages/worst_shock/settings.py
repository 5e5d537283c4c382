"""The key `worst_shock` of a network."""

from typing import Any

from msgspec import Struct


class ShockSettings(Struct, frozen=True, kw_only=True):
    size: float | None = None  # of the value of all assets. Without it the stage does not run
    max_fall: float | dict[str, float] = 1.0
    effort: float = 1.0
    seed: int = 0
    rule: str | None = None  # the network's, and by default that of its kind
    parameters: dict[str, Any] = {}  # of the rule
