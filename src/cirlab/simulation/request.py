"""What a simulation of paths is asked for, and the checks on it."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError
from cirlab.model import CIR, require_model
from cirlab.schemes.base import Scheme
from cirlab.schemes.registry import as_scheme
from cirlab.simulation.given_increments import GivenIncrements, given_increments
from cirlab.simulation.reused_noise import (
    NoiseOrigin,
    origin_of,
    require_independent,
    require_independent_of_seed,
    require_new_noise,
)
from cirlab.simulation.seeds import Batch, Seed, batch_beside, whole_seed
from cirlab.simulation.time_grid import TimeGrid, recorded_steps, time_grid


class Request:
    """The arguments of `simulate`, checked.

    A price has noise of its own, so `priced` paths may also be given `price_increments`.
    """

    def __init__(
        self,
        model: CIR,
        scheme: Scheme | str,
        *,
        priced: bool = False,
        price_increments: ArrayLike | None = None,
        horizon: float | None = None,
        steps: int | None = None,
        dt: float | None = None,
        times: ArrayLike | None = None,
        paths: int | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        increments: ArrayLike | None = None,
        record: ArrayLike = "path",
        antithetic: bool = False,
        threads: int | None = None,
    ) -> None:
        start = _start(require_model(model), x0)
        self.model = start.model
        #: A start for each path, or None if they are not given path by path.
        self.starts = start.by_path
        #: Whether the starts are to be drawn from the long-run law.
        self.stationary = start.stationary
        self.scheme = as_scheme(scheme)
        self.threads = threads
        #: Whether the paths come in pairs, and whether these are the second of each pair.
        self.antithetic = checks.flag("antithetic", antithetic)
        self.mirrored = False

        named = {"increments": increments, "price_increments": price_increments}
        given = [given_increments(name, dw) for name, dw in named.items() if dw is not None]
        self.grid = _grid(given, horizon, steps, dt, times)
        #: The numbers of steps after which values are kept, and their times.
        self.recorded, self.times = recorded_steps(record, self.grid)
        arrays = {each.name: each.values for each in given}
        if self.antithetic:
            self.paths = _paired_count(paths, arrays, self.starts)
        else:
            self.paths = path_count(paths, **arrays, x0=self.starts)
        #: The given increments of X and of the price, by path and step.
        self.dw = arrays.get("increments")
        self.dz = arrays.get("price_increments")
        longest_first = sorted(set(self.grid.dts), reverse=True)
        for each_dt in longest_first:
            self.scheme.check(self.model, each_dt)

        draws_price = priced and self.dz is None
        #: Whether each step needs a Lévy area. Adaptive steps are split with one, for any scheme.
        self.draws_areas = self.scheme.uses_area or self.scheme.is_adaptive
        draws_more = self.stationary or self.draws_areas or draws_price
        #: It is None if the increments leave nothing to draw.
        self.seed: int | None = None
        if self.dw is None:
            self.seed = whole_seed(seed)
        elif draws_more or self.scheme.draws_its_own:
            self.seed = _seed_beside(given[0], seed, self.scheme)

        #: The paths whose random numbers are drawn.
        self.batch = Batch(self.seed or 0)
        if given and self.seed is not None:
            self.batch = batch_beside(given[0], self.seed, self.grid)
        #: Which noise moves X, so that a run that continues this one can refuse to reuse it.
        self.origin = NoiseOrigin(self.batch.own_seed)
        if self.dw is not None:
            self.origin = origin_of(given[0], self.grid)

        # One path's value may start many, since all but one of them meet other noise.
        if self.starts is not None or self.paths == 1:
            require_new_noise(x0, self.origin)
        if self.dz is not None and self.dw is not None:
            require_independent(self.dw, self.dz, self.grid)
        elif self.dz is not None and self.seed is not None:
            require_independent_of_seed(given[0], self.seed, self.grid)

    def one_of_each_pair(self, mirrored: bool) -> "Request":
        """The request for the first path of each antithetic pair, or for its mirror image."""
        side = copy(self)
        side.antithetic = False
        side.mirrored = mirrored
        side.paths = self.paths // 2
        if self.starts is not None:
            side.starts = self.starts[int(mirrored) :: 2]
        if mirrored:
            side.dw = None if self.dw is None else -self.dw
            side.dz = None if self.dz is None else -self.dz
        return side


def _grid(
    given: list[GivenIncrements], horizon: Any, steps: Any, dt: Any, times: ArrayLike | None
) -> TimeGrid:
    """The grid from the arguments and the `given` increments, which must all fit it."""
    if not given:
        return time_grid(horizon, steps, dt, times)
    with_times = [each for each in given if each.period]
    leader = with_times[0] if with_times else given[0]
    grid = leader.grid_for(horizon, steps, dt, times)
    times_assumed = not with_times and horizon is None and dt is None and times is None
    for each in given:
        each.require_fit(grid, times_assumed)
    return grid


class _Start(NamedTuple):
    """Paths start at the model's x0, unless starts are given `by_path` or are `stationary`."""

    model: CIR
    by_path: Floats | None = None
    stationary: bool = False


def _start(model: CIR, x0: Any) -> _Start:
    """The argument `x0`, checked. A single number replaces the model's."""
    if x0 is None:
        return _Start(model)
    if isinstance(x0, str):
        if x0 != "stationary":
            raise CirlabError(f'x0 must be numbers or "stationary", not {x0!r}')
        return _Start(model, stationary=True)
    starts = finite_array("x0", x0, least=0)
    if starts.ndim == 0:
        return _Start(replace(model, x0=starts.item()))
    if starts.ndim > 1 or not starts.size:
        raise CirlabError(
            f"x0 must hold one start for each path, not have the shape {starts.shape}"
        )
    return _Start(model, by_path=starts.copy())


def _seed_beside(increments: GivenIncrements, seed: Seed, scheme: Scheme) -> int:
    """The seed of what is drawn beside the `increments`. By default it is their own."""
    seed = increments.seed if seed is None else seed
    if seed is None and scheme.draws_its_own:
        raise CirlabError(
            f"{scheme.method} is not a function of the increments alone, so its paths would not "
            "keep their correlation. Use a scheme that is, such as QE, or pass a seed for the rest"
        )
    return whole_seed(seed)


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


def _paired_count(paths: object, increments: dict[str, Floats], starts: Floats | None) -> int:
    """The number of paths in antithetic pairs. Each row of given `increments` makes one pair."""
    asked = None if paths is None and starts is None else path_count(paths, x0=starts)
    if not increments:
        count = path_count(asked)
        if count % 2:
            raise CirlabError(
                f"antithetic paths come in pairs, so their number must be even, not {count:,}"
            )
        return count
    rows = path_count(None, **increments)
    if asked not in (None, 2 * rows):
        raise CirlabError(
            f"each of the {rows:,} rows of increments makes an antithetic pair, so there are "
            f"{2 * rows:,} paths, and not {asked:,}"
        )
    return 2 * rows
