# Which scheme prices a five-year quarterly cap to within 0.5%?
#   snakemake compare --cores all --configfile examples/cap.yaml
outdir: results/cap
study: [short_rate]
models:
  short_rate: {alpha: 0.3, mu: 0.04, sigma: 0.12, x0: 0.02}
payoffs:
  cap: {kind: rate_path, file: cap.py, fixings: 20}
compare:
  horizon: 5
  tolerance: 0.005
  quantities: [cap]
