"""A kind of table: its columns, and which of them a header names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from isingrisk.reading.tables.units import contradicts_itself, is_unit_word, words

# The kinds of identifier that a header can state, from the most preferred to the least.
ID_WORDS = ("", "name", "label", "id", "code", "lei", "iso", "iso2", "iso3", "key", "no", "nr", "number")
_IDS = {"id", "lei", "cert", "certificate", "rssd", "idrssd", "rssdid", "bic", "code", "ticker", "key"}
_PERCENT_WORDS = {"%", "pct", "percent", "percentage"}
_RATIO_WORDS = {*_PERCENT_WORDS, "ratio", "ratios", "quote", "bps"}
_VALUE_WORDS = {"amount", "amt", "value"}
_MOST_WORDS = 10  # A cell with more words is prose, and not a header.
_SHORTEST_QUALIFIER = 3  # A bracket with fewer characters is too short to be part of a column's name.
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]", re.DOTALL)
_TRAILING_UNIT = re.compile(r"[ _,]+(in )?(%|usd|eur|gbp|chf|jpy)\W*(m|mn|bn|millions?)?$")
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = re.compile(
    rf"(?i)(?<![a-z\d])(as (of|at) )?(end[- ])?(\d\d?[-./]\d\d?[-./]|(\d\d? )?{MONTH}[-. ]*|[qh]\d[- ]?|fy ?)?"
    r"(19|20)\d\d([-/ ]?[qh]\d|[-/]?\d\d([-/]?\d\d)?)?(?![a-z\d])"
    r"|last avail\w*\.? (yr|year)|year[- ]end|end[- ]of[- ](year|period)"
)


_PERIOD_HEADER = re.compile(r"(time|ref(erence)?|report(ing)?|asof)?(period|date|quarter|year|month|time)|asof")
_PERIOD_CELL = re.compile(
    r"(?i)((19|20)\d\d([-/. ]?([qmhs]\d\d?|\d\d?([-/.]?\d\d?)?))?|([qh]\d|\d\d?[-/.]\d\d?)[-/. ]?\d{2,4})"
)


class Meaning(NamedTuple):
    column: str | None = None
    spelling: str = ""
    affixes: tuple[str, ...] = ()  # understood words around the spelling, such as an id, a unit or a year
    unexplained: str = ""  # a part in brackets that is not understood, and may change what the figures are


@dataclass(frozen=True, eq=False, kw_only=True)
class Form:
    """What the reader needs to know of a kind of table.

    `links` pair names of one kind, and `entries` names of two kinds. Either may be a matrix. A `listing` has a row
    for each name with whatever is known of it, and a `lookup` one value for each. A `panel` has figures by name,
    subject and year.
    """

    name: str
    key: str  # The setting under which a config names the file.
    shape: Literal["links", "entries", "listing", "lookup", "panel"]
    titles: str  # The usual titles of a sheet that holds such a table, separated by spaces.
    columns: Mapping[str, str]  # Each column's accepted spellings, as `squeeze` gives them, with the best first.
    names: tuple[str, ...]  # The columns that hold names. All of them are required.
    values: tuple[str, ...] = ()  # The columns that hold the main figure. One of them is required.
    name_affixes: tuple[str, ...] = ()  # Extra words allowed in the header of a column of names, as in 'lender bank'.
    labels: tuple[str, ...] = ()  # Columns of text other than names.
    shares: tuple[str, ...] = ()  # Columns that may be written as percentages.
    signed: tuple[str, ...] = ()  # Columns that may be negative.
    unscaled: tuple[str, ...] = ()  # Columns of amounts to which a row's unit does not apply.
    dispensable: tuple[str, ...] = ()  # Columns that are dropped without a question if they are unclear.
    ranked: tuple[str, ...] = ()  # Columns for which the best spelling wins if several headers match.
    ratios: Mapping[str, str] = field(default_factory=dict)  # Spellings that count only beside 'ratio' or %.
    remarks: str | None = None  # If set, the only words besides units that a figure's header may have in brackets.
    layout: str = ""  # A sentence for errors, on how such a table may be laid out.

    @property
    def key_column(self) -> str:
        """The column that says whom or what a row is about."""
        return self.names[0]

    @property
    def may_be_matrix(self) -> bool:
        return self.shape in ("links", "entries")

    @property
    def in_money(self) -> bool:
        """Whether the table holds money. That is compared between files, so every part of a header counts."""
        return self.remarks is not None

    def suffices(self, columns: Mapping[str, object]) -> bool:
        """Whether `columns` include all that such a table requires."""
        has_names = all(column in columns for column in self.names)
        has_value = not self.values or any(column in columns for column in self.values)
        return has_names and has_value

    def is_figure(self, column: str | None) -> bool:
        return column is not None and column not in (*self.names, *self.labels)

    def column_of(self, header: str) -> str | None:
        return self.meaning(header).column

    def meaning(self, header: str) -> Meaning:
        return _meaning(self, str(header))

    def preference(self, header: str) -> int:
        """The rank of a header's spelling. A lower rank is a better spelling of its column."""
        spellings, spelling = list(self._spellings), self.meaning(header).spelling
        return spellings.index(spelling) if spelling in spellings else len(spellings)

    def _singular(self, spelling: str) -> str:
        """Strip plural endings in a balance sheet, where singular and plural mean the same."""
        singular = self.in_money and self.shape == "listing"
        return spelling.replace("ies", "y").replace("s", "") if singular else spelling

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """The column that each accepted spelling means."""
        return {self._singular(word): column for column, spelt in self.columns.items() for word in spelt.split()}


