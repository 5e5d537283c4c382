"""What clearing leaves of each bank's equity."""

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.equilibrium.findings import clearing_model
from isingrisk.stages.equilibrium.summary import read_summary
from isingrisk.wording import opening


def figure(files: ResultFiles) -> Figure:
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
        f"{clearing_model(summary.clearing)}: {len(summary.failed_names):,} of {len(table):,} banks cannot pay in full",
        f"{opening(summary.assumptions.after_shock)}.{rows.shown(len(top), len(table), 'that lose most')}"
        + summary.assumptions.channels.left_out_by("Clearing"),
    )
    ax = drawn.subplots()
    rows.loss_bars(ax, top.by_shock.to_numpy(), top.before_costs.to_numpy(), "loss on loans to banks in default")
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
