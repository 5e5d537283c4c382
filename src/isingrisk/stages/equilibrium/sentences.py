"""The equilibrium in words."""

from pathlib import Path

from isingrisk.errors import some
from isingrisk.stages.equilibrium.summary import read_summary


def sentences(folder: Path) -> list[str]:
    found = read_summary(folder)
    names = f" ({some(found.failed_names, 5)})" if found.failed_names else ""
    text = (
        f"In the best equilibrium, {len(found.failed_names):,} of {found.institutions:,} institutions fail{names}, "
        f"and {found.loss:,.2f} of an initial {found.initial_value:,.2f} is lost. "
        f"In the worst, {found.worst_failed:,} fail."
    )
    if found.annealed:
        text += f" The paper's QUBO, on {found.annealed.solver}, puts the loss at {found.annealed.loss:,.2f}."
    return [text]
