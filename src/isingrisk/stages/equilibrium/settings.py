"""The section `equilibrium` of a config."""

from msgspec import Struct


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
