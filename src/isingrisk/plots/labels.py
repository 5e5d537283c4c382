"""Text that fits: its width, where it is cut or wrapped, and labels that avoid the curves and each other."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.text import Annotation, Text

from isingrisk.plots.fonts import advance

FONT_SIZE = 8  # In points. It is the style sheet's font.size, which names, ticks and labels have.
LINE_INCHES = 0.135  # A line of that size, with the least gap that keeps it apart from the next.
LETTER_INCHES = 0.065  # The mean width of a letter in a name.
_POINTS_PER_INCH = 72
_KEPT_AT_END = 0.3  # A name that is cut keeps this share of its room for its end, where similar names often differ.
# Where a label may stand: at these distances from its point, in points, and in 16 directions from the upper left.
_DISTANCES = (4, 8, 14, 22, 32, 44, 58, 76, 100)
_ANGLES = np.radians(135 - 22.5 * np.arange(16))
_LEADER_BEYOND = 8  # A label that is further away than this, in points, gets a leader line.
_CLEARANCE = 1.5  # Points of free space around a label.
# Costs of a position, in points of distance. Any free position beats one on a curve, and that beats one on a text.
_ON_CURVE_COST, _ON_TEXT_COST = 200, 10_000


def inches(text: str, size: float = FONT_SIZE) -> float:
    """The width of a line of text."""
    return sum(map(advance, text)) * size / _POINTS_PER_INCH


def cut(name: str, width: float) -> str:
    """Make a name one line of at most `width` inches, by leaving out its middle."""
    name = " ".join(name.split())
    if inches(name) <= width:
        return name
    end = _start_of(name[::-1], _KEPT_AT_END * width)[::-1].lstrip()
    return f"{_start_of(name, width - inches(f'…{end}')).rstrip()}…{end}"


def _start_of(text: str, width: float) -> str:
    return text[: int((np.cumsum([inches(letter) for letter in text]) <= width).sum())]


def wrapped(text: str, width: float, size: float = FONT_SIZE) -> list[str]:
    """Break a text into lines of at most `width` inches. A word that is longer than a line is cut."""
    lines: list[str] = []
    for word in text.split():
        if lines and inches(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(cut(word, width * FONT_SIZE / size))
    return lines


def name_spans(axis: Any, edges: np.ndarray, names: Sequence[str], length: float) -> None:
    """Name the spans between `edges`, on an axis of at least `length` inches.

    The names run along the axis if each is then centred within its span, and otherwise across it.
    """
    per_inch = (edges[-1] - edges[0]) / length
    ticks = _apart(edges, per_inch * np.array([inches(name) + LINE_INCHES for name in names]))
    is_along = bool(((edges[:-1] <= ticks) & (ticks <= edges[1:])).all())
    if not is_along:
        ticks = _apart(edges, np.full(len(names), per_inch * LINE_INCHES))
    if axis.axis_name == "x":
        axis.set_ticks(ticks, names, rotation=0 if is_along else 90)
    else:
        axis.set_ticks(ticks, names, rotation=270 if is_along else 0, va="center")
    axis.set_tick_params(length=0)
    axis.axes.spines[:].set_visible(False)


def _apart(edges: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The centres of the spans, moved so that labels of these `sizes` do not overlap or pass the last edge."""
    packed = np.cumsum(sizes) - sizes / 2  # the centres, if the labels stood side by side from 0
    shifts = np.maximum.accumulate((edges[:-1] + edges[1:]) / 2 - packed)
    return packed + shifts.clip(edges[0], edges[-1] - sizes.sum())


class _PointLabel(Annotation):
    """A label that `place_labels` moves."""


def label_point(ax: Axes, text: str, point: Any, **look: Any) -> None:
    """Label a point. The label finds a free position nearby once the figure is laid out."""
    leader = {"arrowstyle": "-", "color": "#777777", "lw": 0.5, "shrinkA": 0, "shrinkB": 2.5}
    label = _PointLabel(
        text, point, (0, 0), textcoords="offset points", arrowprops=leader, ha="center", va="center", **look
    )
    label.set(in_layout=False, bbox={"fc": "none", "ec": "none", "pad": 1})  # The leader line ends at this box.
    ax.add_artist(label)


