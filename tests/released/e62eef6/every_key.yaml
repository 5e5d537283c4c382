# Every key that commit e62eef6 added. Laid over isingrisk.yaml.
run: [banks, drawn, entropy, listed, turned, valued]

defaults:
  stages: null
  rule: null
  clearing: {alpha: 1, beta: 1}
  worst_shock: {size: null, max_fall: 1, effort: 1}

networks:
  drawn:
    institutions: {path: totals.csv, columns: {institution: Name}, where: {Period: 2031}, ignore: Others}
    reconstruct: {method: sparse, density: 0.5, draws: 22}
    seed_institution: Beech
    loss_given_default: 0.8
    rule: capital
    budget: 3
    stages: [cascade, bailout, draws]
    bailout: {rule: capital, objective: lost_value, formulations: [firebreak], solver: qpu-mock}
    samplers:
      qpu: {reads: 10, solver: null, reverse_to: 0.4}
      hybrid: {solver: null}
  entropy:
    like: drawn
    reconstruct: {method: max_entropy}
    shock: {"D*": 0.9, "?ig": 0.95}
    clearing: {alpha: 0.9, beta: 0.8}
    stages: [equilibrium, worst_shock]
    worst_shock: {size: 0.02, max_fall: {"*": 0.1, Ash: 0}, effort: 0.5}
  listed:
    like: entropy
    exposures:
      path: single_loans.csv
      columns: {lender: Source, borrower: Target, amount: Weight}
      where: {Period: [2031]}
      ignore: [Others]
      diagonal: ignore
      repeats: add
    shock: null
    seed_institution: Damson
    stages: [cascade]
    worst_shock: {size: null, max_fall: 1}
  turned:
    institutions: {path: totals.csv, where: {Period: 2031}, ignore: [Others]}
    exposures: {path: borrowers_in_rows.csv, diagonal: refuse, repeats: refuse}
    matrix_rows: borrowers
    stages: []
  valued:
    holdings: holdings.csv
    institutions: institutions.csv
    assets: shares_of_assets.csv
    prices: prices.csv
    shock: {property: 0.7}
    rule: value
    stages: [equilibrium, cascade]
    equilibrium: {step_bits: 6, order: 1}
    worst_shock: {size: 0.1}
