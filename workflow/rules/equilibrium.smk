from isingrisk.stages.equilibrium.settings import BankSettings, Grid, StepGrid


rule anneal_valuation:
    input:
        network=GRAPH["network"],
    output:
        "results/{network}/samples/{formulation}.{solver}.npz",
    log:
        "logs/{network}/{formulation}.{solver}.log",
    benchmark:
        "logs/{network}/{formulation}.{solver}.tsv"
    wildcard_constraints:
        formulation="step|valuation",
    conda:
        ENVIRONMENT
    threads: annealer_cores("equilibrium")
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 5),
        qpu=uses_qpu,
    params:
        grid=section("equilibrium", Grid),
        step=section("equilibrium", StepGrid),
        call=solver_call("equilibrium"),
        code=code_of("anneal_valuation"),
    script:
        "../../scripts/anneal_valuation.py"


rule solve_equilibrium:
    input:
        network=GRAPH["network"],
        reads=own_samples("equilibrium"),
    output:
        table="results/{network}/equilibrium.csv",
        summary="results/{network}/equilibrium.json",
    log:
        "logs/{network}/solve_equilibrium.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        grid=section("equilibrium", Grid),
        step=section("equilibrium", StepGrid),
        banks=section("equilibrium", BankSettings),
        code=code_of("equilibrium"),
    script:
        "../../scripts/equilibrium.py"
