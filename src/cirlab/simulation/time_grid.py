"""The times that a simulation steps through, and those that it records."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cirlab.base import checks
from cirlab.base.arrays import Floats, Integers, finite_array
from cirlab.base.errors import CirlabError

# Times that differ by less than this share are the same, even if one was a float32.
_SAME_TIME = 5 * checks.SINGLE_ROUNDING
# A gap may exceed its steps by this share of one, so that rounding does not add a step.
_SPARE_STEP = 1e-9


class TimeGrid(NamedTuple):
    """`listed` holds 0 and the user's times, if they listed some. The steps may be `uneven`.

    If the gaps between those times were cut into steps, `cuts` holds the steps in each gap.
    """

    horizon: float
    steps: int
    listed: Floats | None = None
    uneven: bool = False
    cuts: Integers | None = None

    @property
    def stops(self) -> Integers:
        """The number of steps to 0 and to each of the user's times, or else to every time."""
        if self.cuts is None:
            return np.arange(self.steps + 1)
        return np.append(0, np.cumsum(self.cuts))

    @property
    def stop_times(self) -> Floats:
        """The time at each of the `stops`."""
        if self.listed is not None:
            return self.listed
        # In this order, the fifth of 12 steps ends at the very float 5/12.
        before_the_last = np.arange(self.steps) * self.horizon / self.steps
        return np.append(before_the_last, self.horizon)

    @property
    def times(self) -> Floats:
        """All the times, from 0."""
        if self.cuts is None:
            return self.stop_times
        return np.interp(np.arange(self.steps + 1), self.stops, self.stop_times)

    @property
    def dts(self) -> list[float]:
        """The one step size, or that in each gap. There may be far too many steps to list."""
        if not self.uneven:
            return [self.horizon / self.steps]
        return (np.diff(self.stop_times) / np.diff(self.stops)).tolist()

    @property
    def changes(self) -> Integers:
        """The numbers of steps after which the next of `dts` takes over."""
        return self.stops[1:-1] if self.uneven else np.zeros(0, np.int64)

    @property
    def dt_by_step(self) -> Floats:
        """The size of every step."""
        counts = np.diff(self.stops) if self.uneven else self.steps
        return np.repeat(self.dts, counts)

    def ends_with(self, other: "TimeGrid") -> bool:
        """Whether the two horizons are the same, to rounding."""
        return math.isclose(self.horizon, other.horizon, rel_tol=_SAME_TIME)

    def matches(self, other: "TimeGrid") -> bool:
        """Whether all the times are the same, to rounding."""
        if self.steps != other.steps or not self.ends_with(other):
            return False
        both_even = not (self.uneven or other.uneven)
        return both_even or np.allclose(self.times, other.times, rtol=_SAME_TIME, atol=0)

    def in_words(self) -> str:
        """Its steps and their length in all, for a message."""
        steps = "1 step" if self.steps == 1 else f"{self.steps:,} steps"
        if self.uneven:
            steps += " of uneven size"
        return f"{steps} over a time of {self.horizon:g}"


def time_grid(horizon: object, steps: object, dt: object, times: ArrayLike | None) -> TimeGrid:
    """The grid from a `horizon` with a count of `steps` or their size `dt`, or else from `times`.

    Beside `times`, `dt` is the longest step allowed.
    """
    if times is None:
        end = checks.positive("horizon", 1.0 if horizon is None else horizon)
        return TimeGrid(end, checks.steps(end, steps, dt))
    if not (horizon is None and steps is None):
        raise CirlabError("times replaces horizon and steps; give it alone, or with dt")
    given = rising_times("times", times)
    if dt is not None:
        return cut_grid(given[given > 0], checks.positive("a step", dt))
    every = np.append(0.0, given[given > 0])
    grid = TimeGrid(float(every[-1]), len(every) - 1)
    # NumPy's equal steps round differently from ours.
    equal_steps = (grid.times, np.linspace(0, grid.horizon, len(every)))
    even = any(np.array_equal(every, each) for each in equal_steps)
    return grid._replace(listed=every, uneven=not even)


def steps_in_gaps(times: Floats, dt: float) -> Integers:
    """By gap, from 0 through `times`: the fewest equal steps that are no longer than `dt`."""
    if times[-1] / dt > checks.MAX_STEPS:
        raise checks.too_many_steps(times[-1], dt)
    gaps = np.diff(times, prepend=0.0)
    cuts: Integers = np.ceil(gaps / dt - _SPARE_STEP).clip(1).astype(np.int64)
    return cuts


def cut_grid(times: Floats, dt: float) -> TimeGrid:
    """The grid that cuts each gap, from 0 through `times`, into equal steps no longer than `dt`."""
    listed = np.append(0.0, times)
    horizon = float(listed[-1])
    cuts = steps_in_gaps(times, dt)
    grid = TimeGrid(horizon, steps=int(cuts.sum()), listed=listed, cuts=cuts)
    even = np.allclose(listed, grid.stops * horizon / grid.steps, rtol=1e-12, atol=0)
    return grid._replace(uneven=not even)


def rising_times(name: str, times: Any) -> Floats:
    """`times` as an array, if they are one rising list that goes beyond 0."""
    given = np.atleast_1d(finite_array(name, times, least=0))
    if given.ndim != 1 or not given.any():
        raise CirlabError(f"{name} must be one list, with at least one time after 0")
    falls = np.flatnonzero(np.diff(given) <= 0)
    if falls.size:
        earlier, later = given[falls[0] : falls[0] + 2]
        raise CirlabError(f"{name} must rise, but {earlier:g} is followed by {later:g}")
    return given


def recorded_steps(record: Any, grid: TimeGrid) -> tuple[Integers, Floats]:
    """The steps and the times that `record` names. The time of "final" has no dimension."""
    if isinstance(record, str) and record == "path":
        return grid.stops, grid.stop_times
    if isinstance(record, str) and record == "final":
        return np.array([grid.steps]), np.array(grid.horizon)
    if isinstance(record, str) or not np.iterable(record):
        raise CirlabError(f'record must be "path", "final" or a list of times, not {record!r}')
    times = rising_times("the times in record", record).copy()
    return _steps_ending_at(times, grid), times


def _steps_ending_at(times: Floats, grid: TimeGrid) -> Integers:
    """The number of steps to each of the recorded `times`. Each must be the end of its own step."""
    # The steps in a gap are equal, so its ends are enough to interpolate between times and steps.
    known_times = grid.stop_times if grid.uneven else np.array([0, grid.horizon])
    known_steps = grid.stops if grid.uneven else np.array([0, grid.steps])
    steps = np.round(np.interp(times, known_times, known_steps)).astype(np.int64)
    nearest = np.interp(steps, known_steps, known_times)

    missed = np.abs(nearest - times) > checks.SINGLE_ROUNDING * nearest
    if missed.any():
        time = times[missed][0]
        instead = nearest[missed][0]
        fault = "is after the horizon" if time > grid.horizon else "falls inside a step"
        raise CirlabError(f"record: the time {time:.9g} {fault}; the nearest is {instead:.9g}")
    repeats = np.flatnonzero(np.diff(steps) == 0)
    if repeats.size:
        raise CirlabError(f"record names the time {nearest[repeats[0]]:g} twice")
    return steps
