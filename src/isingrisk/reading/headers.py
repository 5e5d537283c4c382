"""The words by which a column is known."""

import re

_SHARE = "fraction share stake ownership percent percentage pct holdingfraction ownershipshare sharepct"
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
# For each kind of file: column -> its spellings, the proper one first.
COLUMNS = {
    "holdings": {
        "holder": f"holder holders holdername {_LENDER} owner investor shareholder",
        "issuer": f"issuer issuers issuername {_BORROWER} owned investee",
        "fraction": _SHARE,
        "amount": _AMOUNT,
        "value": "value weight holding",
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
        "amount": f"{_AMOUNT} loanamount exposureamount exposurevalue exposureatdefault ead outstanding value weight",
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
_MONEY = {
    "usd": r"\$|usd",
    "eur": "€|eur",
    "gbp": "£|gbp",
    "jpy": "¥|jpy",
    "chf": "chf",
    "thousands": r"\b(k|thousands?|000s?)\b",
    "millions": r"\b(m|mn|mio|millions?)\b",
    "billions": r"\b(b|bn|mrd|billions?)\b",
}


def squeeze(header: str) -> str:
    """A header without its case, spacing, punctuation and unit."""
    return re.sub(r"[\W_]", "", re.sub(_UNIT, "", header.casefold()))


def unit_of(header: str) -> str:
    """The currency and scale that a header states, if any."""
    stated = " ".join(match[0] for match in re.finditer(_UNIT, header.casefold()))
    return " ".join(name for name, pattern in _MONEY.items() if re.search(pattern, stated))


def column_of(header: str, kind: str) -> str | None:
    return _SPELLINGS[kind].get("percent" if header == "%" else squeeze(header))


def is_percent(header: str) -> bool:
    return bool(re.search(r"%|percent|per cent|pct", header.casefold()))


def preference(header: str, column: str, kind: str) -> int:
    """Lower for a more usual spelling of the column."""
    words = COLUMNS[kind][column].split()
    return words.index(squeeze(header)) if squeeze(header) in words else len(words)
