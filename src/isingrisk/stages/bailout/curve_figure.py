"""The objective against the budget, for our best plan and for other ways of choosing."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.bailout.findings import start
from isingrisk.stages.bailout.summary import read_summary

_OTHER_METHODS = {
    "paper QUBO": ("the paper's joint QUBO, annealed", style.RED, "s", "-"),
    "firebreak QUBO": ("firebreak QUBO, annealed briefly", style.SKY, "D", "-"),
    "susceptibility greedy": ("the paper's susceptibility greedy", style.ORANGE, "^", "-"),
    "size": ("largest first", style.GREEN, "v", "--"),
    "degree": ("highest degree", style.PINK, "P", "--"),
    "PageRank": ("highest PageRank", style.INK, "x", ":"),
    "random": ("random (mean)", "#999999", ".", ":"),
}


def figure(files: ResultFiles) -> Figure:
    summary = read_summary(files)
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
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
    for method, (label, colour, marker, line) in _OTHER_METHODS.items():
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
