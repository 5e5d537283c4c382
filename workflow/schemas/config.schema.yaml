$schema: https://json-schema.org/draft/2020-12/schema
description: The config after merging. config/config.yaml explains each key.
type: object
additionalProperties: false
$defs: # their choices are filled in from the library's lists
  stage: &stage {}
  rule: &rule {}
  solver: &solver {}
  any_solver: &any_solver {}
properties:
  seed: {type: integer, minimum: 0, maximum: 2147483647}
  run: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
  figures:
    type: object
    additionalProperties: false
    properties:
      dpi: {type: integer, minimum: 30, maximum: 1200}
  ensemble:
    type: object
    additionalProperties: false
    properties:
      draws: &count {type: integer, minimum: 1}
      effort: &positive {type: number, exclusiveMinimum: 0}
  defaults:
    type: object
    additionalProperties: false
    properties: &settings
      stages: {type: [array, "null"], items: *stage}
      rule: *rule
      theta: {type: number, exclusiveMinimum: 0, maximum: 1}
      seed_institution: {type: [string, "null"]}
      budget: &amount {type: number, minimum: 0}
      clearing:
        type: object
        additionalProperties: false
        properties: {alpha: &fraction {type: number, minimum: 0, maximum: 1}, beta: *fraction}
      <<: &solving
        solver: *any_solver
        compare: {type: array, items: *solver}
        samplers:
          type: object
          additionalProperties: false
          properties:
            sa: &classical
              type: object
              additionalProperties: false
              properties: &effort {reads: *count, sweeps: *count}
            sqa:
              type: object
              additionalProperties: false
              properties: &trotter {<<: *effort, slices: {type: integer, minimum: 2}}
            sqapt:
              type: object
              additionalProperties: false
              properties: {<<: *trotter, replicas: {type: integer, minimum: 2, maximum: 64}}
            ctpimc: *classical
            neal: *classical
            qpu:
              type: object
              additionalProperties: false
              properties:
                reads: *count
                annealing_time: *positive
                chain_strength: &optional {type: [number, "null"], exclusiveMinimum: 0}
                solver: &named {type: [string, "null"]}
                reverse_to: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
                embedding_seconds: *positive
            hybrid:
              type: object
              additionalProperties: false
              properties: {time_limit: *optional, solver: *named}
      equilibrium:
        type: object
        additionalProperties: false
        properties:
          <<: *solving
          step_bits: {type: integer, minimum: 2, maximum: 14}
          order: {type: integer, minimum: 1, maximum: 3}
          qubo_up_to: {type: integer, minimum: 0, maximum: 100}
      cascade:
        type: object
        additionalProperties: false
        properties:
          <<: *solving
          lambda: *positive
          seed_penalty: *positive
          weight: {type: [number, "null"]}
      bailout:
        type: object
        additionalProperties: false
        properties:
          <<: *solving
          rule: *rule
          objective: {enum: [failures, lost_value]}
          budget_unit: {enum: [cost, count]}
          effort: *positive
          formulations: {type: array, uniqueItems: true, items: {enum: [firebreak, paper]}}
          lambda: *positive
          seed_penalty: *positive
          budget_penalty: *positive
      injection:
        type: object
        additionalProperties: false
        properties:
          budget: {type: [number, "null"], minimum: 0}
          max_failures: {type: [integer, "null"], minimum: 0}
          objective: {enum: [failures, lost_value]}
          exclude: {type: array, items: {type: string}}
          cap: {type: [number, object, "null"], minimum: 0, additionalProperties: *amount}
          effort: *positive
      scenarios:
        type: object
        additionalProperties: false
        properties:
          table: &optional_file
            type: [string, object, "null"]
            additionalProperties: false
            required: [path]
            properties:
              path: {type: string}
              sheet: {type: string}
              encoding: {type: string}
              decimal: {enum: [".", ","]}
              columns: {type: object, additionalProperties: {type: string}}
              where: {type: object, additionalProperties: &texts {type: [string, array], items: {type: string}}}
              ignore: *texts
              confirm: *texts
              unit: {type: [string, object], additionalProperties: {type: string}}
              diagonal: {enum: [ignore, refuse]}
              repeats: {enum: [add, refuse]}
          count: {type: [integer, "null"]} # the stage explains the range of these four
          volatility: {type: [number, object, "null"], additionalProperties: {type: number}}
          correlation: {type: [number, string, object, array, "null"]}
          loss_given_default: {type: [number, array, "null"], minItems: 2, maxItems: 2, items: {type: number}}
          measure: {enum: [mean, expected_shortfall]}
          effort: *positive
          batch_size: {type: [integer, "null"], minimum: 1}
      worst_shock:
        type: object
        additionalProperties: false
        properties:
          size: {type: [number, "null"], minimum: 0, maximum: 1}
          max_fall: {type: [number, object], minimum: 0, maximum: 1, additionalProperties: *fraction}
          effort: *positive
      susceptibility:
        type: object
        additionalProperties: false
        properties:
          lambda: *positive
          beta: *positive
          sweeps: {type: [integer, "null"], minimum: 4}
          lambdas: {type: array, minItems: 1, uniqueItems: true, items: *positive}
  networks:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        <<: *settings
        like: {type: string}
        holdings: &file {<<: *optional_file, type: [string, object]}
        exposures: *file
        reconstruct:
          type: object
          additionalProperties: false
          required: [method]
          properties:
            method: {enum: [max_entropy, sparse]}
            density: {type: [number, "null"], exclusiveMinimum: 0, maximum: 1}
            links_per_bank: *optional
            draws: *count
        loss_given_default: *fraction
        unit: {type: string}
        min_capital_ratio: {type: [number, "null"]} # the reader explains the range of these three
        funding:
          type: [object, "null"]
          additionalProperties: false
          properties: {withdrawn: {type: number}, loss: {type: number}}
        fire_sales:
          type: [object, "null"]
          additionalProperties: false
          properties: {markets: *file, max_leverage: {type: [number, "null"]}, impact: {type: number}}
        institutions: *file
        assets: *file
        prices: *file
        shock: {type: [object, "null"], additionalProperties: *amount}
        integration: &share {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
        matrix_rows: {enum: [holders, issuers, lenders, borrowers]}
        generate:
          type: object
          additionalProperties: false
          required: [tiers]
          properties:
            draw: {type: integer, minimum: 0}
            assets: *count
            total_value: *positive
            threshold: {type: array, minItems: 2, maxItems: 2, items: *amount}
            failure_cost: *amount
            tiers:
              type: array
              minItems: 1
              items:
                type: object
                additionalProperties: false
                required: [name, count, integration, holders]
                properties:
                  name: {type: string}
                  count: *count
                  size: *positive
                  integration: *share
                  holders: {type: array, items: *amount}
                  bailout_cost: *positive
