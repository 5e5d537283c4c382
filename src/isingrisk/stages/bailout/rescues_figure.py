"""What the plan does to the losses of the banks that would fail."""

import numpy as np
from matplotlib.figure import Figure

from isingrisk.plots import rows, style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.bailout.findings import proof, start, title
from isingrisk.stages.bailout.summary import read_summary

_HATCHES = {"seed": "", "rescued": "", "failed": "////", "protected": "...."}


def figure(files: ResultFiles) -> Figure:
    table = files.table("bailout.csv")
    summary = read_summary(files)
    at_risk = table[table.failed_before | (table.state == "rescued")].assign(
        order=table.state.map(list(style.STATES).index)
    )
    at_risk["before"] = rows.share_of(at_risk.loss_before, at_risk.capital)
    at_risk["after"] = rows.share_of(at_risk.loss, at_risk.capital)
    at_risk["helped"] = at_risk.state.isin(["seed", "rescued"])
    chosen = at_risk.sort_values(["helped", "capital"], ascending=False).head(rows.MOST_ROWS)
    top = chosen.sort_values(["order", "after"], ascending=[True, False])
    drawn = rows.row_figure(
        len(top),
        title(summary),
        f"{start(summary)}. {proof(summary)}"
        + rows.shown(len(top), len(at_risk), "rescued or largest of those that would fail"),
    )
    ax = drawn.subplots()
    y = np.arange(len(top))
    ax.barh(y, top.before.clip(0, rows.MOST_SHARE), 0.72, color="#DDDDDD", label="loss without a rescue")
    for state, hatch in _HATCHES.items():
        members = (top.state == state).to_numpy()
        if members.any():
            look = style.STATES[state]
            widths = top.after[members].clip(0, rows.MOST_SHARE)
            ax.barh(y[members], widths, 0.72, color=look.colour, hatch=hatch, ec="white", lw=0, label=look.label)
    rows.capital_axis(ax, top.before.max(), "loss under the plan, as a share of the bank's capital")
    rows.name_rows(ax, top.institution)
    remarks = [
        f"rescued, with {summary.assumptions.money(bank.shortfall, up=True)}" if bank.shortfall > 0 else bank.state
        for bank in top.itertuples()
    ]
    rows.remark_rows(ax, remarks)
    style.legend_below(drawn, ax, columns=6)
    return drawn
