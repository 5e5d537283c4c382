"""The words by which a column is known."""

import re
from functools import lru_cache

_SHARE = "fraction share stake ownership percent percentage pct holdingfraction ownershipshare sharepct shareholding"
_NAME = "institution institutionname bank bankname name entity firm id node country"
_ASSET = "asset assetname assetclass security instrument"
_LENDER = "lender lenders creditor creditors lendingbank reportingcountry"
_BORROWER = "borrower borrowers debtor debtors obligor counterparty borrowingbank counterpartycountry"
_AMOUNT = "amount exposure exposures claim claims loan loans debt balance notional"
# Regulatory capital comes first, since that is what a supervisor holds a bank to. It need not equal book equity.
REGULATORY_CAPITAL = (
    "cet1 cet1capital commonequitytier1 commonequitytier1capital coretier1 coretier1capital "
    "tier1 tier1capital t1capital ownfunds totalcapital totalownfunds regulatorycapital capital capitalbuffer buffer"
)
_COSTS = {
    "tier": "tier group layer category",
    "threshold": "threshold criticalvalue failurethreshold solvencythreshold",
    "failure_cost": "failurecost failurecosts defaultcost bankruptcycost",
    "bailout_cost": "bailoutcost bailoutcosts rescuecost",
}
_EXTERNAL_ASSETS = "externalassets externalasset outsideassets extassets extasset"
LINKS = ("holdings", "exposures")
LISTS = ("institutions", "banks")
MATRICES = (*LINKS, "assets", "bank assets")  # the kinds that may be written as one
NAME_COLUMNS = ("holder", "issuer", "lender", "borrower", "institution", "asset")
REQUIRED = {
    "holdings": ("holder", "issuer", "fraction|amount|value"),
    "institutions": ("institution",),
    "assets": ("institution", "asset", "fraction"),
    "prices": ("asset", "price"),
    "exposures": ("lender", "borrower", "amount"),
    "banks": ("institution",),
    "bank assets": ("institution", "asset", "amount"),
}
# For each kind of file: column -> its spellings, the proper one first.
COLUMNS = {
    "holdings": {
        "holder": f"holder holders holdername {_LENDER} owner investor shareholder parent parentcompany",
        "issuer": f"issuer issuers issuername {_BORROWER} owned investee subsidiary company",
        "fraction": _SHARE,
        "amount": _AMOUNT,
        "value": "value weight holding obsvalue",
    },
    "institutions": {
        "institution": _NAME,
        "external_assets": _EXTERNAL_ASSETS,
        **_COSTS,
        "total": "total issuertotal totalissued totalliabilities totalequity totaldebt totalvalue",
    },
    "exposures": {
        "lender": f"{_LENDER} holder",
        "borrower": f"{_BORROWER} issuer",
        "amount": f"{_AMOUNT} loanamount exposureamount exposurevalue exposureatdefault ead outstanding "
        "value weight obsvalue",
    },
    "banks": {
        "institution": _NAME,
        "equity": f"equity {REGULATORY_CAPITAL} totalequity bookequity equitycapital shareholdersequity "
        "totalshareholdersequity capitalandreserves networth",
        "total_assets": "totalassets assets balancesheettotal totalbalancesheet",
        "total_liabilities": "totalliabilities liabilities",
        "external_assets": f"{_EXTERNAL_ASSETS} noninterbankassets",
        "external_liabilities": "externalliabilities outsideliabilities extliabilities noninterbankliabilities",
        "interbank_assets": "interbankassets interbankclaims interbankloans interbanklending interbankexposure "
        "interbankexposures claimsonbanks claimsonotherbanks claimsoncreditinstitutions loanstobanks "
        "loansandadvancestobanks loansandadvancestocreditinstitutions duefrombanks duefromotherbanks ibassets",
        "interbank_liabilities": "interbankliabilities interbankdebt interbankdebts interbankdeposits "
        "interbankborrowing interbankborrowings interbankfunding liabilitiestobanks liabilitiestootherbanks "
        "liabilitiestocreditinstitutions depositsfrombanks depositsbybanks depositsfromcreditinstitutions "
        "duetobanks duetootherbanks ibliabilities",
        **_COSTS,
    },
    "bank assets": {
        "institution": f"{_NAME} holder owner",
        "asset": f"{_ASSET} exposureclass portfolio",
        "amount": f"{_AMOUNT} value bookvalue marketvalue holding",
    },
    "assets": {"institution": f"{_NAME} holder owner", "asset": _ASSET, "fraction": f"{_SHARE} weight"},
    "prices": {"asset": f"{_ASSET} name", "price": "price marketprice value marketvalue"},
}
_SPELLINGS = {
    kind: {word: column for column, words in columns.items() for word in words.split()}
    for kind, columns in COLUMNS.items()
}
_UNIT = r"\(.*?\)|\[.*?\]|[ _,]+(in )?(%|usd|eur|gbp|chf|jpy)\W*(m|mn|bn|millions?)?$"
ID_WORDS = (
    "",
    "name",
    "label",
    "id",
    "code",
    "lei",
    "iso",
    "iso2",
    "iso3",
    "key",
    "no",
    "nr",
    "number",
)  # by preference
_ID_AFFIXES = {*ID_WORDS, "bank", "country", "firm", "entity"}
_UNIT_WORDS = (
    "in of usd eur gbp chf jpy dollars euros euro k m mn mm mln mio bn bln mrd thousand thousands million millions "
    "billion billions meur musd keur kusd amount amt value"
)
_UNIT_AFFIXES = set(_UNIT_WORDS.split())
_PERCENT_AFFIXES = {"pct", "percent", "percentage"}
_MOST_WORDS = 8  # a longer cell is prose
_CURRENCIES = {
    "usd": r"\$|usd",
    "eur": "€|eur",
    "gbp": "£|gbp",
    "jpy": "¥|jpy",
    "chf": "chf",
}
_SCALES = {
    "thousands": r"\b(k|keur|kusd|thousands?|000s?)\b",
    "millions": r"\b(m|mn|mm|mln|mio|meur|musd|millions?)\b",
    "billions": r"\b(b|bn|bln|mrd|billions?)\b",
}
_CURRENCY = "|".join(_CURRENCIES.values())
_TITLE_UNIT = re.compile(  # 'in EUR millions' or '(€ bn)', and not 'assets above EUR 30 billion'
    rf"(?:\bin |[(\[,] ?)((?:{_CURRENCY}) ?(?:k|m)\b"
    rf"|(?:(?:{_CURRENCY}) ?)?(?:mn|mln|mio|bn|(?:thousand|[mb]illion)s?)\b"
    rf"(?: (?:of )?(?:{_CURRENCY}))?|(?:{_CURRENCY})\b)"
)


