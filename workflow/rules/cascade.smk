from isingrisk.stages.cascade.settings import CascadeTerms


rule anneal_cascade:
    input:
        **GRAPH,
    output:
        "results/{network}/samples/cascade.{solver}.npz",
    log:
        "logs/{network}/cascade.{solver}.log",
    benchmark:
        "logs/{network}/cascade.{solver}.tsv"
    conda:
        ENVIRONMENT
    threads: annealer_cores("cascade")
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 5),
        qpu=uses_qpu,
    params:
        terms=section("cascade", CascadeTerms),
        call=solver_call("cascade"),
        code=code_of("anneal_cascade"),
    script:
        "../../scripts/anneal_cascade.py"


rule trace_cascade:
    input:
        **GRAPH,
        reads=own_samples("cascade"),
    output:
        table="results/{network}/cascade.csv",
        summary="results/{network}/cascade.json",
    log:
        "logs/{network}/trace_cascade.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        terms=section("cascade", CascadeTerms),
        code=code_of("cascade"),
    script:
        "../../scripts/cascade.py"
