"""The times that a simulation steps through, and those that it records."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, Integers, finite_array
from cirlab.base.errors import CirlabError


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
    given = _rising("times", times)
    every = np.append(0.0, given[given > 0])
    grid = TimeGrid(float(every[-1]), len(every) - 1)
    return grid if np.array_equal(every, grid.times) else grid._replace(uneven=every)


def _rising(name: str, times: Any) -> Floats:
    given = np.atleast_1d(finite_array(name, times, least=0))
    if given.ndim != 1 or not given.any():
        raise CirlabError(f"{name} must be one list, with at least one time after 0")
    if (falls := np.flatnonzero(np.diff(given) <= 0)).size:
        earlier, later = given[falls[0] : falls[0] + 2]
        raise CirlabError(f"{name} must rise, but {earlier:g} is followed by {later:g}")
    return given


def recorded_steps(record: Any, grid: TimeGrid) -> tuple[Integers, Floats]:
    """The steps and the times that `record` names. The time of "final" has no dimension."""
    if isinstance(record, str) and record == "path":
        return np.arange(grid.steps + 1), grid.times
    if isinstance(record, str) and record == "final":
        return np.array([grid.steps]), np.array(grid.horizon)
    if isinstance(record, str) or not np.iterable(record):
        raise CirlabError(f'record must be "path", "final" or a list of times, not {record!r}')
    times = _rising("the times in record", record).copy()
    ends = np.array([0, grid.horizon]) if grid.uneven is None else grid.uneven
    counts = np.linspace(0, grid.steps, len(ends))
    steps = np.round(np.interp(times, ends, counts)).astype(np.int64)
    nearest = np.interp(steps, counts, ends)
    if (missed := np.flatnonzero(np.abs(nearest - times) > checks.SINGLE_ROUNDING * nearest)).size:
        time, instead = times[missed[0]], nearest[missed[0]]
        fault = "is after the horizon" if time > grid.horizon else "falls inside a step"
        raise CirlabError(f"record: the time {time:.9g} {fault}; the nearest is {instead:.9g}")
    if (same := np.flatnonzero(np.diff(steps) == 0)).size:
        raise CirlabError(f"record names the time {nearest[same[0]]:g} twice")
    return steps, times
