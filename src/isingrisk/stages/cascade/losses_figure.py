"""Each bank's losses against its capital, wave by wave."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isingrisk.contagion.rules import conditions
from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.cascade.summary import read_summary
from isingrisk.wording import opening

_CHANNELS = {
    "credit_loss": ("loss on loans to failed banks", style.RED, "////"),
    "funding_loss": ("loss on withdrawn funding", style.PINK, "...."),
    "fire_sale_loss": ("loss in fire sales", style.ORANGE, "\\\\\\\\"),
}


def figure(files: ResultFiles) -> Figure:
    table = files.table("cascade.csv")
    summary = read_summary(files)
    table["lost"] = rows.share_of(table.shock_loss + table.contagion_loss, table.capital)
    table["by_shock"] = rows.share_of(table.shock_loss, table.capital)
    table["later"] = table.institution != summary.seed_institution
    touched = table[table.failed | (table.lost > 0)]
    chosen = touched.sort_values(["later", "failed", "capital"], ascending=[True, False, False]).head(rows.MOST_ROWS)
    top = chosen.sort_values(["later", "wave", "lost"], ascending=[True, True, False])
    drawn = rows.row_figure(
        len(top),
        f"Losses against capital: {summary.failed:,} of {len(table):,} banks fail",
        f"{opening(conditions(summary.rule, summary.assumptions))}."
        + rows.shown(len(top), len(touched), "largest that fail or lose money"),
    )
    ax = drawn.subplots()
    _bars(ax, top)
    rows.capital_axis(ax, top.lost.max(), "loss, as a share of the bank's capital")
    rows.name_rows(ax, top.institution)
    fates = [_fate(wave, later) for wave, later in zip(top.wave, top.later)]
    rows.remark_rows(
        ax, [f"{fate}; capital {summary.assumptions.money(capital)}" for fate, capital in zip(fates, top.capital)]
    )
    for row in range(1, len(fates)):
        if fates[row] != fates[row - 1]:
            ax.axhline(row - 0.5, color=style.GREY, lw=0.6)
    style.legend_below(drawn, ax)
    return drawn


def _bars(ax: Axes, top: pd.DataFrame) -> None:
    """A bar that is cut keeps the proportions of its channels."""
    end = top.lost.clip(0, rows.MOST_SHARE).to_numpy()
    start = np.clip(top.by_shock.to_numpy(), 0, end)
    rows.loss_bars(ax, start, start, "")
    length = (end - start) / top.contagion_loss.where(top.contagion_loss > 0, np.inf).to_numpy()
    for column, (label, colour, hatch) in _CHANNELS.items():
        amounts = top.get(column, top.contagion_loss * (column == "credit_loss"))  # earlier results have only credit
        widths = length * amounts.to_numpy()
        if widths.any():
            ax.barh(range(len(top)), widths, 0.72, start, color=colour, hatch=hatch, ec="white", lw=0, label=label)
        start = start + widths


def _fate(wave: float, later: bool) -> str:
    if not later:
        return "the seed"
    if pd.isna(wave):
        return "survives"
    return f"fails in wave {wave:.0f}" if wave else "fails at once"
