"""The section `cascade` of a config."""

from msgspec import Struct, field


class CascadeTerms(Struct, frozen=True, kw_only=True):
    """λ, M and w of the QUBO. Without a weight, w only breaks ties."""

    strength: float = field(default=50.0, name="lambda")
    trigger_penalty: float = field(default=500.0, name="seed_penalty")
    weight: float | None = None
