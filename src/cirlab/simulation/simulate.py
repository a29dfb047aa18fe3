"""`simulate`, `simulate_short_rate` and `increments`."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base.arrays import Floats
from cirlab.base.errors import NotFiniteError
from cirlab.base.keywords import known_keywords
from cirlab.engine.adaptive import AdaptiveStepper, Tally
from cirlab.engine.normals import Normals
from cirlab.engine.paths import Factor, PathStepper
from cirlab.engine.special import LARGEST_EXPONENT
from cirlab.model import CIR, describe_run
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import options_text
from cirlab.simulation import chunks
from cirlab.simulation.adaptive_chunks import AdaptiveRun
from cirlab.simulation.discount import discount_factor
from cirlab.simulation.filling import Chunk, fill_paths
from cirlab.simulation.labels import END_TIME, PATH_NUMBER, START_TIME
from cirlab.simulation.memory import allocate
from cirlab.simulation.request import Request, path_count
from cirlab.simulation.seeds import Seed, whole_seed
from cirlab.simulation.time_grid import time_grid


@known_keywords("simulate")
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
    record: ArrayLike | Literal["path", "final"] = "path",
    antithetic: bool = False,
    threads: int | None = None,
) -> xr.DataArray:
    """Simulate paths of one scheme.

    Path k depends on the seed and the times, and not on `paths`, `record` or `threads`.
    An adaptive scheme halves the steps as it needs to, and is recorded only at their ends.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        horizon: The final time. By default it is that of `increments`, or else 1.
        steps: The number of equal steps.
        dt: Their size, in place of `steps`.
        times: Rising times to step through, in place of `horizon` and `steps`. 0 is added if it is
            missing. With `dt`, each gap is cut into equal steps no longer than that, and only
            these times are recorded.
        paths: The number of paths. `increments`, or an array for `x0`, also gives it.
        seed: An integer, a NumPy `Generator` or `SeedSequence`, or None for a fresh one.
        x0: In place of the model's start: a number, one for each path, or "stationary" to draw
            them from the long-run law.
        increments: Your own Brownian increments over (path, step), each N(0, Δ). A slice of the
            paths of `cirlab.increments` gives those paths of the whole.
        record: "path" for every time, "final" for the last alone, or a rising list of times at
            which steps end.
        antithetic: Make the paths in pairs: path 2k + 1 has the noise of path 2k, negated. For a
            standard error, take the mean of each pair as one value.
        threads: By default, all the cores that are allowed.

    Returns:
        The values over (path, time), or over (path) for "final". `attrs["seed"]` holds the
        integer that repeats the run. For an adaptive scheme, `attrs["mean_steps"]` is the mean
        number of steps that these paths took.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> x = cirlab.simulate(model, "exact", times=[0.1, 0.25, 1], paths=1000, seed=1)
        >>> x.shape, x["time"].values.tolist()
        ((1000, 4), [0.0, 0.1, 0.25, 1.0])
    """
    request = Request(
        model,
        scheme,
        horizon=horizon,
        steps=steps,
        dt=dt,
        times=times,
        paths=paths,
        seed=seed,
        x0=x0,
        increments=increments,
        record=record,
        antithetic=antithetic,
        threads=threads,
    )
    if request.scheme.is_adaptive:
        return _adaptively(request, {"x": "simulated value"})["x"]
    return simulated(request, "x")["x"]


@known_keywords("simulate_short_rate", passes_on_to=simulate)
def simulate_short_rate(model: CIR, scheme: Scheme | str, **options: Any) -> xr.Dataset:
    """Simulate a short rate, and its discount factor exp(−∫X dt).

    With the scheme "exact", the integral is drawn from its own law, and has no bias at any step.
    Other schemes take it by the trapezoid rule.

    Args:
        model: A `CIR`.
        scheme: A scheme, or the name of a built-in one.
        options: Those of `simulate`: `horizon`, `steps`, `dt`, `times`, `paths`, `seed`, `x0`,
            `increments`, `record`, `antithetic` and `threads`.

    Returns:
        A dataset with `rate`, which equals what `simulate` returns, and `discount`.
        The trapezoid rule follows an adaptive scheme's own steps.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.3, mu=0.04, sigma=0.12, x0=0.02)
        >>> data = cirlab.simulate_short_rate(
        ...     model, "moment_exact", horizon=10, steps=40, paths=10**5, seed=1, record=[5, 10]
        ... )
        >>> data["discount"].mean("path").values.round(2), model.bond_price([5, 10]).round(2)
        (array([0.86, 0.72]), array([0.86, 0.72]))
    """
    request = Request(model, scheme, **options)
    if request.scheme.is_adaptive:
        return _adaptively(request, {"rate": "rate", "discount": "discount"})
    discount = discount_factor(request.scheme, request.grid.dts)
    return simulated(request, "rate", discount)


def simulated(
    request: Request, name: str, factor: Factor | None = None, **facts: Any
) -> xr.Dataset:
    """The paths of X under this `name`, and those of `factor`. `facts` join the attributes."""
    long_names = {name: name, factor.name: factor.name} if factor else {name: "simulated value"}
    values = allocate(len(long_names), request.paths, len(request.recorded))
    scheme = request.scheme
    grid = request.grid
    stepper = PathStepper(scheme.method, scheme, request.model, grid.dts, factor, grid.changes)

    def record(chunk: Chunk, out: Floats) -> None:
        chunks.record_paths(
            stepper=stepper,
            starts=chunk.starts,
            sources=chunk.sources,
            steps=grid.steps,
            recorded=request.recorded,
            out=out,
        )

    starts = fill_paths(request, stepper, record, values, factor)
    return _dataset(request, starts, long_names, values, facts)


def _adaptively(request: Request, long_names: dict[str, str]) -> xr.Dataset:
    """The paths of X with adaptive steps. A second name is that of their discount factor."""
    values = allocate(len(long_names), request.paths, len(request.recorded))
    scheme = request.scheme
    log_discount = Tally(per_integral=-1.0)
    grid = request.grid
    stepper = AdaptiveStepper(
        scheme.method, scheme, request.model, grid.dts, log_discount, changes=grid.changes
    )
    steps_by_chunk = []

    def record(chunk: Chunk, out: Floats) -> None:
        noise = chunk.noise
        run = AdaptiveRun(stepper, noise.tree_key, grid, request.recorded, noise.mirrored)
        numbers = noise.numbers_in(chunk.part)
        steps_by_chunk.append(run.record_paths(chunk.sources, chunk.starts, numbers, out))
        for logs in out[1:]:
            if not logs.max() <= LARGEST_EXPONENT:
                raise NotFiniteError(f"scheme {scheme.method!r}: the discount overflows")
            np.exp(logs, out=logs)

    starts = fill_paths(request, stepper, record, values)
    mean_steps = sum(steps_by_chunk) / request.paths
    return _dataset(request, starts, long_names, values, {"mean_steps": mean_steps})


def _dataset(
    request: Request,
    starts: Floats | None,
    long_names: dict[str, str],
    values: Floats,
    facts: dict[str, Any],
) -> xr.Dataset:
    """`values`, which are by variable, path and time, with their labels."""
    # With record="final", the one time is no dimension.
    over_time = ("time",) if request.times.ndim else ()
    if not over_time:
        values = values[..., 0]
    coordinates: dict[str, Any] = {"time": (over_time, request.times, {"long_name": "time"})}
    if starts is not None:
        coordinates["x0"] = ("path", starts, {"long_name": "start"})
    attributes = _attributes(request) | facts
    variables = {}
    for (key, long_name), paths in zip(long_names.items(), values, strict=True):
        variables[key] = (("path", *over_time), paths, {"long_name": long_name, **attributes})
    return xr.Dataset(variables, coordinates, attributes)


def _attributes(request: Request) -> dict[str, Any]:
    """What a result says of the run that made it."""
    settings: dict[str, Any] = {}
    if request.seed is not None:
        settings["seed"] = request.seed
    settings |= request.origin.attributes(request.seed)
    settings["paths"] = request.paths
    if request.antithetic:
        settings["pairs"] = request.paths // 2
    if not request.grid.uneven:
        settings["dt"] = request.grid.dts[0]
    if request.stationary:
        settings["start"] = "stationary"
    elif request.starts is not None:
        settings["start"] = "given by path"
    scheme = {"method": request.scheme.method, "options": options_text(request.scheme)}
    return describe_run(request.model, **settings) | scheme


@known_keywords("increments")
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
        times: Rising times, in place of `horizon` and `steps`. 0 is added if it is missing. With
            `dt`, each gap is cut into equal steps no longer than that.
        paths: The number of paths.
        seed: An integer, a NumPy `Generator` or `SeedSequence`, or None for a fresh one.
        threads: By default, all the cores that are allowed.

    Returns:
        Increments over (path, step), each N(0, Δ), with the integer seed in `attrs["seed"]`.
        The coordinates `path_number`, `start_time` and `time` tell `simulate` which paths and
        steps a slice holds.

    Example:
        >>> import cirlab
        >>> model = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.057)
        >>> dw = cirlab.increments(horizon=1, steps=8, paths=100, seed=1)
        >>> cirlab.simulate(model, "moment_exact", increments=dw).shape
        (100, 9)
    """
    grid = time_grid(horizon, steps, dt, times)
    used_seed = whole_seed(seed)
    paths = path_count(paths)
    values = allocate(paths, grid.steps)

    def run(chunk: int, part: slice, normals: Normals) -> None:
        chunks.draw_increments(normals, grid.dt_by_step, values[part])

    chunks.for_each_chunk(run, paths, used_seed, threads)
    attributes = {"long_name": "Brownian increment", "seed": used_seed}
    numbers = np.arange(paths, dtype=np.int32 if paths < 2**31 else np.int64)
    coordinates = {
        END_TIME: ("step", grid.times[1:], {"long_name": "time at the end of the step"}),
        START_TIME: ("step", grid.times[:-1], {"long_name": "time at the start of the step"}),
        PATH_NUMBER: ("path", numbers, {"long_name": "number among the seed's paths"}),
    }
    return xr.DataArray(values, coordinates, ("path", "step"), name="dw", attrs=attributes)
