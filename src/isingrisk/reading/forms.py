"""The tables that users bring, and the words by which their columns are known."""

from dataclasses import replace

from isingrisk.reading.tables.form import Form

_SHARE = "fraction share stake ownership percent percentage pct holdingfraction ownershipshare sharepct shareholding"
_NAME = "institution institutionname bank bankname name entity firm id node country"
_ASSET = "asset assetname assetclass security instrument"
_LENDER = "lender lenders creditor creditors lendingbank reportingcountry"
_BORROWER = "borrower borrowers debtor debtors obligor counterparty borrowingbank counterpartycountry"
_AMOUNT = "amount exposure exposures claim claims loan loans debt balance notional"
# Regulatory capital comes first, since that is what a supervisor holds a bank to. It need not equal book equity.
REGULATORY_CAPITAL = (
    "cet1 cet1capital commonequitytier1 commonequitytier1capital commontier1equitycapital coretier1 coretier1capital "
    "tier1 tier1capital t1capital ownfunds totalcapital totalownfunds regulatorycapital capital capitalbuffer buffer"
)
_COSTS = {
    "tier": "tier group layer category",
    "threshold": "threshold criticalvalue failurethreshold solvencythreshold",
    "failure_cost": "failurecost failurecosts defaultcost bankruptcycost",
    "bailout_cost": "bailoutcost bailoutcosts rescuecost",
}
_EXTERNAL_ASSETS = "externalassets externalasset outsideassets extassets extasset"
_OF_NAMES = ("bank", "country", "firm", "entity")
_MATRIX = "A matrix must be square, with the same names on both axes or on one."
# They say how an amount was measured, and leave it the amount that its header names.
_REMARKS = (
    "book carrying nominal notional market gross net total outstanding consolidated unconsolidated group solo "
    "reported audited actual current latest ifrs gaap regulatory fully loaded phased transitional basel iii crr eop "
    "unsecured secured bilateral deductions and after applying adjustments"
)

