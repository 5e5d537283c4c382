# Made-up shareholdings to start from. For loans and capital, see `isingrisk init --banks`.
# `isingrisk check` says what is understood of it, and
# `isingrisk run --cores 2` computes it. Paths are relative to the folder you run in.
run: [example]

networks:
  example:
    holdings: holdings.csv # holder, issuer and fraction or amount; or a matrix; CSV or xlsx
    # integration: 0.33    # for amounts: the share of each issuer that the others hold
    # matrix_rows: issuers # for a matrix with issuers down the side

    institutions: institutions.csv # optional: tier, threshold, failure_cost, bailout_cost
    assets: assets.csv # these two may be replaced by a column external_assets
    prices: prices.csv
    shock: {property: 0.7} # multiplies prices

    theta: 0.02 # a holder fails with any institution of which it holds more than this share
    seed_institution: Alder Bank # leave out to take the one whose failure adds the most others
    budget: 2 # rescues; a sum of money where there is a column bailout_cost

    rule: graph # this ignores size, capital and the shock; value follows the balance sheets
    bailout:
      objective: failures # or lost_value
    susceptibility: {lambda: 10, beta: 1.66}
