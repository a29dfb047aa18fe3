# From a file of rates to the figures, the report and a recommendation:
#   snakemake all compare --cores all --configfile examples/treasury_bills.yaml
outdir: results/treasury_bills
study: [treasury_bills]
models:
  treasury_bills: {fit: treasury_bills.csv}
experiments: # this series reverts ten times more slowly than the paper's
  mean_reversion: {horizon: 200, steps: 1}
  second_moment: {horizon: 200, steps: 1}
  theta_sweep: {horizon: 200, steps: 1}
compare:
  horizon: 5
  tolerance: 0.03
