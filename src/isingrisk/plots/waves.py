"""A network laid out as a grid: a row for each tier, and a column for each wave of failure."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isingrisk.contagion.contagion import StoredContagion
from isingrisk.contagion.rules import RULES
from isingrisk.plots import style
from isingrisk.storage import ResultFiles

_MOST_LINKS = 700  # more would hide the institutions
_MOST_VECTOR_MARKS = 2000  # more would make a PDF slow to open
_WIDEST_PITCH = 0.2  # The pitch is the distance between neighbouring marks, in inches.
_NEVER = -1  # the wave of an institution that does not fail


def read_links(files: ResultFiles, rule: str) -> np.ndarray:
    """Pairs of an issuer and its dependent. There are none under a rule that does not follow the θ-graph."""
    if RULES[rule].follows_balance_sheets:
        return np.zeros((0, 2), int)
    links = files.record("contagion.json", StoredContagion).links
    return np.array([links.row, links.column], int).T


class Grid:
    """Where each institution is drawn, in inches. `order` sorts the institutions within a cell."""

    def __init__(self, table: pd.DataFrame, waves: pd.Series, order: np.ndarray, width: float, most_waves: int) -> None:
        self.names = list(table.institution)
        self.shows_names = len(table) <= style.NAMED_UP_TO
        self.wave = waves.fillna(_NEVER).to_numpy(int)
        last = min(self.wave.max(), most_waves)
        self.column = np.where(self.wave == _NEVER, last + 1, np.minimum(self.wave, last))
        headings = ["seed", *(f"wave {k}" for k in range(1, last + 1)), "never"]
        self.headings = headings[: self.column.max() + 1]
        if self.wave.max() > last:
            self.headings[last] += "+"
        self.row, self.tiers = pd.factorize(style.tiers_of(table))
        self.counts = np.zeros((len(self.tiers), len(self.headings)), int)
        np.add.at(self.counts, (self.row, self.column), 1)

        tallest, widest = self.counts.max(axis=1), self.counts.max(axis=0)
        if self.shows_names:
            heights, widths = 0.27 * tallest + 0.2, np.ones(len(widest))
        else:
            heights, widths = np.sqrt(tallest), np.sqrt(widest) + 0.3 * np.sqrt(widest.max())
            heights = 3.6 * heights / heights.sum() + 0.3
        self.xs = np.append(0, np.cumsum(widths * width / widths.sum()))
        self.ys = np.append(0, np.cumsum(heights))
        self.xy, self.pitch = np.zeros((len(table), 2)), np.zeros(len(table))
        for row, column in zip(*np.nonzero(self.counts)):
            members = np.flatnonzero((self.row == row) & (self.column == column))
            self._place(members[np.argsort(order[members], kind="stable")], row, column)

    def _place(self, members: np.ndarray, row: int, column: int) -> None:
        """Arrange the members in their cell: as a list if names are shown, and otherwise as the loosest block."""
        count = len(members)
        left, top = self.xs[column], self.ys[row]
        width, height = self.xs[column + 1] - left, self.ys[row + 1] - top
        index = np.arange(count)
        if self.shows_names:
            self.xy[members] = np.column_stack([np.full(count, left + 0.14), top + height * (index + 0.5) / count])
            self.pitch[members] = 0.15
            return

        def pitch_with(across: int) -> float:
            return min(0.86 * width / across, (height - 0.26) / math.ceil(count / across), _WIDEST_PITCH)

        across = max(range(1, count + 1), key=pitch_with)
        down = math.ceil(count / across)
        pitch = pitch_with(across)
        self.pitch[members] = pitch
        self.xy[members, 0] = left + width / 2 + pitch * (index % across - (across - 1) / 2)
        self.xy[members, 1] = top + height / 2 + 0.07 + pitch * (index // across - (down - 1) / 2)

    def first_causes(self, links: np.ndarray) -> np.ndarray:
        """For each failure, one link from the wave before it."""
        source, target = self.wave[links.T]
        forward = links[(source != _NEVER) & (target == source + 1)]
        _, dependents = forward.T
        _, first_link = np.unique(dependents, return_index=True)
        return forward[first_link]

    def draw(
        self, ax: Axes, states: np.ndarray, links: np.ndarray, colour: str = "#777777", counts: bool = True
    ) -> None:
        self._draw_cells(ax, counts)
        if len(links) <= _MOST_LINKS:
            alpha = float(np.clip(2.8 / np.sqrt(len(links) + 1), 0.1, 0.6))
            ax.add_collection(
                LineCollection(list(self.xy[links]), colors=colour, linewidths=0.6, alpha=alpha, zorder=1)
            )
        self._draw_marks(ax, states)
        if self.shows_names:
            letters = max(9, int(16 * (self.xs[1] - 0.3)))
            backing = {"fc": "#F5F5F5", "ec": "none", "pad": 0.5, "alpha": 0.8}
            for name, (x, y) in zip(self.names, self.xy):
                ax.text(x + 0.12, y, style.short(name, letters), va="center", fontsize=7.5, bbox=backing, zorder=2)
        self._label_axes(ax)

    def _draw_cells(self, ax: Axes, counts: bool) -> None:
        for row, column in np.ndindex(self.counts.shape):
            left, top = float(self.xs[column]), float(self.ys[row])
            ax.fill_between(
                [left, self.xs[column + 1]], top, self.ys[row + 1], fc="#F5F5F5", ec="white", lw=2.5, zorder=0
            )
            if counts and not self.shows_names and self.counts[row, column]:
                ax.text(left + 0.05, top + 0.05, f"{self.counts[row, column]:,}", va="top", fontsize=7.5, zorder=5)

    def _draw_marks(self, ax: Axes, states: np.ndarray) -> None:
        for state, look in reversed(style.STATES.items()):
            chosen = states == state
            size = np.minimum(60 * np.minimum(self.pitch[chosen], max(self.pitch.min(), 0.07)), 8)
            if state == "seed":
                size = np.full(len(size), 14)
            elif state == "rescued":
                size = np.maximum(size, 4)
            elif state == "protected":
                size = 0.8 * size  # a diamond looks larger than the other marks
            x, y = self.xy[chosen].T
            ax.scatter(
                x,
                y,
                s=size**2,
                c=look.colour,
                marker=look.marker,
                linewidths=look.outline,
                edgecolors=style.INK,
                zorder=3,
                rasterized=len(states) > _MOST_VECTOR_MARKS,
            )

    def _label_axes(self, ax: Axes) -> None:
        narrow = np.diff(self.xs).min() < 0.42
        headings = [heading.replace(" ", "\n") if narrow else heading for heading in self.headings]
        ax.set_xticks((self.xs[:-1] + self.xs[1:]) / 2, headings)
        tiers = [f"{style.short(tier, 16)}\n({count:,})" for tier, count in zip(self.tiers, self.counts.sum(axis=1))]
        ax.set_yticks((self.ys[:-1] + self.ys[1:]) / 2, tiers)
        ax.set(xlim=(0, self.xs[-1]), ylim=(self.ys[-1], 0))
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)


def state_legend(figure: Figure, states: list[str]) -> None:
    handles = []
    for state in states:
        look = style.STATES[state]
        handle = Line2D([], [], ls="", marker=look.marker, mfc=look.colour, mec=style.INK, label=look.label)
        handle.set(markeredgewidth=look.outline, markersize=11 if state == "seed" else 7)
        handles.append(handle)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
