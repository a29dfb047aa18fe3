"""The time steps that dates imply."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cirlab.base.arrays import Floats
from cirlab.fitting.reading.spelling import listed
from cirlab.fitting.reading.weeks import Days, open_days, weekmasks

Times = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
DAYS_A_YEAR = 365.25

# A gap of up to a week of working days is a holiday, and counts as one step.
LONGEST_HOLIDAY = 5

# By the number of trading days in a week: those in a year, and the calendar's name.
_TRADING_DAYS = {5: 250, 6: 313, 7: 365}
_WEEKS = {5: "business-daily", 6: "six-day week", 7: "daily"}
CHANGING_WEEK = "changing week"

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
        return _trading_days(days, dt)
    for shortest, longest, usual, name in _CALENDARS:
        multiples = np.round(gaps / (DAYS_A_YEAR * usual))
        if shortest <= typical <= longest and multiples.all():
            return dt or usual, multiples, name
    return dt or typical / DAYS_A_YEAR, gaps / typical, "irregular"


def is_sorted(dates: pd.Series) -> bool:
    """Whether the dates run oldest first or newest first, with none missing."""
    return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)


def times_with_gaps(gaps: NDArray[np.timedelta64]) -> Times:
    """Dates with these gaps. They start on the weekday that puts the fewest on a weekend."""
    offsets = np.append(0 * gaps[0], gaps.cumsum())
    choices = [np.datetime64("2001-01-01") + start * DAY + offsets for start in range(7)]
    return max(choices, key=lambda times: np.is_busday(times.astype("datetime64[D]")).sum())


def week_changes(times: Times) -> str:
    """A note on when the number of trading days in a week changed, and the step with it."""
    days = times.astype("datetime64[D]")
    lengths = weekmasks(days).sum(axis=1)[:-1]
    starts = np.flatnonzero(np.diff(lengths, prepend=0))
    steps = [f"1/{_TRADING_DAYS[lengths[start]]} from {days[start]}" for start in starts]
    return f"The number of trading days in a week changes, so the step is {listed(steps)}."


def _trading_days(days: Days, dt: float | None) -> tuple[float, Floats, str]:
    """Steps from one trading day to the next. A given `dt` serves for every length of week."""
    masks = weekmasks(days)
    counts = open_days(days, masks)
    multiples = np.where(counts > LONGEST_HOLIDAY, counts, 1.0)
    lengths = masks.sum(axis=1)[:-1]
    usual = int(np.bincount(lengths).argmax())
    if dt is not None or (lengths == usual).all():
        return dt or 1 / _TRADING_DAYS[usual], multiples, _WEEKS[usual]
    days_a_year = np.array([_TRADING_DAYS[length] for length in lengths])
    return 1 / _TRADING_DAYS[usual], multiples * _TRADING_DAYS[usual] / days_a_year, CHANGING_WEEK


def _off_calendar(gaps: Floats, typical: float, dt: float | None) -> tuple[float, Floats, str]:
    """Steps that are not whole days, such as hours or 260 to the year."""
    multiples = np.round(gaps / typical)
    # Decimal years are rounded, so even steps differ a little.
    if multiples.all() and np.abs(gaps / typical - multiples).max() < 0.4:
        return dt or float(gaps.sum() / multiples.sum()) / DAYS_A_YEAR, multiples, "even"
    return dt or typical / DAYS_A_YEAR, gaps / typical, "irregular"
