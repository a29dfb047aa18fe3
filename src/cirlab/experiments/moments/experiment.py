"""Experiments 3 and 4 as the workflow sees them: their captions and the paper's claims."""

import math
from collections.abc import Iterator
from functools import partial

from cirlab.experiments.audit.evidence import (
    Claim,
    Dataset,
    Evidence,
    NotCoveredError,
    about,
    noise_free,
    paper_model,
    paper_scheme,
    sampled,
)
from cirlab.experiments.audit.rules import GAP_SEEN, Check, Measure, between, opposite, vanishes
from cirlab.experiments.catalogue import Experiment
from cirlab.experiments.moments.simulation import Moments
from cirlab.experiments.theta_sweep.experiment import bias_formula, matches
from cirlab.results.captions import FigureRecord
from cirlab.simulation.settings import SimulationSettings

MOMENTS = {"mean_reversion": "first_moment", "second_moment": "second_moment"}

# A sample shows the long run once the model is within this share of a standard deviation of it.
_ARRIVED = 5e-4
# Seeing no negative value in this many paths puts their chance below 3e-5, at 95% confidence.
PATHS_TO_RULE_OUT = 100_000

REACH = f"each gap below {GAP_SEEN:g} of a long-run standard deviation"
MISS = f"each gap above {GAP_SEEN:g} of a long-run standard deviation"
SIGN = f"no negative value in at least {PATHS_TO_RULE_OUT:,} paths"


def long_run_gap(evidence: Evidence, experiment: str, model: str, name: str) -> Check:
    """Whether a scheme's long-run moment is the model's."""
    last, moment = _at_horizon(evidence, experiment, model, name), MOMENTS[experiment]
    limit, deviation = last["long_run"].item(), _stationary_deviation(last, moment)
    variable = f"{moment}_limit_noise_free"
    # The sample is taken at the horizon, where the model itself has not quite arrived.
    sample = _sampled_gap(f"{model} {name}:", last, moment, last["exact"].item())
    if math.isnan(last[variable]) and abs(last["exact"] - limit) > _ARRIVED * deviation:
        raise NotCoveredError(f"the horizon of {experiment} is too short to show the long run")
    return vanishes(noise_free(last, variable, limit, sample), deviation)


def follows_recurrence(evidence: Evidence, experiment: str, model: str, name: str) -> Check:
    """Whether a scheme's moment at the horizon is that of its closed-form recurrence."""
    last, moment = _at_horizon(evidence, experiment, model, name), MOMENTS[experiment]
    target = last[f"{moment}_closed_form"].item()
    sample = _sampled_gap(f"{model} {name}:", last, moment, target)
    gap = noise_free(last, f"{moment}_noise_free", target, sample)
    return vanishes(gap, _stationary_deviation(last, moment))


def _at_horizon(evidence: Evidence, experiment: str, model: str, name: str) -> Dataset:
    return paper_scheme(paper_model(evidence, experiment, model, [1 / 8]), name).isel(time=-1)


def _sampled_gap(label: str, last: Dataset, moment: str, target: float) -> Measure:
    return sampled(label, last[moment].item() - target, last[f"{moment}_se"].item(), last)


def _stationary_deviation(data: Dataset, moment: str) -> float:
    """The standard deviation of X, or of X², under the model's long-run gamma law."""
    shape = data.attrs["delta"] / 2
    scale = data.attrs["mu"] / shape
    if moment == "first_moment":
        return float(scale * math.sqrt(shape))
    return float(scale**2 * math.sqrt(shape * (shape + 1) * (4 * shape + 6)))


def reach(experiment: str, models: str, schemes: str, evidence: Evidence) -> Iterator[Check]:
    """Each scheme reaches the long-run value on each model. Names are separated by spaces."""
    for model in models.split():
        for name in schemes.split():
            yield long_run_gap(evidence, experiment, model, name)


def miss(experiment: str, models: str, schemes: str, evidence: Evidence) -> Iterator[Check]:
    """No scheme reaches the long-run value on any model."""
    return map(opposite, reach(experiment, models, schemes, evidence))


def _negative_share(name: str, run: Dataset) -> Check:
    """True if no path was ever negative, which one negative value is enough to refute."""
    worst, paths = run.isel(time=run["negative_fraction"].values.argmax()), run.attrs["paths"]
    share = worst["negative_fraction"].item()
    measure = Measure(f"{name}, of {paths:,} paths:", share, worst["negative_fraction_se"].item())
    outcome = False if share else (True if paths >= PATHS_TO_RULE_OUT else None)
    return Check(measure, lambda low, high: outcome)


