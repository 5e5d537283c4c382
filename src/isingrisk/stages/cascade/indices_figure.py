"""Each bank's contagion index against its vulnerability index."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from isingrisk.contagion.rules import conditions
from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.cascade.summary import read_summary
from isingrisk.wording import counted, opening

_MOST_NAMED = 20  # those furthest along either axis


def figure(files: ResultFiles) -> Figure:
    everyone, summary = files.table("ranking.csv"), read_summary(files)
    table = everyone.dropna(subset="contagion_index")
    absent = len(everyone) - len(table)
    detail = f"{opening(conditions(summary.rule, summary.assumptions))}, with each bank failing first in turn."
    detail += f" Not shown: {counted(absent, 'bank')} with no buffer." if absent else ""
    drawn = style.new_figure(11, 6.5, "Who causes losses, and who suffers them", detail)
    ax = drawn.subplots()
    ends = 1.08 * table[["vulnerability_index", "contagion_index"]].max().to_numpy()
    places = table[["vulnerability_index", "contagion_index"]].to_numpy()
    named = np.argsort(-(places / ends).max(axis=1), kind="stable")[:_MOST_NAMED]
    named = named[np.argsort(-places[named, 1], kind="stable")]
    for points, size, colour in ((np.delete(places, named, axis=0), 18, style.GREY), (places[named], 26, style.BLUE)):
        ax.scatter(points[:, 0], points[:, 1], size, colour, lw=0, clip_on=False)
    for number, at in enumerate(named, 1):
        ax.annotate(str(number), places[at], (3, 3), textcoords="offset points", fontsize=8)
    key = "\n".join(f"{number}  {style.short(table.institution.iloc[at], 40)}" for number, at in enumerate(named, 1))
    ax.annotate(key, (1.02, 1), xycoords="axes fraction", va="top", fontsize=8, linespacing=1.7)
    ax.set(
        xlim=(0, ends[0]), xlabel="vulnerability index: the mean share of its buffer that another's failure destroys"
    )
    ax.set(ylim=(0, ends[1]), ylabel="contagion index: the share of the others'\nbuffers that its failure destroys")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.grid()
    return drawn
