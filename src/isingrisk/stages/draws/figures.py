"""The stage's figures, drawn from its stored results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.plots import rows, style
from isingrisk.stages.draws import read_summary
from isingrisk.stages.draws.stage import conditions_of
from isingrisk.storage import ResultFiles

_LEAST_ROWS = 16  # The right panel needs the height of this many rows.


def probabilities_figure(files: ResultFiles) -> Figure:
    table = files.table("draws.csv")
    summary = read_summary(files)
    has_rescues = bool(summary.plan and summary.plan.rescued)
    top = table.sort_values(["failure_probability", "failure_probability_with_plan"], ascending=False).head(
        rows.MOST_ROWS
    )
    drawn = rows.row_figure(
        max(len(top), _LEAST_ROWS),
        f"Failures over {summary.draws:,} sparse draws of the links",
        "The other figures show the first draw." + rows.shown(len(top), len(table), "most likely to fail"),
        f"{conditions_of(summary)}.",
    )
    left, right = drawn.subplots(1, 2, width_ratios=(1, 0.9))
    y = np.arange(len(top))
    below = (top.failure_probability - top.failure_probability_low).clip(lower=0)
    above = (top.failure_probability_high - top.failure_probability).clip(lower=0)
    left.errorbar(
        top.failure_probability,
        y,
        xerr=(below, above),
        fmt="X",
        color=style.RED,
        lw=0.9,
        label="probability, no rescue",
    )
    if has_rescues:
        left.plot(
            top.failure_probability_with_plan,
            y,
            "s",
            ms=3.5,
            color=style.BLUE,
            label="probability, with the first draw's plan",
        )
    left.set(xlim=(-0.03, 1.03), xlabel="probability of failure, with its 95% interval")
    left.xaxis.set_major_formatter(PercentFormatter(1))
    left.grid()
    rows.name_rows(left, top.institution)
    _failure_distributions(right, files.table("draw_outcomes.csv"), has_rescues, summary.plan is not None)
    style.legend_below(drawn, left, right)
    return drawn


def _failure_distributions(ax: Axes, outcomes: pd.DataFrame, has_rescues: bool, has_bailout: bool) -> None:
    ax.ecdf(outcomes.failed, color=style.RED, label="no rescue")
    if has_rescues:
        ax.ecdf(outcomes.failed_with_plan, color=style.BLUE, ls="--", label="the plan for the first draw")
    if (outcomes.failed_steadiest != outcomes.failed_with_plan).any():
        ax.ecdf(outcomes.failed_steadiest, color=style.INK, ls="-.", label="the plan that does best over all draws")
    if has_bailout and (outcomes.failed_own_best != outcomes.failed).any():
        ax.ecdf(outcomes.failed_own_best, color=style.GREEN, ls=":", label="each draw's own best plan")
    ax.set(xlabel="failures", ylabel="share of draws with at most so many", xlim=(-0.5, outcomes.failed.max() + 1))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid()
