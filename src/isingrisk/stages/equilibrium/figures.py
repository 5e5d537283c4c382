"""The stage's figures, drawn from its stored results."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isingrisk.plots import labels, rows, style
from isingrisk.stages.equilibrium import AnnealedStep, AnnealedValuation, read_summary
from isingrisk.stages.equilibrium.stage import clearing_model
from isingrisk.storage import ResultFiles
from isingrisk.wording import money

_BARS_UP_TO = 60  # More institutions than this are drawn as a histogram, since their names would not fit.
_LEAST_AXIS_INCHES = style.WIDTH - 1.2  # The rest is for the amounts on the left.
_BINS_PER_UNIT = 50  # Each bin of the histogram is then 2 % of the threshold wide.


def clearing_figure(files: ResultFiles) -> Figure:
    table = files.table("equilibrium.csv")
    summary = read_summary(files)
    assert summary.clearing
    table["lost"] = rows.share_of(table.initial_value - table.value, table.initial_value)
    table["by_shock"] = rows.share_of(table.initial_value - table.shocked_value, table.initial_value)
    costs = table.get("default_cost", 0.0)  # older results have no such column
    table["before_costs"] = rows.share_of(table.initial_value - table.value - costs, table.initial_value)
    top = table.sort_values("lost", ascending=False, kind="stable").head(rows.MOST_ROWS)
    drawn = rows.row_figure(
        len(top),
        f"Clearing: {len(summary.failed_names):,} of {len(table):,} banks cannot pay in full",
        rows.shown(len(top), len(table), "that lose most") + summary.assumptions.channels.left_out_by("Clearing"),
        f"{clearing_model(summary.clearing)}, {summary.assumptions.after_shock}.",
    )
    ax = drawn.subplots()
    first = "loss in the first round, net of income" if summary.assumptions.projections else "loss from the shock"
    rows.loss_bars(ax, top.by_shock.to_numpy(), top.before_costs.to_numpy(), first, "loss on loans to banks in default")
    start, end = (top[column].clip(0, rows.MOST_SHARE) for column in ("before_costs", "lost"))
    if (end > start).any():
        ax.barh(range(len(top)), end - start, 0.72, start, color=style.GREY, label="its own default cost")
    rows.capital_axis(ax, top.lost.max(), "loss, as a share of the bank's equity")
    rows.name_rows(ax, top.institution)
    remarks = [
        f"pays {np.floor(1000 * bank.payment / bank.owed) / 1000:.1%} of its debts"
        if bank.failed
        else f"equity left: {summary.assumptions.money(bank.value)}"
        for bank in top.itertuples()
    ]
    rows.remark_rows(ax, remarks)
    style.legend_below(drawn, ax)
    return drawn


def values_figure(files: ResultFiles) -> Figure:
    table = files.table("equilibrium.csv")
    table["tier"] = style.tiers_of(table)
    summary = read_summary(files)
    n = len(table)
    title = f"Exact equilibrium: {len(summary.failed_names):,} of {n:,} fail"
    change = "falls" if summary.loss >= 0 else "rises"
    in_money = summary.assumptions.money
    remarks = [f"The total value of {in_money(summary.initial_value)} {change} by {in_money(abs(summary.loss))}."]
    remarks += [_step_detail(summary.step)] if summary.step else []
    remarks += [_annealed_detail(summary.annealed)] if summary.annealed else []
    drawn = style.new_figure(style.WIDTH, 4.6, title, " ".join(remarks))
    ax = drawn.subplots()
    if n <= _BARS_UP_TO:
        _bars(ax, table)
        style.money_ticks(ax.yaxis, in_money, 6)
    else:
        _histogram(ax, table)
    ax.grid(axis="y")
    style.legend_below(drawn, ax)
    return drawn


def _step_detail(step: AnnealedStep) -> str:
    if step.is_exact:
        return "The step QUBO's best sample is this equilibrium."
    return f"The step QUBO's best sample differs, with {step.failed} failed and {money(step.loss)} lost."


def _annealed_detail(annealed: AnnealedValuation) -> str:
    return f"With the paper's cubic in place of the step, {annealed.failed} fail and {money(annealed.loss)} is lost."


def _bars(ax: Axes, table: pd.DataFrame) -> None:
    codes, tiers = pd.factorize(table.tier)
    table = table.assign(code=codes).sort_values("code", kind="stable")
    x = np.arange(len(table)) + 0.8 * table.code.to_numpy()
    fails = table.failed.to_numpy()
    ax.bar(x - 0.2, table.initial_value, 0.4, color=style.GREY, label="initial value")
    for chosen, colour, hatch, label in (
        (~fails, style.SKY, "", "solvent"),
        (fails, style.RED, "////", "failed"),
    ):
        if chosen.any():
            look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
            ax.bar(x[chosen] + 0.2, table.value[chosen], 0.4, label=f"exact equilibrium, {label}", **look)
    ax.hlines(table.threshold, x - 0.45, x + 0.45, color=style.INK, label="threshold")
    if "step_value" in table:
        ax.plot(
            x + 0.2, table.step_value, "D", ms=5, color=style.BLUE, mec="white", mew=0.6, label="step QUBO's sample"
        )
    if "qubo_value" in table:
        ax.vlines(x + 0.2, table.qubo_value, table.value, color=style.INK, lw=0.5, ls=":")
        ax.plot(
            x + 0.2,
            table.qubo_value,
            "v",
            ms=4,
            color=style.ORANGE,
            mec=style.INK,
            mew=0.4,
            label="cubic QUBO's sample",
        )
        if table.smoothed_value.notna().all():
            ring: dict[str, Any] = {"mfc": "none", "mec": "#666666", "mew": 0.6}
            ax.plot(x + 0.2, table.smoothed_value, "o", ms=8, label="the cubic's own fixed point", **ring)
    names = [style.short(name, 18) for name in table.institution]
    pitch = _LEAST_AXIS_INCHES / (x[-1] + 2)
    is_upright = max(map(labels.inches, names)) < 0.8 * pitch  # with room for bold letters
    ax.set_xticks(x, names, rotation=0 if is_upright else 90)
    for name, failed in zip(ax.get_xticklabels(), fails):
        if failed:
            name.set(color=style.RED, fontweight="bold")
    if len(tiers) > 1:
        edges = np.append(x[~table.code.duplicated()], x[-1] + 1.8) - 0.9
        for left, right in pairwise(edges):
            ax.axvspan(left + 0.2, right - 0.2, color="#F5F5F5", zorder=0)
        above = ax.secondary_xaxis("top")
        labels.name_spans(above.xaxis, edges, [style.short(tier, 16) for tier in tiers], _LEAST_AXIS_INCHES)
    ax.set_xlim(-0.9, x[-1] + 0.9)
    ax.set_ylabel("market value")


def _histogram(ax: Axes, table: pd.DataFrame) -> None:
    table = table[table.threshold > 0]
    before, after = ((table[column] / table.threshold).clip(-1, 3) for column in ("initial_value", "value"))
    bins: Any = [0, 2]
    if len(table):
        low = np.floor(_BINS_PER_UNIT * min(after.min(), before.min(), 0.9))
        high = _BINS_PER_UNIT * max(before.max(), after.max(), 1.1) + 1
        bins = np.arange(low, high) / _BINS_PER_UNIT
    ax.hist(after[~table.failed], bins, color=style.SKY, label="exact equilibrium, solvent")
    ax.hist(
        after[table.failed],
        bins,
        color=style.RED,
        hatch="////",
        ec="white",
        lw=0,
        label="exact equilibrium, failed",
    )
    ax.hist(before, bins, histtype="step", color=style.INK, label="initial value")
    ax.axvline(1, color=style.INK, linestyle="--", label="threshold")
    ax.set(xlabel="value ÷ threshold (clipped at −1 and 3)", ylabel="institutions")
