# A Heston variance with delta = 0.375, far outside the paper's condition.
#   snakemake compare --cores all --configfile examples/heston_variance.yaml
outdir: results/heston_variance
study: [heston]
models:
  heston: {alpha: 1.5, mu: 0.04, sigma: 0.8, x0: 0.06}
compare:
  horizon: 2
  tolerance: 0.03
