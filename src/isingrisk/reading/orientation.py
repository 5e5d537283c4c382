"""Words around a matrix that say which way round it is."""

import re
from os import PathLike
from pathlib import Path
from typing import NoReturn

from isingrisk.reading.tables.cells import folded
from isingrisk.reading.tables.table import Surroundings, Table
from isingrisk.reading.tables.units import words

_HOLDS = (
    r"holders?|holding|lend(ers?|ing)|creditors?|investors?|investing|owners?|reporting|investment from|parents?"
    r"|depositors?|owed to"
)
_IS_HELD = (
    r"issu(ers?|ing)|borrow(ers?|ing)|debtors?|obligors?|investees?|owned|counterpart(y|ies)|investment in|recipients?"
    r"|host|destination|subsidiar(y|ies)|claims on|vis-[aà]-vis|owed by|deposit takers?"
)
_ROLE = re.compile(rf"\b(?:(?P<holder>(share)?(?:{_HOLDS}))|(?P<issuer>{_IS_HELD}))\b")
_OWING = r"\b(owes?|owed|owing|due to|borrowings|payables?)\b"  # a table of these has its debtors in rows, as a rule
_OWING_BANKS = rf"{_OWING}|\b(liabilit(y|ies)|obligations)\b"  # shareholdings are often titled so too
_AXIS = re.compile(r"\b(?P<rows>rows?|down)\b|↓|\b(?P<columns>columns?|across)\b|(?P<arrow>→)")


def _roles(text: str) -> list[str]:
    return ["holder" if match["holder"] else "issuer" for match in _ROLE.finditer(folded(text).replace("_", " "))]


def _says_holders_across(text: str) -> bool | None:
    """From words such as 'lenders in columns' or 'rows: borrowers'. None where no axis is named."""
    axes = ["columns" if match["columns"] or match["arrow"] else "rows" for match in _AXIS.finditer(folded(text))]
    roles = _roles(text)
    if not axes or not roles:
        return None
    return (roles[0] == "holder") == (axes[0] == "columns")


def _sign_of_holders_across(around: Surroundings, owing: str) -> str | None:
    """A corner, banner or title which says that the holders are the columns."""
    above, header, side, first = around
    corner = header[side]
    titles = [corner, *(" ".join(cells).strip() for _, cells in above)]
    for text in titles:
        if (across := _says_holders_across(text)) is not None:
            return text if across else None
    if corner.startswith("\\") and _roles(corner)[:1] == ["holder"]:
        return corner
    captions = [corner, *header[:side], *first[:side]] if not corner.startswith("\\") else []
    banners = []
    for _, cells in above[-2:]:
        banners += cells[side + 1 :]
        if any(cells[side + 1 :]):
            captions += cells[: side + 1]
    for texts, wrong in ((captions, "issuer"), (banners, "holder")):
        for text in texts:
            if roles := _roles(text):
                return text if roles[0] == wrong else None
    return next((text for text in titles if re.search(owing, folded(text).replace("_", " "))), None)


def is_named_for_debts(table: Table) -> bool:
    """Whether the name of its file or sheet says that a matrix lists what is owed."""
    path = table.sheet.options.path
    name = table.sheet.title or (Path(path).stem if isinstance(path, str | PathLike) else "")
    return bool(re.search(_OWING_BANKS, " ".join(words(name))))


def check_orientation(table: Table, matrix_rows: str | None) -> None:
    form = table.sheet.options.form
    sign = table.around and _sign_of_holders_across(table.around, _OWING_BANKS if form.in_money else _OWING)
    if sign and not matrix_rows:
        ask_orientation(table, f"'{sign}' suggests")


def ask_orientation(table: Table, evidence: str) -> NoReturn:
    holder, issuer = table.sheet.options.form.names
    table.sheet.stop(
        table.header_row,
        f"{evidence} that the {issuer}s go down the side and the {holder}s across the top. "
        f"Add `matrix_rows: {issuer}s` to the network if so, and otherwise `matrix_rows: {holder}s`.",
    )
