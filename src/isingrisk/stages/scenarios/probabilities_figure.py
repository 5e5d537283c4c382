"""Each institution's probability of failure, and its part of the expected shortfall."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.scenarios.findings import start
from isingrisk.stages.scenarios.summary import read_summary
from isingrisk.wording import money

_MARKS = {"rescues": ("s", style.BLUE, 5), "injection": ("D", style.GREEN, 3)}


def figure(files: ResultFiles) -> Figure:
    found, table = read_summary(files), files.table("scenarios.csv")
    top = table.sort_values(["failure_probability", "tail_loss"], ascending=False).head(rows.MOST_ROWS)
    detail = f"{start(found)}.{rows.shown(len(top), len(table), 'most likely to fail')}"
    drawn = rows.row_figure(len(top), "Who is likely to fail, and who loses in the worst 5% of the scenarios", detail)
    left, right = drawn.subplots(1, 2, sharey=True, width_ratios=(2, 1))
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
    if found.unseen:
        spans = np.abs([probability - top.failure_probability_low, top.failure_probability_high - probability])
        left.errorbar(probability, y, xerr=spans, fmt="none", color=style.INK, lw=0.9, label="95% interval")
    for kind in found.plans:
        marker, colour, size = _MARKS[kind]
        chances = top[f"failure_probability_with_{kind}"]
        left.plot(
            chances, y, marker, ms=size, color=colour, mec="white", mew=0.4, clip_on=False, label=f"with the {kind}"
        )
    left.set_xlabel("probability of failure")
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.barh(y, top.tail_loss, 0.72, color=style.GREY)
    right.set_xlabel(f"mean loss in the worst 5%{found.assumptions.in_unit}")
    right.xaxis.set_major_locator(MaxNLocator(4))
    right.xaxis.set_major_formatter(FuncFormatter(lambda value, _: money(value)))
    right.tick_params(axis="y", length=0)
    left.grid(axis="x")
    right.grid(axis="x")
    rows.name_rows(left, top.institution)
    style.legend_below(drawn, left)
    return drawn
