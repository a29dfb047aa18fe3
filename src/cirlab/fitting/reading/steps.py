"""The time steps that dates imply."""

from typing import NamedTuple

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
# The same, for making a day's value a year's. For five days, the market's convention differs.
_QUOTED_DAYS = _TRADING_DAYS | {5: 252}
_WEEKS = {5: "business-daily", 6: "six-day week", 7: "daily"}
CHANGING_WEEK = "changing week"


class _Calendar(NamedTuple):
    """A calendar with a step of `dt` years, and the range of its typical gap in days."""

    name: str
    dt: float
    shortest: int
    longest: int


_CALENDARS = (
    _Calendar("weekly", dt=1 / 52, shortest=6, longest=8),
    _Calendar("monthly", dt=1 / 12, shortest=28, longest=32),
    _Calendar("quarterly", dt=1 / 4, shortest=88, longest=93),
    _Calendar("half-yearly", dt=1 / 2, shortest=180, longest=185),
    _Calendar("yearly", dt=1.0, shortest=363, longest=368),
)


class TimeSteps(NamedTuple):
    """The usual step in years, each gap as a multiple of it, and the calendar's name."""

    usual: float
    multiples: Floats
    calendar: str


def time_steps(times: Times, dt: float | None = None) -> TimeSteps:
    """The steps between these rising times. A given `dt` takes the place of the usual step."""
    days = times.astype("datetime64[D]")
    gaps = np.diff(days) / DAY
    exact_gaps = np.diff(times) / DAY
    typical_exact = float(np.sort(exact_gaps)[len(exact_gaps) // 2])
    several_a_day = not gaps.all()
    if several_a_day or (typical_exact < 6 and abs(typical_exact - round(typical_exact)) > 0.01):
        return _off_calendar(exact_gaps, typical_exact, dt)

    typical = float(np.median(gaps))
    if typical <= 3 and (gaps == 1).mean() > 0.3:
        return _trading_days(days, dt)
    for calendar in _CALENDARS:
        multiples = np.round(gaps / (DAYS_A_YEAR * calendar.dt))
        if calendar.shortest <= typical <= calendar.longest and multiples.all():
            return TimeSteps(dt or calendar.dt, multiples, calendar.name)
    return _irregular(gaps, typical, dt)


def is_sorted(dates: pd.Series) -> bool:
    """Whether the dates run oldest first or newest first, with none missing."""
    return bool(dates.is_monotonic_increasing or dates.is_monotonic_decreasing)


def times_with_gaps(gaps: NDArray[np.timedelta64]) -> Times:
    """Dates with these gaps. They start on the weekday that puts the fewest on a weekend."""
    offsets = np.append(0 * gaps[0], gaps.cumsum())
    monday = np.datetime64("2001-01-01")
    choices = [monday + weekday * DAY + offsets for weekday in range(7)]
    return max(choices, key=_count_business_days)


def _count_business_days(times: Times) -> int:
    return int(np.is_busday(times.astype("datetime64[D]")).sum())


def week_changes(times: Times) -> str:
    """A note on when the number of trading days in a week changed, and the step with it."""
    days = times.astype("datetime64[D]")
    week_lengths = weekmasks(days).sum(axis=1)[:-1]
    starts = np.flatnonzero(np.diff(week_lengths, prepend=0))
    changes = [f"1/{_TRADING_DAYS[week_lengths[start]]} from {days[start]}" for start in starts]
    return f"The number of trading days in a week changes, so the step is {listed(changes)}."


def _trading_days(days: Days, dt: float | None) -> TimeSteps:
    """Steps from one trading day to the next. A given `dt` serves for every length of week."""
    masks = weekmasks(days)
    open_counts = open_days(days, masks)
    multiples = np.where(open_counts > LONGEST_HOLIDAY, open_counts, 1.0)
    week_lengths = masks.sum(axis=1)[:-1]
    usual_length = int(np.bincount(week_lengths).argmax())
    usual_days_a_year = _TRADING_DAYS[usual_length]
    if dt is not None or (week_lengths == usual_length).all():
        return TimeSteps(dt or 1 / usual_days_a_year, multiples, _WEEKS[usual_length])
    days_a_year = np.array([_TRADING_DAYS[length] for length in week_lengths])
    multiples = multiples * usual_days_a_year / days_a_year
    return TimeSteps(1 / usual_days_a_year, multiples, CHANGING_WEEK)


def _off_calendar(gaps: Floats, typical: float, dt: float | None) -> TimeSteps:
    """Steps that are not whole days, such as hours or 260 to the year. The gaps are in days."""
    multiples = np.round(gaps / typical)
    # Decimal years are rounded, so even steps differ a little.
    if multiples.all() and np.abs(gaps / typical - multiples).max() < 0.4:
        days_a_step = float(gaps.sum() / multiples.sum())
        return TimeSteps(dt or days_a_step / DAYS_A_YEAR, multiples, "even")
    return _irregular(gaps, typical, dt)


def _irregular(gaps: Floats, typical: float, dt: float | None) -> TimeSteps:
    """Steps in proportion to the gaps, which are in days."""
    return TimeSteps(dt or typical / DAYS_A_YEAR, gaps / typical, "irregular")


def days_a_year(times: Times | None, dt: float | None) -> NDArray[np.int64] | int:
    """What makes a day's value a year's, by the dates or else by `dt`. By default, it is 252."""
    if times is None:
        for days in _QUOTED_DAYS.values():
            if dt and abs(1 / dt - days) < 10:
                return days
    elif time_steps(times).calendar in (*_WEEKS.values(), CHANGING_WEEK):
        week_lengths = weekmasks(times.astype("datetime64[D]")).sum(axis=1)
        return np.array([_QUOTED_DAYS[length] for length in week_lengths])
    return _QUOTED_DAYS[5]
