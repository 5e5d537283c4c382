"""Figures with a row for each bank, in which money is a share of that bank's own capital."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from isingrisk.plots import style
from isingrisk.plots.sheet import Sheet

MOST_ROWS = 60  # This many rows fill a page.
MOST_SHARE = 3.0  # A bar is cut at this multiple of capital, so that one outlier does not flatten the rest.
_ROW_INCHES = 0.175  # A line of text, and a gap that keeps the bars apart.
_AXIS_AND_LEGEND_INCHES = 1.0
_LEAST_ROWS = 4  # Fewer rows get the height of this many.
_LONGEST_NAME = 46  # A longer name would leave the bars less than half of the width.


def row_figure(rows: int, title: str, remark: str, footnote: str) -> Sheet:
    height = _AXIS_AND_LEGEND_INCHES + _ROW_INCHES * max(rows, _LEAST_ROWS)
    return style.new_figure(style.WIDTH, height, title, remark, footnote)


def shown(count: int, of: int, which: str) -> str:
    """A sentence for a figure that has no room for every row."""
    return "" if count == of else f" Shown are the {count} {which}, of {of:,}."


def share_of(amount: pd.Series, capital: pd.Series) -> np.ndarray:
    """Each amount as a share of capital. For a bank without capital, a loss counts as infinite and a gain as 0."""
    without_capital = np.where(amount > 0, np.inf, 0.0)
    return np.divide(amount.to_numpy(float), capital.to_numpy(float), out=without_capital, where=capital.to_numpy() > 0)


def name_rows(ax: Axes, names: pd.Series) -> None:
    ax.set_yticks(range(len(names)), [style.short(name, _LONGEST_NAME) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def loss_bars(ax: Axes, by_shock: np.ndarray, in_all: np.ndarray, first: str, rest: str) -> None:
    """Draw each loss as a bar in two parts: that of the `first` round, and the `rest`."""
    end = np.clip(in_all, 0, MOST_SHARE)
    middle = np.clip(by_shock, 0, end)
    y = np.arange(len(end))
    if middle.any():
        ax.barh(y, middle, 0.72, color=style.SKY, label=first)
    if (end > middle).any():
        ax.barh(y, end - middle, 0.72, middle, color=style.RED, hatch="////", ec="white", lw=0, label=rest)


def capital_axis(ax: Axes, longest: float, label: str) -> None:
    """Mark the x-axis in percent of capital, with a line where the capital is used up."""
    ax.axvline(1, color=style.INK, lw=0.9, ls="--", label="all of its capital")
    ax.set_xlim(0, 1.04 * np.clip(longest, 1, MOST_SHARE))
    ax.set_xlabel(label + (f" (cut at {MOST_SHARE:.0%})" if longest > MOST_SHARE else ""))
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="x")


def remark_rows(ax: Axes, remarks: list[str]) -> None:
    """Add a column of text on the right."""
    for row, remark in enumerate(remarks):
        ax.annotate(remark, (1, row), (4, 0), ("axes fraction", "data"), "offset points", va="center")
