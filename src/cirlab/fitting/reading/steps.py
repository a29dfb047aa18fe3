"""The time steps that dates imply."""

import numpy as np
from numpy.typing import NDArray

from cirlab.base.arrays import Floats

Times = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
DAYS_A_YEAR = 365.25

# A gap of up to a week of working days is a holiday, and counts as one step.
LONGEST_HOLIDAY = 5

# Typical gaps in days, the step in years, and the name.
_CALENDARS = (
    (6, 8, 1 / 52, "weekly"),
    (28, 32, 1 / 12, "monthly"),
    (88, 93, 1 / 4, "quarterly"),
    (180, 185, 1 / 2, "half-yearly"),
    (363, 368, 1.0, "yearly"),
)


def time_steps(times: Times, dt: float | None = None) -> tuple[float, Floats, str]:
    """The usual step in years, each gap as a multiple of it, and the calendar's name."""
    days, exact = times.astype("datetime64[D]"), np.diff(times) / DAY
    gaps = np.diff(days) / DAY
    typical = float(np.sort(exact)[len(exact) // 2])
    if not gaps.all() or (typical < 6 and abs(typical - round(typical)) > 0.01):
        return _off_calendar(exact, typical, dt)
    typical = float(np.median(gaps))
    if typical <= 3 and (gaps == 1).mean() > 0.3:
        working = np.is_busday(days).mean() > 0.9 or (gaps == 1).mean() < 0.85
        usual, name = (1 / 250, "business-daily") if working else (1 / 365, "daily")
        multiples = np.busday_count(days[:-1], days[1:]) if working else gaps
        return dt or usual, np.where(multiples > LONGEST_HOLIDAY, multiples, 1.0), name
    for shortest, longest, usual, name in _CALENDARS:
        multiples = np.round(gaps / (DAYS_A_YEAR * usual))
        if shortest <= typical <= longest and multiples.all():
            return dt or usual, multiples, name
    return dt or typical / DAYS_A_YEAR, gaps / typical, "irregular"


def times_with_gaps(gaps: NDArray[np.timedelta64]) -> Times:
    """Dates with these gaps. They start on the weekday that puts the fewest on a weekend."""
    offsets = np.append(0 * gaps[0], gaps.cumsum())
    choices = [np.datetime64("2001-01-01") + start * DAY + offsets for start in range(7)]
    return max(choices, key=lambda times: np.is_busday(times.astype("datetime64[D]")).sum())


def _off_calendar(gaps: Floats, typical: float, dt: float | None) -> tuple[float, Floats, str]:
    """Steps that are not whole days, such as hours or 260 to the year."""
    multiples = np.round(gaps / typical)
    # Decimal years are rounded, so even steps differ a little.
    if multiples.all() and np.abs(gaps / typical - multiples).max() < 0.4:
        return dt or float(gaps.sum() / multiples.sum()) / DAYS_A_YEAR, multiples, "even"
    return dt or typical / DAYS_A_YEAR, gaps / typical, "irregular"
