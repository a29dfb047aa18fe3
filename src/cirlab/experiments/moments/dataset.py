"""Experiments 3 and 4: the first two moments over time, sampled and by quadrature."""

from contextlib import suppress

import numpy as np
import xarray as xr

from cirlab.base.errors import NotFiniteError
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, OF_X, OF_X_SQUARED, YEARS
from cirlab.engine.tree_sum import Sums
from cirlab.experiments.moments.simulation import Moments
from cirlab.model import CIR
from cirlab.quadrature import MOST_STEPS, Accuracy, Functional
from cirlab.quadrature.chain import Chain
from cirlab.quadrature.long_run import LongRun
from cirlab.results.convergence import standard_error
from cirlab.results.datasets import computed, estimate, frame, run, variable, with_disagreement
from cirlab.simulation.design import PAPER_SEED, Schemes
from cirlab.valuation.noise_free import needs_sampling

BY_TIME = "scheme time"

POWERS = {"first_moment": 1, "second_moment": 2}
UNITS = {"first_moment": OF_X, "second_moment": OF_X_SQUARED}


@known_keywords("moments")
def moments(
    model: CIR,
    schemes: Schemes,
    *,
    paths: int = 3 * 10**6,
    seed: int = PAPER_SEED,
    horizon: float = 15.0,
    dt: float = 1 / 8,
    threads: int | None = None,
) -> xr.Dataset:
    """The first two moments at every time. The defaults are the paper's.

    Args:
        model: A `CIR`.
        schemes: Schemes by label, such as `{"mine": cirlab.scheme("moment_exact")}`.
        paths: The number of paths.
        seed: Decides every random number.
        horizon: The final time.
        dt: One step size that divides the horizon.
        threads: By default, all the cores that are allowed. It changes no result.

    Returns:
        A dataset over (scheme, time) with `first_moment`, `second_moment`, `negative_fraction`
        and their standard errors, `NAME_se`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> schemes = {"milstein": cirlab.scheme("theta_milstein")}
        >>> data = cirlab.moments(model, schemes, paths=20_000)
        >>> round(data["first_moment"].sel(time=15).item(), 2)
        0.06
    """
    return run(Moments, both_moments, model, schemes, horizon, dt, threads, paths=paths, seed=seed)


def both_moments(design: Moments, sums: Sums) -> xr.Dataset:
    """The first and second moments and the share of negative values, by scheme and time."""
    data = _sampled(design, sums)
    for name in POWERS:
        data = data.assign(noise_free(design, name))
    return with_disagreement(data, *POWERS)


def _sampled(design: Moments, sums: Sums) -> xr.Dataset:
    model, times, paths = design.model, design.times, design.paths
    centre = model.mean(times)
    means = np.moveaxis(sums["powers"], -1, 0) / paths
    d1, d2, d3, d4, negative = np.where(design.applicable, means, np.nan)
    # With d = X − centre, X² − centre² is 2·centre·d + d².
    excess = 2 * centre * d1 + d2
    excess_square = 4 * centre**2 * d2 + 4 * centre * d3 + d4
    values, exact = (centre + d1, centre**2 + excess), (centre, model.second_moment(times))
    errors = standard_error(d1, d2, paths), standard_error(excess, excess_square, paths)
    curves, limits = _closed_forms(design)

    variables = {"time": variable("time", times, "time", YEARS)}
    for index, name in enumerate(POWERS):
        words = name.replace("_", " ")
        closed = f"{words} from the scheme's recurrence; NaN if it has none"
        units = UNITS[name]
        variables |= estimate(name, BY_TIME, values[index], errors[index], f"sample {words}", units)
        variables[f"{name}_exact"] = variable("time", exact[index], f"{words} of the model", units)
        variables[f"{name}_closed_form"] = variable(BY_TIME, curves[index], closed, units)
        variables[f"{name}_limit"] = variable("scheme", limits[index], f"long-run {closed}", units)
    negative_se = standard_error(negative, negative, paths)
    variables |= estimate(
        "negative_fraction", BY_TIME, negative, negative_se, "share below zero", NUMBER
    )
    return frame(design, "moments over time").squeeze("dt").assign(variables)


def mean_reversion(design: Moments, sums: Sums) -> xr.Dataset:
    """The mean over time, and its distance to μ."""
    return one_moment(design, sums, "first_moment", design.model.mu)


def second_moment(design: Moments, sums: Sums) -> xr.Dataset:
    """The second moment over time, and its distance to the long-run value."""
    return one_moment(design, sums, "second_moment", design.model.long_run_second_moment)


def one_moment(design: Moments, sums: Sums, name: str, limit: float) -> xr.Dataset:
    """The moment `name` alone, with its distance to the long-run `limit`."""
    both, (other,) = _sampled(design, sums), POWERS.keys() - {name}
    distance = np.abs(both[name].values - limit)
    distance_name = f"|{name} - long_run|, with error {name}_se"
    data = both.drop_vars([key for key in both.data_vars if str(key).startswith(other)])
    data = data.rename({f"{name}_exact": "exact"}).assign(
        distance=variable(BY_TIME, distance, distance_name, UNITS[name]),
        long_run=variable("", limit, "the model's long-run value", UNITS[name]),
    )
    data.attrs["title"] = f"{name.replace('_', ' ')} over time"
    return with_disagreement(data.assign(noise_free(design, name)), name)


def _closed_forms(design: Moments) -> tuple[np.ndarray, np.ndarray]:
    steps, shape = design.counts[0], (2, len(design.schemes))
    curves, limits = np.full((*shape, steps + 1), np.nan), np.full(shape, np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if design.reasons[row][0]:
            continue
        if moments := scheme.moment_map(design.model, design.horizon / steps):
            curves[:, row] = moments.curves(design.model.x0, steps)
            limits[:, row] = moments.limits()
    # A curve known only at the start is no curve.
    curves[np.isnan(curves[..., -1])] = np.nan
    return curves, limits


def noise_free(design: Moments, name: str) -> dict[str, xr.Variable]:
    """The moment `name`. It is NaN where quadrature does not apply or finds no finite value."""
    model, rows = design.model, len(design.schemes)
    power = POWERS[name]
    exact = (model.mean, model.second_moment)[power - 1](design.times)
    long_run = (model.mu, model.long_run_second_moment)[power - 1]
    curves, errors = np.full((2, rows, len(exact)), np.nan)
    limits = np.full((2, rows), np.nan)
    for row, scheme in enumerate(design.schemes.values()):
        if design.reasons[row][0] or needs_sampling(scheme) or design.counts[0] > MOST_STEPS:
            continue
        if scheme.has_exact_law:
            curves[row], errors[row], limits[:, row] = exact, 0, (long_run, 0)
            continue
        with suppress(NotFiniteError):
            chain = Chain(model, scheme, design.horizon, design.counts[0])
            (values,), (found,) = chain.curves([_functional(power, exact[-1], 1e-3)])
            curves[row], errors[row] = values, found.error
            later = LongRun(model, scheme, float(design.dts[0]))
            limits[:, row] = later.limit(_functional(power, long_run, 1e-4))[:2]
    words = name.replace("_", " ")
    ending = f"long-run {words}"
    curve = computed(f"{name}_noise_free", BY_TIME, curves, errors, words, UNITS[name])
    limit = computed(
        f"{name}_limit_noise_free", "scheme", limits[0], limits[1], ending, UNITS[name]
    )
    return curve | limit


def _functional(power: int, exact: float, share: float) -> Functional:
    return Functional(lambda x: x**power, Accuracy(1e-9 * exact, share, exact))
