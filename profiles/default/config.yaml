# Snakemake finds this profile by itself, beside the Snakefile.
rerun-incomplete: true
keep-going: true
rerun-triggers: [mtime, params, input, software-env] # Each rule has its code's hash among its params.
scheduler: greedy
