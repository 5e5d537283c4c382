"""The paper's annealing landscape, and the spread of outcomes over draws of the generator."""

import math

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from isingrisk.paper import MAGNETIZATION
from isingrisk.plots import style
from isingrisk.storage import ResultFiles

_MOST_ACROSS = 3  # More panels in a row would be too narrow for their labels.
_COLUMNS = {
    "failed_before": "no bailout",
    "failed_paper_qubo": "the paper's\nQUBO (sa)",
    "failed_best": "best plan\nfound",
}


def landscape_figure(files: ResultFiles) -> Figure:
    _, run = files.archive("landscape.npz")
    axis, surface, path, accepted = run["axis"], run["surface"], run["path"], run["accepted"]
    drawn = style.new_figure(
        10,
        4.8,
        f"One Metropolis anneal of {len(accepted)} steps, "
        f"from T = {run['temperatures'][0]:g} to {run['temperatures'][-1]:g}",
        f"It ends at energy {run['energies'][-1]:.2f}. The global minimum is {surface.min():.2f}.",
    )
    left, right = drawn.subplots(1, 2, sharey=True)
    drawn.colorbar(left.contourf(axis, axis, surface, 24, cmap="cividis"), ax=left, label="energy", shrink=0.8)
    right.contour(axis, axis, surface, 14, colors="#CCCCCC", linewidths=0.5, linestyles="solid")
    moves = np.stack([path[:-1], run["proposals"]], axis=1)
    for chosen, label, colour, width, line in (
        (~accepted, "rejected", style.RED, 0.7, "--"),
        (accepted, "accepted", style.BLUE, 1.0, "-"),
    ):
        right.add_collection(
            LineCollection(list(moves[chosen]), label=f"{label} move ({chosen.sum()})", color=colour, lw=width, ls=line)
        )
    for ax, title in ((left, "The landscape"), (right, "The trajectory")):
        ax.plot(*run["minimum"], "*", ms=15, mfc=style.YELLOW, mec=style.INK, label="global minimum")
        ax.set(xlim=axis[[0, -1]], ylim=axis[[0, -1]], aspect=1, xlabel="x", title=title)
    right.plot(*path[0], "o", ms=9, mfc=style.SKY, mec=style.INK, label="start")
    right.plot(*path[-1], "s", ms=6, mfc=style.PINK, mec=style.INK, label="end")
    left.set_ylabel("y")
    style.legend_below(drawn, right)
    return drawn


def ensemble_figure(*folders: ResultFiles) -> Figure:
    import seaborn

    columns = min(len(folders), _MOST_ACROSS)
    drawn = style.new_figure(
        max(7, 3.7 * columns),
        0.4 + 3.6 * math.ceil(len(folders) / columns),
        "Are the paper's outcomes typical?",
        "Each dot is a draw of the generator, with its plans replayed.",
    )
    axes = style.panels(drawn, len(folders), columns, sharey=True)
    for ax, files in zip(axes, folders):
        table, name = files.table("ensemble.csv"), files.folder.name
        magnetizations = (2 * table[list(_COLUMNS)] / table.institutions[0] - 1).rename(columns=_COLUMNS)
        seaborn.boxplot(magnetizations, ax=ax, color="#EEEEEE", width=0.6, showfliers=False, linewidth=0.8)
        jitter = 0.5 * (table.draw / len(table) - 0.5)
        for position, column in enumerate(magnetizations):
            ax.plot(position + jitter, magnetizations[column], "o", ms=3, color=style.BLUE, alpha=0.7)
        if name in MAGNETIZATION:
            before, after = MAGNETIZATION[name]
            # The paper's m before the bailout spans the first box, and its m after the bailout the other two.
            ax.hlines(
                y=[before, after],
                xmin=[-0.45, 0.55],
                xmax=[0.45, 2.45],
                colors=style.RED,
                linestyles="--",
                label="reported in the paper",
                zorder=4,
            )
        ax.set(
            title=f"{style.short(name)}:\n{table.proven_optimal.sum()} of {len(table)} plans proven optimal",
            ylim=(-1.05, 1.05),
        )
    for ax in axes[::columns]:
        ax.set_ylabel("m = 2 · failed / n − 1")
    style.legend_below(drawn, *axes)
    return drawn
