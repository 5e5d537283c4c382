from isingrisk.stages.settings import ValuationSettings


rule value_loans:
    input:
        network=GRAPH["network"],
    output:
        [f"results/{{network}}/{file}" for file in STAGES["valuation"].files],
    log:
        "logs/{network}/value_loans.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        **calls("step", "isingrisk.stages.valuation.compute:compute"),
        settings=uses(valuation=[ValuationSettings]),
    script:
        "../../scripts/step.py"
