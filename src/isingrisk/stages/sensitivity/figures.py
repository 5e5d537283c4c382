"""The stage's figures, drawn from its stored results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.contagion.rules import conditions
from isingrisk.plots import style
from isingrisk.stages.sensitivity import PARAMETERS, SensitivitySummary, read_summary
from isingrisk.stages.sensitivity.stage import channel_names, value_in_words
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised

_LOOKS = {"failed": ("without a rescue", style.RED, "-"), "failed_with_plan": ("with the plan", style.BLUE, "--")}


def curves_figure(files: ResultFiles) -> Figure:
    summary, curves = read_summary(files), files.table("sensitivity.csv")
    has_channels = bool(summary.assumptions.channels.names)
    panels = len(summary.parameters) + (1 if has_channels else 0)
    assumed = conditions(summary.rule, summary.assumptions, seed_institution=summary.seed_institution)
    drawn = style.new_figure(max(8, 4.3 * panels), 4.8, "How much rests on the assumptions", f"{capitalised(assumed)}.")
    axes = drawn.subplots(1, panels, squeeze=False)[0]
    columns = ["failed", "failed_with_plan"] if summary.rescued else ["failed"]
    for ax, parameter in zip(axes, summary.parameters):
        _curve(ax, curves[curves.parameter == parameter], columns, parameter, summary)
        ax.set_ylim(0, 1.15 * max(curves.failed.max(), 1))
    if has_channels:
        _channels(axes[-1], files.table("channels.csv"), columns, summary)
    style.legend_below(drawn, axes[0])
    return drawn


def _curve(ax: Axes, curve: pd.DataFrame, columns: list[str], parameter: str, summary: SensitivitySummary) -> None:
    varied = summary.parameters[parameter]
    for column, jump in zip(columns, (varied.jump, varied.jump_with_plan)):
        label, colour, dashes = _LOOKS[column]
        ax.step(curve.value, curve[column], dashes, where="post", color=colour, label=label, clip_on=False)
        if jump and jump.after - jump.before > 1:
            leftward = jump.at > 0.15 * curve.value.max()
            height = (jump.before + jump.after) / 2 if leftward else jump.before
            look: dict = {"color": colour, "ha": "right" if leftward else "left", "textcoords": "offset points"}
            ax.annotate(value_in_words(parameter, jump.at), (jump.at, height), (-4, 3) if leftward else (4, -9), **look)
    ax.axvline(varied.given, color=style.GREY, lw=1.2, zorder=0, label="the value assumed")
    ax.set(xlabel=PARAMETERS[parameter], ylabel="failures")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if parameter == "loss_given_default":
        ax.xaxis.set_major_formatter(PercentFormatter(1))


def _channels(ax: Axes, table: pd.DataFrame, columns: list[str], summary: SensitivitySummary) -> None:
    names, height = channel_names(summary), 0.8 / len(columns)
    for number, column in enumerate(columns):
        label, colour, _ = _LOOKS[column]
        y = np.arange(len(table)) + (number + 0.5) * height - 0.4
        hatch = "////" if column == "failed_with_plan" else ""
        bars = ax.barh(y, table[column], height, color=colour, hatch=hatch, ec="white", lw=0, label=label)
        ax.bar_label(bars, padding=2, fontsize=8)
    labels = [f"without\n{names[key]}" if key in names else "every channel" for key in table.without]
    ax.set_yticks(range(len(table)), labels, fontsize=8)
    ax.set(xlabel="failures", ylim=(len(table) - 0.5, -0.5), xlim=(0, 1.15 * max(table.failed.max(), 1)))
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
