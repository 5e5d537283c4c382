"""Match the names and ids in loans and assets to the listed banks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import NamedTuple

from isingrisk.errors import MOST_HINTS, first_few
from isingrisk.reading.entries import Entries
from isingrisk.reading.listing import Listing
from isingrisk.reading.tables.cells import Row, shown
from isingrisk.reading.tables.form import id_word, is_id, is_period_header
from isingrisk.reading.tables.table import Table
from isingrisk.reading.tables.units import words

_WORDS_FOR_OTHER_ENTITIES = {
    "parent",
    "ultimate",
    "holding",
    "group",
    "country",
    "iso",
    "state",
    "zip",
    "postal",
    "sector",
    "city",
}
_TYPO_SIMILARITY = 0.85  # A name this similar to a listed bank's is taken for a typo, and not for an outsider.
_TYPO_SIMILARITY_IF_UNLINKED = 0.75  # Less similarity is enough if that bank has no loans under its own name.
_MOST_COMPARISONS = 100_000  # Comparing outsiders with banks that have no loans takes a few seconds at this limit.
_STOP_WORDS = (
    "bank banca banco banque group groupe gruppe holding holdings the and plc ltd inc corp co ag sa se nv spa ab"
)


class Ids(NamedTuple):
    """A column of the banks' file by which other files may know them. A bank with a blank there has its name."""

    header: str
    keys: list[str]  # Each bank's id, in the order of the banks.
    is_headed: bool  # The header says that it is an id. Any other column is used only if no name matches.


def _is_headed_as_id(header: str) -> bool:
    return bool(is_id(header) or id_word(header)) and not _WORDS_FOR_OTHER_ENTITIES.intersection(words(header))


def _id_positions(table: Table) -> list[int]:
    """The unused columns with a value of its own for each bank. Those headed as ids come first."""
    positions = []
    for at, header in enumerate(table.header):
        may_be_id = _is_headed_as_id(header) or at in table.rivals["institution"] or not at
        cells = [cells[at] for _, cells in table.rows if cells[at]]
        if may_be_id and at not in table.columns.values() and cells and len(set(cells)) == len(cells):
            positions.append(at)
    return sorted(positions, key=lambda at: not _is_headed_as_id(table.header[at]))


def with_distinct_names(table: Table) -> Table:
    """Banks that share a name and differ in their id become 'Name (id)', unless the rows are of several periods."""
    key = table.columns["institution"]
    ids = [at for at in _id_positions(table) if is_id(table.header[at]) and _is_headed_as_id(table.header[at])]
    periods = [at for at, header in enumerate(table.header) if is_period_header(header)]
    if ids and all(len({cells[at] for _, cells in table.rows}) == 1 for at in periods):
        counts = Counter(cells[key] for _, cells in table.rows)
        for _, cells in table.rows:
            if cells[key] and cells[ids[0]] and counts[cells[key]] > 1:
                cells[key] = f"{cells[key]} ({shown(cells[ids[0]])})"
    return table


def _key(cell: str) -> str:
    """An id as text, without the '.0' that a program adds if it took the ids for numbers."""
    return shown(cell).removesuffix(".0")


def ids_of(banks: Listing) -> list[Ids]:
    table = banks.table
    by_name = {shown(cells[table.columns["institution"]]): cells for _, cells in table.rows}
    return [
        Ids(
            table.header[at],
            [_key(by_name[name][at]) or name for name in banks.names],
            _is_headed_as_id(table.header[at]),
        )
        for at in _id_positions(table)
    ]


def with_names(table: Table, banks: Listing, ids: list[Ids]) -> Table:
    """Loans or assets, with each id of a listed bank replaced by its name."""
    form = table.sheet.options.form
    is_links = form.shape == "links"
    bank_columns = form.names if is_links else [form.key_column]
    positions = [table.columns[column] for column in bank_columns] if table.columns else [0]
    cells_used = {shown(cells[at]) for _, cells in table.rows for at in positions}
    by_name = cells_used.intersection(banks.names)
    used, unknown = set(map(_key, cells_used)), set(map(_key, cells_used - by_name))
    usable = [column for column in ids if column.is_headed or not by_name]
    best = max(usable, key=lambda column: len(unknown.intersection(column.keys)), default=None)
    if best is None or not unknown.intersection(best.keys):
        return table
    column = f"the column '{best.header}'" if best.header else "the first column"
    table.sheet.notice(f"its banks are matched by {column} of {banks.label}.")
    names = dict(zip(best.keys, banks.names))
    if len(used.intersection(best.keys)) <= len(by_name):  # The file mostly uses names, so read no name as an id.
        names = {key: name for key, name in names.items() if key in unknown}
    rows = [
        Row(row, [names.get(_key(cell), cell) if at in positions else cell for at, cell in enumerate(cells)])
        for row, cells in table.rows
    ]
    header = table.header
    if is_links and not table.columns:
        header = [header[0], *(names.get(_key(cell), cell) for cell in header[1:])]
    return replace(table, rows=rows, header=header)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold())).lstrip("0")


