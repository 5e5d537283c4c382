"""The stage's figures, drawn from its stored results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from isingrisk.estimates import TAIL
from isingrisk.plots import rows, style
from isingrisk.stages.scenarios import ScenariosSummary, read_summary
from isingrisk.stages.scenarios.stage import by_row, conditions_of, scored_on
from isingrisk.storage import ResultFiles
from isingrisk.wording import money, percent

# Wider lines lie underneath, so that all can be seen where they coincide.
_LOOKS = {
    "none": {"label": "no action", "color": style.RED, "lw": 3.2, "ls": "-"},
    "rescues": {"label": "with the rescues", "color": style.BLUE, "lw": 2.0, "ls": "--"},
    "injection": {"label": "with the injection", "color": style.GREEN, "lw": 1.3, "ls": "-"},
}
_HATCHES = {"none": "", "rescues": "////", "injection": "...."}
_MOST_CASES = 25  # Each case takes a bar for each plan, so more would not fit on a page.
_MARKS = {"rescues": ("s", style.BLUE, 5), "injection": ("D", style.GREEN, 3)}
_MOST_RESCUES, _MOST_AFFECTED = 20, 40  # With more rows or columns, the heat map's names could not be read.


def distribution_figure(files: ResultFiles) -> Figure:
    summary = read_summary(files)
    if summary.is_short and summary.origin == "table":
        return _by_row(summary, by_row(files.table("scenario_outcomes.csv")))
    title = "How likely it is that so many fail, and that so much is lost"
    scored = f" The curves are measured {scored_on(summary)}." if summary.plans and summary.unseen == "fresh" else ""
    drawn = style.new_figure(style.WIDTH, 4, title, scored, f"{conditions_of(summary)}.")
    left, right = drawn.subplots(1, 2, sharey=True)
    table = files.table("scenario_distribution.csv")
    for ax, quantity in ((left, "failures"), (right, "loss")):
        for plan, curve in table[table.quantity == quantity].groupby("plan", sort=False):
            _exceedance(ax, curve, str(plan), min(0, curve.level.min()))
        ax.axhline(TAIL, color=style.INK, lw=0.7, ls=":", label="the worst 5% lie below")
        ax.grid()
    least = min(table.probability_of_at_least.min(), TAIL)
    left.set(yscale="log", ylim=(0.7 * least, 1.15), ylabel="probability of at least so much")
    left.set_yticks([tick for tick in (1, 0.5, 0.2, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5) if tick >= 0.7 * least])
    left.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    left.yaxis.set_minor_formatter(NullFormatter())
    _label_axes(left, right, summary)
    style.legend_below(drawn, left)
    return drawn


def _exceedance(ax: Axes, curve: pd.DataFrame, plan: str, first: float) -> None:
    levels, reached = curve.level.to_numpy(), curve.probability_of_at_least.to_numpy()
    ax.plot([first, *levels, levels[-1]], [1, *reached, 1e-12], drawstyle="steps-pre", **_LOOKS[plan])  # type: ignore[arg-type]


def _label_axes(left: Axes, right: Axes, summary: ScenariosSummary, prefix: str = "") -> None:
    left.set_xlabel(f"{prefix}failures, of {summary.institutions:,}")
    left.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    right.set_xlabel(f"{prefix}losses in all")
    style.money_ticks(right.xaxis, summary.assumptions.money, 4)


def _by_row(summary: ScenariosSummary, table: pd.DataFrame) -> Figure:
    top = table if len(table) <= _MOST_CASES else table.nlargest(_MOST_CASES, "failed")
    plans = ["none", *summary.plans]
    remark = rows.shown(len(top), len(table), "with the most failures")
    drawn = rows.row_figure(
        len(top) * (len(plans) + 1), "Failures and losses in each scenario", remark, f"{conditions_of(summary)}."
    )
    left, right = drawn.subplots(1, 2, sharey=True)
    height = 0.8 / len(plans)
    for ax, column, in_words in ((left, "failed", money), (right, "loss", summary.assumptions.money)):
        for slot, plan in enumerate(plans):
            values, look = top[column if plan == "none" else f"{column}_with_{plan}"], _LOOKS[plan]
            y = np.arange(len(top)) - 0.4 + height * (slot + 0.5)
            bars = ax.barh(
                y, values, height, color=look["color"], hatch=_HATCHES[plan], ec="white", label=look["label"]
            )
            ax.bar_label(bars, [in_words(value) for value in values], padding=3)
        ax.margins(x=0.25)  # room for the labels
        ax.grid(axis="x")
    rows.name_rows(left, pd.Series([f"{name} ({percent(share)})" for name, share in top.probability.items()]))
    _label_axes(left, right, summary, prefix="mean " if summary.draws > 1 else "")
    style.legend_below(drawn, left)
    return drawn


def probabilities_figure(files: ResultFiles) -> Figure:
    summary, table = read_summary(files), files.table("scenarios.csv")
    top = table.sort_values(["failure_probability", "tail_loss"], ascending=False).head(rows.MOST_ROWS)
    remark = rows.shown(len(top), len(table), "most likely to fail")
    drawn = rows.row_figure(
        len(top), "Who is likely to fail, and who loses in the worst 5%", remark, f"{conditions_of(summary)}."
    )
    left, right = drawn.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    y, fundamental, probability = np.arange(len(top)), top.fundamental_probability, top.failure_probability
    left.barh(y, fundamental, 0.72, color=style.SKY, label="fails at once")
    left.barh(
        y,
        top.contagious_probability,
        0.72,
        fundamental,
        color=style.ORANGE,
        hatch="////",
        ec="white",
        lw=0,
        label="by contagion",
    )
    if summary.unseen:
        spans = np.abs([probability - top.failure_probability_low, top.failure_probability_high - probability])
        left.errorbar(probability, y, xerr=spans, fmt="none", color=style.INK, lw=0.9, label="95% interval")
    for kind in summary.plans:
        marker, colour, size = _MARKS[kind]
        chances = top[f"failure_probability_with_{kind}"]
        left.plot(
            chances, y, marker, ms=size, color=colour, mec="white", mew=0.4, clip_on=False, label=f"with the {kind}"
        )
    left.set_xlabel("probability of failure")
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.barh(y, top.tail_loss, 0.72, color=style.GREY)
    right.set_xlabel("mean loss in the worst 5% of the scenarios")
    style.money_ticks(right.xaxis, summary.assumptions.money, 3)
    right.tick_params(axis="y", length=0)
    left.grid(axis="x")
    right.grid(axis="x")
    rows.name_rows(left, top.institution)
    style.legend_below(drawn, left)
    return drawn


def response_figure(files: ResultFiles) -> Figure:
    summary, table = read_summary(files), files.table("scenario_response.csv")
    others = table[table.institution != table.rescued_institution]
    matrix = 100 * others.pivot(index="rescued_institution", columns="institution", values="response")
    by_rescue, by_affected = matrix.sum(axis=1), matrix.sum(axis=0)
    rescues = by_rescue[by_rescue > 0].nlargest(_MOST_RESCUES).index
    affected = by_affected[by_affected > 0].nlargest(_MOST_AFFECTED).index
    errors = f" No standard error is above {100 * others.response_error.max():.2g} points." if summary.unseen else ""
    remark = f"Shown are the largest effects, without a rescue's on itself (grey).{errors}"
    title = "How much rescuing one lowers another's probability of failure"
    drawn = style.new_figure(style.WIDTH, 3.0 + 0.2 * len(rescues), title, remark, f"{conditions_of(summary)}.")
    ax = drawn.subplots()
    ax.set_facecolor(style.GREY)
    cells = ax.pcolormesh(matrix.loc[rescues, affected].to_numpy(), cmap="Blues", vmin=0, ec="white", lw=0.3)
    ax.set_xticks(np.arange(len(affected)) + 0.5, [style.short(name, 28) for name in affected], rotation=90)
    ax.set_yticks(np.arange(len(rescues)) + 0.5, [style.short(name, 36) for name in rescues])
    ax.set(xlabel="the one that is spared", ylabel="the one that is rescued")
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    drawn.colorbar(cells, label="percentage points", pad=0.01)
    return drawn
