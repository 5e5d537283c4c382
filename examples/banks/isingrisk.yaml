# Made-up banks to start from. `isingrisk check` says what is understood of them, and
# `isingrisk run --cores 2` computes them. Paths are relative to the folder you run in.
networks:
  banks:
    institutions: banks.csv # equity is enough; total assets add the clearing
    exposures: loans.csv # lender, borrower and amount; or a matrix with lenders in rows
    # Without a table of loans, give each bank's interbank totals in banks.csv, and in place of exposures:
    # reconstruct: {method: max_entropy}
    # reconstruct: {method: sparse, density: 0.2, draws: 100}

    assets: assets.csv # optional: bank, asset and amount
    shock: {"property_*": 0.82} # multiplies assets, by name or by pattern
    # seed_institution: Harbour Bank # a bank that fails first, beside the shock or in its place

    loss_given_default: 0.6 # the share of a loan that is lost when its borrower fails
    # Further channels, each off unless set:
    # min_capital_ratio: 0.045 # a bank is closed below this share of its RWA
    # funding: {withdrawn: 0.35, loss: 1} # a failed lender's borrowers lose too
    # fire_sales: {markets: markets.csv, max_leverage: 33, impact: 1} # sales lower the prices of marketable assets

    budget: 2 # rescues; a sum of money where banks.csv has a column bailout_cost
    # injection: {budget: 1500} # how much capital to put where; or {max_failures: 1}
    worst_shock: {size: 0.045, max_fall: 0.2} # the fall of 4.5 % in the listed assets under which most banks fail
    susceptibility: {lambda: 1} # a weak coupling, since the exposures are large after this shock
