"""Figure 5: an anneal on a rugged surface."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles


def figure(files: ResultFiles) -> Figure:
    _, run = files.archive("landscape.npz")
    axis, surface, path, accepted = run["axis"], run["surface"], run["path"], run["accepted"]
    drawn = style.new_figure(
        10,
        5.4,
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
