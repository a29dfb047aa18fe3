"""What other books and libraries call the things that we name."""

from collections.abc import Collection

#: By our name: the others, in lower case. A word may stand for several of ours.
OTHER_NAMES: dict[str, tuple[str, ...]] = {
    "alpha": ("kappa", "κ", "α", "a", "k", "speed", "mean_reversion"),
    "mu": ("theta", "θ", "μ", "b", "vbar", "v_bar", "long_run_mean"),
    "sigma": ("xi", "ξ", "σ", "eta", "nu", "epsilon", "vol", "volvol", "vol_of_vol", "volatility"),
    "x0": ("v0", "v₀", "v_0", "r0", "r₀", "r_0", "x₀", "x_0"),
    "rho": ("ρ", "corr", "correlation"),
    "spot": ("s", "s0", "s₀", "s_0"),
    "strike": ("k",),
    "rate": ("r", "interest_rate", "risk_free_rate"),
    "dividend": ("q", "div", "dividend_yield"),
    "horizon": ("t", "maturity", "expiry"),
    "steps": ("n_steps", "nsteps", "num_steps", "time_steps", "timesteps"),
    "paths": ("n_paths", "npaths", "num_paths", "n_sims", "n_samples", "samples", "size"),
    "seed": ("rng", "random_state", "random_seed"),
    "increments": ("dw",),
    "price_increments": ("dz",),
    "threads": ("n_jobs", "n_threads", "num_threads", "workers"),
}


def our_name(name: object, valid: Collection[str]) -> str | None:
    """The one of the `valid` names that others call `name`, if there is one."""
    word = str(name).lower()
    for ours in valid:
        if word in OTHER_NAMES.get(ours, ()):
            return ours
    return None
