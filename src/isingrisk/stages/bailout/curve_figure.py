"""The objective against the budget: our best plan beside the rules of thumb, and beside the paper's methods."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.bailout.findings import start
from isingrisk.stages.bailout.summary import read_summary

_RULES_OF_THUMB = {
    "size": "rescue the largest",
    "degree": "the most linked",
    "PageRank": "the most central (PageRank)",
    "random": "any at random (mean)",
}
_PAPERS_METHODS = {
    "paper QUBO": "the paper's joint QUBO, annealed",
    "susceptibility greedy": "the paper's susceptibility greedy",
    "firebreak QUBO": "our firebreak QUBO, annealed briefly",
}


def figure(files: ResultFiles) -> Figure:
    return _curves(files, _RULES_OF_THUMB, "against budget")


def methods_figure(files: ResultFiles) -> Figure:
    return _curves(files, _PAPERS_METHODS, "against budget, by the paper's methods")


def _curves(files: ResultFiles, rivals: dict[str, str], title: str) -> Figure:
    summary = read_summary(files)
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    measure = "failures" if summary.minimised == "failures" else "lost value"
    drawn = style.new_figure(8, 5.2, f"{measure.capitalize()} {title}", f"{start(summary)}.")
    ax = drawn.subplots()
    ax.plot(curve["best plan"], label="our best plan", **style.OUR_PLAN)
    ax.plot(curve["lower bound"], label="lower bound on any plan", **style.BOUND)
    for (method, label), look in zip(rivals.items(), style.RIVALS):
        if method in curve:
            ax.plot(curve[method], label=label, lw=0.9, **look)
    if summary.budget in curve.index:
        ax.axvline(summary.budget, color=style.GREY, lw=0.8, zorder=0)
        ax.annotate("the budget", (summary.budget, 1), (3, -9), ("data", "axes fraction"), "offset points", color="0.4")
    counted = summary.budget_unit == "count"
    unit = summary.assumptions.in_unit if measure != "failures" else ""
    ax.set(
        xlabel="budget (rescues)" if counted else "budget (in the unit of bailout_cost)",
        ylabel=f"{measure}{unit}" + (", with the seed" if summary.seed_institution else ""),
        ylim=(0, 1.12 * max(curve.max().max(), 1e-300)),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=counted))
    ax.yaxis.set_major_locator(MaxNLocator(integer=measure == "failures"))
    ax.grid(axis="y")
    style.legend_below(drawn, ax, columns=3)
    return drawn
