# Which scheme prices an arithmetic Asian, a barrier, a cliquet and an autocallable, each within 0.05?
#   snakemake compare --cores all --configfile examples/path_payoffs.yaml
outdir: results/path_payoffs
study: [equity]
models:
  equity: {alpha: 2, mu: 0.045, sigma: 0.3, x0: 0.04}
payoffs:
  asian: {kind: asian_call, rho: -0.7, spot: 100, rate: 0.03, strike: 100, fixings: 12, within: 0.05}
  barrier:
    kind: barrier_call
    rho: -0.7
    spot: 100
    rate: 0.03
    strike: 100
    barrier: 85
    knock: out
    fixings: 12
    within: 0.05
  cliquet: {kind: heston_path, file: cliquet.py, rho: -0.7, spot: 100, rate: 0.03, fixings: 12, within: 0.05}
  autocallable:
    kind: heston_path
    file: autocallable.py
    rho: -0.7
    spot: 100
    rate: 0.03
    fixings: [90/365, 181/365, 273/365, 1] # real dates, in years
    within: 0.05
compare:
  quantities: [asian, barrier, cliquet, autocallable]
