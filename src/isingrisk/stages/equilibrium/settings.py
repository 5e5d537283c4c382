"""The section `equilibrium` of a config."""

from msgspec import Struct


class Grid(Struct, frozen=True, kw_only=True):
    order: int  # each value has 2 · order + 1 bits


class QuboLimit(Struct, frozen=True, kw_only=True):
    qubo_up_to: int
