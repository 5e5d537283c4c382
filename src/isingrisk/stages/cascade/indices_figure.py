"""Each bank's contagion index against its vulnerability index."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from isingrisk.contagion.rules import conditions
from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.cascade.summary import read_summary
from isingrisk.wording import counted, opening

_MOST_NAMED = 14
_LABEL_WIDTH, _LABEL_HEIGHT = 0.24, 0.035  # of the axes. A name is left out where it would cover another


def figure(files: ResultFiles) -> Figure:
    everyone, summary = files.table("ranking.csv"), read_summary(files)
    table = everyone.dropna(subset="contagion_index")
    absent = len(everyone) - len(table)
    detail = f"{opening(conditions(summary.rule, summary.assumptions))}, with each bank failing first in turn."
    detail += f" Not shown: {counted(absent, 'bank')} with no capital left." if absent else ""
    drawn = style.new_figure(9, 6.5, "Who causes losses, and who suffers them", detail)
    ax = drawn.subplots()
    ax.scatter(table.vulnerability_index, table.contagion_index, 26, style.BLUE, alpha=0.7, lw=0, clip_on=False)
    ends = 1.08 * table[["vulnerability_index", "contagion_index"]].max().to_numpy()
    places = table[["vulnerability_index", "contagion_index"]].to_numpy() / ends
    named: list[np.ndarray] = []
    for at in np.argsort(-places.max(axis=1), kind="stable"):
        leftward = places[at, 0] > 1 - _LABEL_WIDTH
        centre = places[at] + [_LABEL_WIDTH / (-2 if leftward else 2), 0]
        if len(named) < _MOST_NAMED and all(
            (np.abs(centre - other) > (_LABEL_WIDTH, _LABEL_HEIGHT)).any() for other in named
        ):
            named.append(centre)
            name, offset = style.short(table.institution.iloc[at], 30), (-5 if leftward else 5, 3)
            ax.annotate(
                name,
                places[at] * ends,
                offset,
                textcoords="offset points",
                ha="right" if leftward else "left",
                fontsize=8,
            )
    ax.set(
        xlim=(0, ends[0]), xlabel="vulnerability index: the mean share of its capital that another's failure destroys"
    )
    ax.set(ylim=(0, ends[1]), ylabel="contagion index: the share of the others'\ncapital that its failure destroys")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.grid()
    return drawn
