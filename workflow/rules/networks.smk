rule networks:
    input:
        expand("results/{network}/ranking.csv", network=NETWORKS),


rule store_network:
    input:
        lambda wildcards: NETWORKS[wildcards.network].source.paths(),
    output:
        network=GRAPH["network"],
        holdings="results/{network}/holdings.csv",
        institutions="results/{network}/institutions.csv",
    log:
        "logs/{network}/store_network.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(100),
        runtime=minutes(10, 2),
    params:
        source=setting("source"),
        code=fingerprint("network"),
    script:
        "../../scripts/network.py"


rule theta_graph:
    input:
        network=GRAPH["network"],
    output:
        contagion=GRAPH["contagion"],
        ranking="results/{network}/ranking.csv",
    log:
        "logs/{network}/theta_graph.log",
    benchmark:
        "logs/{network}/theta_graph.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=megabytes(200),
        runtime=minutes(10, 2),
    params:
        rule=setting("rule"),
        theta=setting("theta"),
        seed_institution=setting("seed_institution"),
        code=fingerprint("contagion"),
    script:
        "../../scripts/contagion.py"
