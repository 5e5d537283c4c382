"""The colours and marks that all figures share, and how one is drawn and written.

The colours are Okabe and Ito's, and no two states differ by colour alone.
"""

import html
import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from isingrisk.storage import ResultFiles, write_bytes, write_text

BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
YELLOW, GREY, INK = "#F0E442", "#BBBBBB", "#222222"
MARKERS = "osD^vPX*"
NAMED_UP_TO = 40  # With more institutions than this, a figure has no room for their names.
_MOST_TIERS = 8
_LETTERS_PER_INCH = 12  # Titles are wrapped to this.
# Where lines coincide, each stays visible: the plan is a broad band, its bound a dashed line on that, and its rivals
# have hollow markers that fit inside each other.
OUR_PLAN: dict[str, Any] = {"color": SKY, "lw": 6, "solid_capstyle": "round", "clip_on": False}
BOUND: dict[str, Any] = {"color": INK, "lw": 1.1, "ls": (0, (4, 3)), "zorder": 4, "clip_on": False}
RIVALS: list[dict[str, Any]] = [
    {"color": colour, "marker": marker, "ms": size, "mfc": "none", "clip_on": False}
    for colour, marker, size in ((RED, "s", 11), (GREEN, "o", 8), (PINK, "D", 4.5), ("#777777", ".", 3))
]
# For each file format, the metadata to leave out so that the same figure gives the same bytes.
_UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    outline: float = 0.0


STATES = {
    "seed": Look("seed", YELLOW, "*", outline=0.7),
    "rescued": Look("rescued", BLUE, "s"),
    "failed": Look("failed", RED, "X"),
    "protected": Look("indirectly protected", GREEN, "D"),
    "unaffected": Look("surviving", GREY, "o"),
    "other": Look("not rescued", "#DDDDDD", "."),  # where only the plan is shown
}


class _ShownInNotebooks(Figure):
    """A figure that Jupyter can always show. It shows a plain one only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def new_figure(width: float, height: float, title: str, detail: str = "") -> Figure:
    figure = _ShownInNotebooks(figsize=(width, height))
    lines = [line for text in (title, detail) for line in textwrap.wrap(text, int(_LETTERS_PER_INCH * width))]
    figure.suptitle("\n".join(lines), x=0.01, ha="left")
    return figure


def short(name: str, most: int = 22) -> str:
    """Cut a long name to `most` letters, by leaving out its middle."""
    return name if len(name) <= most else f"{name[: most - 8]}…{name[-7:]}"


def tiers_of(table: pd.DataFrame) -> pd.Series:
    """The tiers, with the smallest merged where there are too many to draw."""
    sizes = table.tier.value_counts(sort=False)
    if len(sizes) <= _MOST_TIERS:
        return table.tier
    return table.tier.where(table.tier.isin(sizes.nlargest(_MOST_TIERS - 1).index), "other tiers")


def plain_log_ticks(axis: Any) -> None:
    """Logarithmic labels without mathtext, which is switched off."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, *axes: Axes, columns: int = 5, **options: Any) -> Any:
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels())}
    return figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, **options)


@contextmanager
def _our_style() -> Iterator[None]:
    with matplotlib.style.context(Path(__file__).with_name("isingrisk.mplstyle")), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph")
        yield


def drawn(function: str, empty: str | None, sources: list[ResultFiles], caveat: str) -> Figure:
    """Call a "module:function" with the `sources`, unless `empty` says why not. Any `caveat` goes under the title."""
    reason = resolve_name(empty)(*sources) if empty else None
    with _our_style():
        if reason:
            return new_figure(8, 0.8, reason, caveat)
        figure = resolve_name(function)(*sources)
        if caveat:
            figure.suptitle(f"{figure.get_suptitle()}\n{caveat}", x=0.01, ha="left")
    return figure


def rendered(figure: Figure, suffix: str, dpi: int) -> bytes:
    """The bytes of the figure's file. Later renderings keep the layout of the first."""
    file = io.BytesIO()
    with _our_style():
        figure.savefig(file, format=suffix, dpi=dpi, metadata=_UNDATED[suffix])
        figure.set_layout_engine("none")
    return file.getvalue()


def write_drawing(
    figures: dict[str, str],
    pages: dict[str, str],
    empty: str | None,
    sources: list[ResultFiles],
    target: Path,
    dpi: int,
    caveat: str,
) -> None:
    """Write the figures and pages of a `Drawing`. Where there is nothing to draw, each file says why."""
    for name, function in figures.items():
        figure = drawn(function, empty, sources, caveat)
        for suffix in _UNDATED:
            write_bytes(target / f"{name}.{suffix}", rendered(figure, suffix, dpi))
    for name, function in pages.items():
        reason = resolve_name(empty)(*sources) if empty else None
        page = f"<p>{html.escape(reason)}</p>\n" if reason else resolve_name(function)(*sources)
        write_text(target / f"{name}.html", page)
