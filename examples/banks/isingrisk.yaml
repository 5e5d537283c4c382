# Made-up banks to start from. `isingrisk check` says what is understood of them, and
# `isingrisk run --cores 2` computes them. Paths are relative to the folder you run in.
networks:
  banks:
    # The banks. Only their equity and their loans are needed.
    institutions: banks.csv
    exposures: loans.csv # lender, borrower and amount; or a matrix with lenders in rows
    # Without a table of loans, give each bank's interbank totals in banks.csv, and in place of exposures:
    # reconstruct: {method: sparse, density: 0.2, draws: 100}
    assets: assets.csv # bank, asset and amount
    unit: EUR m

    # What happens to them.
    shock: {"property_*": "-7%"} # or 0.93, which multiplies the price; assets go by name or by pattern
    # seed_institution: Harbour Bank # a bank that fails first, beside the shock or in its place
    # Or start from a supervisor's stress test, in place of the shock or beside it:
    # loss_rates: loss_rates.csv # each bank's own, by asset and year
    # projections: projections.csv # its income and stressed risk-weighted assets, and any other loss
    # horizon: 2028 # the last year that counts

    # How losses spread. Delete a line to switch its channel off.
    loss_given_default: 0.45 # the share of a loan that is lost when its borrower fails
    min_capital_ratio: 0.045 # a bank is closed below this share of its risk-weighted assets
    funding: {withdrawn: 0.35, loss: 1} # a failed lender's borrowers lose too
    fire_sales: {markets: markets.csv, max_leverage: 33, impact: 1} # forced sales lower the price of bonds

    # What can be done.
    budget: 2 # banks that can be rescued; a sum of money where banks.csv has a column bailout_cost
    injection: {budget: 600} # or this much new capital, shared out where it helps most
    # own_plan: {injection: {Harbour Bank: 600}} # a plan of your own, scored beside ours; or {rescues: [Harbour Bank]}

    # Nobody knows the shock, so plan for many: these vary around the one above.
    scenarios: {count: 1000, volatility: {"property_*": 0.03, "*": 0.005}, correlation: 0.5, loss_given_default: [0.3, 0.6]}
    # scenarios: {table: scenarios.csv} # or your own cases, in place of the line above

    # worst_shock: {size: 0.02, max_fall: 0.2} # which loss of 2 % of the assets would bring down the most banks?

    # valuation: {equity_volatility: 0.3} # what loans lose as their borrowers weaken, before any default

    # bailout: {solver: sa, formulations: [firebreak]} # also hand the rescues to an annealer, as a QUBO

    # These two leave out what only the research paper needs.
    stages: [equilibrium, cascade, bailout, sensitivity]
    solver: null
