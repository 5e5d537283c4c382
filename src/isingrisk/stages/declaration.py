"""What the workflow, the report and the terminal know of a stage.

Code that needs a solver or matplotlib is named as "module:function", so that only the job which calls it imports it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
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
RANKING = "isingrisk.stages.analysis:rank"  # This step writes contagion.json and ranking.csv.


class Cell(NamedTuple):
    text: str
    detail: str = ""  # It stands under the text, in smaller letters.


class Table(NamedTuple):
    """A table in words, as the page, the terminal and the workbook show it."""

    header: list[Cell]
    rows: list[list[Cell]]

    @classmethod
    def of(cls, header: Iterable[str], rows: Iterable[Iterable[str]]) -> "Table":
        return cls([Cell(text) for text in header], [[Cell(text) for text in row] for row in rows])


class Finding(Struct, frozen=True):
    """The `text` follows the `label`, and leads with its number. It repeats none of the network's assumptions."""

    topic: Topic
    label: str
    text: str
    headline: bool = False  # The terminal shows a headline too.
    scope: str = ""  # The scenarios that the finding covers, unless it is for the network's own scenario.
    figure: str | None = None  # If a figure is named, the text goes in its caption instead of the body of the page.
    table: Table | None = None  # It follows the text.


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """One plotting job, whose rule is `plot_NAME`. Its functions take the `ResultFiles` that it `reads`."""

    name: str
    reads: tuple[str, ...]
    figures: dict[str, str]  # Each figure's name and the function that draws it. It is written as PNG and PDF.
    pages: dict[str, str] = field(default_factory=dict)  # Each HTML page's name and the function that makes it.
    topics: dict[str, Topic] = field(default_factory=dict)  # Each figure's place in the report, by default METHODS.
    folded: tuple[str, ...] = ()  # The report opens these figures only on request, as they have a row per institution.
    kind: str | None = None  # If this is set, only that kind of network is drawn.
    empty: str | None = None  # This function says why there is nothing to draw, or returns None.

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
    table: str | None = None  # The file that has the column, by default STAGE.csv.
    kind: str | None = None  # If this is set, only that kind of network has the column.
    leading: bool = False  # The column stands before those of the ranking.
    unless_zero: bool = False  # The column is left out if it is 0 throughout.
    is_amount: bool = False  # It is shown with the unit of money.
    is_capital: bool = False  # It is an amount that is rounded up, since less capital would not be enough.
    of_single_plan: bool = False  # It describes a plan for the stated scenario, and is left out beside scenarios.


class Action(NamedTuple):
    """A plan: a mask of rescues, an amount of capital for each institution, or both."""

    rescued: np.ndarray | None = None
    capital: np.ndarray | None = None
    label: str = "no action"


class StageWork(Struct, frozen=True, kw_only=True):
    """What a stage will do for one network. `notes` tell the user of anything that it leaves out."""

    runs: bool = True
    problems: tuple[str, ...] = ()  # The QUBOs to anneal.
    skipped: tuple[tuple[str, str], ...] = ()  # Pairs of a problem and a solver that cannot take it.
    tables: tuple[str, ...] = ()  # Further tables that the stage builds for this network only.
    batches: int = 0  # The number of jobs that share the stage's main work.
    inputs: tuple[str, ...] = ()  # The user's files that the stage reads, beyond the network's.
    notes: tuple[str, ...] = ()


def _always_runs(network: BaseNetwork, settings: Settings) -> StageWork:
    return StageWork()


def _no_findings(files: ResultFiles) -> list[Finding]:
    return []


def _nothing(files: ResultFiles) -> dict:
    return {}


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The declaration of a stage. Its target, config section, rule file and summary (NAME.json) share its `name`."""

    name: str
    steps: tuple[str, ...]  # Functions from an `Analysis` to `Outputs`, in the order in which they run.
    tables: tuple[str, ...]  # The tables that the stage's target builds.
    findings: Callable[[ResultFiles], list[Finding]] = _no_findings
    settings: tuple[type[Struct], ...] = ()  # The fields of these records are the keys of its section of the config.
    plan: Callable[[BaseNetwork, Settings], StageWork] = _always_runs  # It may raise InputError.
    other_files: tuple[str, ...] = ()  # Result files other than the summary, the tables and what the drawings read.
    drawings: tuple[Drawing, ...] = ()
    columns: tuple[Column, ...] = ()
    comparison: Callable[[ResultFiles], dict[str, str]] = _nothing  # It gives rows of the table that compares networks.
    actions: Callable[[ResultFiles], dict[str, Action]] = _nothing  # It gives the plans that do anything, by kind.
    anneal: str | None = None  # A function from an `Analysis`, a problem and a `SolverCall` to `Reads`.
    after: tuple[str, ...] = ()  # It uses these stages' results if they run.
    needs_one_of: tuple[str, ...] = ()  # If this lists any stages, it runs only together with one of them.
    inherits: tuple[str, ...] = ()  # Its section of the config falls back on the network's values of these keys.
    keyed: bool = False  # A config key of its own switches the stage on, whatever `stages` lists.

    @property
    def files(self) -> list[str]:
        drawn = [name for drawing in self.drawings for name in drawing.reads]
        return list(dict.fromkeys([f"{self.name}.json", *self.tables, *self.other_files, *drawn]))

    def work(self, network: BaseNetwork, settings: Settings) -> StageWork:
        """Call `plan`, and leave out the QUBOs if no solver is set."""
        work = self.plan(network, settings)
        if work.problems and not settings.section(self.name, Solving).solver:
            return replace(work, problems=())
        return work

    def drawings_for(self, kind: str) -> list[Drawing]:
        return [drawing for drawing in self.drawings if drawing.kind in (None, kind)]
