# Snakemake finds this profile by itself, beside the Snakefile.
rerun-incomplete: true
keep-going: true
scheduler: greedy
