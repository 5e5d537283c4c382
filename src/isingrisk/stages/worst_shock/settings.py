"""The key `worst_shock` of a network."""

from msgspec import Struct


class ShockSettings(Struct, frozen=True, kw_only=True):
    size: float | None = None  # of the value of all assets. Without it the stage does not run
    max_fall: float | dict[str, float] = 1.0
    effort: float = 1.0
