rule compare_solvers:
    input:
        reads=all_samples(),
        summaries=annealed_summaries(),
    output:
        "results/solvers.csv",
    log:
        "logs/compare_solvers.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        code=code_of("comparison"),
    script:
        "../../scripts/comparison.py"


rule reproduce:
    input:
        summaries(PAPER),
    output:
        table="results/reproduction.csv",
        page="results/README.md",
    log:
        "logs/reproduce.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        code=code_of("reproduction"),
    script:
        "../../scripts/reproduction.py"


rule write_report:
    input:
        results=reported_files(),
        figures=all_figures(),
        tables=run_tables(),
        files=lambda wildcards: as_inputs(INPUTS),
    output:
        "results/report.html",
    log:
        "logs/write_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        provenance=provenance,
        code=code_of("report"),
    script:
        "../../scripts/report.py"


rule write_workbook:
    input:
        results=reported_files(),
        tables=run_tables(),
    output:
        "results/report.xlsx",
    log:
        "logs/write_workbook.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        networks=to_builtins(RUNS),
        code=code_of("workbook"),
    script:
        "../../scripts/workbook.py"