def squeeze(header: str) -> str:
    """A header without its case, spacing, punctuation and unit."""
    return re.sub(r"[\W_]", "", re.sub(_UNIT, "", header.casefold()))


def _words(header: str) -> list[str]:
    """Of 'LenderID', 'lender_id' or 'Lender id', without any unit in brackets."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\(.*?\)|\[.*?\]", "", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def unit_of(header: str) -> dict[str, str]:
    """The currency and the scale that a header states, as far as it does."""
    stated = [match[0] for match in re.finditer(_UNIT, header.casefold())]
    stated += [word for word in _words(header) if word in _UNIT_AFFIXES]
    text = " ".join(stated).replace("_", " ")
    kinds = {"currency": _CURRENCIES, "scale": _SCALES}
    return {kind: name for kind, units in kinds.items() for name, pattern in units.items() if re.search(pattern, text)}


def unit_in_title(title: str) -> dict[str, str]:
    stated = set(_TITLE_UNIT.findall(title.casefold()))
    return unit_of(f"({stated.pop()})") if len(stated) == 1 else {}


@lru_cache(maxsize=1 << 14)
def _reading(header: str, kind: str) -> tuple[str | None, str]:
    """The column that a header names, and the words that had to be taken off its ends."""
    spellings = _SPELLINGS[kind]
    if column := spellings.get("percent" if header == "%" else squeeze(header)):
        return column, ""
    words = _words(header)
    spans = [(start, end) for start in range(len(words)) for end in range(start + 1, len(words) + 1)]
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]) if len(words) <= _MOST_WORDS else ():
        column = spellings.get("".join(words[start:end]))
        affixes = words[:start] + words[end:]
        allowed = _ID_AFFIXES if column in NAME_COLUMNS else _UNIT_AFFIXES
        if column in ("fraction", "value"):
            allowed = allowed | _PERCENT_AFFIXES
        if column and column != "tier" and set(affixes) <= allowed:
            return column, " ".join(affixes)
    return None, ""


def column_of(header: str, kind: str) -> str | None:
    return _reading(str(header), kind)[0]


def affix(header: str, kind: str) -> str:
    return _reading(str(header), kind)[1]


def id_word(header: str) -> str:
    """'id' for lender_id, 'name' for 'Holder name', and '' for lender."""
    return next((word for word in reversed(_words(header)) if word in ID_WORDS), "")


def is_percent(header: str) -> bool:
    return bool(re.search(r"%|percent|per cent|pct", header.casefold()))


def preference(header: str, column: str, kind: str) -> int:
    """Lower for a more usual spelling of the column."""
    words = COLUMNS[kind][column].split()
    return words.index(squeeze(header)) if squeeze(header) in words else len(words)
