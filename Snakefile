from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/networks.smk"


for stage_name in STAGES:

    include: f"workflow/rules/{stage_name}.smk"


include: "workflow/rules/stages.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/ensemble.smk"


rule all:
    default_target: True
    input:
        rules.networks.input,
        [stage_files(name) for name in STAGES],
        rules.figures.input,
        "results/report.html",
        "results/report.xlsx",
