"""What the workflow, the report and the terminal know of a stage.

Code that needs a solver or matplotlib is named as "module:function", so that only the job which calls it imports it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from isingrisk.network.base import BaseNetwork
from isingrisk.solvers.catalogue import Solving
from isingrisk.stages.settings import Settings
from isingrisk.stages.topics import Topic
from isingrisk.storage import ResultFiles

SOLVING_KEYS = ("solver", "compare", "samplers")
RANKING = "isingrisk.stages.analysis:rank"  # the step that gives contagion.json and ranking.csv


class Question(Enum):
    """What the report's first screen answers, in its order."""

    RISK = "The risk"
    ACTION = "What to do"
    OWN_PLAN = "Your own plan"
    CONFIDENCE = "How sure that is"
    DEPENDENCE = "What it depends on most"


class Finding(Struct, frozen=True):
    """The `text` follows the `label`, and leads with its number. It repeats none of the network's assumptions."""

    topic: Topic
    label: str
    text: str
    headline: bool = False  # the terminal shows it too
    answers: Question | None = None
    scope: str = ""  # the scenarios that it covers, if that is not the network's own one
    figure: str | None = None  # the name of a figure in whose caption it stands, in place of the page


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """One plotting job, whose rule is `plot_NAME`. Its functions take the `ResultFiles` that it `reads`."""

    name: str
    reads: tuple[str, ...]
    figures: dict[str, str]  # by name, each written as PNG and PDF
    pages: dict[str, str] = field(default_factory=dict)  # written as HTML
    topics: dict[str, Topic] = field(default_factory=dict)  # where the report shows each; by default among the methods
    folded: tuple[str, ...] = ()  # figures with a row for each institution, which the report opens only on request
    kind: str | None = None  # if it is for one kind of network only
    empty: str | None = None  # a function that says why there is nothing to draw, or returns None

    @property
    def files(self) -> list[str]:
        pictures = [f"{name}.{suffix}" for name in self.figures for suffix in ("png", "pdf")]
        return pictures + [f"{name}.html" for name in self.pages]

    @property
    def functions(self) -> list[str]:
        return [*self.figures.values(), *self.pages.values(), *filter(None, [self.empty])]


@dataclass(frozen=True)
class Column:
    """A column of the report's table of all institutions. It is left out where the stage's table lacks it."""

    name: str
    label: str
    meaning: str
    table: str | None = None  # by default STAGE.csv
    kind: str | None = None
    leading: bool = False  # it stands before the ranking's columns
    unless_zero: bool = False  # it is left out where it is 0 throughout
    is_capital: bool = False  # it is rounded up, since less would not do


class Action(NamedTuple):
    """A plan: a mask of rescues, an amount of capital for each institution, or both."""

    rescued: np.ndarray | None = None
    capital: np.ndarray | None = None
    label: str = "no action"


class StageWork(Struct, frozen=True, kw_only=True):
    """What a stage will do for one network. `notes` tell the user of anything that it leaves out."""

    runs: bool = True
    problems: tuple[str, ...] = ()  # the QUBOs to anneal
    skipped: tuple[tuple[str, str], ...] = ()  # pairs of a problem and a solver that cannot take it
    tables: tuple[str, ...] = ()  # that its target builds for this network alone
    batches: int = 0  # jobs among which its main work is shared
    inputs: tuple[str, ...] = ()  # the user's files that it reads, beyond the network's
    notes: tuple[str, ...] = ()


def _always_runs(network: BaseNetwork, settings: Settings) -> StageWork:
    return StageWork()


def _nothing(files: ResultFiles) -> dict:
    return {}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """`name` is also that of its target, its section of the config, its rule file and its summary, NAME.json."""

    name: str
    steps: tuple[str, ...]  # functions from an `Analysis` to `Outputs`, in order
    tables: tuple[str, ...]  # what its target builds
    findings: Callable[[ResultFiles], list[Finding]]
    settings: tuple[type[Struct], ...] = ()  # the records whose fields are the keys of its section of the config
    plan: Callable[[BaseNetwork, Settings], StageWork] = _always_runs  # may raise InputError
    other_files: tuple[str, ...] = ()  # of its result, beyond the summary, the tables and what the drawings read
    drawings: tuple[Drawing, ...] = ()
    columns: tuple[Column, ...] = ()
    comparison: Callable[[ResultFiles], dict[str, str]] = _nothing  # its rows where networks stand side by side
    actions: Callable[[ResultFiles], dict[str, Action]] = _nothing  # its plans that do anything, by their kinds
    anneal: str | None = None  # a function from an `Analysis`, a problem and a `SolverCall` to `Reads`
    after: tuple[str, ...] = ()  # stages whose results it uses, where they run. Its plans go before theirs
    inherits: tuple[str, ...] = ()  # keys of the network that its section falls back on
    keyed: bool = False  # a key of its own switches it on, whatever `stages` lists

    @property
    def files(self) -> list[str]:
        drawn = [name for drawing in self.drawings for name in drawing.reads]
        return list(dict.fromkeys([f"{self.name}.json", *self.tables, *self.other_files, *drawn]))

    def work(self, network: BaseNetwork, settings: Settings) -> StageWork:
        """Its `plan`, without the QUBOs if there is no solver."""
        work = self.plan(network, settings)
        return replace(work, problems=()) if work.problems and not settings.section(self.name, Solving).solver else work

    def drawings_for(self, kind: str) -> list[Drawing]:
        return [drawing for drawing in self.drawings if drawing.kind in (None, kind)]
