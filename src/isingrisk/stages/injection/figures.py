"""The stage's figures, drawn from its stored results."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import labels, style
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary, read_summary
from isingrisk.stages.injection.stage import capital_for_step, cascade_stop, conditions_of
from isingrisk.storage import ResultFiles

_MARKS = 18  # Each rule of thumb gets at most this many marks, so that they do not overlap.
_PAST_THE_END = 1.08  # The axis ends at this multiple of the sum beyond which more money does not help.


def curve_figure(files: ResultFiles) -> Figure:
    summary, curve = read_summary(files), files.table("injection_curve.csv")
    spent = summary.assumptions.money(summary.spent, up=True)
    title = f"With {spent}, failures go from {summary.failed_before:,} to {summary.failed:,}"
    is_proven = not (curve.lower_bound < curve.objective).any()
    remark = "Every plan on the curve is proven best for its sum." if is_proven else ""
    drawn = style.new_figure(8, 4.4, title, remark, f"{conditions_of(summary)}.")
    ax = drawn.subplots()
    _curve(ax, curve, summary, is_proven)
    style.legend_below(drawn, ax)
    return drawn


def _curve(ax: Axes, curve: pd.DataFrame, summary: InjectionSummary, is_proven: bool) -> None:
    end = _PAST_THE_END * curve.budget[curve.objective == curve.objective.min()].iloc[0]
    budgets = [*curve.budget, max(end, curve.budget.max())]
    objectives = [*curve.objective, curve.objective.iloc[-1]]
    ax.step(budgets, objectives, where="post", label="our best injection", **style.OUR_PLAN | {"clip_on": True})
    if not is_proven:  # a bound holds for the budgets below its own
        ax.step(curve.budget, curve.lower_bound, where="pre", label="lower bound", **style.BOUND | {"clip_on": True})
    spaced = curve[(curve.budget <= end) & ~(curve.budget // (end / _MARKS)).duplicated()]
    for (column, name), look in zip(RULES_OF_THUMB.items(), style.RIVALS):
        ax.plot(spaced.budget, spaced[column], ls="", label=f"shared {name}", **look)
    if summary.budget is not None and summary.budget <= end:
        ax.axvline(summary.budget, color=style.GREY, lw=1.2, zorder=0, label="the budget")
    if stop := cascade_stop(curve):
        row, before = stop
        place = row.budget, (before + row.objective) / 2
        labels.label_point(ax, f"the cascade stops\nat {capital_for_step(row, summary)}", place)
    ax.set(xlim=(0, end), xlabel="capital", ylim=(-0.02 * curve.objective.max(), 1.05 * curve.objective.max()))
    style.money_ticks(ax.xaxis, summary.assumptions.money, 6)
    if summary.minimised == "lost_value":
        ax.set_ylabel("lost value")
        style.money_ticks(ax.yaxis, summary.assumptions.money, 6)
    else:
        ax.set_ylabel("failures")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
