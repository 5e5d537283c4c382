"""Each bank's exposure to each other, relative to its capital buffer, beside the response χ."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.susceptibility.findings import NOISE, subtitle
from isingrisk.stages.susceptibility.summary import read_summary


def figure(files: ResultFiles) -> Figure:
    """Rows are named and numbered, and columns bear the numbers."""
    table = files.table("susceptibility.csv")
    summary = read_summary(files)
    _, matrices = files.archive("matrices.npz")
    size = len(matrices["chi"])
    named = len(table) <= rows.MOST_ROWS
    detail = subtitle(summary)
    if size < len(table):
        detail += " Entries are means over groups of banks."
    # Under funding shocks a borrower loses too.
    loser, failing = (
        ("exposed bank", "counterparty") if summary.assumptions.channels.funding else ("lender", "borrower")
    )
    panels = [(matrices["dependency"], f"Share of the {loser}'s capital lost if the {failing} fails", failing)]
    responds = (matrices["chi"] > NOISE * matrices["chi_error"].max()) & ~np.eye(size, dtype=bool)
    if responds.any():
        panels.append((matrices["chi"], "Response χ of one bank to support for another", "supported bank"))
    else:
        detail += " No bank's response to another can be told from 0."
    height = max(3.2 + 0.12 * size, 6) if named else 6.5
    drawn = style.new_figure(4 + 5 * len(panels), height, "Exposures between the banks, relative to capital", detail)
    axes = drawn.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    first = axes[0]
    for ax, (matrix, title, across) in zip(axes, panels):
        off_diagonal = np.where(np.eye(size), np.nan, matrix)
        top = np.nanmax(off_diagonal, initial=0) or 1
        image = ax.imshow(off_diagonal, "Blues", vmin=0, vmax=top, aspect="auto", interpolation="none")
        marks = PercentFormatter(1) if ax is first else None
        drawn.colorbar(image, ax=ax, location="bottom", shrink=0.7, pad=0.02, ticks=MaxNLocator(4), format=marks)
        ax.set(title=title, xlabel=across)
        if named:
            numbers = range(0, size, 1 if size <= 25 else 2)
            ax.set_xticks(numbers, [str(number + 1) for number in numbers], fontsize=7)
    if named:
        labels = [f"{style.short(name, 50)}  {number}" for number, name in enumerate(table.institution, 1)]
        first.set_yticks(range(size), labels, fontsize=7)
    first.set_ylabel(f"{loser}, or responding bank" if responds.any() else loser)
    return drawn
