# Threads, memory and running time come from the rules, and grow with the network and on retry.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
local-cores: 2 # short jobs at once on the submitting machine
rerun-incomplete: true
keep-going: true
rerun-triggers: [mtime, params, input, software-env] # Each rule has its code's hash among its params.
# Name your site's partition and account here:
# default-resources:
#   slurm_partition: short
#   slurm_account: my-project
