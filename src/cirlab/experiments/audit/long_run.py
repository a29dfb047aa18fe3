"""How a claim on a long-run moment is checked."""

import math
from collections.abc import Iterator

import xarray as xr

from cirlab.experiments.audit.evidence import (
    Evidence,
    NotCoveredError,
    noise_free,
    paper_scheme,
    sampled,
)
from cirlab.experiments.audit.rules import GAP_SEEN, Check, Measure, opposite, vanishes

MOMENTS = {"mean_reversion": "first_moment", "second_moment": "second_moment"}

# A sample shows the long run once the model is within this share of a standard deviation of it.
_ARRIVED = 5e-4


def long_run_gap(evidence: Evidence, experiment: str, model: str, name: str) -> Check:
    """Whether a scheme's long-run moment is the model's."""
    data = evidence.paper_model(experiment, model, [1 / 8])
    last, moment = paper_scheme(data, name).isel(time=-1), MOMENTS[experiment]
    limit, deviation = last["long_run"].item(), _stationary_deviation(data, moment)
    variable = f"{moment}_limit_noise_free"
    # The sample is taken at the horizon, where the model itself has not quite arrived.
    sample = _sampled_gap(last, moment, last["exact"].item())
    if math.isnan(last[variable]) and abs(last["exact"] - limit) > _ARRIVED * deviation:
        raise NotCoveredError(f"the horizon of {experiment} is too short to show the long run")
    return vanishes(noise_free(f"{model} {name}:", last, variable, limit, sample), deviation)


def follows_recurrence(evidence: Evidence, experiment: str, model: str, name: str) -> Check:
    """Whether a scheme's moment at the horizon is that of its closed-form recurrence."""
    data = evidence.paper_model(experiment, model, [1 / 8])
    last, moment = paper_scheme(data, name).isel(time=-1), MOMENTS[experiment]
    target = last[f"{moment}_closed_form"].item()
    sample = _sampled_gap(last, moment, target)
    gap = noise_free(f"{model} {name}:", last, f"{moment}_noise_free", target, sample)
    return vanishes(gap, _stationary_deviation(data, moment))


def _sampled_gap(last: xr.Dataset, moment: str, target: float) -> Measure:
    return sampled("sampled", last[moment].item() - target, last[f"{moment}_se"].item(), last)


def _stationary_deviation(data: xr.Dataset, moment: str) -> float:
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


REACH = f"each gap below {GAP_SEEN:g} of a long-run standard deviation"
MISS = f"each gap above {GAP_SEEN:g} of a long-run standard deviation"
