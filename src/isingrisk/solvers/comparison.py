"""One table for every solver that ran."""

from pathlib import Path

import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from isingrisk.solvers.reads import Reads, Reference
from isingrisk.storage import read_record

_HARDWARE = ("chip", "qubits", "chain_strength", "chain_break_fraction", "weakest_coupling", "qpu_seconds")


class _Referenced(Struct, frozen=True):
    """What the summary of every annealed stage has."""

    references: dict[str, Reference]


def comparison_table(samples: list[Path], summaries: list[Path]) -> pd.DataFrame:
    """`samples` are files NETWORK/samples/PROBLEM.SOLVER.npz, and `summaries` files NETWORK/STAGE.json."""
    references = {}
    for path in summaries:
        for problem, reference in read_record(path, _Referenced).references.items():
            references[path.parent.name, problem] = reference
    rows = []
    for path in samples:
        network = path.parents[1].name
        problem = path.name.split(".")[0]
        reads = Reads.load(path)
        if (network, problem) not in references:  # the stage stored no reference for it
            continue
        score = reads.against(references[network, problem])
        hardware = {key: reads.info[key] for key in _HARDWARE if key in reads.info}
        rows.append({"network": network, "problem": problem, **asdict(score), "seconds": reads.seconds, **hardware})
    return pd.DataFrame(rows)
