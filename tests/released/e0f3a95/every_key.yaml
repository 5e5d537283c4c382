# Every key that commit e0f3a95 added. Laid over isingrisk.yaml.
run: [banks, cases, secured, drawn]

defaults:
  solver: null
  injection: {budget: null, max_failures: null, objective: failures, exclude: [], cap: null, effort: 1}
  scenarios:
    {table: null, count: null, volatility: null, correlation: null, loss_given_default: null, measure: mean, effort: 1, batch_size: null}

networks:
  banks:
    scenarios: {count: 200, effort: 0.05}
  cases:
    like: banks
    fire_sales: null
    stages: []
    injection: {budget: 900, exclude: [local], cap: {"*": 400, "Harbour Bank": 250}, effort: 0.5}
    scenarios:
      {table: scenarios.csv, count: null, volatility: null, correlation: null, loss_given_default: null, measure: expected_shortfall}
  secured:
    institutions: {path: totals.csv, columns: {institution: Name}, where: {Period: 2031}, ignore: Others, unit: EUR m}
    exposures: {path: secured_loans.csv, confirm: [scale]}
    unit: EUR m
    min_capital_ratio: null
    funding: null
    shock: {Fig: 0.9}
    budget: 2
    stages: [cascade]
    bailout: {objective: lost_value}
    injection: {budget: 12, objective: lost_value}
    scenarios: {table: {path: long_table.csv, ignore: [remark]}, batch_size: 60, effort: 0.05}
  drawn:
    institutions: {path: totals.csv, columns: {institution: Name}, where: {Period: 2031}, ignore: Others}
    reconstruct: {method: sparse, density: null, links_per_bank: 3, draws: 6}
    seed_institution: Beech
    budget: 2
    stages: [bailout, sensitivity]
    injection: {max_failures: 2}
    scenarios: {count: 60, volatility: 0.02, correlation: correlation.csv}
