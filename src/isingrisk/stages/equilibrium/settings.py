"""The section `equilibrium` of a config."""

from msgspec import Struct

NO_CLEARING = (
    "The clearing's alpha and beta are ignored, since they are for banks. "
    "A network of holdings takes what a failure destroys from its column failure_cost."
)


class Grid(Struct, frozen=True, kw_only=True):
    order: int  # each value has 2 · order + 1 bits


class StepGrid(Struct, frozen=True, kw_only=True):
    step_bits: int  # of a level in the step QUBO, at most


class QuboLimit(Struct, frozen=True, kw_only=True):
    qubo_up_to: int


class Clearing(Struct, frozen=True, kw_only=True):
    """What a bank in default realises of its external assets, and of its receipts."""

    alpha: float
    beta: float


class BankSettings(Struct, frozen=True, kw_only=True):
    clearing: Clearing
