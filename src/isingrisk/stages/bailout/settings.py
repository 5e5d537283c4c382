"""The section `bailout` of a config, in the parts that its jobs use."""

from msgspec import Struct, field


class Goal(Struct, frozen=True, kw_only=True):
    budget: int | float
    objective: str = "failures"
    budget_unit: str = "cost"


class Search(Struct, frozen=True, kw_only=True):
    """The rule under which plans are replayed, and how long to look for the best."""

    rule: str
    effort: float
    seed: int


class Formulations(Struct, frozen=True, kw_only=True):
    formulations: tuple[str, ...]
    with_papers_methods: bool = True  # False where `solver` is null


class PaperTerms(Struct, frozen=True, kw_only=True):
    """λ, M and λ₂ of the paper's joint QUBO."""

    strength: float = field(default=50.0, name="lambda")
    trigger_penalty: float = field(default=500.0, name="seed_penalty")
    budget_penalty: float = 200.0
