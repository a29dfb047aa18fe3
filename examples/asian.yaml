# Which scheme prices a monthly Asian call to within 0.01, and a variance swap to 0.2%?
#   snakemake compare --cores all --configfile examples/asian.yaml
outdir: results/asian
study: [equity]
models:
  equity: {alpha: 1.5, mu: 0.04, sigma: 0.5, x0: 0.04}
payoffs:
  asian:
    kind: geometric_asian_call
    rho: -0.7
    spot: 100
    strike: 100
    rate: 0.03
    dividend: 0.01
    fixings: 12
    within: 0.01
  swap: {kind: variance_swap, rho: -0.7, rate: 0.03, dividend: 0.01, fixings: 12}
compare:
  tolerance: 0.002
  quantities: [asian, swap]
