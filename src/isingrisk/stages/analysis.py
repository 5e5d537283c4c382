"""What the steps of a stage work on: a network, its settings, and the results so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from isingrisk.contagion.cascade import rank_institutions
from isingrisk.contagion.contagion import Contagion, StoredContagion, build_contagion
from isingrisk.network.base import BaseNetwork
from isingrisk.solvers.reads import Reads
from isingrisk.stages.settings import Settings
from isingrisk.storage import Outputs, ResultFiles


@dataclass(frozen=True)
class Analysis:
    """In a job, `files` are its inputs. In memory they start empty, and each step adds its outputs."""

    network: BaseNetwork
    settings: Settings
    threads: int = 1
    files: ResultFiles = field(default_factory=ResultFiles)

    @cached_property
    def contagion(self) -> Contagion:
        if "contagion.json" in self.files:
            return Contagion.restored(self.network, self.files.record("contagion.json", StoredContagion))
        return build_contagion(self.network, self.settings.contagion)

    def reads(self, problems: Iterable[str]) -> dict[str, Reads]:
        """The samples of each of these QUBOs that has been annealed."""
        reads = {}
        for problem in problems:
            for name in self.files:
                if name.startswith(f"samples/{problem}."):
                    reads[problem] = Reads.among(self.files, name)
        return reads


def samples_file(problem: str, solver: str) -> str:
    return f"samples/{problem}.{solver}.npz"


def rank(analysis: Analysis) -> Outputs:
    return {"contagion.json": analysis.contagion.stored(), "ranking.csv": rank_institutions(analysis.contagion)}
