"""The stage's figures, drawn from its stored results."""

import html

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isingrisk.plots import rows, style
from isingrisk.plots.waves import GRID_WIDTH, Grid, has_long_names, read_links, state_legend
from isingrisk.stages.bailout import BailoutSummary, read_summary
from isingrisk.stages.bailout.stage import conditions_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import money

_RULES_OF_THUMB = {
    "size": "rescue the largest",
    "degree": "the most linked",
    "PageRank": "the most central (PageRank)",
    "random": "any at random (mean)",
}
_PAPERS_METHODS = {
    "paper QUBO": "the paper's joint QUBO, annealed",
    "susceptibility greedy": "the paper's susceptibility greedy",
    "firebreak QUBO": "our firebreak QUBO, annealed briefly",
}
_HATCHES = {"seed": "", "rescued": "", "failed": "////", "protected": "...."}
# The state after, from top to bottom, and the state before that it implies.
_STATE_BEFORE = {
    "seed": "seed",
    "failed": "failed",
    "rescued": "failed",
    "protected": "failed",
    "unaffected": "unaffected",
}


def curve_figure(files: ResultFiles) -> Figure:
    return _curves(files, _RULES_OF_THUMB, "against budget")


def methods_figure(files: ResultFiles) -> Figure:
    return _curves(files, _PAPERS_METHODS, "against budget, by the paper's methods")


def _curves(files: ResultFiles, rivals: dict[str, str], title: str) -> Figure:
    summary = read_summary(files)
    curve = files.table("budget_curve.csv").pivot(index="budget", columns="method", values="objective")
    measure = "failures" if summary.minimised == "failures" else "lost value"
    drawn = style.new_figure(8, 4.4, f"{measure.capitalize()} {title}", footnote=f"{conditions_of(summary)}.")
    ax = drawn.subplots()
    ax.plot(curve["best plan"], label="our best plan", **style.OUR_PLAN)
    ax.plot(curve["lower bound"], label="lower bound on any plan", **style.BOUND)
    for (method, label), look in zip(rivals.items(), style.RIVALS):
        if method in curve:
            ax.plot(curve[method], label=label, lw=0.9, **look)
    if summary.budget in curve.index:
        ax.axvline(summary.budget, color=style.GREY, lw=1.2, zorder=0, label="the budget")
    is_count = summary.budget_unit == "count"
    ax.set(
        xlabel="budget (rescues)" if is_count else "budget (in the unit of bailout_cost)",
        ylabel=measure + (", with the seed" if summary.seed_institution else ""),
        ylim=(0, 1.12 * max(curve.max().max(), 1e-300)),
    )
    if is_count:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        style.money_ticks(ax.xaxis, money, 5)
    if measure == "failures":
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        style.money_ticks(ax.yaxis, summary.assumptions.money, 6)
    ax.grid(axis="y")
    style.legend_below(drawn, ax)
    return drawn


def _plan_title(summary: BailoutSummary) -> str:
    return f"With the best plan found, failures go from {summary.failed_before:,} to {summary.failed:,}"


def _plan_remark(summary: BailoutSummary) -> str:
    aim = "" if summary.minimised == "failures" else "The plan aims to lower the value lost."
    return aim if summary.proven_optimal else f"{aim} It is not proven to be the best."


def plan_figure(files: ResultFiles) -> Figure:
    table, summary = files.table("bailout.csv"), read_summary(files)
    states = table.state.to_numpy(str)
    order = table.state.map(list(style.STATES).index).to_numpy()
    wide = has_long_names(table)  # Each panel then needs the page's width.
    panel_rows, panel_columns = (3, 1) if wide else (1, 3)
    grid = Grid(table, table.wave_before, order, GRID_WIDTH / panel_columns, most_waves=4 if wide else 3)
    height = panel_rows * (grid.ys[-1] + 0.55) + 0.5  # with each panel's title and headings, and the legend
    drawn = style.new_figure(
        style.WIDTH, height, _plan_title(summary), _plan_remark(summary), f"{conditions_of(summary)}."
    )
    before_ax, plan_ax, after_ax = drawn.subplots(panel_rows, panel_columns, sharey=True)
    links = read_links(files, summary.rule)
    fails, rescued = table.failed.to_numpy(), states == "rescued"
    before = np.where(np.isin(states, ["rescued", "protected"]), "failed", states)
    grid.draw(before_ax, before, grid.first_causes(links))
    sources, targets = links.T
    blocked = links[fails[sources] & rescued[targets]]
    grid.draw(plan_ax, np.where(rescued | (states == "seed"), states, "other"), blocked, style.BLUE, counts=False)
    grid.draw(after_ax, states, grid.first_causes(links[fails[sources] & fails[targets]]), counts=False)
    before_ax.set_title(f"Before: {summary.failed_before:,} fail")
    plan_ax.set_title(f"The plan: {rescued.sum():,} rescued" + (", and the links they block" if len(blocked) else ""))
    after_ax.set_title(f"After: {summary.failed:,} fail, {summary.protected:,} protected")
    labelled_ax = after_ax if wide else plan_ax
    labelled_ax.set_xlabel("wave of failure without a bailout")
    state_legend(drawn, list(style.STATES))
    return drawn


