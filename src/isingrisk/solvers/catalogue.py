"""The list of solvers, and their settings."""

from dataclasses import dataclass

from msgspec import Struct

# The digest of a stored answer tells 20 from 20.0, so a number stays as the config wrote it.
Number = int | float


@dataclass(frozen=True)
class Solver:
    title: str  # as a sentence names it
    sampler: str | None  # "module:Class" of a dimod sampler, or None for D-Wave's service and its mock
    settings: str  # its key under `samplers`
    ours: bool = False  # it takes a whole Qubo, and threads
    paid: bool = False


SOLVERS = {
    "sa": Solver("simulated annealing", "isingrisk.annealing:SASampler", "sa", ours=True),
    "sqa": Solver("simulated quantum annealing", "isingrisk.annealing:SQASampler", "sqa", ours=True),
    "sqapt": Solver(
        "simulated quantum annealing with tempering", "isingrisk.annealing:SQAPTSampler", "sqapt", ours=True
    ),
    "ctpimc": Solver("D-Wave's simulated path integral", "dwave.samplers:PathIntegralAnnealingSampler", "ctpimc"),
    "neal": Solver("D-Wave's simulated annealing", "neal:SimulatedAnnealingSampler", "neal"),
    "qpu": Solver("a D-Wave chip", None, "qpu", paid=True),
    "qpu-mock": Solver("a mock chip (qpu-mock)", None, "qpu"),
    "hybrid": Solver("D-Wave's hybrid solver", None, "hybrid", paid=True),
}


class SamplerSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An entry under `samplers`. The schema says which fields each solver takes."""

    reads: int | None = None
    sweeps: int | None = None
    slices: int | None = None
    replicas: int | None = None
    annealing_time: Number | None = None
    chain_strength: Number | None = None
    reverse_to: float | None = None
    embedding_seconds: float | None = None
    time_limit: Number | None = None
    solver: str | None = None  # D-Wave's name for it


class Solving(Struct, frozen=True, kw_only=True):
    """The settings that every annealed stage has."""

    solver: str | None  # with None, no QUBO is annealed
    compare: tuple[str, ...]
    samplers: dict[str, SamplerSettings]
    seed: int

    @property
    def solvers(self) -> list[str]:
        return list(dict.fromkeys([self.solver, *self.compare])) if self.solver else []

    def settings_of(self, solver: str) -> SamplerSettings:
        return self.samplers[SOLVERS[solver].settings]

    def call(self, solver: str, store: str) -> "SolverCall":
        return SolverCall(solver=solver, settings=self.settings_of(solver), seed=self.seed, store=store)


class SolverCall(Struct, frozen=True, kw_only=True):
    solver: str
    settings: SamplerSettings
    seed: int
    store: str  # the folder for D-Wave's raw answers
