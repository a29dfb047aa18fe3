"""Experiment 5: moment errors of θ-Milstein for a range of θ, from its exact recurrences."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cirlab.base.provenance import describe_run
from cirlab.experiments.theta_sweep.design import family
from cirlab.model import CIR
from cirlab.results.labelling import variable
from cirlab.simulation.design import require_recordable


def dataset(model: CIR, thetas: Sequence[float], horizon: float, steps: int) -> xr.Dataset:
    """The errors of the first two moments by θ and time, and their long-run limits."""
    schemes = family(thetas)
    dt, times = horizon / steps, np.linspace(0, horizon, steps + 1)
    require_recordable(len(schemes), steps)

    reason = schemes[0].why_not(model, dt) or ""
    maps = [scheme.moment_map(model, dt) for scheme in schemes]
    errors = np.array([moments.curves(model.x0, steps) for moments in maps])
    errors -= [model.mean(times), model.second_moment(times)]
    biases = np.array([moments.limits() for moments in maps])
    biases -= [model.mu, model.long_run_second_moment]
    if reason:
        errors[:], biases[:] = np.nan, np.nan

    variables = {
        "applicable": variable("", not reason, "within the scheme's conditions"),
        "reason": variable("", reason, "why the scheme does not apply"),
    }
    for index, name in enumerate(("first_moment", "second_moment")):
        meaning = f"{name.replace('_', ' ')} of the scheme minus that of the model"
        variables[f"{name}_error"] = variable("theta time", errors[:, index], meaning)
        variables[f"{name}_bias"] = variable("theta", biases[:, index], f"long-run {meaning}")
    coordinates = {
        "theta": variable(
            "theta", [float(s.theta) for s in schemes], "weight of the implicit drift"
        ),
        "time": variable("time", times, "time"),
        "dt": variable("", dt, "step size"),
    }
    run = describe_run(model, horizon=horizon, paths=0)
    return xr.Dataset(variables, coordinates, {"title": "moment errors of θ-Milstein", **run})
