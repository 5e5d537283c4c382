"""The equilibrium, the cascade and the bailout as quadratic unconstrained binary optimisation problems."""

from msgspec import Struct, field

from isingrisk.arguments import Positive


class CascadeTerms(Struct, frozen=True, kw_only=True):
    """λ, M and w of the QUBO. Without a weight, w only breaks ties."""

    strength: Positive = field(name="lambda")
    trigger_penalty: Positive = field(name="seed_penalty")
    weight: float | None


class PaperTerms(Struct, frozen=True, kw_only=True):
    """λ, M and λ₂ of the paper's joint QUBO."""

    strength: Positive = field(name="lambda")
    trigger_penalty: Positive = field(name="seed_penalty")
    budget_penalty: Positive
