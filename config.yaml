# The paper's settings. A file given with --configfile is merged into these: mappings merge and
# lists are replaced. `models` and `schemes` only define labels; lists choose what runs.
# Numbers may be written 1e6, 1_000_000, 1/8 or 2^-3.

seed: 20240101
outdir: results
scale: 1 # multiplies every path count; 0.01 gives a quick look
shards: 1 # jobs per simulation; never changes a result

study: [par1, par2] # the models to run

# dX = alpha (mu - X) dt + sigma sqrt(X) dW, X(0) = x0
models:
  par1: {alpha: 0.43, mu: 0.06, sigma: 0.15, x0: 0.057}
  par2: {alpha: 0.5, mu: 0.5, sigma: 1, x0: 0.525}
  # fitted: {fit: rates.csv}

# A label, then a method and its options. `cirlab schemes` describes the methods.
schemes:
  milstein: {method: theta_milstein, theta: 1}
  milstein_1.5: {method: theta_milstein, theta: 1.5}
  HM: {method: higham_mao}
  DI: {method: drift_implicit}
  E0: {method: alfonsi_explicit, lam: 0}
  HH: {method: hefter_herzwurm}
  HH_wide: {method: hefter_herzwurm, floor: wide}
  MS: {method: llamazares_tocino}
  # The rest are not in the paper. `everywhere: true` adds one to every experiment.
  moment_exact: {method: moment_exact}
  ninomiya_victoir: {method: ninomiya_victoir}
  kelly_lord: {method: kelly_lord}
  M1: {method: llamazares_tocino_m1}
  symmetrized_milstein: {method: symmetrized_milstein}
  full_truncation: {method: full_truncation}
  absorption: {method: absorption}
  reflection: {method: reflection}
  QE: {method: quadratic_exponential}
  alfonsi_second_order: {method: alfonsi_second_order}
  exact: {method: exact}
  foster: {method: foster}
  # `adapt: r` keeps each step within its usual size times (x / mu)^r.
  milstein_adaptive: {method: theta_milstein, theta: 1, adapt: 0.5}
  foster_adaptive: {method: foster, adapt: 0.5}
  # mine: {file: my_scheme.py}

# `steps` are step sizes, and each must divide the horizon.
experiments:
  weak_order:
    schemes: [milstein, HM, DI, E0, HH, HH_wide, MS]
    paths: 1_000_000
    horizon: 1
    steps: [2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7, 2^-8]
    payoff: null # the mean; or second_moment, or a label from `payoffs`
  strong_order:
    schemes: [milstein, HM, DI, E0, HH, HH_wide, MS]
    paths: 100_000
    horizon: 1
    steps: [2^-1, 2^-2, 2^-3, 2^-4, 2^-5, 2^-6, 2^-7, 2^-8]
    reference: null # hefter_herzwurm for the paper's schemes; reflected is sharper if sigma^2 = 4 alpha mu
    reference_step: 2^-15
    norm: mean # or rms, the root mean square
    over: final # or path, the largest error at the ends of a scheme's steps
  # These two share one simulation for as long as their settings agree.
  mean_reversion:
    schemes: [milstein, milstein_1.5, HM, DI, E0, HH, HH_wide]
    paths: 3_000_000
    horizon: 15
    steps: 1/8
  second_moment:
    schemes: [milstein, milstein_1.5, HM, DI, E0, HH, HH_wide]
    paths: 3_000_000
    horizon: 15
    steps: 1/8
  theta_sweep:
    thetas: [1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3]
    horizon: 15
    steps: 1/8

# Payoffs for `compare` and `weak_order` to choose. `within` is an absolute tolerance.
payoffs:
  # atm: {kind: heston_call, rho: -0.9, spot: 100, strike: 100, within: 0.02}
  # swap: {kind: variance_swap, rho: -0.9, fixings: 12}
  # mine: {file: my_payoff.py, discounted: true}
  # cliquet: {kind: heston_path, file: cliquet.py, rho: -0.7, spot: 100, fixings: 12, within: 0.05}
  # cap: {kind: rate_path, file: cap.py, fixings: 20}

# `snakemake compare`: which scheme, at which step?
compare:
  horizon: 1
  tolerance: 0.02 # the largest acceptable bias, as a share of the exact value
  quantities: [mean, variance, bond_price] # or law, second_moment, and labels from `payoffs`
  steady: true # a choice must also pass at every shorter step, and at neighbouring strikes
  method: quadrature # or monte_carlo
  paths: 1_000_000 # to confirm the choice; with monte_carlo, or a payoff on the path, to sample the biases
  schemes: all
  steps: halving # 1, 2, 4, ..., 256 steps, or multiples of any fixings; or a list of sizes

# `snakemake strong_work`: which scheme reaches a given pathwise error soonest?
strong_work:
  schemes: [milstein, DI, HH, foster, milstein_adaptive, foster_adaptive]
  paths: 100_000
  horizon: 1
  steps: [2^-3, 2^-4, 2^-5, 2^-6, 2^-7] # for an adaptive scheme, its longest step
  norm: mean # or rms

# `snakemake regimes`: the paper's questions for every model, by delta = 4 alpha mu / sigma^2.
regimes:
  schemes: [milstein, HM, DI, E0, HH, MS, full_truncation, moment_exact, QE, foster]
  deltas: [0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 16]
  steps: [2^-5, 2^-4, 2^-3, 2^-2, 2^-1, 1] # alpha times the step size, for the long-run maps
  paths: 100_000 # for each strong order