def _milstein_is_non_negative(evidence: Evidence) -> Iterator[Check]:
    for model, data in evidence.get("mean_reversion", {}).items():
        family = (data["method"].values == "theta_milstein") & data["applicable"].values
        for label in data["scheme"].values[family]:
            yield _negative_share(f"{model} {label}", data.sel(scheme=label))


def _hm_goes_negative(evidence: Evidence) -> Iterator[Check]:
    for model in ("par1", "par2"):
        data = paper_model(evidence, "mean_reversion", model, [1 / 8])
        yield opposite(_negative_share(f"{model} HM", paper_scheme(data, "HM")))


def _mean_follows_recurrence(evidence: Evidence) -> Iterator[Check]:
    for model in ("par1", "par2"):
        for name in ("θ=1", "θ=1.5"):
            yield follows_recurrence(evidence, "mean_reversion", model, name)


MEAN_CLAIMS = [
    Claim("non_negative", "θ-Milstein stays non-negative for θ ≥ 1 and σ² ≤ 4αμ.",
          "share of negative values 0", SIGN, _milstein_is_non_negative),
    Claim("hm_negative", "An Euler step, as in HM, can produce negative values.",
          "implied; no figure given", "a negative value on each model", _hm_goes_negative),
    Claim("mean_recurrence", "The mean of θ-Milstein follows the paper's recurrence.",
          "gap 0", REACH, _mean_follows_recurrence),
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


def _biased_as_stated(evidence: Evidence) -> Iterator[Check]:
    for model, theta in (("par1", 1), ("par1", 1.5), ("par2", 1.5)):
        name = f"θ={theta}"
        run = _at_horizon(evidence, "second_moment", model, name)
        bias = (run["second_moment_limit"] - run["long_run"]).item()
        stated = bias_formula(run, theta)
        yield matches(Measure(f"{model} {name} limit:", bias, 0), stated, run["long_run"].item())
        yield follows_recurrence(evidence, "second_moment", model, name)


def _second_nearest(evidence: Evidence) -> Iterator[Check]:
    nearest, second = reach("second_moment", "par2", "θ=1 θ=1.5", evidence)
    yield from (nearest, opposite(second))
    for other in reach("second_moment", "par2", "HM DI E0 HH", evidence):
        lead = abs(other.measure.value) - abs(second.measure.value)
        # The sum of the two errors bounds that of the difference, however they are correlated.
        se, error = other.measure.se + second.measure.se, other.measure.error + second.measure.error
        yield between(Measure(f"{other.measure.name} further by", lead, se, error), 0)


SECOND_CLAIMS = [
    Claim("second_moment_exact", "With σ² = 4αμ, θ = 1 reaches the long-run second moment.",
          "gap 0", REACH, partial(reach, "second_moment", "par2", "θ=1")),
    Claim("second_moment_only",
          "On par2, no other plotted scheme reaches the long-run second moment.",
          "no gap is 0", MISS,
          partial(miss, "second_moment", "par2", "θ=1.5 HM DI E0 HH")),
    Claim("second_moment_bias",
          "Otherwise θ-Milstein falls short of the long-run second moment by the paper's formula.",
          "σ²(4αμ(1 − 2θ) + σ²)Δ / (8α(2 + αΔ(2θ − 1)))",
          "the recurrence's limit equals the formula, and the scheme follows the recurrence",
          _biased_as_stated),
    Claim("second_moment_runner_up", "On par2, θ = 1.5 comes second nearest to that moment.",
          "second nearest", "θ = 1 closes its gap, θ = 1.5 does not, and all others are further",
          _second_nearest),
]  # fmt: skip


MEAN = FigureRecord(
    name="mean_reversion",
    package=__package__,
    title="Mean reversion",
    known_by="first_moment",
    paper_figure=3,
    caption="Above, the sample mean over time beside the model's. Below, its distance to "
    "μ. A scheme is biased if its line levels off. Broad pale lines come from quadrature, "
    "and carry on where the samples sink into the shaded noise (two standard errors). "
    "Bars are 95% intervals.",
)
SECOND = FigureRecord(
    name="second_moment",
    package=__package__,
    title="Long-run second moment",
    known_by="second_moment",
    paper_figure=4,
    caption="Above, the sample second moment over time beside the model's. Below, its "
    "distance to the long-run value. A line that levels off has a lasting bias; a sharp "
    "dip is only a change of sign. Broad pale lines come from quadrature, and carry on "
    "into the shaded noise (two standard errors). Bars are 95% intervals.",
)

EXPERIMENTS = [
    Experiment("mean_reversion", 3, SimulationSettings, Moments, [MEAN], MEAN_CLAIMS),
    Experiment("second_moment", 4, SimulationSettings, Moments, [SECOND], SECOND_CLAIMS),
]
