"""Draw figures in our style, and write them."""

import html
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.style
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.storage import replacing, write_text

_UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@contextmanager
def _our_style() -> Iterator[None]:
    with matplotlib.style.context(Path(__file__).with_name("isingrisk.mplstyle")), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph")
        yield


def drawn(function: str, sources: list[ResultFiles], caveat: str) -> Figure:
    """Call a "module:function" with the `sources`. Any `caveat` goes under the title."""
    with _our_style():
        figure = resolve_name(function)(*sources)
        if caveat:
            figure.suptitle(f"{figure.get_suptitle()}\n{caveat}", x=0.01, ha="left")
    return figure


def write_drawing(
    figures: dict[str, str],
    pages: dict[str, str],
    empty: str | None,
    sources: list[ResultFiles],
    target: Path,
    dpi: int,
    caveat: str,
) -> None:
    """The arguments are those of a `Drawing`. Where there is nothing to draw, each file says why."""
    reason = resolve_name(empty)(*sources) if empty else None
    with _our_style():
        for name, function in figures.items():
            figure = style.new_figure(8, 0.8, reason, caveat) if reason else drawn(function, sources, caveat)
            for suffix, metadata in _UNDATED.items():
                with replacing(target / f"{name}.{suffix}") as scratch:
                    figure.savefig(scratch, format=suffix, dpi=dpi, metadata=metadata)
                figure.set_layout_engine("none")  # the PDF keeps the PNG's layout
    for name, function in pages.items():
        page = f"<p>{html.escape(reason)}</p>\n" if reason else resolve_name(function)(*sources)
        write_text(target / f"{name}.html", page)
