"""Failures and losses with and without the plans: their distribution, or for a short table each row."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.scenarios.findings import by_row, scored_on, start
from isingrisk.stages.scenarios.statistics import TAIL
from isingrisk.stages.scenarios.summary import ScenariosSummary, read_summary
from isingrisk.wording import money, percent

# Wider lines lie underneath, so that all can be seen where they coincide.
_LOOKS = {
    "none": {"label": "no action", "color": style.RED, "lw": 3.2, "ls": "-"},
    "rescues": {"label": "with the rescues", "color": style.BLUE, "lw": 2.0, "ls": "--"},
    "injection": {"label": "with the injection", "color": style.GREEN, "lw": 1.3, "ls": "-"},
}
_HATCHES = {"none": "", "rescues": "////", "injection": "...."}
_MOST_ROWS = 25
_AMOUNTS = FuncFormatter(lambda value, _: money(value))


def figure(files: ResultFiles) -> Figure:
    found = read_summary(files)
    if found.is_short and found.origin == "table":
        return _by_row(found, by_row(files.table("scenario_outcomes.csv")))
    title = "How likely it is that so many fail, and that so much is lost"
    scored = f" The curves are measured {scored_on(found)}." if found.plans and found.unseen == "fresh" else ""
    drawn = style.new_figure(11, 4.6, title, f"{start(found)}.{scored}")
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
    _label(left, right, found)
    style.legend_below(drawn, left)
    return drawn


def _exceedance(ax: Axes, curve: pd.DataFrame, plan: str, first: float) -> None:
    levels, reached = curve.level.to_numpy(), curve.probability_of_at_least.to_numpy()
    ax.plot([first, *levels, levels[-1]], [1, *reached, 1e-12], drawstyle="steps-pre", **_LOOKS[plan])  # type: ignore[arg-type]


def _label(left: Axes, right: Axes, found: ScenariosSummary, prefix: str = "") -> None:
    left.set_xlabel(f"{prefix}failures, of {found.institutions:,}")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.set_xlabel(f"{prefix}losses in all{found.assumptions.in_unit}")
    right.xaxis.set_major_locator(MaxNLocator(5))
    right.xaxis.set_major_formatter(_AMOUNTS)


def _by_row(found: ScenariosSummary, table: pd.DataFrame) -> Figure:
    top = table if len(table) <= _MOST_ROWS else table.nlargest(_MOST_ROWS, "failed")
    plans = ["none", *found.plans]
    detail = f"{start(found)}.{rows.shown(len(top), len(table), 'with the most failures')}"
    drawn = rows.row_figure(len(top) * (len(plans) + 1), "Failures and losses in each scenario", detail)
    left, right = drawn.subplots(1, 2, sharey=True)
    height = 0.8 / len(plans)
    for ax, column in ((left, "failed"), (right, "loss")):
        for at, plan in enumerate(plans):
            values, look = top[column if plan == "none" else f"{column}_with_{plan}"], _LOOKS[plan]
            y = np.arange(len(top)) - 0.4 + height * (at + 0.5)
            bars = ax.barh(
                y, values, height, color=look["color"], hatch=_HATCHES[plan], ec="white", label=look["label"]
            )
            ax.bar_label(bars, map(money, values), padding=3, fontsize=8)
        ax.margins(x=0.14)
        ax.grid(axis="x")
    rows.name_rows(left, pd.Series([f"{name} ({percent(share)})" for name, share in top.probability.items()]))
    _label(left, right, found, "mean " * (found.draws > 1))
    style.legend_below(drawn, left)
    return drawn
