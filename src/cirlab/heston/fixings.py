"""The dates at which a payoff reads the asset's price, and the periods that they end.

The first period starts at time 0, which is not a fixing.
"""

import math
from typing import Any

import numpy as np

from cirlab.base import checks
from cirlab.base.arrays import Floats, Integers
from cirlab.base.errors import CirlabError
from cirlab.simulation.time_grid import TimeGrid, cut_grid, rising_times

#: A number of evenly spaced dates, of which the last is the horizon. Or the dates themselves.
Fixings = int | tuple[float, ...]

#: The work grows with the fixings. This is enough for ten years of daily ones.
MOST_FIXINGS = 4000

# Two times that differ by this share differ only by rounding.
_ROUNDING = 1e-12


def as_fixings(name: str, given: Any) -> Fixings:
    """`given`, checked. A config may give the numbers as text, such as 1/4."""
    if isinstance(given, str) or not np.iterable(given):
        return checks.whole(name, checks.parse_number(given), least=1, most=MOST_FIXINGS)
    if isinstance(given, list | tuple):
        given = [checks.parse_number(time) for time in given]
    times = rising_times(name, given)
    if times[0] == 0:
        raise CirlabError(f"{name} must come after time 0; today's price is the spot")
    if len(times) > MOST_FIXINGS:
        raise CirlabError(f"{name} may list {MOST_FIXINGS:,} times, and not {len(times):,}")
    return tuple(times.tolist())


def require_within(fixings: Fixings, horizon: float) -> None:
    """Refuse a fixing that comes after the payment."""
    last = fixing_times(fixings, horizon)[-1]
    if last > horizon * (1 + _ROUNDING):
        raise CirlabError(
            f"the last fixing, at {last:.12g}, is after the horizon, {horizon:.12g}; "
            "give the time of the payment as the horizon, and all times in years"
        )


def fixing_count(fixings: Fixings) -> int:
    """How many there are."""
    return fixings if isinstance(fixings, int) else len(fixings)


def fixing_times(fixings: Fixings, horizon: float) -> Floats:
    """When they are. Evenly spaced ones are the very times at which equal steps end."""
    if isinstance(fixings, int):
        return TimeGrid(horizon, steps=fixings).times[1:]
    return np.array(fixings)


def period_starts(fixings: Fixings, horizon: float) -> Floats:
    """By period: when it starts."""
    return np.append(0.0, fixing_times(fixings, horizon)[:-1])


def period_lengths(fixings: Fixings, horizon: float) -> Floats:
    """By period: how long it is. Evenly spaced ones are equal to the bit."""
    if isinstance(fixings, int):
        return np.full(fixings, horizon / fixings)
    return np.diff(fixings, prepend=0.0)


def period_shares(fixings: Fixings) -> Floats:
    """By period: the share of the fixings that its return moves."""
    count = fixing_count(fixings)
    return np.arange(count, 0, -1) / count


def periods_backwards(fixings: Fixings, horizon: float) -> list[tuple[float, float]]:
    """The share and the length of each period, from the last to the first."""
    shares = period_shares(fixings).tolist()
    lengths = period_lengths(fixings, horizon).tolist()
    return list(zip(shares, lengths, strict=True))[::-1]


def on_equal_steps(fixings: Fixings, horizon: float, steps: int) -> bool:
    """Whether each fixing ends one of so many equal `steps`, and the last is at the horizon."""
    if isinstance(fixings, int):
        return steps % fixings == 0
    grid = cut_grid(np.array(fixings), horizon / steps)
    reaches_horizon = math.isclose(grid.horizon, horizon, rel_tol=_ROUNDING)
    return reaches_horizon and grid.steps == steps and not grid.uneven


def period_stops(fixings: Fixings, horizon: float, steps: int) -> Integers:
    """The number of equal steps to time 0 and to each fixing. They must be `on_equal_steps`."""
    times = np.append(0.0, fixing_times(fixings, horizon))
    return np.round(times / horizon * steps).astype(np.int64)
