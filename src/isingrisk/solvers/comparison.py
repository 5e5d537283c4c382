"""One table for every solver that ran."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from msgspec import Struct
from msgspec.structs import asdict

from isingrisk.plots import style
from isingrisk.solvers.catalogue import SOLVERS
from isingrisk.solvers.reads import Reads, Reference
from isingrisk.storage import ResultFiles, read_record
from isingrisk.wording import percent

_HARDWARE_COLUMNS = ("chip", "qubits", "chain_strength", "chain_break_fraction", "weakest_coupling", "qpu_seconds")


class _Referenced(Struct, frozen=True):
    """What the summary of every annealed stage has."""

    references: dict[str, Reference]


def comparison_table(samples: list[Path], summaries: list[Path]) -> pd.DataFrame:
    """Score each of the `samples`, NETWORK/samples/PROBLEM.SOLVER.npz, against its summary, NETWORK/STAGE.json."""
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
        hardware = {key: reads.info[key] for key in _HARDWARE_COLUMNS if key in reads.info}
        rows.append({"network": network, "problem": problem, **asdict(score), "seconds": reads.seconds, **hardware})
    return pd.DataFrame(rows)


def _number(value: float) -> str:
    return f"{value:,.3g}" if value < 1000 else f"{value:,.0f}"


def figure(files: ResultFiles) -> Figure:
    table = files.table("solvers.csv")
    group = table.groupby(["network", "problem"], sort=False).ngroup().to_numpy()
    y = np.arange(len(table)) + 0.5 * group
    drawn = style.new_figure(
        style.WIDTH,
        0.9 + 0.19 * (y.max() + 2),
        "Each solver's own samples against the exact ground energy",
        "≤ marks a gap to a lower bound, where the ground energy is not proven.",
    )
    gap_ax, share_ax = drawn.subplots(1, 2, sharey=True)
    colours = [style.BLUE if SOLVERS[solver].ours else style.ORANGE for solver in table.solver]
    marks = np.where(table.reference == "exact", "", "≤ ")
    gap_labels = [mark + _number(value) for mark, value in zip(marks, table.gap)]
    share_labels = [percent(part, 2) for part in table.share_reached]
    for ax, title, values, labels in (
        (gap_ax, "Gap of the best read", table.gap, gap_labels),
        (share_ax, "Reads that reach it (%)", 100 * table.share_reached, share_labels),
    ):
        ax.bar_label(ax.barh(y, values, 0.75, color=colours), labels, padding=3)
        ax.set_title(title)
        if ax is gap_ax:
            ax.set_xscale("symlog", linthresh=0.1)
            ax.set_xlim(0, 20 * max(values.max(), 1))
            ax.xaxis.get_major_locator().set_params(numticks=7)  # More labels would collide.
            style.plain_log_ticks(ax.xaxis)
        for number in range(0, group.max() + 1, 2):  # Shade every other problem.
            ax.axhspan(y[group == number].min() - 0.75, y[group == number].max() + 0.75, color="#F5F5F5", zorder=0)
    share_ax.set(xlim=(0, 118), xticks=[0, 50, 100])
    gap_ax.set_yticks(y, [f"{style.short(row.network)}, {row.problem}: {row.solver}" for row in table.itertuples()])
    for label, colour in zip(gap_ax.get_yticklabels(), colours):  # a bar of no length shows no colour
        label.set_color(style.INK if colour == style.BLUE else "#9A6A00")
    gap_ax.set_ylim(y.max() + 0.75, -0.75)
    makers = {style.BLUE: "our annealers", style.ORANGE: "D-Wave's samplers, or their mock"}
    key = [Patch(color=colour, label=label) for colour, label in makers.items() if colour in colours]
    drawn.legend(handles=key, loc="outside lower center", ncols=2)
    return drawn
