"""Which banks matter most, and what they have at stake with each other."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.contagion.rules import conditions
from isingrisk.plots import rows, style
from isingrisk.stages.susceptibility.summary import SusceptibilitySummary, read_summary
from isingrisk.storage import NoRecord, read_arrays, read_table
from isingrisk.wording import opening

_NOISE = 4  # standard errors, which chance alone all but never exceeds


def _detail(summary: SusceptibilitySummary) -> str:
    warning = "" if summary.converged else " Its chains have NOT CONVERGED."
    start = opening(conditions("capital", summary.premises))
    return f"{start}. The response is taken at λ = {summary.strength:g}.{warning}"


def importance_figure(folder: Path) -> Figure:
    """A panel for each measure that tells the banks apart."""
    table = read_table(folder / "importance.csv")
    summary = read_summary(folder)
    calm = "debtrank_before_shock" in table
    titles = {
        "avoided_by_rescue": "Failures that its\nrescue alone avoids",
        "added_failures": "Other failures that\nits failure adds",
        "debtrank_before_shock": "DebtRank\nbefore the shock",
        "debtrank": "DebtRank\nafter the shock" if calm else "DebtRank",
        "mu": "Response μ, with\ntwo standard errors",
    }
    titles = {column: title for column, title in titles.items() if column in table}
    top = table.sort_values(list(titles), ascending=False).head(rows.MOST_ROWS)
    alike = [column for column in titles if table[column].nunique() == 1 and column != "mu"]
    detail = _detail(summary) + rows.shown(len(top), len(table), "highest")
    for column in alike:
        detail += f" {' '.join(titles.pop(column).split())}: {table[column].iloc[0]:.4g} for every bank."
    if titles.keys() != {"mu"} and (table.mu <= _NOISE * table.mu_error).all():
        del titles["mu"]
        detail += " μ cannot be told from 0 for any bank; a lower λ would show more."
    drawn = rows.row_figure(len(top), "Who matters most", detail)
    drawn.set_figwidth(rows.WIDTH + 1)
    axes = drawn.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for ax, (column, title) in zip(axes, titles.items()):
        errors = 2 * top.mu_error if column == "mu" else None
        colour = style.BLUE if column == "avoided_by_rescue" else style.SKY
        ax.barh(range(len(top)), top[column], 0.72, xerr=errors, color=colour, error_kw={"lw": 0.8})
        ax.set_title(title, fontsize=9)
        ax.xaxis.set_major_locator(MaxNLocator(3, integer=column in ("avoided_by_rescue", "added_failures")))
        ax.ticklabel_format(axis="x", scilimits=(-3, 5))
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x")
    rows.name_rows(axes[0], top.institution)
    return drawn


def stakes_figure(folder: Path) -> Figure:
    """Rows are named and numbered, and columns bear the numbers."""
    table = read_table(folder / "susceptibility.csv")
    summary = read_summary(folder)
    _, matrices = read_arrays(folder / "matrices.npz", NoRecord)
    size = len(matrices["chi"])
    named = len(table) <= rows.MOST_ROWS
    detail = _detail(summary)
    if size < len(table):
        detail += " Entries are means over groups of banks."
    panels = [(matrices["dependency"], "Share of the lender's capital lost if the borrower fails", "borrower")]
    responds = (matrices["chi"] > _NOISE * matrices["chi_error"].max()) & ~np.eye(size, dtype=bool)
    if responds.any():
        panels.append((matrices["chi"], "Response χ of one bank to support for another", "supported bank"))
    else:
        detail += " No bank's response to another can be told from 0."
    height = max(3.2 + 0.12 * size, 6) if named else 6.5
    drawn = style.new_figure(4 + 5 * len(panels), height, "Capital at stake between the banks", detail)
    axes = drawn.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    stake = axes[0]
    for ax, (matrix, title, across) in zip(axes, panels):
        off_diagonal = np.where(np.eye(size), np.nan, matrix)
        top = np.nanmax(off_diagonal, initial=0) or 1
        image = ax.imshow(off_diagonal, "Blues", vmin=0, vmax=top, aspect="auto", interpolation="none")
        marks = PercentFormatter(1) if ax is stake else None
        drawn.colorbar(image, ax=ax, location="bottom", shrink=0.7, pad=0.02, ticks=MaxNLocator(4), format=marks)
        ax.set(title=title, xlabel=across)
        if named:
            numbers = range(0, size, 1 if size <= 25 else 2)
            ax.set_xticks(numbers, [str(number + 1) for number in numbers], fontsize=7)
    if named:
        labels = [f"{style.short(name, 50)}  {number}" for number, name in enumerate(table.institution, 1)]
        stake.set_yticks(range(size), labels, fontsize=7)
    stake.set_ylabel("lender, or responding bank" if responds.any() else "lender")
    return drawn
