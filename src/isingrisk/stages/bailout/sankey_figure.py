"""Figure 4: states before and after the bailout, for print and for a browser."""

import html
import textwrap

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.stages.bailout.findings import start as conditions
from isingrisk.stages.bailout.summary import read_summary

_LETTERS = 48  # in a line of the page's subtitle, so that it fits a phone
# The state after, from top to bottom, and the state before that it implies.
_BEFORE = {
    "seed": "seed",
    "failed": "failed",
    "rescued": "failed",
    "protected": "failed",
    "unaffected": "unaffected",
}


def flows(files: ResultFiles) -> tuple[dict[str, int], dict[str, int]]:
    """The number in each state before, and after. Each state after has one source."""
    counts = files.table("bailout.csv").state.value_counts()
    after = {state: int(counts[state]) for state in _BEFORE if state in counts}
    before: dict[str, int] = {}
    for state, count in after.items():
        before[_BEFORE[state]] = before.get(_BEFORE[state], 0) + count
    return before, after


def _label(state: str, count: int) -> str:
    return f"{style.STATES[state].label}: {count:,}"


def _translucent(colour: str) -> str:
    red, green, blue = (round(255 * part) for part in to_rgb(colour))
    return f"rgba({red},{green},{blue},0.45)"


def figure(files: ResultFiles) -> Figure:
    before, after = flows(files)
    total = sum(after.values())
    summary = read_summary(files)
    drawn = style.new_figure(
        8.5,
        5,
        f"What the bailout changes for {total:,} {summary.assumptions.member}s",
        f"{conditions(summary)}.",
    )
    ax, gap = drawn.subplots(), 0.07 * total
    tops: list[dict[str, float]] = []
    for x, counts, side, heading in ((0, before, -1, "before"), (1, after, 1, "after")):
        top = gap * (len(after) - len(counts)) / 2
        tops.append({})
        for state, count in counts.items():
            tops[-1][state] = top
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
        start = tops[0][_BEFORE[state]]
        edge = start + (tops[1][state] - start) * (3 - 2 * xs) * xs**2
        ax.fill_between(xs, edge, edge + count, color=style.STATES[state].colour, alpha=0.45, lw=0.4)
        tops[0][_BEFORE[state]] += count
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
            "source": [list(before).index(_BEFORE[state]) for state in after],
            "target": [len(before) + at for at in range(len(after))],
            "value": list(after.values()),
            "color": [_translucent(style.STATES[state].colour) for state in after],
        },
    }
    summary = read_summary(files)
    lines = textwrap.wrap(f"{conditions(summary)}. {summary.assumptions.caveat}", _LETTERS)
    detail = "<br>".join(html.escape(line, quote=False) for line in lines)
    layout = {
        "title": {"text": "Before and after the bailout", "subtitle": {"text": detail}, "x": 0.02, "y": 0.95},
        "margin": {"l": 10, "r": 10, "t": 70 + 16 * len(lines), "b": 20},
        "height": 480,
        "font": {"size": 13},
    }
    return plotly.io.to_html(
        {"data": [trace], "layout": layout},
        {"displaylogo": False},
        div_id="sankey",
        default_height="480px",
        validate=False,
    )
