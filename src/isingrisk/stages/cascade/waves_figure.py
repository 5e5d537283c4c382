"""Figure 2: the cascade, by tier and wave."""

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.plots.waves import Grid, read_links, state_legend
from isingrisk.result_files import ResultFiles
from isingrisk.stages.cascade.findings import start
from isingrisk.stages.cascade.summary import read_summary


def figure(files: ResultFiles) -> Figure:
    table = files.table("cascade.csv")
    summary = read_summary(files)
    grid = Grid(table, table.wave, np.arange(len(table)), width=8.1, most_waves=7)
    drawn = style.new_figure(
        9,
        grid.ys[-1] + 1.2,
        f"The cascade: {summary.failed:,} of {len(table):,} fail",
        f"{start(summary)}.",
    )
    states = np.select([table.wave == 0, table.failed], ["seed", "failed"], "unaffected")
    grid.draw(drawn.subplots(), states, grid.first_causes(read_links(files, summary.rule)))
    state_legend(drawn, ["seed", "failed", "unaffected"])
    return drawn
