"""`simulate` and `increments`, and the checks on what they are asked for."""

import math
import os
import secrets
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError
from cirlab.engine.normals import Normals, seeded_bits
from cirlab.engine.stepper import Stepper
from cirlab.model import CIR, describe_run, require_model
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme, options_text
from cirlab.simulation import chunks

Seed = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None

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
    model, starts, stationary = _starts(model, x0)
    paths = path_count(paths, increments=dw, x0=starts)
    for size in sorted(set(grid.dts), reverse=True):
        scheme.check(model, size)
    used = _seed(seed, scheme, increments, stationary)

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


def _starts(model: CIR, x0: Any) -> tuple[CIR, Floats | None, bool]:
    """The model, a start for each path if they were given, and whether to draw them."""
    if x0 is None:
        return model, None, False
    if isinstance(x0, str):
        if x0 != "stationary":
            raise CirlabError(f'x0 must be numbers or "stationary", not {x0!r}')
        return model, None, True
    starts = finite_array("x0", x0, least=0)
    if starts.ndim == 0:
        return replace(model, x0=starts.item()), None, False
    if starts.ndim > 1 or not starts.size:
        raise CirlabError(
            f"x0 must hold one start for each path, not have the shape {starts.shape}"
        )
    return model, starts, False


def _seed(seed: Seed, scheme: Scheme, increments: Any, stationary: bool) -> int | None:
    """The integer seed, or None if the increments leave nothing to draw."""
    if increments is None:
        return whole_seed(seed)
    if not (scheme.draws_its_own or stationary):
        return None
    seed = getattr(increments, "attrs", {}).get("seed") if seed is None else seed
    if seed is None and scheme.draws_its_own:
        raise CirlabError(
            f"{scheme.method} is not a function of the increments alone, so its paths would not "
            "keep their correlation. Use a scheme that is, such as QE, or pass a seed for the rest"
        )
    return whole_seed(seed)


class TimeGrid(NamedTuple):
    """`uneven` holds all the times from 0, or is None if the steps are equal."""

    horizon: float
    steps: int
    uneven: Floats | None = None

    @property
    def times(self) -> Floats:
        """All the times, from 0."""
        return np.linspace(0, self.horizon, self.steps + 1) if self.uneven is None else self.uneven

    @property
    def dts(self) -> list[float]:
        """The one step size, or that of each step."""
        return [self.horizon / self.steps] if self.uneven is None else np.diff(self.uneven).tolist()


def time_grid(horizon: object, steps: object, dt: object, times: ArrayLike | None) -> TimeGrid:
    """The grid from `times`, or from a `horizon` with a count of `steps` or their size `dt`."""
    if times is None:
        end = checks.positive("horizon", 1.0 if horizon is None else horizon)
        return TimeGrid(end, checks.steps(end, steps, dt))
    if not (horizon is None and steps is None and dt is None):
        raise CirlabError("times replaces horizon, steps and dt; give it alone")
    given = np.atleast_1d(finite_array("times", times, least=0))
    if given.ndim != 1 or not given.any():
        raise CirlabError("times must be one list, with at least one time after 0")
    if (falls := np.flatnonzero(np.diff(given) <= 0)).size:
        earlier, later = given[falls[0] : falls[0] + 2]
        raise CirlabError(f"times must rise, but {earlier:g} is followed by {later:g}")
    every = np.append(0.0, given[given > 0])
    grid = TimeGrid(float(every[-1]), len(every) - 1)
    return grid if np.array_equal(every, grid.times) else grid._replace(uneven=every)


def whole_seed(seed: Seed) -> int:
    """The integer that decides a run. A generator is advanced by one draw to get it."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(8), "little") >> 1
    return checks.whole("seed", seed, 0, checks.MAX_SEED)


def checked_increments(increments: Any) -> Floats:
    """The increments as an array over (path, step)."""
    if getattr(increments, "dims", None) == ("step", "path"):
        increments = increments.T
    dw = finite_array("increments", increments)
    if dw.ndim != 2 or not dw.size:
        raise CirlabError(f"increments must have the shape (path, step), not {dw.shape}")
    return dw


def require_fit(dw: Floats, grid: TimeGrid) -> None:
    """Refuse increments for another number of steps, and warn of ones that look unscaled."""
    if dw.shape[1] != grid.steps:
        raise CirlabError(
            f"increments have the shape {dw.shape}, but it must be (path, step), "
            f"and there are {grid.steps:,} steps"
        )
    some, typical = dw[: 1 + 10_000 // grid.steps], grid.horizon / grid.steps
    if some.size >= 200 and 0.7 < np.square(some).mean() < 1.4 and not 0.4 < typical < 2.5:
        problem = f"the increments have variance 1, but a step's is {typical:g}"
        warnings.warn(f"{problem}; multiply them by √Δ", stacklevel=3)


def path_count(paths: object, **arrays: Floats | None) -> int:
    """The number of paths, which must agree with the length of each of `arrays`."""
    counts = {name: len(array) for name, array in arrays.items() if array is not None}
    if paths is not None:
        counts = {"paths": checks.whole("paths", paths, 1, checks.MAX_PATHS), **counts}
    if not counts:
        raise CirlabError("give the number of paths")
    if len(set(counts.values())) > 1:
        found = " and ".join(f"{count:,} by {name}" for name, count in counts.items())
        raise CirlabError(f"the number of paths is {found}")
    return next(iter(counts.values()))


def allocate(*shape: int) -> Floats:
    """An output array, unless it would not fit in memory."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    container_limit = Path("/sys/fs/cgroup/memory.max")
    if container_limit.exists() and (limit := container_limit.read_text().strip()).isdigit():
        memory = min(memory, int(limit))
    if (size := 8 * math.prod(shape)) > 0.8 * memory:
        raise CirlabError(
            f"the output would take {size / 1e9:,.1f} GB, and memory is "
            f"{memory / 1e9:,.1f} GB; use record='final', fewer paths, or cirlab.moments"
        )
    return np.empty(shape)
