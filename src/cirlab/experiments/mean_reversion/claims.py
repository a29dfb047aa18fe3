"""What the paper says of signs, and of Experiment 3."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from cirlab.experiments.audit.evidence import PAPER_SCHEMES, Claim, Evidence, about, paper_scheme
from cirlab.experiments.audit.long_run import (
    MISS,
    REACH,
    follows_recurrence,
    miss,
    reach,
)
from cirlab.experiments.audit.rules import Check, Measure, opposite

# Seeing no negative value in this many paths puts their chance below 3e-5, at 95% confidence.
PATHS_TO_RULE_OUT = 100_000


def _negative_share(name: str, run: xr.Dataset) -> Check:
    """True if no path was ever negative, which one negative value is enough to refute."""
    worst, paths = run.isel(time=run["negative_fraction"].values.argmax()), run.attrs["paths"]
    share = worst["negative_fraction"].item()
    measure = Measure(f"{name}, of {paths:,} paths:", share, worst["negative_fraction_se"].item())
    outcome = False if share else (True if paths >= PATHS_TO_RULE_OUT else None)
    return Check(measure, lambda low, high: outcome)


def _milstein_is_non_negative(evidence: Evidence) -> Iterator[Check]:
    for model, data in evidence.every_model("mean_reversion"):
        family = (data["method"].values == PAPER_SCHEMES["θ=1"][0]) & data["applicable"].values
        for label in data["scheme"].values[family]:
            yield _negative_share(f"{model} {label}", data.sel(scheme=label))


def _hm_goes_negative(evidence: Evidence) -> Iterator[Check]:
    for model in ("par1", "par2"):
        data = evidence.paper_model("mean_reversion", model, [1 / 8])
        yield opposite(_negative_share(f"{model} HM", paper_scheme(data, "HM")))


def _follows_recurrence(experiment: str, evidence: Evidence) -> Iterator[Check]:
    for model in ("par1", "par2"):
        for name in ("θ=1", "θ=1.5"):
            yield follows_recurrence(evidence, experiment, model, name)


SIGN = f"no negative value in at least {PATHS_TO_RULE_OUT:,} paths"

CLAIMS = [
    Claim("non_negative", "θ-Milstein stays non-negative for θ ≥ 1 and σ² ≤ 4αμ.",
          "share of negative values 0", SIGN, _milstein_is_non_negative),
    Claim("hm_negative", "An Euler step, as in HM, can produce negative values.",
          "implied; no figure given", "a negative value on each model", _hm_goes_negative),
    Claim("mean_recurrence", "The mean of θ-Milstein follows the paper's recurrence.",
          "gap 0", REACH, partial(_follows_recurrence, "mean_reversion")),
    Claim("reverts_milstein", "θ-Milstein reverts to μ, for θ = 1 and θ = 1.5.",
          "gap 0", REACH, partial(reach, "mean_reversion", "par1 par2", "θ=1 θ=1.5")),
    Claim("reverts_hm", "HM reverts to μ.",
          "gap 0", REACH, partial(reach, "mean_reversion", "par1 par2", "HM")),
    *(
        Claim(f"reverts_only_{hh.lower()}_{model}",
              f"On {model}, none of DI, E0 and Hefter–Herzwurm (as {hh}) reverts to μ.",
              "no gap is 0", MISS, partial(miss, "mean_reversion", model, f"DI E0 {hh}"),
              about(hh))
        for model in ("par1", "par2")
        for hh in ("HH", "HH_wide")
    ),
]  # fmt: skip
