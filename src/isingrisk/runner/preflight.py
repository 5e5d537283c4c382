"""Check a config against its inputs before any job, so that a mistake costs no earlier result."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from isingrisk.contagion.contagion import checked_rule
from isingrisk.errors import DOUBT, InputError, refuse
from isingrisk.network.base import BaseNetwork
from isingrisk.plots.fonts import missing_font_notice
from isingrisk.reading.source import build_network
from isingrisk.runner.config import Config, NetworkSettings
from isingrisk.solvers.catalogue import SOLVERS, Solving, require_token
from isingrisk.stages.declaration import StageWork
from isingrisk.stages.registry import STAGES

_IGNORES_SIZE = (
    "The θ-graph ignores size and capital, and any shock: it asks only what share of a failing institution another "
    "holds, so a tiny claim can bring down a large bank. "
    "For banks, give the loans as `exposures` and a column `equity` in `institutions`. "
    "For shareholdings, give external_assets, threshold and failure_cost, and set `rule: value`."
)
_NO_EQUITY = (
    "Every stage is left out, and only the links are written: the banks have no equity. "
    "Give a column equity, or external_assets and external_liabilities, in the institutions file."
)


class _Doubt(str):
    """A note on an input that may have been misread."""


@dataclass(frozen=True)
class Work:
    """What will run for one network."""

    network: BaseNetwork
    stages: dict[str, StageWork]
    notes: list[str]  # what the reader noticed, and what is assumed or left out
    ranked: bool = True  # False for banks without equity, which get their links and nothing more

    @property
    def doubts(self) -> list[str]:
        return [str(note) for note in self.notes if isinstance(note, _Doubt)]


def preflight(config: Config) -> dict[str, Work]:
    """The work for each network in `run`, or one error with the problems of them all."""
    works, problems = {}, []
    for name, settings in config.networks.items():
        try:
            works[name] = work_for(settings, partial(build_network, settings.source))
        except InputError as error:
            problems.append(f"network {name}:\n{error}")
    refuse(problems)
    for work in works.values():  # Each figure has a job of its own, so the notice is given here, once.
        network = work.network
        if notice := missing_font_notice(
            [*network.names, *network.tiers, *(network.assets.names if network.assets else ())]
        ):
            work.notes.append(notice)
            break
    return works


@contextmanager
def _notices() -> Iterator[list[str]]:
    """Collect the library's warnings in place of printing them."""
    notices: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            is_doubt = DOUBT.keys() <= vars(record).keys()
            notices.append(_Doubt(record.getMessage()) if is_doubt else record.getMessage())

    logger, handler = logging.getLogger("isingrisk"), Collector(logging.WARNING)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield notices
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates


def work_for(settings: NetworkSettings, read: Callable[[], BaseNetwork]) -> Work:
    with _notices() as notes:
        network = read()
    notes += settings.notes
    if network.assumptions.caveat:
        notes.append(network.assumptions.caveat)
    if network.links_only:
        return Work(network, {}, [*notes, _NO_EQUITY], ranked=False)
    rule = checked_rule(network, settings.contagion)
    if network.missing and not rule.follows_balance_sheets:
        notes.append(_IGNORES_SIZE)
    if settings.contagion.seed_institution is not None:
        network.position(settings.contagion.seed_institution)
    with _notices() as planning_notes:
        planned = {name: STAGES[name].work(network, settings) for name in settings.stages}
    notes += planning_notes
    for name, work in planned.items():
        solvers = settings.section(name, Solving).solvers if work.problems else []
        for solver in solvers:
            if SOLVERS[solver].paid:
                require_token(solver)
    notes += [note for work in planned.values() for note in work.notes]
    running = {name: work for name, work in planned.items() if work.runs}
    for name in list(running):
        if STAGES[name].needs_one_of and running.keys().isdisjoint(STAGES[name].needs_one_of):
            del running[name]
    return Work(network, running, notes)
