from isingrisk.stages.bailout.settings import Formulations, Goal, PaperTerms, Search
from isingrisk.stages.susceptibility.settings import Response


rule anneal_bailout:
    input:
        **GRAPH,
    output:
        "results/{network}/samples/{formulation}.{solver}.npz",
    log:
        "logs/{network}/{formulation}.{solver}.log",
    benchmark:
        "logs/{network}/{formulation}.{solver}.tsv"
    wildcard_constraints:
        formulation="firebreak|paper",
    conda:
        ENVIRONMENT
    threads: annealer_cores("bailout")
    resources:
        mem_mb=megabytes(300),
        runtime=minutes(30, 5),
        qpu=uses_qpu,
    params:
        goal=section("bailout", Goal),
        terms=paper_terms,
        call=solver_call("bailout"),
        code=code_of("anneal_bailout"),
    script:
        "../../scripts/anneal_bailout.py"


rule plan_bailout:
    input:
        **GRAPH,
        reads=own_samples("bailout"),
    output:
        table="results/{network}/bailout.csv",
        summary="results/{network}/bailout.json",
        methods="results/{network}/bailout_methods.csv",
    log:
        "logs/{network}/plan_bailout.log",
    benchmark:
        "logs/{network}/plan_bailout.tsv"
    priority: 1  # the longest jobs start first
    conda:
        ENVIRONMENT
    threads: 1  # HiGHS searches on one
    resources:
        mem_mb=megabytes(200),
        runtime=minutes(20, 5),
    params:
        goal=section("bailout", Goal),
        search=section("bailout", Search),
        terms=section("bailout", PaperTerms),
        annealed=section("bailout", Formulations),
        seed=SEED,
        code=code_of("bailout"),
    script:
        "../../scripts/bailout.py"


rule vary_budget:
    input:
        **GRAPH,
        plan="results/{network}/bailout.csv",
    output:
        "results/{network}/budget_curve.csv",
    log:
        "logs/{network}/vary_budget.log",
    benchmark:
        "logs/{network}/vary_budget.tsv"
    priority: 1  # the longest jobs start first
    conda:
        ENVIRONMENT
    threads: cores
    resources:
        mem_mb=megabytes(200),
        runtime=minutes(20, 5),
    params:
        goal=section("bailout", Goal),
        search=section("bailout", Search),
        terms=section("bailout", PaperTerms),
        annealed=section("bailout", Formulations),
        response=section("susceptibility", Response),
        seed=SEED,
        code=code_of("budget_curve"),
    script:
        "../../scripts/budget_curve.py"
