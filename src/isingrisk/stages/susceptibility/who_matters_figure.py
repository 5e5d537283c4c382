"""Which banks matter most, by each measure."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.susceptibility.findings import NOISE, subtitle
from isingrisk.stages.susceptibility.summary import read_summary


def figure(files: ResultFiles) -> Figure:
    """A panel for each measure that tells the banks apart."""
    table = files.table("importance.csv")
    summary = read_summary(files)
    shocked = "debtrank_before_shock" in table
    titles = {
        "avoided_by_rescue": "Failures that its\nrescue alone avoids",
        "added_failures": "Other failures that\nits failure adds",
        "debtrank_before_shock": "DebtRank\nbefore the shock",
        "debtrank": "DebtRank\nafter the shock" if shocked else "DebtRank",
        "mu": "Response μ, with\ntwo standard errors",
    }
    titles = {column: title for column, title in titles.items() if column in table}
    top = table.sort_values(list(titles), ascending=False).head(rows.MOST_ROWS)
    alike = [column for column in titles if table[column].nunique() == 1 and column != "mu"]
    detail = subtitle(summary) + rows.shown(len(top), len(table), "highest")
    for column in alike:
        detail += f" {' '.join(titles.pop(column).split())}: {table[column].iloc[0]:.4g} for every bank."
    if titles.keys() != {"mu"} and (table.mu <= NOISE * table.mu_error).all():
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