def squeeze(header: str) -> str:
    """A header without its case, spacing, punctuation, brackets and unit."""
    return re.sub(r"[\W_]", "", _TRAILING_UNIT.sub("", _BRACKETS.sub("", header.casefold())))


def id_word(header: str) -> str:
    """'id' for lender_id, 'name' for 'Holder name', and '' for lender."""
    return next((word for word in reversed(words(_BRACKETS.sub("", header))) if word in ID_WORDS), "")


def is_id(header: str) -> bool:
    return bool(_IDS.intersection(words(header)))


def is_period(cell: str) -> bool:
    return bool(_PERIOD_CELL.fullmatch(cell))


def is_period_header(header: str) -> bool:
    return bool(_PERIOD_HEADER.fullmatch(squeeze(header)))


def is_percent(header: str) -> bool:
    return bool(re.search(r"%|percent|per cent|pct", header.casefold()))


def is_ratio(header: str) -> bool:
    return is_percent(header) or bool(_RATIO_WORDS.intersection(words(header)))


@lru_cache(maxsize=1 << 14)
def _meaning(form: Form, header: str) -> Meaning:
    found = _meaning_outside_brackets(form, header)
    if not form.in_money or (found.column and not form.is_figure(found.column)):
        return found
    if is_ratio(header):
        return found if found.column in form.ratios else _as_ratio(form, header)
    if not found.column:
        return found
    if contradicts_itself(header):
        return found._replace(unexplained="the second unit")
    for bracket in _BRACKETS.findall(header):
        inner = [word for word in words(_PERIOD.sub(" ", bracket)) if not is_unit_word(word)]
        text = form._singular("".join(inner))
        if len(text) >= _SHORTEST_QUALIFIER:  # The bracket may complete the name, as in 'Assets (interbank)'.
            for joined in (text + found.spelling, found.spelling + text):
                if joined in form._spellings:
                    return Meaning(form._spellings[joined], joined, found.affixes)
        remarks = {*str(form.remarks).split(), *_VALUE_WORDS}
        is_footnote = len(text) == 1 and text.isdecimal()
        if not (set(inner) <= remarks or is_footnote or form._spellings.get(text) == found.column):
            return found._replace(unexplained=repr(bracket))
    return found


def _as_ratio(form: Form, header: str) -> Meaning:
    """The meaning of a header that speaks of a ratio or a percentage, such as 'CET1 ratio (%)'."""
    in_brackets = {word for bracket in _BRACKETS.findall(header) for word in words(_PERIOD.sub(" ", bracket))}
    if not in_brackets <= {*_RATIO_WORDS, *str(form.remarks).split(), "in", "of", "rwa"}:
        return Meaning()  # It may be a share of something other than risk-weighted assets.
    outside = words(_PERIOD.sub(" ", _BRACKETS.sub(" ", header)))
    spelling = "".join(word for word in outside if word not in {*_RATIO_WORDS, "in"})
    for column, accepted in form.ratios.items():
        if spelling in accepted.split():
            return Meaning(column, form._singular(spelling))
    return Meaning()


def _meaning_outside_brackets(form: Form, header: str) -> Meaning:
    """Find the longest run of words that spells a column and has only permitted words around it."""
    whole = form._singular("percent" if header == "%" else squeeze(header))
    if whole in form._spellings:
        return Meaning(form._spellings[whole], whole)
    outside = _BRACKETS.sub("", header)
    tokens = words(_PERIOD.sub(" period ", outside) if form.in_money else outside)
    if len(tokens) > _MOST_WORDS:
        return Meaning()
    for length in range(len(tokens), 0, -1):
        for start in range(len(tokens) - length + 1):
            end = start + length
            spelling = form._singular("".join(tokens[start:end]))
            column = form._spellings.get(spelling)
            affixes = (*tokens[:start], *tokens[end:])
            if column and column not in form.labels and all(_may_stand_beside(form, column, word) for word in affixes):
                return Meaning(column, spelling, affixes)
    return Meaning()


def _may_stand_beside(form: Form, column: str, word: str) -> bool:
    if column in form.names:
        return word in ID_WORDS or word in form.name_affixes
    if word in _PERCENT_WORDS:
        return word == "%" or column in form.shares
    if word == "total":
        return form.in_money and form.shape == "listing"
    return is_unit_word(word) or word in _VALUE_WORDS or (form.in_money and word == "period")
