# snakemake --profile workflow/profiles/slurm --config shards=16
# Memory and runtime come from the rules. See docs/cluster.md.
executor: slurm
jobs: 100 # in the queue at once
set-threads:
  simulate: 1 # one-core shards fit any node; raise it to run fewer, wider jobs
local-cores: 2 # for the light rules, which run where Snakemake does
retries: 2 # each retry asks for more time and memory
rerun-incomplete: true
latency-wait: 60
# Uncomment and fill in, unless your site's defaults will do:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
