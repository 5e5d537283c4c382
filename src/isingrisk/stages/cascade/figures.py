"""Figure 2: the cascade, by tier and wave."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.plots.waves import Grid, read_links, state_legend
from isingrisk.stages.cascade.sentences import annealed_set, under_rule
from isingrisk.stages.cascade.summary import read_summary
from isingrisk.storage import read_table


def figure(folder: Path) -> Figure:
    table = read_table(folder / "cascade.csv")
    summary = read_summary(folder)
    annealed = summary.annealed
    assert annealed
    grid = Grid(table, table.wave, np.arange(len(table)), width=8.1, most_waves=7)
    reached = "exactly this set" if summary.closure is None else annealed_set(summary)
    drawn = style.new_figure(
        9,
        grid.ys[-1] + 1.2,
        f"Exact cascade from {style.short(str(summary.seed_institution), 30)} {under_rule(summary)}: "
        f"{summary.failed:,} of {len(table):,} fail",
        f"The best annealed sample ({annealed.solver}) has {annealed.failed:,} failed, "
        f"and {annealed.share_closure:.0%} of its reads are {reached}.",
    )
    states = np.select([table.wave == 0, table.failed], ["seed", "failed"], "unaffected")
    grid.draw(drawn.subplots(), states, grid.first_hits(read_links(folder, summary.rule)))
    state_legend(drawn, ["seed", "failed", "unaffected"])
    return drawn
