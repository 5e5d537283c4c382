from isingrisk.stages.bailout.settings import Search


rule replay_draws:
    input:
        **GRAPH,
        bailout=planned_bailout,
    output:
        "results/{network}/draws/batch-{batch}.npz",
    log:
        "logs/{network}/draws-{batch}.log",
    benchmark:
        "logs/{network}/draws-{batch}.tsv"
    wildcard_constraints:
        batch=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 30),
    params:
        draws=draws_in_batch,
        goal=goal_of_draws,
        search=section("bailout", Search),
        seed=SEED,
        code=code_of("replay_draws"),
    script:
        "../../scripts/replay_draws.py"


rule pool_draws:
    input:
        **GRAPH,
        bailout=planned_bailout,
        batches=draw_batches,
    output:
        table="results/{network}/draws.csv",
        outcomes="results/{network}/draw_outcomes.csv",
        summary="results/{network}/draws.json",
    log:
        "logs/{network}/pool_draws.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 30),
    params:
        goal=goal_of_draws,
        code=code_of("pool_draws"),
    script:
        "../../scripts/pool_draws.py"
