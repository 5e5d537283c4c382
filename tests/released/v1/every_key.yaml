# Every key that format version 1 was released with. Laid over isingrisk.yaml.
seed: 11
run: [valued, mocked, generated]
figures: {dpi: 40}
ensemble: {draws: 2, effort: 0.1}

defaults:
  stages: [equilibrium, cascade, bailout, susceptibility]
  theta: 0.01
  seed_institution: null
  budget: 4
  solver: sa
  compare: []
  samplers:
    sa: {reads: 64, sweeps: 300}
    sqa: {reads: 8, sweeps: 50, slices: 4}
    sqapt: {reads: 4, sweeps: 50, slices: 4, replicas: 2}
    ctpimc: {reads: 2, sweeps: 20}
    neal: {reads: 8, sweeps: 100}
    qpu: {reads: 20, annealing_time: 20, chain_strength: null, embedding_seconds: 60}
    hybrid: {time_limit: null}
  equilibrium: {order: 1, qubo_up_to: 50}
  cascade: {lambda: 40, seed_penalty: 400, weight: null}
  bailout:
    rule: graph
    objective: failures
    budget_unit: cost
    effort: 0.5
    formulations: [firebreak, paper]
    lambda: 50
    seed_penalty: 500
    budget_penalty: 200
  susceptibility: {lambda: 10, beta: 1.66, sweeps: 1000, lambdas: [1, 10]}

networks:
  valued:
    like: example
    holdings: {path: holdings.csv, encoding: utf-8, decimal: "."}
    stages: [bailout]
    bailout: {rule: value, objective: lost_value, budget_unit: count, formulations: [paper]}
  mocked:
    holdings: holdings.csv
    integration: 0.3
    matrix_rows: holders
    stages: [cascade]
    cascade: {solver: qpu-mock, compare: [neal], samplers: {neal: {reads: 4}}}
  generated:
    generate:
      draw: 3
      assets: 2
      total_value: 50
      threshold: [0.7, 0.9]
      failure_cost: 0.35
      tiers:
        - {name: core, count: 3, size: 4, integration: 0.5, holders: [1.5, 3], bailout_cost: 2.5}
        - {name: rest, count: 8, integration: 0.2, holders: [0.3, 0.8]}
    shock: {A0: 0.5}
    stages: [equilibrium, bailout]
    equilibrium: {qubo_up_to: 0}
    bailout: {formulations: []}
  unused: # a workbook's sheet can be named
    holdings: {path: absent.xlsx, sheet: Data}
