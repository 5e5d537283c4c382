"""How much each rescue lowers each other institution's probability of failure."""

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.scenarios.findings import start
from isingrisk.stages.scenarios.summary import read_summary

_MOST_RESCUES, _MOST_AFFECTED = 20, 40


def figure(files: ResultFiles) -> Figure:
    found, table = read_summary(files), files.table("scenario_response.csv")
    others = table[table.institution != table.rescued_institution]
    matrix = 100 * others.pivot(index="rescued_institution", columns="institution", values="response")
    rescues, affected = (
        sums[sums > 0].nlargest(most).index
        for sums, most in ((matrix.sum(axis=1), _MOST_RESCUES), (matrix.sum(axis=0), _MOST_AFFECTED))
    )
    errors = f" No standard error is above {100 * others.response_error.max():.2g} points." if found.unseen else ""
    detail = f"{start(found)}. Shown are the largest effects, without a rescue's on itself (grey).{errors}"
    title = "How much rescuing one lowers another's probability of failure"
    drawn = style.new_figure(11, 3.8 + 0.22 * len(rescues), title, detail)
    ax = drawn.subplots()
    ax.set_facecolor(style.GREY)
    cells = ax.pcolormesh(matrix.loc[rescues, affected].to_numpy(), cmap="Blues", vmin=0, ec="white", lw=0.3)
    ax.set_xticks(np.arange(len(affected)) + 0.5, [style.short(name, 28) for name in affected], rotation=90, fontsize=7)
    ax.set_yticks(np.arange(len(rescues)) + 0.5, [style.short(name, 36) for name in rescues], fontsize=7.5)
    ax.set(xlabel="the one that is spared", ylabel="the one that is rescued")
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    drawn.colorbar(cells, label="percentage points", pad=0.01)
    return drawn
