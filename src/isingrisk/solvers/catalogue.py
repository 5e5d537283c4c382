"""The solvers that a config can name, their settings, and what Ocean's own config says of the user's account."""

import json
import re
from dataclasses import dataclass
from typing import Annotated, Any

import yaml
from msgspec import Struct

from isingrisk.arguments import Count, Key, Limits, Positive, Seed, Share
from isingrisk.errors import InputError

# The digest of a stored answer tells 20 from 20.0, so a number stays as the config wrote it.
Number = Annotated[int | float, Limits(exclusiveMinimum=0)]


@dataclass(frozen=True)
class Solver:
    title: str  # as a sentence names it
    sampler: str | None  # "module:Class" of a dimod sampler, or None for D-Wave's service and its mock
    settings: str  # its key under `samplers`
    ours: bool = False  # Our own samplers take a whole Qubo, and a number of threads.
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
    """An entry under `samplers`. Each solver takes the fields for which config/config.yaml has a default."""

    reads: Count | None = None
    sweeps: Count | None = None
    slices: Annotated[int, Limits(minimum=2)] | None = None
    replicas: Annotated[int, Limits(minimum=2, maximum=64)] | None = None
    annealing_time: Number | None = None
    chain_strength: Annotated[Number | None, Key.NULLABLE] = None
    reverse_to: Share | None = None
    embedding_seconds: Positive | None = None
    time_limit: Annotated[Number | None, Key.NULLABLE] = None
    solver: Annotated[str | None, Key.NULLABLE] = None  # D-Wave's name for the chip or the hybrid solver


class Solving(Struct, frozen=True, kw_only=True):
    """The settings that every annealed stage has."""

    solver: Annotated[str | None, Limits(enum=[*SOLVERS, None])]  # With None, no QUBO is annealed.
    compare: tuple[Annotated[str, Limits(enum=list(SOLVERS))], ...]
    samplers: dict[str, SamplerSettings]
    seed: Seed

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


def _ocean_config() -> dict[str, Any]:
    from dwave.cloud.config import load_config
    from dwave.cloud.exceptions import ConfigFileError

    try:
        return load_config()
    except (ConfigFileError, ValueError):
        # The cause is left out, since it may quote the token.
        raise InputError("Ocean's config cannot be read. `dwave config inspect` says why.") from None


def require_token(solver: str) -> None:
    if not (token := _ocean_config().get("token")):
        raise InputError(
            f"The solver {solver} needs a D-Wave API token, and none is set. Run `dwave config create`, "
            "or set DWAVE_API_TOKEN. The solver qpu-mock needs none."
        )
    if not re.fullmatch(r"[!-~]+", token):  # The HTTP library's own error would quote the token.
        raise InputError("The D-Wave API token has a space, a line end or a non-ASCII character in it. Set it anew.")


def features_of(wanted: str) -> dict[str, Any]:
    """Ocean's filter for a solver's name, for `name;graph_id=…`, or for features in JSON or YAML."""
    if not wanted.lstrip().startswith("{"):
        from dwave.cloud.api.models import SolverIdentity

        try:
            identity = SolverIdentity.from_id(wanted).dict()
        except ValueError:
            raise InputError(f"solver: '{wanted}' is neither a name nor of the form name;graph_id=….") from None
        return {"identity": identity} if identity.get("version") else {"name": identity["name"]}
    try:
        return dict(yaml.safe_load(wanted))
    except yaml.YAMLError:
        raise InputError(f'solver: {wanted} is no set of features, such as {{"topology__type": "zephyr"}}.') from None


def configured_solver(solver: str) -> str | None:
    """The name, or the features as JSON, that Ocean's config or DWAVE_API_SOLVER gives.

    Ocean has one such setting for both kinds of solver, so it is taken only for the kind that it names.
    """
    given = _ocean_config().get("solver") or None
    wanted = json.dumps(given) if isinstance(given, dict) else given
    is_hybrid = bool(wanted and re.search(r"""hybrid(?!["']?: *false)|bqm""", wanted.lower()))
    return wanted if is_hybrid == (solver == "hybrid") else None


def configured_region() -> str | None:
    return None if has_own_endpoint() else _ocean_config().get("region") or None


def has_own_endpoint() -> bool:
    """Whether the config gives the service's address, which Ocean then takes in place of any region."""
    return any(map(_ocean_config().get, ("endpoint", "leap_api_endpoint")))
