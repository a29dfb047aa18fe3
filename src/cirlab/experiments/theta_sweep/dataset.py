"""Experiment 5: moment errors of θ-Milstein for a range of θ, from its exact recurrences."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.keywords import known_keywords
from cirlab.base.units import NUMBER, OF_X, OF_X_SQUARED, YEARS
from cirlab.experiments.theta_sweep import family
from cirlab.model import CIR, describe_run
from cirlab.results.datasets import variable
from cirlab.schemes.theta_milstein import ThetaMilstein
from cirlab.simulation.design import require_recordable

PAPER_THETAS = tuple(1 + quarter / 4 for quarter in range(9))


@known_keywords("theta_sweep")
def theta_sweep(
    model: CIR, thetas: Sequence[float] = PAPER_THETAS, *, horizon: float = 15.0, dt: float = 1 / 8
) -> xr.Dataset:
    """Errors of θ-Milstein's first two moments, in closed form. The defaults are the paper's.

    Args:
        model: A `CIR` with σ² ≤ 4αμ.
        thetas: Different values of θ, each at least 1.
        horizon: The final time.
        dt: One step size that divides the horizon.

    Returns:
        A dataset over (theta, time) with `first_moment_error` and `second_moment_error`, and
        their long-run limits `first_moment_bias` and `second_moment_bias`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> f"{cirlab.theta_sweep(model, [1])['second_moment_bias'].item():.3g}"
        '-3.21e-05'
    """
    horizon = checks.positive("horizon", horizon)
    steps = checks.step_count(horizon, dt)
    ThetaMilstein().check(model, dt)
    return dataset(model, thetas, horizon, steps)


def dataset(model: CIR, thetas: Sequence[float], horizon: float, steps: int) -> xr.Dataset:
    """The errors of the first two moments by θ and time, and their long-run limits."""
    schemes = family(thetas)
    dt = horizon / steps
    times = np.linspace(0, horizon, steps + 1)
    require_recordable(len(schemes), steps)

    reason = schemes[0].why_not(model, dt) or ""
    recurrences = [scheme.moment_map(model, dt) for scheme in schemes]
    # The errors are by θ, moment and time, and the biases by θ and moment.
    errors = np.array([recurrence.curves(model.x0, steps) for recurrence in recurrences])
    errors -= [model.mean(times), model.second_moment(times)]
    biases = np.array([recurrence.limits() for recurrence in recurrences])
    biases -= [model.mu, model.long_run_second_moment]
    if reason:
        errors[:] = np.nan
        biases[:] = np.nan

    variables = {
        "applicable": variable("", not reason, "within the scheme's conditions"),
        "reason": variable("", reason, "why the scheme does not apply"),
        **_moment_variables("first_moment", errors[:, 0], biases[:, 0], units=OF_X),
        **_moment_variables("second_moment", errors[:, 1], biases[:, 1], units=OF_X_SQUARED),
    }
    rising_thetas = [float(scheme.theta) for scheme in schemes]
    coordinates = {
        "theta": variable("theta", rising_thetas, "weight of the implicit drift", NUMBER),
        "time": variable("time", times, "time", YEARS),
        "dt": variable("", dt, "step size", YEARS),
    }
    run = describe_run(model, horizon=horizon, paths=0)
    return xr.Dataset(variables, coordinates, attrs={"title": "moment errors of θ-Milstein", **run})


def _moment_variables(
    name: str, errors: Floats, biases: Floats, units: str
) -> dict[str, xr.Variable]:
    """One moment's errors over time, and their long-run limits."""
    long_name = f"{name.replace('_', ' ')} of the scheme minus that of the model"
    return {
        f"{name}_error": variable("theta time", errors, long_name, units),
        f"{name}_bias": variable("theta", biases, f"long-run {long_name}", units),
    }
