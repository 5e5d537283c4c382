"""Draw figures, and write them in our style."""

import warnings
from pathlib import Path
from pkgutil import resolve_name

import matplotlib.style

from isingrisk.storage import replacing, write_text

_UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


def draw(
    figures: dict[str, str], pages: dict[str, str], sources: list[Path], target: Path, dpi: int, caveat: str
) -> None:
    """Call each "module:function" with the folders `sources`, and write what it returns into `target`.

    Any `caveat` goes under each title.
    """
    with matplotlib.style.context(Path(__file__).with_name("isingrisk.mplstyle")), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph")
        for stem, function in figures.items():
            figure = resolve_name(function)(*sources)
            if caveat:
                figure.suptitle(f"{figure.get_suptitle()}\n{caveat}", x=0.01, ha="left")
            for kind, metadata in _UNDATED.items():
                with replacing(target / f"{stem}.{kind}") as scratch:
                    figure.savefig(scratch, format=kind, dpi=dpi, metadata=metadata)
                figure.set_layout_engine("none")  # the PDF keeps the PNG's layout
        for stem, function in pages.items():
            write_text(target / f"{stem}.html", resolve_name(function)(*sources))
