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
from isingrisk.plots import labels, style
from isingrisk.storage import ResultFiles

_MOST_LINKS = 700  # more would hide the institutions
_MOST_VECTOR_MARKS = 2000  # more would make a PDF slow to open
_WIDEST_PITCH = 0.2  # The pitch is the distance between neighbouring marks, in inches.
_CELL_COLOUR = "#F5F5F5"
_LONGEST_TIER = 12  # letters
_SHORT_NAME = 5  # Names of up to this many letters fit in the narrowest grid.
GRID_WIDTH = style.WIDTH - 1.0  # In inches. The rest is for the names of the tiers.
# All of these lengths are in inches.
_NARROWEST_COLUMN = 0.44  # It holds the heading "never", or a count of four digits.
_NAME_PITCH = 0.24  # It leaves a lane for links between two names.
_MARK_INDENT, _NAME_INDENT = 0.1, 0.2  # from the cell's left edge
_LEAST_GUTTER = 0.12  # Links change rows in a gutter on the right of the names.
_GUTTER_SHARE = 0.15  # A wide column gives this share to its gutter.
_NEVER = -1  # the wave of an institution that does not fail


def read_links(files: ResultFiles, rule: str) -> np.ndarray:
    """Pairs of an issuer and its dependent. There are none under a rule that does not follow the θ-graph."""
    if RULES[rule].follows_balance_sheets:
        return np.zeros((0, 2), int)
    links = files.record("contagion.json", StoredContagion).links
    return np.array([links.row, links.column], int).T


def has_long_names(table: pd.DataFrame) -> bool:
    """Whether a grid would show names that need wide columns."""
    return len(table) <= style.NAMED_UP_TO and any(style.short(name, _SHORT_NAME) != name for name in table.institution)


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
            heights, widths = _NAME_PITCH * (tallest + 1), np.full(len(widest), width / len(widest))
        else:
            heights, widths = np.sqrt(tallest), np.sqrt(widest) + 0.3 * np.sqrt(widest.max())
            heights = 3.6 * heights / heights.sum() + 0.3
            widths = _NARROWEST_COLUMN + (width - _NARROWEST_COLUMN * len(widths)) * widths / widths.sum()
        self.xs = np.append(0, np.cumsum(widths))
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
            first = (self.counts[row].max() - count) // 2 + 1  # Names line up across the columns.
            self.xy[members] = np.column_stack(
                [np.full(count, left + _MARK_INDENT), top + _NAME_PITCH * (first + index)]
            )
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
        paths = self._draw_names(ax, links) if self.shows_names else list(self.xy[links])
        if len(links) <= _MOST_LINKS:
            alpha = float(np.clip(2.8 / np.sqrt(len(links) + 1), 0.1, 0.6))
            ax.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, alpha=alpha, zorder=1))
        self._draw_marks(ax, states)
        self._label_axes(ax)

    def _draw_names(self, ax: Axes, links: np.ndarray) -> list[np.ndarray]:
        """Write the names, and return a path for each link that passes through none of them.

        A link leaves the end of its source's name, and changes rows in the gutter. Unless its target is in the next
        column, it then follows the lane above the target's row.
        """
        pitch = self.xs[1]
        least_gutter = max(_LEAST_GUTTER, _GUTTER_SHARE * pitch) if len(links) else _LEAST_GUTTER / 2
        names = [labels.cut(name, pitch - _NAME_INDENT - least_gutter) for name in self.names]
        lefts, ys = self.xs[self.column], self.xy[:, 1]
        for name, left, y in zip(names, lefts, ys):
            ax.text(left + _NAME_INDENT, y, name, va="center")
        ends = lefts + _NAME_INDENT + np.array([labels.inches(name) for name in names]) + 0.03
        paths = []
        for source, target in links:
            gutter = ends[self.column == self.column[source]].max()
            corners = [(ends[source], ys[source]), (gutter, ys[source])]
            if self.column[target] != self.column[source] + 1:
                lane = ys[target] - _NAME_PITCH / 2
                corners += [(self.xs[self.column[source] + 1], lane), (lefts[target], lane)]
            paths.append(np.array([*corners, (lefts[target] + _MARK_INDENT / 4, ys[target]), self.xy[target]]))
        return paths

    def _draw_cells(self, ax: Axes, counts: bool) -> None:
        for row, column in np.ndindex(self.counts.shape):
            left, top = float(self.xs[column]), float(self.ys[row])
            ax.fill_between(
                [left, self.xs[column + 1]], top, self.ys[row + 1], fc=_CELL_COLOUR, ec="white", lw=2.5, zorder=0
            )
            if counts and not self.shows_names and self.counts[row, column]:
                backing = {"fc": _CELL_COLOUR, "ec": "none", "pad": 0.5}  # It hides any link behind the count.
                ax.text(left + 0.04, top + 0.05, f"{self.counts[row, column]:,}", va="top", bbox=backing, zorder=2)

    def _draw_marks(self, ax: Axes, states: np.ndarray) -> None:
        for state, look in reversed(style.STATES.items()):
            chosen = states == state
            size = np.minimum(60 * np.minimum(self.pitch[chosen], max(self.pitch.min(), 0.07)), 8)
            if state == "seed":
                size = np.full(len(size), 11 if self.shows_names else 14)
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
        narrow = np.diff(self.xs).min() < labels.inches("wave 0+") + labels.LETTER_INCHES
        headings = [heading.replace(" ", "\n") if narrow else heading for heading in self.headings]
        filled = np.diff(self.xs)
        if self.shows_names:  # A heading stands under the names, which may fill only the left of a column.
            filled = filled.clip(max=_NAME_INDENT + max(map(labels.inches, [*self.names, "seed"])))
        ax.set_xticks(self.xs[:-1] + filled / 2, headings)
        tiers = [
            f"{style.short(tier, _LONGEST_TIER)}\n({count:,})"
            for tier, count in zip(self.tiers, self.counts.sum(axis=1))
        ]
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