HOLDINGS = Form(
    name="holdings",
    key="holdings",
    shape="links",
    titles="holdings exposures loans links edges matrix network",
    columns={
        "holder": f"holder holders holdername {_LENDER} owner investor shareholder parent parentcompany",
        "issuer": f"issuer issuers issuername {_BORROWER} owned investee subsidiary company",
        "fraction": _SHARE,
        "amount": _AMOUNT,
        "value": "value weight holding obsvalue",
    },
    names=("holder", "issuer"),
    values=("fraction", "amount", "value"),
    name_affixes=_OF_NAMES,
    shares=("fraction", "value"),
    layout=_MATRIX,
)
INSTITUTIONS = Form(
    name="institutions",
    key="institutions",
    shape="listing",
    titles="institutions banks nodes balancesheets",
    columns={
        "institution": _NAME,
        "external_assets": _EXTERNAL_ASSETS,
        **_COSTS,
        "total": "total issuertotal totalissued totalliabilities totalequity totaldebt totalvalue",
    },
    names=("institution",),
    name_affixes=_OF_NAMES,
    labels=("tier",),
)
ASSETS = Form(
    name="assets",
    key="assets",
    shape="entries",
    titles="assets portfolios",
    columns={"institution": f"{_NAME} holder owner", "asset": _ASSET, "fraction": f"{_SHARE} weight"},
    names=("institution", "asset"),
    values=("fraction",),
    name_affixes=_OF_NAMES,
    shares=("fraction",),
)
PRICES = Form(
    name="prices",
    key="prices",
    shape="lookup",
    titles="prices",
    columns={"asset": f"{_ASSET} name", "price": "price marketprice value marketvalue"},
    names=("asset",),
    values=("price",),
    name_affixes=_OF_NAMES,
)
EXPOSURES = Form(
    name="exposures",
    key="exposures",
    shape="links",
    titles=HOLDINGS.titles,
    columns={
        "lender": f"{_LENDER} holder",
        "borrower": f"{_BORROWER} issuer",
        "amount": f"{_AMOUNT} loanamount exposureamount exposurevalue exposureatdefault ead outstanding "
        "value weight obsvalue",
        "lgd": "lgd lossgivendefault",
        "collateral": "collateral collateralvalue",
    },
    names=("lender", "borrower"),
    values=("amount",),
    name_affixes=(*_OF_NAMES, "cert", "rssd", "bic"),
    ratios={"lgd": "lgd lossgivendefault"},
    layout=_MATRIX,
    remarks=_REMARKS,
)
BANKS = Form(
    name="banks",
    key="institutions",
    shape="listing",
    titles=INSTITUTIONS.titles,
    columns={
        "institution": _NAME.replace("country", "company legalentity creditinstitution country"),
        "equity": f"equity {REGULATORY_CAPITAL} totalequity bookequity equitycapital shareholdersequity "
        "totalshareholdersequity capitalandreserves networth",
        "total_assets": "totalassets assets balancesheettotal totalbalancesheet",
        "total_liabilities": "totalliabilities liabilities liab",
        "external_assets": f"{_EXTERNAL_ASSETS} noninterbankassets",
        "external_liabilities": "externalliabilities outsideliabilities extliabilities noninterbankliabilities",
        "interbank_assets": "interbankassets interbankclaims interbankloans interbanklending interbankexposure "
        "interbankexposures claimsonbanks claimsonotherbanks claimsoncreditinstitutions loanstobanks "
        "loansandadvancestobanks loansandadvancestocreditinstitutions netloansandadvancestobanks "
        "duefrombanks duefromotherbanks ibassets",
        "interbank_liabilities": "interbankliabilities interbankdebt interbankdebts interbankdeposits "
        "interbankborrowing interbankborrowings interbankfunding liabilitiestobanks liabilitiestootherbanks "
        "liabilitiestocreditinstitutions depositsfrombanks depositsbybanks depositsfromcreditinstitutions "
        "duetobanks duetootherbanks ibliabilities",
        "rwa": "rwa totalrwa riskweightedassets totalriskweightedassets riskexposure totalriskexposure trea",
        "capital_ratio": "capitalratio car capitaladequacyratio",
        **_COSTS,
    },
    names=("institution",),
    name_affixes=_OF_NAMES,
    labels=("tier",),
    signed=("equity", "capital_ratio"),
    unscaled=("bailout_cost",),
    dispensable=("rwa", "capital_ratio"),
    ranked=("equity", "capital_ratio"),
    ratios={"capital_ratio": REGULATORY_CAPITAL.removesuffix(" capitalbuffer buffer")},
    remarks=_REMARKS,
)
BANK_ASSETS = Form(
    name="bank assets",
    key="assets",
    shape="entries",
    titles=ASSETS.titles,
    columns={
        "institution": f"{_NAME} holder owner lei cert",
        "asset": f"{_ASSET} exposureclass portfolio",
        "amount": f"{_AMOUNT} value bookvalue marketvalue holding",
    },
    names=("institution", "asset"),
    values=("amount",),
    name_affixes=_OF_NAMES,
    remarks=_REMARKS,
    layout="A matrix needs the banks on one axis, the assets on the other, and a header of one row.",
)
MARKETS = Form(
    name="markets",
    key="markets",
    shape="lookup",
    titles="markets",
    columns={
        "asset": f"{_ASSET} name market",
        "daily_volume": "dailyvolume averagedailyvolume adv dailyturnover volume",
        "daily_volatility": "dailyvolatility",
        "depth": "depth marketdepth",
    },
    names=("asset",),
    ratios={"daily_volatility": "dailyvolatility"},
    remarks=_REMARKS,
)
_YEAR = "year period date horizon referenceyear referencedate projectionyear fy"
LOSS_RATES = Form(
    name="loss rates",
    key="loss_rates",
    shape="panel",
    titles="lossrates rates impairmentrates",
    columns={
        "institution": BANK_ASSETS.columns["institution"],
        "asset": BANK_ASSETS.columns["asset"],
        "year": _YEAR,
        "loss_rate": "lossrate lossrates rate impairmentrate provisionrate chargeoffrate lossratio value",
    },
    names=("institution", "asset"),
    values=("loss_rate",),
    labels=("year",),
    name_affixes=_OF_NAMES,
    shares=("loss_rate",),
    layout="Give the columns institution, asset, loss_rate and any year. Assets or years may run across the top.",
)
PROJECTIONS = Form(
    name="projections",
    key="projections",
    shape="panel",
    titles="projections",
    columns={
        "institution": BANK_ASSETS.columns["institution"],
        "item": "item label variable indicator metric measure",
        "year": _YEAR,
        "amount": "amount value obsvalue",
        "loss": "loss losses projectedloss projectedlosses creditloss creditlosses loanlosses impairment impairments",
        # Net income is not among these, since the losses have been taken off it already.
        "income": "income projectedincome preprovisionincome preprovisionprofit ppnr operatingprofit",
        "stressed_rwa": f"stressedrwa projectedrwa stressedriskweightedassets {BANKS.columns['rwa']}",
    },
    names=("institution", "item"),
    values=("amount",),
    labels=("year",),
    name_affixes=_OF_NAMES,
    remarks="adverse stress stressed projected annual yearly",
    layout="Give institution, any year, and any of loss (all kinds summed), income (before losses) and stressed_rwa.",
)
KNOWN_LOANS = replace(EXPOSURES, name="known loans", key="known")
SCENARIOS = Form(
    name="scenarios",
    key="table",
    shape="lookup",
    titles="scenarios shocks",
    columns={
        "scenario": "scenario scenarios scenarioname case name id simulation path run",
        "probability": "probability prob weight likelihood",
        "loss_given_default": "lossgivendefault lgd",
    },
    names=("scenario",),
    shares=("probability", "loss_given_default"),
)
# Only banks with projections have a severity, so other users may keep a column of that name.
SCENARIOS_WITH_SEVERITY = replace(
    SCENARIOS, columns={**SCENARIOS.columns, "severity": "severity"}, shares=(*SCENARIOS.shares, "severity")
)
CORRELATION = Form(name="correlation", key="correlation", shape="lookup", titles="", columns={}, names=())
FORMS = (HOLDINGS, INSTITUTIONS, ASSETS, PRICES, EXPOSURES, BANKS, BANK_ASSETS, MARKETS, LOSS_RATES, PROJECTIONS)