def _distinctive_words(name: str) -> tuple[str, ...]:
    return tuple(_letters(word) for word in words(name.replace(".", "")) if word not in _STOP_WORDS.split())


def _misspelling_of(text: str, spellings: Iterable[str], cutoff: float) -> str | None:
    close = get_close_matches(text, list(spellings), 1, cutoff)
    return next((other for other in close if re.findall(r"\d+", other) == re.findall(r"\d+", text)), None)


def _unlinked_bank_like(name: str, unlinked: Collection[str]) -> str | None:
    """A bank without loans, of whose name this one is a part, the initials, an extension or a misspelling."""
    own = _distinctive_words(name)
    if not own:
        return None
    words_of_bank = {bank: _distinctive_words(bank) for bank in unlinked}
    for bank, theirs in words_of_bank.items():
        initials = {"".join(word[:1] for word in spelling) for spelling in (words(bank), theirs)}
        is_acronym = len(own[0]) > 1 and own[0] in initials
        if theirs and (set(own) <= set(theirs) or set(theirs) <= set(own) or is_acronym):
            return bank
    by_spelling = {"".join(theirs): bank for bank, theirs in words_of_bank.items()}
    return by_spelling.get(_misspelling_of("".join(own), by_spelling, _TYPO_SIMILARITY_IF_UNLINKED) or "")


def check_outsiders(table: Table, found: Entries, banks: Listing, ids: list[Ids]) -> None:
    """Report counterparties without a balance sheet. One that resembles a listed bank is a problem."""
    sheet, names = table.sheet, set(banks.names)
    outsiders = {name: row for name, row in {**found.held, **found.holders}.items() if name not in names}
    if not outsiders:
        return
    if not (found.frame.holder.isin(names) & found.frame.held.isin(names)).any():
        cause = f"no loan is between two banks of {banks.label}. This file has {first_few(outsiders, 3)}"
        sheet.problem(min(outsiders.values()), f"{cause}, and that one has {first_few(banks.names, 3)}.")
        return
    by_letters = {_letters(name): name for name in banks.names}
    by_id = {_letters(key): key for column in ids if column.is_headed for key in column.keys}
    by_words = {_distinctive_words(name): name for name in banks.names if _distinctive_words(name)}
    unlinked = [name for name in banks.names if name not in found.held and name not in found.holders]
    doubted = [name for name in outsiders if name not in sheet.options.confirm]
    shared = Counter(name.rpartition(" (")[0] for name in banks.names)
    for count, name in enumerate(doubted):
        if shared[name] > 1:
            sheet.problem(
                outsiders[name], f"{shared[name]} banks of {banks.label} are named '{name}'. Give its id here."
            )
            continue
        alike = by_letters.get(_letters(name)) or by_id.get(_letters(name)) or by_words.get(_distinctive_words(name))
        if not alike and count < MOST_HINTS:
            alike = by_letters.get(_misspelling_of(_letters(name), by_letters, _TYPO_SIMILARITY) or "")
        if not alike and count * len(unlinked) < _MOST_COMPARISONS:
            alike = _unlinked_bank_like(name, unlinked)
        if alike:
            idle = ", which has no loans" if alike in unlinked else ""
            sheet.problem(
                outsiders[name],
                f"'{name}' is missing from {banks.label}. Did you mean '{alike}'{idle}? Then spell them alike. "
                "`confirm` keeps it as an outsider, who never fails.",
                confirm=[name],
            )
    sheet.notice(f"not in {banks.label}, and so taken as outsiders who never fail: {first_few(outsiders)}.")
