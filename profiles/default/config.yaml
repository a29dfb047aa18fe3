# Snakemake reads this by itself; `--workflow-profile none` turns it off.
rerun-incomplete: true # after a crash, the same command carries on
