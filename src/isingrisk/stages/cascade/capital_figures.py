"""A supervisor's measures: the system's capital ratio step by step, and each bank's against its minimum."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.network.assumptions import Assumptions
from isingrisk.plots import rows, style
from isingrisk.stages.cascade import read_summary, step_in_figures, waterfall_steps
from isingrisk.stages.cascade.stage import conditions_of
from isingrisk.storage import ResultFiles

_HIGHEST_RATIO = 0.3  # Ratios are cut here on both sides of 0, so that one outlier does not flatten the rest.


def waterfall_figure(files: ResultFiles) -> Figure:
    summary = read_summary(files)
    capital, assumed = summary.capital, summary.assumptions
    assert capital
    steps = waterfall_steps(capital, assumed)
    whose = "" if capital.banks == summary.institutions else f" It covers the {capital.banks:,} banks with RWA."
    if not capital.rwa:
        whose += " It is in money, since no starting RWA were given."
    title = "The system's capital ratio, step by step" if capital.rwa else "The system's equity, step by step"
    drawn = style.new_figure(9, 4, title, whose, f"{conditions_of(summary)}.")
    ax = drawn.subplots()
    for x, step in enumerate(steps):
        amount = step.end - step.start
        ax.bar(x, amount, 0.62, step.start, color=style.CAUSES[step.cause])
        if x + 1 < len(steps):
            ax.hlines(step.end, x + 0.31, x + 0.69, color=style.INK, lw=0.7)
        low, high = sorted((step.start, step.end))
        # The label stands on the side away from the line at 0.
        level, gap, side = (high, 3, "baseline") if high > 0 else (low, -3, "top")
        ax.annotate(
            step_in_figures(step, capital, assumed),
            (x, level),
            (0, gap),
            textcoords="offset points",
            ha="center",
            va=side,
        )
    if assumed.can_spread and assumed.has_first_round:
        first_round = [x for x, step in enumerate(steps) if step.is_total][1]
        ax.axvspan(first_round + 0.5, len(steps) - 0.5, color=style.RED, alpha=0.07, lw=0, zorder=0)
        middle = (first_round + len(steps)) / 2
        ax.text(middle, 0.98, "what contagion adds", transform=ax.get_xaxis_transform(), ha="center", va="top")
    ax.axhline(0, color=style.INK, lw=0.7)
    levels = [0.0, *(step.end for step in steps)]
    room = 0.18 * np.ptp(levels)
    ax.set(xlim=(-0.5, len(steps) - 0.5), ylim=(min(levels) - room * (min(levels) < 0), max(levels) + room))
    ax.set_xticks(range(len(steps)), [step.label for step in steps])
    ax.set_ylabel("equity over risk-weighted assets" if capital.rwa else "equity")
    if capital.rwa:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        style.money_ticks(ax.yaxis, assumed.money, 6)
    return drawn


def ratios_figure(files: ResultFiles) -> Figure:
    summary, table = read_summary(files), files.table("cascade.csv").dropna(subset="capital_ratio_first_round")
    assumed = summary.assumptions
    table["headroom"] = table.capital_ratio_after - table.minimum_ratio
    top = table.sort_values("headroom", kind="stable").head(rows.MOST_ROWS)
    drawn = rows.row_figure(
        len(top),
        "Each bank's capital ratio against its minimum",
        rows.shown(len(top), len(table), "with the least above their minimum"),
        f"{conditions_of(summary)}.",
    )
    ax, y = drawn.subplots(), np.arange(len(top))
    exact = top.reindex(columns=["capital_ratio_before", "capital_ratio_first_round", "capital_ratio_after"])
    before, first_round, after = exact.clip(-_HIGHEST_RATIO, _HIGHEST_RATIO).to_numpy(float).T
    ax.hlines(y, before, first_round, color=style.SKY, lw=2)
    if "capital_ratio_before" in top:
        ax.plot(before, y, "o", color=style.INK, mfc="white", ms=4.5, label="at the start")
    if assumed.has_first_round:
        ax.plot(first_round, y, "o", color=style.BLUE, ms=4.5, label="after the first round")
    if assumed.can_spread:
        ax.hlines(y, first_round, after, color=style.RED, lw=2)
        ax.plot(after, y, "x", color=style.RED, ms=5, label="after contagion")
    ax.vlines(top.minimum_ratio, y - 0.5, y + 0.5, color=style.INK, lw=1.2, label="its minimum")
    is_cut = (exact.abs() > _HIGHEST_RATIO).any(axis=None)
    ax.set_xlabel("equity over risk-weighted assets" + (f" (cut at ±{_HIGHEST_RATIO:.0%})" if is_cut else ""))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="x")
    rows.name_rows(ax, top.institution)
    shortfalls = zip(top.first_round_shortfall, top.shortfall_after)
    rows.remark_rows(ax, [_shortfalls(assumed, first, last) for first, last in shortfalls])
    style.legend_below(drawn, ax)
    return drawn


def _shortfalls(assumed: Assumptions, first: float, last: float) -> str:
    if not last:
        return ""
    if not first:
        return f"{assumed.money(last)} short after contagion"
    return f"{assumed.money(first)} short" + (f", and {assumed.money(last)} after contagion" if last > first else "")
