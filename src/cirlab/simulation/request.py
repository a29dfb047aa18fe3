"""What a simulation of paths is asked for, and the checks on it."""

import math
import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError, warn
from cirlab.engine.normals import seeded_bits
from cirlab.model import CIR, require_model
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.time_grid import TimeGrid, recorded_steps, time_grid

Seed = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None

# A correlation this many standard errors from zero is not chance. Antithetic paths count twice in
# the sample, so the bound is generous.
_BEYOND_CHANCE = 8


class Request:
    """The arguments of `simulate`, checked.

    A price has noise of its own, so `priced` paths may also be given `price_increments`. Those two
    come by position, so that they cannot be among the options that a user passes on.
    """

    def __init__(
        self,
        model: CIR,
        scheme: Scheme | str,
        priced: bool = False,
        price_increments: ArrayLike | None = None,
        /,
        *,
        horizon: float | None = None,
        steps: int | None = None,
        dt: float | None = None,
        times: ArrayLike | None = None,
        paths: int | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        increments: ArrayLike | None = None,
        record: ArrayLike = "path",
        threads: int | None = None,
    ) -> None:
        self.model, starts, self.stationary = _starts(require_model(model), x0)
        self.scheme, self.threads = as_scheme(scheme), threads
        named = {"increments": increments, "price_increments": price_increments}
        given = {name: _checked(name, dw) for name, dw in named.items() if dw is not None}
        if given and steps is None and dt is None and times is None:
            steps = next(iter(given.values())).shape[1]
        self.grid = time_grid(horizon, steps, dt, times)
        for name, dw in given.items():
            _require_fit(name, dw, self.grid)
        self.increments = [given.get(name) for name in named]
        #: The numbers of steps after which values are kept, and their times.
        self.recorded, self.times = recorded_steps(record, self.grid)
        self.paths = path_count(paths, **given, x0=starts)
        if len(given) == 2:
            _warn_if_correlated(*given.values())
        for size in sorted(set(self.grid.dts), reverse=True):
            self.scheme.check(self.model, size)
        draws = self.stationary or self.scheme.uses_area or (priced and price_increments is None)
        self.seed = _seed(seed, self.scheme, increments, draws)
        #: A start for each path, or None if all start from the model's.
        self.starts = allocate(self.paths) if self.stationary else starts

    def starts_in(self, chunk: int, part: slice) -> Floats:
        """The starts of one chunk's paths. Stationary ones are drawn now, and kept in `starts`."""
        model, count = self.model, part.stop - part.start
        if self.starts is None:
            return np.full(count, model.x0)
        if self.stationary:
            rng = np.random.Generator(seeded_bits(self.seed or 0, "stationary", chunk))
            self.starts[part] = rng.gamma(
                model.delta / 2, model.long_run_variance / model.mu, count
            )
        return self.starts[part]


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
    return model, starts.copy(), False


def _seed(seed: Seed, scheme: Scheme, increments: Any, draws: bool) -> int | None:
    """The integer seed, or None if the increments leave nothing to draw."""
    if increments is None:
        return whole_seed(seed)
    if not (scheme.draws_its_own or draws):
        return None
    seed = getattr(increments, "attrs", {}).get("seed") if seed is None else seed
    if seed is None and scheme.draws_its_own:
        raise CirlabError(
            f"{scheme.method} is not a function of the increments alone, so its paths would not "
            "keep their correlation. Use a scheme that is, such as QE, or pass a seed for the rest"
        )
    return whole_seed(seed)


def whole_seed(seed: Seed) -> int:
    """The integer that decides a run. A generator is advanced by one draw to get it."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(8), "little") >> 1
    return checks.whole("seed", seed, 0, checks.MAX_SEED)


def _checked(name: str, increments: Any) -> Floats:
    """The increments as an array over (path, step)."""
    if getattr(increments, "dims", None) == ("step", "path"):
        increments = increments.T
    dw = finite_array(name, increments)
    if dw.ndim != 2 or not dw.size:
        raise CirlabError(f"{name} must have the shape (path, step), not {dw.shape}")
    return dw


def _first_paths(dw: Floats) -> Floats:
    """About 10,000 increments, which are enough to show a plain mistake."""
    return dw[: 1 + 10_000 // dw.shape[1]]


def _require_fit(name: str, dw: Floats, grid: TimeGrid) -> None:
    """Refuse increments for another number of steps, and warn of ones that look unscaled."""
    if dw.shape[1] != grid.steps:
        raise CirlabError(
            f"{name} have the shape {dw.shape}, but it must be (path, step), "
            f"and there are {grid.steps:,} steps"
        )
    some, typical = _first_paths(dw), grid.horizon / grid.steps
    if some.size >= 200 and 0.7 < np.square(some).mean() < 1.4 and not 0.4 < typical < 2.5:
        problem = f"the {name} have variance 1, but a step's is {typical:g}"
        warn(f"{problem}; multiply them by √Δ")


def _warn_if_correlated(dw: Floats, dz: Floats) -> None:
    """Increments that were correlated already would get ρ a second time."""
    # Signs give every step the same weight, whatever its size.
    agreement = np.sign(_first_paths(dw)) * np.sign(_first_paths(dz))
    if abs(agreement.mean()) > _BEYOND_CHANCE / math.sqrt(agreement.size):
        # Two normals with this correlation agree in sign that often.
        correlation = math.sin(math.pi / 2 * agreement.mean())
        problem = f"price_increments have a correlation near {correlation:.1f} with increments"
        warn(f"{problem}, but must be independent: rho is applied for you")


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
            f"{memory / 1e9:,.1f} GB; use record='final' or a list of times, fewer paths, "
            "or cirlab.moments"
        )
    return np.empty(shape)
