"""The key `injection` of a network."""

from msgspec import Struct


class InjectionSettings(Struct, frozen=True, kw_only=True):
    """Without `budget` or `max_failures` the stage does not run."""

    budget: float | None = None
    max_failures: int | None = None
    objective: str = "failures"
    exclude: tuple[str, ...] = ()
    cap: float | dict[str, float] | None = None
    effort: float = 1.0
    seed: int = 0
