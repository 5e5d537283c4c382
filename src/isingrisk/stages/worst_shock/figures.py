"""The stage's figures, drawn from its stored results."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from isingrisk.plots import labels, style
from isingrisk.stages.worst_shock import WorstShockSummary, read_summary
from isingrisk.stages.worst_shock.stage import conditions_of
from isingrisk.storage import ResultFiles
from isingrisk.wording import capitalised, percent

_MOST_ASSETS = 20  # More assets would not fit in the panel.
_LEAST_ROWS = 6  # The panel has room for this many bars, so that a single one does not fill it.


def curve_figure(files: ResultFiles) -> Figure:
    summary = read_summary(files)
    assets = files.table("worst_shock.csv")
    fallen = assets[assets.fall > 0].sort_values("loss", ascending=False, kind="stable")
    drawn = style.new_figure(
        style.WIDTH if len(fallen) else 8,
        4.4,
        f"The worst shock found of {percent(summary.size)} of assets: "
        f"{summary.failed:,} of {summary.institutions:,} fail",
        f"No shock of that size can cause more{'' if summary.proven_optimal else f' than {summary.upper_bound:,}'}.",
        f"{capitalised(conditions_of(summary))}.",
    )
    axes = drawn.subplots(1, 2 if len(fallen) else 1, squeeze=False, width_ratios=(1.4, 1) if len(fallen) else None)[0]
    _curve(axes[0], files.table("worst_shock_curve.csv"), summary)
    if len(fallen):
        _assets(axes[1], fallen, summary)
    style.legend_below(drawn, axes[0])
    return drawn


def _staircases(curve: pd.DataFrame, summary: WorstShockSummary) -> tuple[pd.Series, pd.Series]:
    """The failures reached and their upper bound, by size. A shock works at larger sizes, and a bound at smaller."""
    known: list[tuple] = [(each.size, each.failed, None) for each in summary.milestones if each.size is not None]
    known += [(each.lower_bound, None, each.failed - 1) for each in summary.milestones]
    known += curve[["size", "failed", "upper_bound"]].to_numpy().tolist()
    points = pd.DataFrame(known, columns=["size", "failed", "bound"], dtype=float)
    by_size = points[points["size"] <= curve["size"].max()].groupby("size")
    reached = by_size.failed.max().ffill().cummax()
    bound = by_size.bound.min().bfill()[::-1].cummin()[::-1]
    return reached, bound


def _curve(ax: Axes, curve: pd.DataFrame, summary: WorstShockSummary) -> None:
    sizes = curve["size"]
    reached, bound = _staircases(curve, summary)
    ax.step(reached.index, reached, where="post", color=style.RED, lw=2, zorder=3, label="worst shock found")
    ax.plot(sizes, curve.failed, "o", color=style.RED, ms=4, zorder=3)
    ax.step(bound.index, bound, "--", where="pre", color=style.RED, lw=0.9, label="upper bound")
    ax.fill_between(reached.index, reached, bound.shift(-1).ffill(), step="post", color=style.RED, alpha=0.1, lw=0)
    ax.step(sizes, curve.even_failed, "s:", where="post", color=style.BLUE, ms=4, label="even shock")
    ax.axvline(summary.size, color=style.GREY, lw=0.8, zorder=0, label="the size given")
    for number, milestone in enumerate(summary.milestones):
        if milestone.size is not None:
            label = "" if number else "smallest found with so many failures"
            ax.plot(milestone.size, milestone.failed, "D", color=style.INK, ms=4, zorder=4, label=label)
            labels.label_point(ax, f"{milestone.name}: {percent(milestone.size)}", (milestone.size, milestone.failed))
    ax.margins(y=0.1)  # room for a label above the curve
    ax.locator_params(axis="x", nbins=7)
    ax.set(xlabel="size of the shock, as a share of the assets", ylabel="failures")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: percent(share)))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(axis="y")


def _assets(ax: Axes, fallen: pd.DataFrame, summary: WorstShockSummary) -> None:
    top = fallen.head(_MOST_ASSETS)
    bars = ax.barh(range(len(top)), top.loss, 0.7, color=style.SKY)
    ax.bar_label(bars, [f"−{percent(fall)}" for fall in top.fall], padding=3)
    ax.set_yticks(range(len(top)), [style.short(name, 24) for name in top.asset])
    ax.set(xlabel="loss, with the fall in price", xlim=(0, 1.25 * top.loss.max()))
    ax.set_ylim(max(len(top), _LEAST_ROWS) - 0.4, -0.6)
    ax.set_title(
        "The assets that fall" + (f": the first {len(top)} of {len(fallen)}" if len(top) < len(fallen) else "")
    )
    style.money_ticks(ax.xaxis, summary.assumptions.money, 3)
