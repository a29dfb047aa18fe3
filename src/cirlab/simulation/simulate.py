"""`simulate` and `increments`."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.engine.normals import Normals, seeded_bits
from cirlab.engine.stepper import Stepper
from cirlab.model import CIR, describe_run, require_model
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme, options_text
from cirlab.simulation import chunks
from cirlab.simulation.request import (
    Seed,
    allocate,
    checked_increments,
    path_count,
    require_fit,
    seed_of,
    starts_of,
    time_grid,
    whole_seed,
)

RECORDS = ("path", "final")


def simulate(
    model: CIR,
    scheme: Scheme | str,
    *,
    horizon: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    times: ArrayLike | None = None,
    paths: int | None = None,
    seed: Seed = None,
    x0: ArrayLike | Literal["stationary"] | None = None,
    increments: ArrayLike | None = None,
    record: Literal["path", "final"] = "path",
    threads: int | None = None,
) -> xr.DataArray:
    """Simulate paths of one scheme.

    Path k depends on the seed and the times, and not on `paths`, `record` or `threads`.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        horizon: The final time, by default 1.
        steps: The number of equal steps.
        dt: Their size, in place of `steps`.
        times: Rising times to step through, in place of those three. 0 is added if it is missing.
        paths: The number of paths. `increments`, or an array for `x0`, also gives it.
        seed: An integer, a NumPy `Generator` or `SeedSequence`, or None for a fresh one.
        x0: In place of the model's start: a number, one for each path, or "stationary" to draw
            them from the long-run law.
        increments: Your own Brownian increments over (path, step), each N(0, Δ).
        record: "path" for every time, or "final" for the last alone.
        threads: By default, all the cores that are allowed.

    Returns:
        The values over (path, time), or over (path) for "final". `attrs["seed"]` holds the
        integer that repeats the run.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> x = cirlab.simulate(model, "exact", times=[0.1, 0.25, 1], paths=1000, seed=1)
        >>> x.shape, x["time"].values.tolist()
        ((1000, 4), [0.0, 0.1, 0.25, 1.0])
    """
    model, scheme = require_model(model), as_scheme(scheme)
    checks.one_of("record", record, RECORDS)
    dw = None if increments is None else checked_increments(increments)
    if dw is not None and steps is None and dt is None and times is None:
        steps = dw.shape[1]
    grid = time_grid(horizon, steps, dt, times)
    if dw is not None:
        require_fit(dw, grid)
    model, starts, stationary = starts_of(model, x0)
    paths = path_count(paths, increments=dw, x0=starts)
    for size in sorted(set(grid.dts), reverse=True):
        scheme.check(model, size)
    used = seed_of(seed, scheme, increments, stationary)

    values = allocate(*((paths, grid.steps + 1) if record == "path" else (paths,)))
    stepper = Stepper(scheme.method, scheme, model, grid.dts)
    starts = np.empty(paths) if stationary else starts

    def run(chunk: int, part: slice, normals: Normals) -> None:
        first = np.full(part.stop - part.start, model.x0) if starts is None else starts[part]
        if stationary:
            rng = np.random.Generator(seeded_bits(used or 0, "stationary", chunk))
            first[:] = rng.gamma(model.delta / 2, model.long_run_variance / model.mu, len(first))
        if dw is not None:
            chunks.follow_increments(stepper, normals, first, dw[part], values[part])
        elif record == "path":
            chunks.record_path(stepper, normals, first, grid.steps, values[part])
        else:
            chunks.record_final(stepper, normals, first, grid.steps, values[part])

    chunks.for_each_chunk(run, paths, used or 0, threads)

    even_dt = grid.dts[0] if grid.uneven is None else None
    facts: dict[str, Any] = {"seed": used, "paths": paths, "dt": even_dt}
    facts["start"] = None if starts is None else "stationary" if stationary else "given by path"
    attributes = {
        "long_name": "simulated value",
        **describe_run(model, **{name: fact for name, fact in facts.items() if fact is not None}),
        "method": scheme.method,
        "options": options_text(scheme),
    }
    dimensions = ("path", "time")[: values.ndim]
    time = grid.times if record == "path" else np.array(grid.horizon)
    coordinates: dict[str, Any] = {"time": (dimensions[1:], time, {"long_name": "time"})}
    if starts is not None:
        coordinates["x0"] = ("path", starts.copy(), {"long_name": "start"})
    return xr.DataArray(values, coordinates, dimensions, name="x", attrs=attributes)


def increments(
    *,
    horizon: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    times: ArrayLike | None = None,
    paths: int,
    seed: Seed = None,
    threads: int | None = None,
) -> xr.DataArray:
    """The Brownian increments that `simulate` would draw with the same arguments.

    Args:
        horizon: The final time, by default 1.
        steps: The number of equal steps.
        dt: Their size, in place of `steps`.
        times: Rising times, in place of those three. 0 is added if it is missing.
        paths: The number of paths.
        seed: An integer, a NumPy `Generator` or `SeedSequence`, or None for a fresh one.
        threads: By default, all the cores that are allowed.

    Returns:
        Increments over (path, step), each N(0, Δ), with the integer seed in `attrs["seed"]`.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> dw = cirlab.increments(horizon=1, steps=8, paths=100, seed=1)
        >>> antithetic = cirlab.simulate(model, "moment_exact", horizon=1, increments=-dw)
        >>> antithetic.shape
        (100, 9)
    """
    grid, used = time_grid(horizon, steps, dt, times), whole_seed(seed)
    paths = path_count(paths)
    values = allocate(paths, grid.steps)

    def run(chunk: int, part: slice, normals: Normals) -> None:
        chunks.draw_increments(normals, grid.dts, values[part])

    chunks.for_each_chunk(run, paths, used, threads)
    attributes = {"long_name": "Brownian increment", "seed": used}
    time = ("step", grid.times[1:], {"long_name": "time at the end of the step"})
    return xr.DataArray(values, {"time": time}, ("path", "step"), name="dw", attrs=attributes)
