"""Figure 3: the cascade before the plan, the plan, and the cascade after it."""

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.plots.waves import Grid, read_links, state_legend
from isingrisk.result_files import ResultFiles
from isingrisk.stages.bailout.findings import proof, start, title
from isingrisk.stages.bailout.summary import read_summary


def figure(files: ResultFiles) -> Figure:
    table, summary = files.table("bailout.csv"), read_summary(files)
    states, named = table.state.to_numpy(str), len(table) <= style.NAMED_UP_TO
    order = table.state.map(list(style.STATES).index).to_numpy()
    wide = named and table.institution.str.len().max() > 5  # long names need the page's width for each panel
    grid = Grid(table, table.wave_before, order, width=8.1 if wide else 3.9, most_waves=4 if wide else 3)
    rows, columns = (3, 1) if wide else (1, 3)
    drawn = style.new_figure(
        9 if wide else 13,
        rows * grid.ys[-1] + (2.4 if wide else 1.7),
        title(summary),
        f"{start(summary)}. {proof(summary)}",
    )
    axes = drawn.subplots(rows, columns, sharey=True)
    links = read_links(files, summary.rule)
    fails, rescued = table.failed.to_numpy(), states == "rescued"
    before = np.where(np.isin(states, ["rescued", "protected"]), "failed", states)
    grid.draw(axes[0], before, grid.first_causes(links))
    blocked = links[fails[links[:, 0]] & rescued[links[:, 1]]]
    grid.draw(axes[1], np.where(rescued | (states == "seed"), states, "other"), blocked, style.BLUE, counts=False)
    grid.draw(axes[2], states, grid.first_causes(links[fails[links].all(axis=1)]), counts=False)
    axes[0].set_title(f"Before: {summary.failed_before:,} fail")
    axes[1].set_title(f"The plan: {rescued.sum():,} rescued" + (", and the links they block" if len(blocked) else ""))
    axes[2].set_title(f"After: {summary.failed:,} fail, {summary.protected:,} protected")
    axes[2 if wide else 1].set_xlabel("wave of failure without a bailout")
    state_legend(drawn, list(style.STATES))
    return drawn
