"""A user's increments: their values, and what their coordinates say of their paths and times.

xarray keeps coordinates through sums and products that change what the values mean. So where the
coordinates and the arguments disagree about the times, the size of the values decides.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, Integers, finite_array
from cirlab.base.errors import CirlabError, warn
from cirlab.simulation.time_grid import TimeGrid, time_grid

#: The coordinates of `cirlab.increments`. None is an index, so arithmetic does not align on them.
PATH_NUMBER = "path_number"
START_TIME = "start_time"
END_TIME = "time"

# About so many values show a plain mistake in their size.
_FEW_VALUES = 10_000
# About so many tell two close step sizes apart.
_MANY_VALUES = 100_000
# Bounds on a log likelihood ratio. Chance passes a bound b less often than once in eᵇ times.
_DECISIVE = 10
_BEYOND_CHANCE = 25
# Quasi-random and rounded increments have a variance that is off by less than this factor.
_NEAR_ENOUGH = 1.2


class Period(NamedTuple):
    """The steps that increments are for, counted from the time `start`.

    It is `certain` if each step is labelled to begin where the one before it ends.
    """

    start: float
    grid: TimeGrid
    certain: bool = False


@dataclass(frozen=True)
class GivenIncrements:
    """The argument `name`, with its `values` by path and step. The rest is None if not known."""

    name: str
    values: Floats
    seed: Any
    path_numbers: Integers | None
    period: Period | None

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.values.shape[1]

    def grid_for(self, horizon: Any, steps: Any, dt: Any, times: ArrayLike | None) -> TimeGrid:
        """The grid that the arguments ask for. What they leave open comes from the increments."""
        labelled = self.period.grid if self.period else None
        if times is not None:
            return time_grid(horizon, steps, dt, times)
        if dt is not None:
            # Unless the labels agree with `dt`, a horizon that is left out keeps its default of 1.
            in_steps_of_dt = TimeGrid(self.steps * checks.positive("a step", dt), self.steps)
            if horizon is None and labelled and labelled.matches(in_steps_of_dt):
                horizon = labelled.horizon
            return time_grid(horizon, steps, dt, times=None)

        count = self.steps if steps is None else steps
        asked = time_grid(horizon, count, dt=None, times=None)
        if labelled is None or labelled.steps != asked.steps or labelled.matches(asked):
            return asked  # the labels have nothing to add
        # The labels give other times. They win, unless the horizon or the values contradict them.
        other_horizon = horizon is not None and not labelled.ends_with(asked)
        if other_horizon or self._were_rescaled(labelled, asked):
            return asked
        return labelled

    def require_fit(self, grid: TimeGrid) -> None:
        """Refuse increments that are for other steps, and warn of ones that look so."""
        if self.steps != grid.steps:
            raise CirlabError(
                f"{self.name} have the shape {self.values.shape}, but it must be (path, step), "
                f"and there are {grid.steps:,} steps"
            )
        period = self.period
        if period and period.certain and not period.grid.matches(grid):
            self._require_rescaled(period.grid, grid)
            return
        # Reading all the values takes time, so the first paths must look wrong first.
        if not _misfit(first_paths(self.values), grid):
            return
        if ratio := _misfit(self.values, grid):
            warn(f"the {self.name} {_wrong_size(ratio, grid)}")

    def start_on(self, grid: TimeGrid) -> float:
        """When the first step begins. That is after 0 for a later slice of the steps."""
        if self.period is None:
            return 0.0
        # Steps that were summed into one are labelled like a single step from their middle.
        trusted = self.period.certain and self.steps > 1
        return self.period.start if trusted or self.period.grid.matches(grid) else 0.0

    def _require_rescaled(self, own: TimeGrid, grid: TimeGrid) -> None:
        """Refuse values that are for their `own` steps and not for `grid`. If unsure, warn."""
        if self._were_rescaled(own, grid):
            return
        other_times = ", at other times" if own.ends_with(grid) else ""
        problem = (
            f"the {self.name} are for {own.in_words()}, but the paths take {grid.in_words()}"
            f"{other_times}. Draw them for the same times, "
            "or leave out horizon, dt and times. If you have rescaled them, pass their .values"
        )
        if _evidence(self.values, own, against=grid) > _DECISIVE:
            raise CirlabError(problem)
        warn(problem)

    def _were_rescaled(self, own: TimeGrid, grid: TimeGrid) -> bool:
        """Whether the values are clearly for `grid`, although they are labelled for `own`."""
        likelier = _evidence(self.values, grid, against=own) > _DECISIVE
        return likelier and not _misfit(self.values, grid)


def given_increments(name: str, given: Any) -> GivenIncrements:
    """The argument `name`, checked."""
    dimensions: Any = getattr(given, "dims", ())
    if len(dimensions) == 2 and (dimensions[0] == "step" or dimensions[1] == "path"):
        given = given.T
    values = finite_array(name, given)
    if values.ndim != 2 or not values.size:
        raise CirlabError(f"{name} must have the shape (path, step), not {values.shape}")
    numbers = _coordinate(given, PATH_NUMBER, axis=0, kinds="iu")
    return GivenIncrements(
        name=name,
        values=values,
        seed=getattr(given, "attrs", {}).get("seed"),
        path_numbers=None if numbers is None or numbers.min() < 0 else numbers,
        period=_period(given, values),
    )


def first_paths(dw: Floats, values: int = _FEW_VALUES) -> Floats:
    """As many whole paths as hold about this many `values`."""
    return dw[: 1 + values // dw.shape[1]]


def _coordinate(given: Any, name: str, axis: int, kinds: str) -> Any:
    """A coordinate's values, if they lie along this `axis` and are of one of NumPy's `kinds`."""
    if not hasattr(given, "coords") or name not in given.coords:
        return None
    coordinate = given.coords.variables[name]
    usable = coordinate.dims == (given.dims[axis],) and coordinate.dtype.kind in kinds
    return coordinate.values if usable else None


def _period(given: Any, values: Floats) -> Period | None:
    """The steps that the coordinates name, or else the likeliest that they could stand for."""
    ends = _coordinate(given, END_TIME, axis=1, kinds="f")
    if ends is None or not np.isfinite(ends).all():
        return None
    starts = _coordinate(given, START_TIME, axis=1, kinds="f")
    labelled = starts is not None
    if not labelled:
        # Earlier releases gave only the ends.
        starts = np.append(0.0, ends[:-1])
    if not (ends > starts).all():
        return None
    if labelled and np.array_equal(starts[1:], ends[:-1]):
        grid = _grid(starts[0], ends)
        return Period(float(starts[0]), grid, certain=True)

    # Steps were left out, put in another order, or joined to those of another array.
    in_turn = ends
    if labelled:
        in_turn = np.cumsum(ends - starts)
        in_turn[-1] = _unrounded(in_turn[-1])
    one_by_one = Period(0.0, _grid(0.0, in_turn))
    summed = _evenly_spaced(ends)
    if summed is None or _evidence(values, one_by_one.grid, against=summed.grid) > _DECISIVE:
        return one_by_one
    return summed


def _evenly_spaced(labels: Floats) -> Period | None:
    """Equal steps that each hold one of the `labels`, as they do after xarray's `coarsen`."""
    if len(labels) < 2 or labels[1] <= labels[0]:
        return None
    dt = (labels[-1] - labels[0]) / (len(labels) - 1)
    if not np.allclose(np.diff(labels), dt, rtol=1e-6, atol=0):
        return None
    # The small number keeps a label at the very end of a step inside that step.
    steps_before = max(math.floor(labels[0] / dt - 1e-6), 0)
    grid = TimeGrid(_unrounded(dt * len(labels)), len(labels))
    return Period(float(steps_before * dt), grid)


