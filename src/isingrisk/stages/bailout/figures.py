"""Figure 3, the plan on the network, and the objective against the budget."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import style
from isingrisk.plots.waves import Grid, read_links, state_legend
from isingrisk.stages.bailout.sentences import proof, start, title
from isingrisk.stages.bailout.summary import read_summary
from isingrisk.storage import read_table

_RIVALS = {
    "paper QUBO": ("the paper's joint QUBO, annealed", style.RED, "s", "-"),
    "firebreak QUBO": ("firebreak QUBO, annealed briefly", style.SKY, "D", "-"),
    "susceptibility greedy": ("the paper's susceptibility greedy", style.ORANGE, "^", "-"),
    "size": ("largest first", style.GREEN, "v", "--"),
    "degree": ("highest degree", style.PINK, "P", "--"),
    "PageRank": ("highest PageRank", style.INK, "x", ":"),
    "random": ("random (mean)", "#999999", ".", ":"),
}


def plan_figure(folder: Path) -> Figure:
    table, summary = read_table(folder / "bailout.csv"), read_summary(folder)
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
    links = read_links(folder, summary.rule)
    fails, rescued = table.failed.to_numpy(), states == "rescued"
    before = np.where(np.isin(states, ["rescued", "protected"]), "failed", states)
    grid.draw(axes[0], before, grid.first_hits(links))
    blocked = links[fails[links[:, 0]] & rescued[links[:, 1]]]
    grid.draw(axes[1], np.where(rescued | (states == "seed"), states, "other"), blocked, style.BLUE, counts=False)
    grid.draw(axes[2], states, grid.first_hits(links[fails[links].all(axis=1)]), counts=False)
    axes[0].set_title(f"Before: {summary.failed_before:,} fail")
    axes[1].set_title(f"The plan: {rescued.sum():,} rescued" + (", and the links they block" if len(blocked) else ""))
    axes[2].set_title(f"After: {summary.failed:,} fail, {summary.protected:,} protected")
    axes[2 if wide else 1].set_xlabel("wave of failure without a bailout")
    state_legend(drawn, list(style.STATES))
    return drawn


def curve_figure(folder: Path) -> Figure:
    summary = read_summary(folder)
    curve = read_table(folder / "budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    measure = "failures" if summary.minimised == "failures" else "lost value"
    drawn = style.new_figure(
        8,
        5.2,
        f"{measure.capitalize()} against budget",
        f"{start(summary)}.",
    )
    ax = drawn.subplots()
    ax.plot(curve["best plan"], "o-", color=style.BLUE, lw=2.4, ms=6, label="our best plan", zorder=3)
    ax.plot(curve["lower bound"], "_--", color=style.BLUE, lw=0.9, label="lower bound on any plan")
    ax.fill_between(curve.index, curve["lower bound"], curve["best plan"], color=style.BLUE, alpha=0.1, lw=0)
    for method, (label, colour, marker, line) in _RIVALS.items():
        if method in curve:
            ax.plot(curve[method], color=colour, marker=marker, linestyle=line, lw=1.1, label=label)
    if summary.budget in curve.index:
        ax.axvline(summary.budget, color=style.GREY, lw=0.8, zorder=0, label="the budget given")
    counted = summary.budget_unit == "count"
    ax.set(
        xlabel="budget (rescues)" if counted else "budget (money)",
        ylabel=f"{measure}, with the seed" if summary.seed_institution else measure,
        ylim=(0, None),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=counted))
    ax.yaxis.set_major_locator(MaxNLocator(integer=measure == "failures"))
    ax.grid(axis="y")
    style.legend_below(drawn, ax, columns=3)
    return drawn
