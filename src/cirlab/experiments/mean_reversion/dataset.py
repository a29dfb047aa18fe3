"""Experiments 3 and 4: the first two moments over time, from one simulation."""

import numpy as np
import xarray as xr

from cirlab.engine.tree_sum import Sums
from cirlab.experiments.mean_reversion.design import Moments
from cirlab.experiments.mean_reversion.noise_free import POWERS, noise_free
from cirlab.results.estimates import standard_error
from cirlab.results.labelling import estimate, frame, variable, where_applicable
from cirlab.results.noise_free import with_disagreement

BY_TIME = "scheme time"


def both_moments(design: Moments, sums: Sums) -> xr.Dataset:
    """The first and second moments and the share of negative values, by scheme and time."""
    data = _sampled(design, sums)
    for name in POWERS:
        data = data.assign(noise_free(design, name))
    return with_disagreement(data, *POWERS)


def _sampled(design: Moments, sums: Sums) -> xr.Dataset:
    model, times, paths = design.model, design.times, design.paths
    centre = model.mean(times)
    d1, d2, d3, d4, negative = where_applicable(design, np.moveaxis(sums["powers"], -1, 0) / paths)
    # With d = X − centre, X² − centre² is 2·centre·d + d².
    excess = 2 * centre * d1 + d2
    excess_square = 4 * centre**2 * d2 + 4 * centre * d3 + d4
    curves, limits = _closed_forms(design)

    variables = {"time": variable("time", times, "time")}
    for name, value, error, exact, curve, limit in zip(
        ("first_moment", "second_moment"),
        (centre + d1, centre**2 + excess),
        (standard_error(d1, d2, paths), standard_error(excess, excess_square, paths)),
        (centre, model.second_moment(times)),
        curves,
        limits,
        strict=True,
    ):
        words, closed = name.replace("_", " "), "from the scheme's recurrence; NaN if it has none"
        variables |= {
            **estimate(name, BY_TIME, value, error, f"sample {words}"),
            f"{name}_exact": variable("time", exact, f"{words} of the model"),
            f"{name}_closed_form": variable(BY_TIME, curve, f"{words} {closed}"),
            f"{name}_limit": variable("scheme", limit, f"long-run {words} {closed}"),
        }
    negative_se = standard_error(negative, negative, paths)
    variables |= estimate("negative_fraction", BY_TIME, negative, negative_se, "share below zero")
    return frame(design, "moments over time").squeeze("dt").assign(variables)


def dataset(design: Moments, sums: Sums) -> xr.Dataset:
    """The mean over time, and its distance to μ."""
    return one_moment(design, sums, "first_moment", design.model.mu)


def one_moment(design: Moments, sums: Sums, name: str, limit: float) -> xr.Dataset:
    """The moment `name` alone, with its distance to the long-run `limit`."""
    both, (other,) = _sampled(design, sums), POWERS.keys() - {name}
    distance = np.abs(both[name].values - limit)
    data = (
        both.drop_vars([key for key in both.data_vars if str(key).startswith(other)])
        .rename({f"{name}_exact": "exact"})
        .assign(
            distance=variable(BY_TIME, distance, f"|{name} - long_run|, with error {name}_se"),
            long_run=variable("", limit, "the model's long-run value"),
        )
        .assign(noise_free(design, name))
        .assign_attrs(title=f"{name.replace('_', ' ')} over time")
    )
    return with_disagreement(data, name)


def _closed_forms(design: Moments) -> tuple[np.ndarray, np.ndarray]:
    steps, shape = design.counts[0], (2, len(design.schemes))
    curves, limits = np.full((*shape, steps + 1), np.nan), np.full(shape, np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if design.reasons[row][0]:
            continue
        if moments := scheme.moment_map(design.model, design.horizon / steps):
            curves[:, row], limits[:, row] = (
                moments.curves(design.model.x0, steps),
                moments.limits(),
            )
    # A curve known only at the start is no curve.
    curves[np.isnan(curves[..., -1])] = np.nan
    return curves, limits
