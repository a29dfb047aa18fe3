"""The coordinates of `cirlab.increments`, which say what paths and times a slice of it holds."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cirlab.base.arrays import Floats, Integers
from cirlab.simulation.time_grid import TimeGrid, time_grid

#: None of them is an index, so arithmetic does not align on them.
PATH_NUMBER = "path_number"
START_TIME = "start_time"
END_TIME = "time"

# Rounding may move a label by this share of a step.
_ROUNDING = 1e-6


class Period(NamedTuple):
    """The steps that increments are for, counted from the time `start`."""

    start: float
    grid: TimeGrid


def path_numbers_of(given: Any) -> Integers | None:
    """Which of their seed's paths these increments are, if they say so."""
    numbers = _coordinate(given, PATH_NUMBER, axis=0, kinds="iu")
    return None if numbers is None or numbers.min() < 0 else numbers


def period_of(given: Any) -> Period | None:
    """The steps that the labels name, if they name steps that follow one another."""
    starts = _coordinate(given, START_TIME, axis=1, kinds="f")
    ends = _coordinate(given, END_TIME, axis=1, kinds="f")
    if starts is None or ends is None or not (np.isfinite(ends) & (ends > starts)).all():
        return None
    if np.array_equal(starts[1:], ends[:-1]):
        return Period(float(starts[0]), _grid(starts[0], ends))
    return _summed(starts, ends)


def _coordinate(given: Any, name: str, axis: int, kinds: str) -> Any:
    """A coordinate's values, if they lie along this `axis` and are of one of NumPy's `kinds`."""
    if not hasattr(given, "coords") or name not in given.coords:
        return None
    coordinate = given.coords.variables[name]
    usable = coordinate.dims == (given.dims[axis],) and coordinate.dtype.kind in kinds
    return coordinate.values if usable else None


def _summed(starts: Floats, ends: Floats) -> Period | None:
    """Equal steps that were summed by xarray's `coarsen`. It labels a sum as its middle part."""
    middles = (starts + ends) / 2
    dt = (middles[-1] - middles[0]) / (len(middles) - 1)
    are_equal = dt > 0 and np.allclose(np.diff(middles), dt, rtol=_ROUNDING, atol=0)
    if not are_equal:
        return None
    start = middles[0] - dt / 2
    parts_before = start / (ends[0] - starts[0])
    whole_parts_before = max(round(parts_before), 0)
    if abs(parts_before - whole_parts_before) > _ROUNDING:
        return None
    grid = TimeGrid(unrounded(dt * len(middles)), len(middles))
    return Period(float(start) if whole_parts_before else 0.0, grid)


def _grid(start: float, ends: Floats) -> TimeGrid:
    """The steps to these `ends`, with their times counted from `start`."""
    grid = time_grid(horizon=None, steps=None, dt=None, times=ends - start)
    even = TimeGrid(unrounded(grid.horizon) if start else grid.horizon, grid.steps)
    return even if np.allclose(grid.times, even.times, rtol=1e-11, atol=0) else grid


def unrounded(time: float) -> float:
    """The simple fraction that `time` misses only by rounding, so that `sel` finds it."""
    simple = float(Fraction(time).limit_denominator(10**4))
    return simple if math.isclose(simple, time, rel_tol=1e-12) else float(time)
