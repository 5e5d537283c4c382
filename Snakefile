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
    default_target: not IS_MODULE
    input:
        network_files(),
        [stage_files(name) for name in STAGES],
        all_figures(),
        "results/report.html",
        "results/report.xlsx",


if IS_MODULE and hasattr(rules, "write_report") and Path(rules.write_report.output[0]).match("*/results/report.html"):
    raise WorkflowError("As a module, isingrisk writes to results/, figures/ and logs/, and so takes no `prefix`.")
