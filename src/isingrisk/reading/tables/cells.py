"""A source as numbered rows of cells."""

import datetime
import gc
import logging
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import pandas as pd

from isingrisk.errors import DOUBT, InputError, first_few, problems_by_kind
from isingrisk.reading.tables.options import Options

logger = logging.getLogger(__name__)

MOST_BYTES = 60 << 20

_INVISIBLE_CHARACTERS = "".join(map(chr, [*range(0x09), *range(0x0E, 0x20)])) + "\x7f\ufeff\u200b\u200e\u200f\u2060"
_INVISIBLE = re.compile(rf"\x1b\[[0-9;]*m|[{_INVISIBLE_CHARACTERS}]")  # The first part is a terminal's colour code.


class Row(NamedTuple):
    number: int  # The row's number in its source, which messages quote.
    cells: list[str]


class Number(str):
    """A cell that its source already knew to be a number: the text as shown, and the value."""

    value: float

    def __new__(cls, text: str, value: float) -> "Number":
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


class Unusable(str):
    """A cell that is neither a name nor a number. The text says what it is, and `shown` how it looks."""

    shown: str

    def __new__(cls, text: str, shown: str = "") -> "Unusable":
        cell = super().__new__(cls, text)
        cell.shown = shown
        return cell


class Merged(str):
    """A number that is merged with the cell above. It can be a name, but not a second amount."""


@dataclass
class Sheet:
    """One way to see a source as a grid, and the problems found in it so far."""

    label: str
    options: Options
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    title: str | None = None  # Only the sheet of a workbook has a title.
    hidden: Callable[[], set[int]] = set  # the rows that a workbook hides
    problems: list[tuple[int, str]] = field(default_factory=list)

    advice: dict[str, Any] = field(default_factory=dict)  # the options that would settle the problems

    def problem(self, row: int, cause: str, **advice: Any) -> None:
        self.problems.append((row, cause))
        for option, value in advice.items():
            if option in ("ignore", "confirm"):
                value = list(dict.fromkeys(self.advice.get(option, []) + value))
            elif option == "columns":
                value = self.advice.get(option, self.options.columns) | value
            self.advice[option] = value

    def stop(self, row: int, cause: str) -> NoReturn:
        """Raise at once, for a problem that would make every later message misleading."""
        raise InputError(f"{self.label}, row {row}: {cause}")

    def notice(self, text: str) -> None:
        logger.warning("%s: %s", self.label, text)

    def doubt(self, text: str, check: str) -> None:
        """A notice for the report's first screen, unless the user has confirmed this check."""
        if check not in self.options.confirm:
            logger.warning("%s: %s If it is right, set `confirm: [%s]`.", self.label, text, check, extra=DOUBT)

    def notice_hidden(self, rows: list[Row]) -> None:
        if hidden := sorted(self.hidden().intersection(row.number for row in rows)):
            self.notice(
                f"row {first_few(map(str, hidden))} is hidden, by a filter or by hand, and was read all the same. "
                "To leave rows out, delete them or set `where`."
            )

    def messages(self) -> list[str]:
        messages = problems_by_kind(self.label, self.problems)
        if self.advice:
            case = "the file is right as it stands" if list(self.advice) == ["confirm"] else "that is what you want"
            messages[-1] += f"\n  If {case}, paste:{self.options.paste(**self.advice)}"
        return messages


class Preview(NamedTuple):
    """A sheet and its first rows, among which the header is sought."""

    sheet: Sheet
    top: list[Row]


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text if text.isprintable() else _INVISIBLE.sub("", text)).strip()


def is_clean(text: str) -> bool:
    """Whether `clean` would only strip the cells of this text."""
    return not any(character in text for character in _INVISIBLE_CHARACTERS) and unicodedata.is_normalized("NFC", text)


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Rows hold no cycles, and the collector's passes over a million of them would double the time to read them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def shown(cell: str) -> str:
    return cell.shown if isinstance(cell, Unusable) else " ".join(cell.split())


def folded(cell: str) -> str:
    """The cell without its case or extra spaces, for comparison with what a user typed."""
    return clean(shown(cell)).casefold()


def width_of(cells: list[str]) -> int:
    """The number of cells up to and including the last filled one."""
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def count_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def cells_at(rows: list[Row], position: int) -> list[str]:
    """The cells of one column. Rows that are too short to reach it are skipped."""
    return [cells[position] for _, cells in rows if position < len(cells)]


def check_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{path}: {size >> 20} MB of data is past the limit of {most >> 20} MB. "
            "Save a large network as a CSV edge list without its zeros, and scenarios by pattern or with fewer digits."
        )


def cell_of(value: Any, number_format: str = "") -> str:
    """Turn a value from a workbook or a DataFrame into a cell. `number_format` is Excel's."""
    if value is None or isinstance(value, str):
        return clean(value or "")
    if value is pd.NA:
        return Unusable("NaN")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        text = str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)
        return Unusable(f"the {type(value).__name__} {value}", text)
    number = float(value)
    if math.isnan(number):
        return Unusable("NaN")
    text = str(int(value)) if number.is_integer() else repr(number)  # type: ignore[arg-type]
    if re.fullmatch(r"0+(\.0+)?", number_format):  # The format pads with zeros, and shows 7 as 007.
        _, _, decimals = number_format.partition(".")
        text = f"{number:0{len(number_format)}.{len(decimals)}f}"
    if "%" in number_format:
        # A quoted or escaped % is only a label, so Excel has not stored the value as a fraction.
        if "%" not in re.sub(r'"[^"]*"|\\.', "", number_format):
            number /= 100
        return Number(f"{number:%}", number)
    currency = re.search(r"(?<!\[)[$€£¥₹]", number_format)  # "[$" opens a locale code, and is not a dollar sign.
    return Number(text + currency.group() if currency else text, number)
