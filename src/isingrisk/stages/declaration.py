"""What the workflow must know of a stage."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct

from isingrisk.network.kinds import AnyNetwork
from isingrisk.stages.findings import Finding, Topic
from isingrisk.stages.settings import NetworkSettings

SOLVING_KEYS = ("solver", "compare", "samplers")


class Drawing(Struct, frozen=True, kw_only=True):
    """One plotting job, whose rule is `plot_NAME`.

    `figures` and `pages` map a file's stem to the "module:function" that draws it from the folder of
    the results. They are strings so that only the plotting job imports matplotlib.
    """

    name: str
    reads: tuple[str, ...]
    figures: dict[str, str]  # written as PNG and PDF
    pages: dict[str, str] = {}  # written as HTML
    topics: dict[str, Topic] = {}  # where the report shows each figure; by default among the methods
    banks: bool | None = None  # True or False if it is for one kind of network only

    @property
    def files(self) -> list[str]:
        pictures = [f"{stem}.{kind}" for stem in self.figures for kind in ("png", "pdf")]
        return pictures + [f"{stem}.html" for stem in self.pages]


class StageWork(Struct, frozen=True, kw_only=True):
    """What a stage will do for one network. `notes` tell the user of anything that it leaves out."""

    runs: bool = True
    tables: tuple[str, ...] = ()  # beyond those that the stage always builds
    problems: tuple[str, ...] = ()  # the QUBOs to anneal
    skipped: tuple[tuple[str, str], ...] = ()  # pairs of a problem and a solver that cannot take it
    drawings: tuple[Drawing, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stage:
    """`name` is also that of its target, its section of the config, its rule file and its summary, NAME.json."""

    name: str
    tables: tuple[str, ...]  # what its target builds
    drawings: tuple[Drawing, ...]
    plan: Callable[[AnyNetwork, NetworkSettings], StageWork]  # raises InputError if the settings cannot be met
    findings: Callable[[Path], list[Finding]]  # from the folder of the results
    inherits: tuple[str, ...] = ()  # keys of the network that its section falls back on
    keyed: bool = False  # a key of its own switches it on, whatever `stages` lists
