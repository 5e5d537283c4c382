rule figures:
    input:
        all_figures(),


for drawing, sources, subfolder in plots():

    rule:
        name:
            f"plot_{drawing.name}"
        input:
            sources,
        output:
            drawn(Path("figures", subfolder), drawing),
        log:
            f"logs/{subfolder}plot_{drawing.name}.log",
        wildcard_constraints:
            network=of_kind(drawing.kind),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            local_job=1,
            mem_mb=megabytes(100),
            runtime=minutes(10, 2),
        params:
            figures=drawing.figures,
            pages=drawing.pages,
            empty=drawing.empty,
            caveat=caveat,
            dpi=CONFIG.figures.dpi,
            code=code_of("plot", *drawing.functions),
        script:
            "../../scripts/plot.py"


rule anneal_landscape:
    output:
        "results/landscape.npz",
    log:
        "logs/anneal_landscape.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_job=1,
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        seed=SEED,
        code=code_of("landscape"),
    script:
        "../../scripts/landscape.py"
