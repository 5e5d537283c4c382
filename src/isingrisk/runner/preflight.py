"""Check a config against its inputs before any job, so that a mistake costs no earlier result."""

from dataclasses import dataclass

from isingrisk.contagion.rules import check_rule
from isingrisk.errors import InputError, refuse
from isingrisk.network.holdings import Network
from isingrisk.reading.source import build_network
from isingrisk.runner.config import Config
from isingrisk.solvers.catalogue import SOLVERS, Solving
from isingrisk.stages.declaration import StageWork
from isingrisk.stages.registry import STAGES
from isingrisk.stages.settings import NetworkSettings


@dataclass(frozen=True)
class Work:
    """What will run for one network."""

    network: Network
    stages: dict[str, StageWork]
    notes: list[str]


def preflight(config: Config) -> dict[str, Work]:
    """The work for each network in `run`, or one error with the problems of them all."""
    works, problems = {}, []
    for name, settings in config.networks.items():
        try:
            works[name] = _work(settings)
        except InputError as error:
            problems.append(f"network {name}:\n{error}")
    refuse(problems)
    return works


def _work(settings: NetworkSettings) -> Work:
    network = build_network(settings.source)
    check_rule(network, settings.rule)
    if settings.seed_institution is not None:
        network.position(settings.seed_institution)
    planned = {name: STAGES[name].plan(network, settings) for name in settings.stages}
    for name, work in planned.items():
        solvers = settings.section(name, Solving).solvers if work.problems else []
        for solver in solvers:
            if SOLVERS[solver].paid:
                _require_token(solver)
    notes = [note for work in planned.values() for note in work.notes]
    return Work(network, {name: work for name, work in planned.items() if work.runs}, notes)


def _require_token(solver: str) -> None:
    from dwave.cloud.config import load_config
    from dwave.cloud.exceptions import ConfigFileError

    try:
        found = bool(load_config().get("token"))
    except (ConfigFileError, ValueError):
        # The cause is left out, since it may quote the token.
        raise InputError("Ocean's config cannot be read. `dwave config inspect` says why.") from None
    if not found:
        raise InputError(
            f"The solver {solver} needs a D-Wave API token, and none is set. Run `dwave config create`, "
            "or set DWAVE_API_TOKEN. The solver qpu-mock needs none."
        )