def _grid(start: float, ends: Floats) -> TimeGrid:
    """The steps to these `ends`, with their times counted from `start`."""
    grid = time_grid(horizon=None, steps=None, dt=None, times=ends - start)
    even = TimeGrid(_unrounded(grid.horizon) if start else grid.horizon, grid.steps)
    return even if np.allclose(grid.times, even.times, rtol=1e-11, atol=0) else grid


def _unrounded(time: float) -> float:
    """The simple fraction that `time` misses only by rounding, so that `sel` finds it."""
    simple = float(Fraction(time).limit_denominator(10**4))
    return simple if math.isclose(simple, time, rel_tol=1e-12) else float(time)


@np.errstate(all="ignore")  # values that overflow are evidence of nothing
def _evidence(dw: Floats, grid: TimeGrid, against: TimeGrid) -> float:
    """The log likelihood ratio of the steps of one grid over those of another."""
    some = first_paths(dw, _MANY_VALUES)
    squares = np.einsum("ps,ps->s", some, some)
    dts = np.array(grid.dt_by_step)
    other_dts = np.array(against.dt_by_step)
    by_step = squares * (1 / other_dts - 1 / dts) + len(some) * np.log(other_dts / dts)
    return float(by_step.sum() / 2)


@np.errstate(all="ignore")
def _misfit(dw: Floats, grid: TimeGrid) -> float | None:
    """The variance of `dw` over that of the steps, if it is clearly not 1."""
    scaled = dw / np.sqrt(grid.dt_by_step)
    # Paths that are all the same are a scenario, and not a sample.
    first = dw[0] if len(dw) > 1 else dw[0, 0]
    if (dw == first).all():
        return None
    ratio = float(scaled.var(ddof=1))
    if not ratio or 1 / _NEAR_ENOUGH < ratio < _NEAR_ENOUGH:
        return None
    evidence = (dw.size - 1) * (ratio - 1 - math.log(ratio)) / 2
    return ratio if evidence > _BEYOND_CHANCE else None


def _wrong_size(ratio: float, grid: TimeGrid) -> str:
    """What is wrong with increments that have `ratio` times their variance, and its likely cure."""
    dt = grid.horizon / grid.steps
    problem = f"have variance {ratio * dt:.2g}, but a step's is {dt:.3g}"
    other_horizon = f"if they are for a horizon near {ratio * grid.horizon:.2g}, give it"
    if math.isclose(ratio * dt, 1, rel_tol=0.3):
        return f"{problem}; multiply them by √Δ, or {other_horizon}"
    if math.isclose(ratio, dt, rel_tol=0.3):
        return f"{problem}; their standard deviation must be √Δ, and not Δ"
    return f"{problem}; scale them to a standard deviation of √Δ, or {other_horizon}"
