# Which scheme prices a five-year quarterly credit default swap to within a basis point?
#   snakemake compare --cores all --configfile examples/credit_default_swap.yaml
outdir: results/credit_default_swap
study: [intensity]
models:
  intensity: {alpha: 0.4, mu: 0.03, sigma: 0.25, x0: 0.02}
payoffs:
  # A swap is worth next to nothing, so its tolerance is absolute.
  swap: {kind: rate_path, file: credit_default_swap.py, fixings: 20, within: 0.0001}
compare:
  horizon: 5
  quantities: [swap]
