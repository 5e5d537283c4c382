"""Fallback fonts for letters that DejaVu Sans lacks. For Latin names, nothing here imports matplotlib."""

import logging
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

FAMILY = "DejaVu Sans"  # It comes with matplotlib.
# Any character but the Latin letters (with Vietnamese), punctuation and euro sign, all of which DejaVu Sans has.
_NOT_LATIN = re.compile("[^\x00-\u024f\u1e00-\u1ef9\u2010-\u2027\u20ac]")
_warned = False


class Fallback(NamedTuple):
    families: list[str]  # to try after DejaVu Sans, in this order
    missing: set[str]  # the letters that no installed font has


class _Font(NamedTuple):
    path: str
    family: str
    is_regular: bool
    code_points: np.ndarray


def missing_font_notice(names: Iterable[str]) -> str | None:
    """What to tell the user if no installed font can draw some of these names."""
    missing = fallback_for(names).missing
    if not missing:
        return None
    letter = min(missing)
    return (
        f"No installed font has some letters of the names, such as {letter} (U+{ord(letter):04X}), so the figures "
        "show boxes in their place. Install a font for that script, such as one of the Noto fonts."
    )


def warn_of_missing_font(names: Iterable[str]) -> None:
    """Log any such notice, at most once in a process."""
    global _warned
    if not _warned and (notice := missing_font_notice(names)):
        _warned = True
        logging.getLogger("isingrisk").warning(notice)


def fallback_for(texts: Iterable[str]) -> Fallback:
    """Choose fonts by greedy set cover, and register them with matplotlib. None is sought unless one is needed."""
    letters = {letter for letter in _NOT_LATIN.findall("".join(texts)) if unicodedata.category(letter) != "Cf"}
    missing = letters - _letters_in(_read(_our_file()), letters) if letters else letters
    if not missing:
        return Fallback([], missing)

    from matplotlib.font_manager import fontManager

    families = []
    offers = [(font, _letters_in(font, missing)) for font in _installed()]
    while offers := [(font, offered & missing) for font, offered in offers if offered & missing]:
        font, offered = max(offers, key=lambda offer: len(offer[1]))
        if all(entry.fname != font.path for entry in fontManager.ttflist):  # installed since matplotlib made its cache
            fontManager.addfont(font.path)
        families.append(font.family)
        missing -= offered
    return Fallback(families, missing)


@cache
def advance(letter: str) -> float:
    """A letter's width, in ems. One that DejaVu Sans lacks counts as the widest box that may stand for it."""
    from matplotlib.font_manager import get_font
    from matplotlib.ft2font import LoadFlags

    font = get_font(_our_file())
    if not font.get_char_index(ord(letter)):
        return 1.15
    font.set_size(1, 72_000)  # An em is then 1,000 pixels, and the advance is in 65,536ths of a pixel.
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65_536_000


def _our_file() -> str:
    import matplotlib

    return str(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"))


def _installed() -> list[_Font]:
    """Regular sans-serif fonts come first. A last-resort font is left out, since it has only boxes."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    paths = {*findSystemFonts(), *(entry.fname for entry in fontManager.ttflist)}
    fonts = [font for font in map(_read, paths) if font and "lastresort" not in font.family.lower().replace(" ", "")]
    return sorted(fonts, key=lambda font: (not font.is_regular, "Sans" not in font.family, font.family, font.path))


@cache
def _read(path: str) -> _Font | None:
    """None for a file that matplotlib cannot draw with, such as a font of bitmaps."""
    from matplotlib.font_manager import ttfFontProperty
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
        entry = ttfFontProperty(font)
    except (OSError, RuntimeError, ValueError):
        return None
    is_regular = entry.style == "normal" and entry.weight in (400, "normal")
    return _Font(path, entry.name, is_regular, np.fromiter(font.get_charmap(), np.uint32))


def _letters_in(font: _Font | None, letters: set[str]) -> set[str]:
    return set(map(chr, np.intersect1d(font.code_points, list(map(ord, letters))).tolist())) if font else set()
