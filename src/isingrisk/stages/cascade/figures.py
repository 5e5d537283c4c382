"""The stage's figures, drawn from its stored results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from isingrisk.contagion.rules import conditions, rule_in_words
from isingrisk.plots import labels, rows, style
from isingrisk.plots.waves import GRID_WIDTH, Grid, has_long_names, read_links, state_legend
from isingrisk.stages.cascade import read_summary
from isingrisk.stages.cascade.stage import conditions_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, counted, percent

_MOST_NAMED = 20  # Only this many banks are named: those furthest along either axis.
_DIGIT_SPACE = "\N{FIGURE SPACE}"  # It is as wide as a digit.
_CHANNELS = {
    "credit_loss": ("loss on loans to failed banks", style.RED, "////"),
    "funding_loss": ("loss on withdrawn funding", style.PINK, "...."),
    "fire_sale_loss": ("loss in fire sales", style.ORANGE, "\\\\\\\\"),
}


def indices_figure(files: ResultFiles) -> Figure:
    everyone, summary = files.table("ranking.csv"), read_summary(files)
    assumed, title = summary.assumptions, "Who causes losses, and who suffers them"
    columns, footnote = ["vulnerability_index", "contagion_index"], conditions(summary.rule, assumed)
    if "contagion_index_before_shock" in everyone:
        columns = [f"{column}_before_shock" for column in columns]
        title += ", before the shock"
        footnote = rule_in_words(summary.rule, assumed) + assumed.on_links
    table = everyone.dropna(subset=columns)
    absent = len(everyone) - len(table)
    remark = f"Not shown: {counted(absent, 'bank')} with no buffer." if absent else ""
    footnote = f"{capitalised(footnote)}, with each bank failing first in turn."
    drawn = style.new_figure(style.WIDTH, 5.2, title, remark, footnote)
    ax = drawn.subplots()
    places = table[columns].to_numpy()
    x_end, y_end = (1.08 * most or 1 for most in places.max(axis=0, initial=0))
    named = np.argsort(-(places / (x_end, y_end)).max(axis=1), kind="stable")[:_MOST_NAMED]
    named = named[places[named].any(axis=1)]  # Those at the origin cannot be told apart.
    named = named[np.argsort(-places[named, 1], kind="stable")]
    for points, size, colour in ((np.delete(places, named, axis=0), 18, style.GREY), (places[named], 26, style.BLUE)):
        vulnerability, contagion = points.T
        ax.scatter(vulnerability, contagion, size, colour, lw=0, clip_on=False)
    for number, at in enumerate(named, 1):
        labels.label_point(ax, str(number), places[at])
    key = "\n".join(
        f"{number:{_DIGIT_SPACE}>2}  {style.short(table.institution.iloc[at], 40)}"
        for number, at in enumerate(named, 1)
    )
    ax.annotate(key, (1.02, 1), xycoords="axes fraction", va="top", linespacing=1.7)
    ax.set(xlim=(0, x_end), xlabel="vulnerability index: the mean share of its buffer that another's failure destroys")
    ax.set(ylim=(0, y_end), ylabel="contagion index: the share of the others'\nbuffers that its failure destroys")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    ax.grid()
    return drawn


def losses_figure(files: ResultFiles) -> Figure:
    table = files.table("cascade.csv")
    summary = read_summary(files)
    table["capital"] += table.get("income", 0)
    table["lost"] = rows.share_of(table.shock_loss + table.contagion_loss, table.capital)
    table["by_shock"] = rows.share_of(table.shock_loss, table.capital)
    table["is_seed"] = table.institution == summary.seed_institution
    touched = table[table.failed | (table.lost > 0)]
    chosen = touched.sort_values(["is_seed", "failed", "capital"], ascending=False).head(rows.MOST_ROWS)
    top = chosen.sort_values(["is_seed", "wave", "lost"], ascending=[False, True, False])
    drawn = rows.row_figure(
        len(top),
        f"Losses against capital: {summary.failed:,} of {len(table):,} banks fail",
        rows.shown(len(top), len(touched), "largest that fail or lose money"),
        f"{capitalised(conditions(summary.rule, summary.assumptions))}.",
    )
    with_income = ", with its income" if summary.assumptions.projections else ""
    ax = drawn.subplots()
    _bars(ax, top, "loss in the first round" if summary.assumptions.projections else "loss from the shock")
    rows.capital_axis(ax, top.lost.max(), f"loss, as a share of the bank's capital{with_income}")
    rows.name_rows(ax, top.institution)
    fates = [_fate(wave, is_seed) for wave, is_seed in zip(top.wave, top.is_seed)]
    rows.remark_rows(
        ax, [f"{fate}; capital {summary.assumptions.money(capital)}" for fate, capital in zip(fates, top.capital)]
    )
    for row in range(1, len(fates)):
        if fates[row] != fates[row - 1]:
            ax.axhline(row - 0.5, color=style.GREY, lw=0.6)
    style.legend_below(drawn, ax)
    return drawn


def _bars(ax: Axes, top: pd.DataFrame, first: str) -> None:
    """Stack each bank's losses by channel. A bar that is cut off keeps the proportions of its channels."""
    end = top.lost.clip(0, rows.MOST_SHARE).to_numpy()
    start = np.clip(top.by_shock.to_numpy(), 0, end)
    rows.loss_bars(ax, start, start, first, "")
    length = (end - start) / np.where(top.contagion_loss > 0, top.contagion_loss, np.inf)
    for column, (label, colour, hatch) in _CHANNELS.items():
        amounts = top.get(column, top.contagion_loss * (column == "credit_loss"))  # earlier results have only credit
        widths = length * amounts.to_numpy()
        if widths.any():
            ax.barh(range(len(top)), widths, 0.72, start, color=colour, hatch=hatch, ec="white", lw=0, label=label)
        start = start + widths


def _fate(wave: float, is_seed: bool) -> str:
    if is_seed:
        return "the seed"
    if pd.isna(wave):
        return "survives"
    return f"fails in wave {wave:.0f}" if wave else "fails at once"


def waves_figure(files: ResultFiles) -> Figure:
    table = files.table("cascade.csv")
    summary = read_summary(files)
    grid = Grid(table, table.wave, np.arange(len(table)), GRID_WIDTH, most_waves=5 if has_long_names(table) else 7)
    drawn = style.new_figure(
        style.WIDTH,
        grid.ys[-1] + 0.7,  # with the headings and the legend
        f"The cascade: {summary.failed:,} of {len(table):,} fail",
        footnote=f"{conditions_of(summary)}.",
    )
    states = np.select([table.wave == 0, table.failed], ["seed", "failed"], "unaffected")
    grid.draw(drawn.subplots(), states, grid.first_causes(read_links(files, summary.rule)))
    state_legend(drawn, ["seed", "failed", "unaffected"])
    return drawn
