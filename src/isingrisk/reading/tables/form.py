"""A kind of table: its columns, and which of them a header names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from isingrisk.reading.tables.units import contradicts_itself, is_unit_word, words

ID_WORDS = ("", "name", "label", "id", "code", "lei", "iso", "iso2", "iso3", "key", "no", "nr", "number")  # best first
_IDS = {"id", "lei", "cert", "certificate", "rssd", "idrssd", "rssdid", "bic", "code", "ticker", "key"}
_PERCENT_WORDS = {"%", "pct", "percent", "percentage"}
_RATIO_WORDS = {*_PERCENT_WORDS, "ratio", "ratios", "quote", "bps"}
_VALUE_WORDS = {"amount", "amt", "value"}
_MOST_WORDS = 10  # a longer cell is prose
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]", re.DOTALL)
_TRAILING_UNIT = re.compile(r"[ _,]+(in )?(%|usd|eur|gbp|chf|jpy)\W*(m|mn|bn|millions?)?$")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = re.compile(
    rf"(?i)(?<![a-z\d])(as (of|at) )?(end[- ])?(\d\d?[-./]\d\d?[-./]|(\d\d? )?{_MONTH}[-. ]*|[qh]\d[- ]?|fy ?)?"
    r"(19|20)\d\d([-/ ]?[qh]\d|[-/]?\d\d([-/]?\d\d)?)?(?![a-z\d])"
    r"|last avail\w*\.? (yr|year)|year[- ]end|end[- ]of[- ](year|period)"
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
    for each name with whatever is known of it, and a `lookup` one value for each.
    """

    name: str
    key: str  # in a config
    shape: Literal["links", "entries", "listing", "lookup"]
    titles: str  # of sheets that hold such a table
    columns: Mapping[str, str]  # each one's spellings, in lower case without spaces, and the best first
    names: tuple[str, ...]  # the columns that hold names
    values: tuple[str, ...] = ()  # one of these is needed too
    name_affixes: tuple[str, ...] = ()  # words that may stand beside the spelling of a column of names
    labels: tuple[str, ...] = ()  # other columns of text
    shares: tuple[str, ...] = ()  # those that may be percentages
    signed: tuple[str, ...] = ()  # those that may be negative
    unscaled: tuple[str, ...] = ()  # amounts that a row's unit does not apply to
    dispensable: tuple[str, ...] = ()  # left out, and not asked about, where a header or its cells are unclear
    ranked: tuple[str, ...] = ()  # of several headers for one of these, the best spelling is taken
    ratios: Mapping[str, str] = field(default_factory=dict)  # columns whose spellings count only beside 'ratio' or %
    remarks: str | None = None  # if set, the only words besides units that a figure's header may have in brackets

    @property
    def may_be_matrix(self) -> bool:
        return self.shape in ("links", "entries")

    @property
    def in_money(self) -> bool:
        """Its figures are compared with those of other files, so every part of their headers counts."""
        return self.remarks is not None

    def suffices(self, columns: Mapping[str, object]) -> bool:
        return set(self.names) <= columns.keys() and (not self.values or bool(columns.keys() & self.values))

    def is_figure(self, column: str | None) -> bool:
        return column is not None and column not in (*self.names, *self.labels)

    def column_of(self, header: str) -> str | None:
        return self.meaning(header).column

    def meaning(self, header: str) -> Meaning:
        return _meaning(self, str(header))

    def preference(self, header: str) -> int:
        """Lower for a better spelling of its column."""
        spellings, spelling = list(self._spellings), self.meaning(header).spelling
        return spellings.index(spelling) if spelling in spellings else len(spellings)

    def _normal(self, spelling: str) -> str:
        """In a balance sheet, singular and plural mean the same."""
        singular = self.in_money and self.shape == "listing"
        return spelling.replace("ies", "y").replace("s", "") if singular else spelling

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {self._normal(word): column for column, spelt in self.columns.items() for word in spelt.split()}


def squeeze(header: str) -> str:
    """A header without its case, spacing, punctuation, brackets and unit."""
    return re.sub(r"[\W_]", "", _TRAILING_UNIT.sub("", _BRACKETS.sub("", header.casefold())))


def id_word(header: str) -> str:
    """'id' for lender_id, 'name' for 'Holder name', and '' for lender."""
    return next((word for word in reversed(words(_BRACKETS.sub("", header))) if word in ID_WORDS), "")


def is_id(header: str) -> bool:
    return bool(_IDS.intersection(words(header)))


def is_percent(header: str) -> bool:
    return bool(re.search(r"%|percent|per cent|pct", header.casefold()))


def is_ratio(header: str) -> bool:
    return is_percent(header) or bool(_RATIO_WORDS.intersection(words(header)))


@lru_cache(maxsize=1 << 14)
def _meaning(form: Form, header: str) -> Meaning:
    found = _without_brackets(form, header)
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
        text = form._normal("".join(inner))
        for joined in (text + found.spelling, found.spelling + text) if text[2:] else ():
            if joined in form._spellings:  # 'Assets (interbank)'
                return Meaning(form._spellings[joined], joined, found.affixes)
        remarks = {*str(form.remarks).split(), *_VALUE_WORDS}
        is_footnote = len(text) == 1 and text.isdecimal()
        if not (set(inner) <= remarks or is_footnote or form._spellings.get(text) == found.column):
            return found._replace(unexplained=repr(bracket))
    return found


def _as_ratio(form: Form, header: str) -> Meaning:
    rest = [word for word in words(_PERIOD.sub(" ", _BRACKETS.sub(" ", header))) if word not in {*_RATIO_WORDS, "in"}]
    inner = {word for bracket in _BRACKETS.findall(header) for word in words(_PERIOD.sub(" ", bracket))}
    if not inner <= {*_RATIO_WORDS, *str(form.remarks).split(), "in", "of", "rwa"}:
        return Meaning()  # it may be a share of something else
    for column, spellings in form.ratios.items():
        if "".join(rest) in spellings.split():
            return Meaning(column, form._normal("".join(rest)))
    return Meaning()


def _without_brackets(form: Form, header: str) -> Meaning:
    whole = form._normal("percent" if header == "%" else squeeze(header))
    if whole in form._spellings:
        return Meaning(form._spellings[whole], whole)
    outside = _BRACKETS.sub("", header)
    found = words(_PERIOD.sub(" period ", outside) if form.in_money else outside)
    spans = [(start, end) for start in range(len(found)) for end in range(start + 1, len(found) + 1)]
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]) if len(found) <= _MOST_WORDS else ():
        spelling = form._normal("".join(found[start:end]))
        column, affixes = form._spellings.get(spelling), (*found[:start], *found[end:])
        if column and column not in form.labels and all(_may_stand_beside(form, column, word) for word in affixes):
            return Meaning(column, spelling, affixes)
    return Meaning()


def _may_stand_beside(form: Form, column: str, word: str) -> bool:
    if column in form.names:
        return word in ID_WORDS or word in form.name_affixes
    if word in _PERCENT_WORDS:
        return word == "%" or column in form.shares
    return is_unit_word(word) or word in _VALUE_WORDS or (form.in_money and word == "period")
