"""The stage's figures, drawn from its stored results."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from isingrisk.plots import style
from isingrisk.stages.injection import RULES_OF_THUMB, InjectionSummary, read_summary
from isingrisk.stages.injection.stage import capital_for_step, cascade_stop, conditions_of, optimality, with_all_digits
from isingrisk.storage import ResultFiles
from isingrisk.wording import money

_MOST_NAMED = 20  # More recipients would not fit in the panel.
_LEAST_ROWS = 8  # The panel has room for this many bars, so that a single one does not fill it.
_MARKS = 18  # Each rule of thumb gets at most this many marks, so that they do not overlap.
_PAST_THE_END = 1.08  # The axis ends at this multiple of the sum beyond which more money does not help.


def curve_figure(files: ResultFiles) -> Figure:
    summary, table = read_summary(files), files.table("injection.csv")
    recipients = table[table.injection > 0].sort_values("injection", ascending=False, kind="stable")
    spent = summary.assumptions.money(summary.spent, up=True)
    title = f"With {spent}, failures go from {summary.failed_before:,} to {summary.failed:,}"
    drawn = style.new_figure(
        13 if len(recipients) else 8, 5.6, title, f"{conditions_of(summary)}. {optimality(summary)}"
    )
    width_ratios = [3, 2] if len(recipients) else [3]
    (axes,) = drawn.subplots(1, len(width_ratios), squeeze=False, width_ratios=width_ratios)
    _curve(axes[0], files.table("injection_curve.csv"), summary)
    if len(recipients):
        _recipients(axes[1], recipients, summary)
    for ax in axes:
        ax.xaxis.set_major_locator(MaxNLocator(5))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount)))
    style.legend_below(drawn, axes[0], columns=4)
    return drawn


def _curve(ax: Axes, curve: pd.DataFrame, summary: InjectionSummary) -> None:
    end = _PAST_THE_END * curve.budget[curve.objective == curve.objective.min()].iloc[0]
    budgets = [*curve.budget, max(end, curve.budget.max())]
    objectives = [*curve.objective, curve.objective.iloc[-1]]
    ax.step(budgets, objectives, where="post", label="our best injection", **style.OUR_PLAN | {"clip_on": True})
    if (curve.lower_bound < curve.objective).any():  # a bound holds for the budgets below its own
        ax.step(curve.budget, curve.lower_bound, where="pre", label="lower bound", **style.BOUND | {"clip_on": True})
    else:
        ax.set_title("Every plan on the curve is proven best for its sum", fontsize=9)
    spaced = curve[(curve.budget <= end) & ~(curve.budget // (end / _MARKS)).duplicated()]
    for (column, name), look in zip(RULES_OF_THUMB.items(), style.RIVALS):
        ax.plot(spaced.budget, spaced[column], ls="", label=f"shared {name}", **look)
    if summary.budget is not None and summary.budget <= end:
        ax.axvline(summary.budget, color=style.GREY, lw=1.2, zorder=0, label="the budget")
    if stop := cascade_stop(curve):
        row, before = stop
        place = row.budget, (before + row.objective) / 2
        ax.annotate(
            f"the cascade stops\nat {capital_for_step(row, summary)}",
            place,
            (9, 0),
            textcoords="offset points",
            backgroundcolor="white",
        )
    is_count = summary.minimised != "lost_value"
    ax.set(
        xlim=(0, end), xlabel=f"capital{summary.assumptions.in_unit}", ylabel="failures" if is_count else "lost value"
    )
    ax.set_ylim(-0.02 * curve.objective.max(), 1.05 * curve.objective.max())
    ax.yaxis.set_major_locator(MaxNLocator(integer=is_count))


def _recipients(ax: Axes, recipients: pd.DataFrame, summary: InjectionSummary) -> None:
    top = recipients.head(_MOST_NAMED)
    bars = ax.barh(range(len(top)), top.injection, 0.72, color=style.BLUE)
    ax.bar_label(bars, [with_all_digits(amount, summary).split()[0] for amount in top.injection], padding=3, fontsize=8)
    ax.set_yticks(range(len(top)), [style.short(name, 36) for name in top.institution], fontsize=8)
    ax.set(xlim=(0, 1.3 * top.injection.max()), ylim=(max(len(top), _LEAST_ROWS) - 0.4, -0.6))
    ax.set_xlabel(f"injection{summary.assumptions.in_unit}")
    ax.set_title(
        "Who gets it" + (f": the first {len(top)} of {len(recipients):,}" if len(top) < len(recipients) else "")
    )
