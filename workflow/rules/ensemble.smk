from isingrisk.contagion.contagion import ContagionSettings
from isingrisk.qubos import PaperTerms
from isingrisk.stages.settings import Goal, SearchSettings


rule ensemble:
    input:
        "figures/ensemble.png",


rule draw_ensemble:
    output:
        "results/{network}/ensemble.csv",
    log:
        "logs/{network}/draw_ensemble.log",
    benchmark:
        "logs/{network}/draw_ensemble.tsv"
    conda:
        ENVIRONMENT
    threads: cores
    resources:
        mem_mb=megabytes(100),
        runtime=minutes(30, 30),
    params:
        source=source,
        settings=uses(contagion=[ContagionSettings], bailout=[Goal, SearchSettings, PaperTerms]),
        draws=CONFIG.ensemble.draws,
        effort=CONFIG.ensemble.effort,
        code=code_of("ensemble"),
    script:
        "../../scripts/ensemble.py"
