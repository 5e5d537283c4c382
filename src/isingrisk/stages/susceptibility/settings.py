"""The section `susceptibility` of a config, in the parts that its jobs use."""

from msgspec import Struct, field


class Response(Struct, frozen=True, kw_only=True):
    """The coupling λ and the inverse temperature at which the response is taken."""

    strength: int | float = field(name="lambda")
    beta: float


class Sampling(Response, frozen=True, kw_only=True):
    sweeps: int | None
    seed: int


class Sweep(Struct, frozen=True, kw_only=True):
    strengths: tuple[int | float, ...] = field(name="lambdas")
    beta: float
    sweeps: int | None
    seed: int
