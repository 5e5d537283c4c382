from isingrisk.stages.settings import BankSettings, Grid, StepGrid


rule anneal_valuation:
    input:
        network=GRAPH["network"],
    output:
        "results/{network}/samples/{problem}.{solver}.npz",
    log:
        "logs/{network}/{problem}.{solver}.log",
    benchmark:
        "logs/{network}/{problem}.{solver}.tsv"
    wildcard_constraints:
        problem="step|valuation",
    conda:
        ENVIRONMENT
    threads: annealer_cores("equilibrium")
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 5),
        qpu=uses_qpu,
    params:
        **calls("anneal", STAGES["equilibrium"].anneal),
        settings=uses(equilibrium=[Grid, StepGrid]),
        call=solver_call("equilibrium"),
    script:
        "../../scripts/anneal.py"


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
        **calls("step", "isingrisk.stages.equilibrium.compute:compute"),
        settings=uses(equilibrium=[Grid, StepGrid, BankSettings]),
    script:
        "../../scripts/step.py"