def rescues_figure(files: ResultFiles) -> Figure:
    table = files.table("bailout.csv")
    summary = read_summary(files)
    at_risk = table[table.failed_before | (table.state == "rescued")].assign(
        order=table.state.map(list(style.STATES).index)
    )
    at_risk["capital"] += at_risk.get("income", 0)
    at_risk["before"] = rows.share_of(at_risk.loss_before, at_risk.capital)
    at_risk["after"] = rows.share_of(at_risk.loss, at_risk.capital)
    at_risk["helped"] = at_risk.state.isin(["seed", "rescued"])
    chosen = at_risk.sort_values(["helped", "capital"], ascending=False).head(rows.MOST_ROWS)
    top = chosen.sort_values(["order", "after"], ascending=[True, False])
    drawn = rows.row_figure(
        len(top),
        _plan_title(summary),
        _plan_remark(summary) + rows.shown(len(top), len(at_risk), "rescued or largest of those that would fail"),
        f"{conditions_of(summary)}.",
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
    with_income = ", with its income" if summary.assumptions.projections else ""
    rows.capital_axis(ax, top.before.max(), f"loss under the plan, as a share of the bank's capital{with_income}")
    rows.name_rows(ax, top.institution)
    remarks = [
        f"rescued, with {summary.assumptions.money(bank.shortfall, up=True)}" if bank.shortfall > 0 else bank.state
        for bank in top.itertuples()
    ]
    rows.remark_rows(ax, remarks)
    style.legend_below(drawn, ax)
    return drawn


def flows(files: ResultFiles) -> tuple[dict[str, int], dict[str, int]]:
    """The number in each state before, and after. Each state after has one source."""
    counts = files.table("bailout.csv").state.value_counts()
    after = {state: int(counts[state]) for state in _STATE_BEFORE if state in counts}
    before: dict[str, int] = {}
    for state, count in after.items():
        before[_STATE_BEFORE[state]] = before.get(_STATE_BEFORE[state], 0) + count
    return before, after


def _label(state: str, count: int) -> str:
    return f"{style.STATES[state].label}: {count:,}"


def _translucent(colour: str) -> str:
    red, green, blue = (round(255 * part) for part in to_rgb(colour))
    return f"rgba({red},{green},{blue},0.45)"


def sankey_figure(files: ResultFiles) -> Figure:
    before, after = flows(files)
    total = sum(after.values())
    summary = read_summary(files)
    drawn = style.new_figure(
        8,
        4,
        f"What the bailout changes for {total:,} {summary.assumptions.member}s",
        footnote=f"{conditions_of(summary)}.",
    )
    ax, gap = drawn.subplots(), 0.07 * total
    tops_before: dict[str, float] = {}
    tops_after: dict[str, float] = {}
    for x, counts, tops, side, heading in ((0, before, tops_before, -1, "before"), (1, after, tops_after, 1, "after")):
        top = gap * (len(after) - len(counts)) / 2
        for state, count in counts.items():
            tops[state] = top
            ax.fill_between([x, x + 0.03 * side], top, top + count, fc=style.STATES[state].colour, ec=style.INK, lw=0.5)
            ax.text(
                x + 0.05 * side,
                top + count / 2,
                _label(state, count),
                va="center",
                ha="left" if x else "right",
            )
            top += count + gap
        ax.text(x + 0.015 * side, -0.04 * total, heading, ha="center", fontweight="bold")
    xs = np.linspace(0, 1, 100)
    for state, count in after.items():
        start = tops_before[_STATE_BEFORE[state]]
        edge = start + (tops_after[state] - start) * (3 - 2 * xs) * xs**2  # This is the smoothstep curve.
        ax.fill_between(xs, edge, edge + count, color=style.STATES[state].colour, alpha=0.45, lw=0.4)
        tops_before[_STATE_BEFORE[state]] += count
    ax.set(xlim=(-0.3, 1.45), ylim=(top, -0.1 * total))
    ax.axis("off")
    return drawn


def page(files: ResultFiles) -> str:
    """A page with plotly inside it, so that it works offline."""
    import plotly.io

    before, after = flows(files)
    nodes = [*before.items(), *after.items()]
    trace = {
        "type": "sankey",
        "valueformat": "d",
        "node": {
            "label": [_label(*node) for node in nodes],
            "color": [style.STATES[state].colour for state, _ in nodes],
            "pad": 24,
        },
        "link": {
            "source": [list(before).index(_STATE_BEFORE[state]) for state in after],
            "target": [len(before) + at for at in range(len(after))],
            "value": list(after.values()),
            "color": [_translucent(style.STATES[state].colour) for state in after],
        },
    }
    summary = read_summary(files)
    layout = {
        "title": {"text": "Before and after the bailout", "x": 0.02, "y": 0.95},
        "margin": {"l": 10, "r": 10, "t": 60, "b": 20},
        "height": 480,
        "font": {"size": 13},
    }
    document = plotly.io.to_html(
        {"data": [trace], "layout": layout},
        {"displaylogo": False},
        div_id="sankey",
        default_height="480px",
        validate=False,
    )
    footnote = html.escape(f"{conditions_of(summary)}. {summary.assumptions.caveat}".strip())
    return document.replace("</body>", f'<p style="font: 11px sans-serif; color: #707070">{footnote}</p>\n</body>')
