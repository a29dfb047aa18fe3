# Which scheme prices a ten-year Heston call to within 0.02? This is Andersen's case I.
#   snakemake compare --cores all --configfile examples/heston_call.yaml
outdir: results/heston_call
study: [andersen]
models:
  andersen: {alpha: 0.5, mu: 0.04, sigma: 1, x0: 0.04}
payoffs:
  atm: {kind: heston_call, rho: -0.9, spot: 100, strike: 100, within: 0.02}
compare:
  horizon: 10
  quantities: [atm]
  steps: [10, 1, 1/2, 1/4, 1/8, 1/16] # exact needs only one step
