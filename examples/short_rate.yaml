# Which scheme prices a ten-year bond to within 0.1%?
#   snakemake compare --cores all --configfile examples/short_rate.yaml
outdir: results/short_rate
study: [short_rate]
models:
  short_rate: {alpha: 0.3, mu: 0.04, sigma: 0.12, x0: 0.02}
compare:
  horizon: 10
  tolerance: 0.001
  quantities: [bond_price]
  paths: 2_000_000
  steps: [10, 5, 2, 1, 1/2, 1/4, 1/12, 1/24]
