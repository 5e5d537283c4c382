"""Currencies and scales, as headers, titles and cells state them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby, takewhile

UNIT_HEADERS = ("currency", "currencycode", "ccy", "unit", "units", "scale")
_CODES = (
    "usd eur gbp chf jpy cny rmb hkd sgd inr krw twd thb idr myr aud nzd cad mxn brl ars clp sek nok dkk isk pln czk "
    "huf ron bgn rub uah try ils aed sar zar ngn kes egp"
)
_CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    **{"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "¥": "JPY"},
    **{"$": "$", "dollar": "$", "dollars": "$"},  # These could be the dollar of any country.
}
# For each power of ten its words, first the one that we write.
_SCALE_WORDS = {
    3: "k th ths thou tsd thousand thousands",
    5: "lakh lakhs lac lacs",
    6: "m mn mm mil mill mln mio million millions millionen",
    7: "crore crores",
    9: "bn bil bln mrd mld md mds billion billions milliard milliards milliarden",
    12: "tn trn trillion trillions",
}
_SCALES = {word: power for power, words in _SCALE_WORDS.items() for word in words.split()}
_CODE_WITH_SCALE = re.compile(
    rf"(t|b|{'|'.join(_SCALES)})?({'|'.join(_CODES.split())})(b|{'|'.join(_SCALES)})?"
)  # TEUR, EURbn
_SCALE_IN_DIGITS = re.compile(
    r"(?<![\d.,])(?:x ?)?(?:1[,.' ]?)?000(?P<again>[,.' ]?000)?s?(?![\d,.]*\d)"
)  # '000, x1,000
_DOLLARS = {"u": "usd", "h": "hkd", "n": "nzd", "a": "aud", "c": "cad", "s": "sgd"}
_FILLERS = {"in", "of", "en", "de", "d", "rs", "rupees"}  # Several countries have rupees, so they name no currency.


@dataclass(frozen=True)
class Unit:
    """A currency and a power of ten, such as 6 for millions. Either part may be unstated."""

    currency: str | None = None
    power: int | None = None

    def __bool__(self) -> bool:
        return self != Unit()

    def __or__(self, other: "Unit") -> "Unit":
        """Merge two units. As for dicts, the right side takes precedence."""
        return Unit(other.currency or self.currency, self.power if other.power is None else other.power)

    def __str__(self) -> str:
        if not self.power:
            return self.currency or ""
        if self.currency:
            return f"{self.currency} {_SCALE_WORDS[self.power].split()[0]}"
        spellings = _SCALE_WORDS[self.power].split()
        return next((word for word in spellings if word.endswith(("thousand", "illion"))), spellings[0])


def words(text: str) -> list[str]:
    """Split text such as 'LenderID' or 'CET1Ratio' into lower-case words. A currency sign and % are words too."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[A-Z][a-z])", " ", text).casefold().replace("&", " and ")
    text = re.sub(r"\b(us|hk|nz|au?|ca?|sg?) ?(\$|dollars?)", lambda match: f" {_DOLLARS[match[1][0]]} ", text)
    text = re.sub(r"(\brs\.?|\brupees|\binr|₹)( in)? ?cr(ores?)?\b", " inr crore ", text)  # Cr alone may mean credit.
    text = re.sub(r"\bt ?€", " k € ", text)
    text = re.sub(r"(?<=[$€£¥₹(\[])b\b|(?<=[$€£] )b\b|(?<=usd |eur |gbp )b\b", " bn ", text)
    text = _SCALE_IN_DIGITS.sub(lambda match: " mn " if match["again"] else " k ", text)
    return re.findall(r"[^\W_]+|[$€£¥₹%]", text)


def _unit_of_word(word: str) -> Unit:
    if glued := _CODE_WITH_SCALE.fullmatch(word):
        scale = glued[1] or glued[3] or ""
        return Unit(glued[2].upper(), {**_SCALES, "t": 3, "b": 9}.get(scale))
    return Unit(_CURRENCIES.get(word), _SCALES.get(word))


def is_unit_word(word: str) -> bool:
    return word in _FILLERS or bool(_unit_of_word(word))


def _combined(found: Iterable[str]) -> Unit:
    unit = Unit()
    for word in found:
        unit |= _unit_of_word(word)
    return unit


def unit_of(text: str) -> Unit:
    """The unit that a header or a cell states, which may be partial or empty."""
    return _combined(words(text))


def contradicts_itself(text: str) -> bool:
    """Whether it states two scales, as 'thousand million' does too, or two currencies."""
    units = [_unit_of_word(word) for word in words(text)]
    return len({unit.power for unit in units} - {None}) > 1 or not one_currency(unit.currency for unit in units)


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit or a percent sign, and nothing else."""
    found = set(words(text)) - _FILLERS
    return bool(found) and all(word in ("%", "percent", "ratio") or is_unit_word(word) for word in found)


def unit_in_titles(titles: Iterable[str]) -> Unit:
    """The one unit that titles state, as in 'in millions' or '(€)'. 'Assets above EUR 30 billion' states none."""
    stated = set()
    for title in titles:
        for phrase in re.split(r"(?i)\bin |[(\[:]|,(?!\d)", title):
            stated.add(_combined(takewhile(is_unit_word, words(phrase))))
        runs = (_combined(run) for is_unit, run in groupby(words(title), is_unit_word) if is_unit)
        stated |= {unit for unit in runs if unit.currency and unit.power}
    stated -= {Unit()}
    return stated.pop() if len(stated) == 1 else Unit()


def one_currency(currencies: Iterable[str | None]) -> bool:
    """Whether these can all be the same. A dollar sign goes with any code that ends in D."""
    stated = set(filter(None, currencies))
    codes = stated - {"$"}
    return len(codes) < 2 and ("$" not in stated or all(code.endswith("D") for code in codes))