def place_labels(ax: Axes) -> None:
    """Greedily move each label to the nearest position inside the axes that covers no curve, marker or text."""
    labels = [text for text in ax.texts if isinstance(text, _PointLabel)]
    if not labels:
        return
    pixels = ax.figure.dpi / _POINTS_PER_INCH  # All lengths below are in points.
    frame = np.divide(ax.bbox.extents, pixels)
    discs = _ink(ax, pixels)
    taken = [np.divide(text.get_window_extent().extents, pixels) for text in ax.texts if text not in labels]
    distances = np.repeat(_DISTANCES, len(_ANGLES))
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 1))
    for label in labels:
        assert label.arrow_patch
        point = ax.transData.transform(label.xy) / pixels
        half = np.divide(Text.get_window_extent(label).size, 2 * pixels) + _CLEARANCE
        steps = directions * distances[:, None]
        offsets = steps + directions * (half / np.abs(directions).clip(1e-9)).min(axis=1, keepdims=True)
        boxes = np.hstack([point + offsets - half, point + offsets + half])
        leaders = point + steps[:, None] * np.linspace(0, 1, max(_DISTANCES) // 2)[:, None]
        costs = distances + _ON_CURVE_COST * _covers(boxes, discs[:, :2], discs[:, 2:]).any(axis=1)
        costs += _ON_TEXT_COST * ((boxes[:, :2] < frame[:2]) | (boxes[:, 2:] > frame[2:])).any(axis=1)
        for box in taken:
            costs += _ON_TEXT_COST * ((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2])).all(axis=1)
            costs += _ON_CURVE_COST * ((leaders > box[:2]) & (leaders < box[2:])).all(axis=2).any(axis=1)
        best = int(costs.argmin())
        label.xyann = tuple(offsets[best])
        label.arrow_patch.set_visible(bool(distances[best] > _LEADER_BEYOND))
        taken.append(boxes[best])
        discs = np.vstack([discs, _discs(leaders[best], 0)])


def _covers(boxes: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each box and each disc, whether the box meets the square around the disc."""
    (left, bottom), (right, top) = (centres - radii).T, (centres + radii).T
    return (boxes[:, [0]] < right) & (boxes[:, [2]] > left) & (boxes[:, [1]] < top) & (boxes[:, [3]] > bottom)


def _discs(centres: np.ndarray, radius: float) -> np.ndarray:
    return np.column_stack([centres, np.full(len(centres), radius)])


def _ink(ax: Axes, pixels: float) -> np.ndarray:
    """Discs that cover the curves and markers, as rows of x, y and radius in points."""
    parts = [np.zeros((0, 3))]
    for line in ax.lines:
        corners = line.get_transform().transform(line.get_path().vertices) / pixels
        corners = corners[np.isfinite(corners).all(axis=1)].clip(0, np.divide(ax.figure.bbox.size, pixels))
        if line.get_marker() != "None":
            centres = line.get_transform().transform(line.get_xydata()) / pixels
            parts.append(_discs(centres, line.get_markersize() / 2))
        if line.get_linestyle() != "None":
            for start, end in pairwise(corners):
                count = 2 + int(np.hypot(*(end - start)) / FONT_SIZE * 2)  # so that no label fits between two discs
                parts.append(_discs(np.linspace(start, end, count), line.get_linewidth() / 2))
    for marks in ax.collections:
        if isinstance(marks, PathCollection):
            centres = ax.transData.transform(np.asarray(marks.get_offsets())) / pixels
            parts.append(_discs(centres, np.sqrt(marks.get_sizes().max(initial=0)) / 2))
    return np.unique(np.vstack(parts).round(1), axis=0)
