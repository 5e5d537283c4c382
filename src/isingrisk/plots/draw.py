"""Draw figures in our style, and write them."""

import html
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.style
from matplotlib.figure import Figure

from isingrisk.plots import style
from isingrisk.result_files import ResultFiles
from isingrisk.storage import write_bytes, write_text

_UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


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
            return style.new_figure(8, 0.8, reason, caveat)
        figure = resolve_name(function)(*sources)
        if caveat:
            figure.suptitle(f"{figure.get_suptitle()}\n{caveat}", x=0.01, ha="left")
    return figure


def rendered(figure: Figure, suffix: str, dpi: int) -> bytes:
    """Later renderings keep the layout of the first."""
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
    """The arguments are those of a `Drawing`. Where there is nothing to draw, each file says why."""
    for name, function in figures.items():
        figure = drawn(function, empty, sources, caveat)
        for suffix in _UNDATED:
            write_bytes(target / f"{name}.{suffix}", rendered(figure, suffix, dpi))
    for name, function in pages.items():
        reason = resolve_name(empty)(*sources) if empty else None
        page = f"<p>{html.escape(reason)}</p>\n" if reason else resolve_name(function)(*sources)
        write_text(target / f"{name}.html", page)
