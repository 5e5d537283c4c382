"""Figure 2: the cascade, by tier and wave."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.plots.waves import Grid, read_links, state_legend
from isingrisk.stages.cascade.sentences import start
from isingrisk.stages.cascade.summary import read_summary
from isingrisk.storage import read_table


def figure(folder: Path) -> Figure:
    table = read_table(folder / "cascade.csv")
    summary = read_summary(folder)
    grid = Grid(table, table.wave, np.arange(len(table)), width=8.1, most_waves=7)
    drawn = style.new_figure(
        9,
        grid.ys[-1] + 1.2,
        f"The cascade: {summary.failed:,} of {len(table):,} fail",
        f"{start(summary)}.",
    )
    states = np.select([table.wave == 0, table.failed], ["seed", "failed"], "unaffected")
    grid.draw(drawn.subplots(), states, grid.first_hits(read_links(folder, summary.rule)))
    state_legend(drawn, ["seed", "failed", "unaffected"])
    return drawn
