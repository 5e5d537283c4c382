# A target for each stage: its tables, and the samples of every solver.

for stage_name in STAGES:

    rule:
        name:
            stage_name
        input:
            stage_files(stage_name),
