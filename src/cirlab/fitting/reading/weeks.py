"""The weekdays on which a market trades, as its dates show them. They may change over the years."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Days = NDArray[np.datetime64]
Weekmasks = NDArray[np.bool_]

MONDAY_TO_FRIDAY = np.arange(7) < 5

# A vote among this many weeks ignores holidays, and still finds the week in which a market changed.
_VOTERS = 13
# Weeks of six or seven days with more holes than this allows are not a calendar.
_LEAST_FILLED = 0.85


def weekmasks(days: Days) -> Weekmasks:
    """For each of these rising days, a row that says which weekdays, from Monday, were open then.

    Where the days show no week of five or more, it is Monday to Friday.
    """
    first_monday = np.busday_offset(days[0], 0, roll="backward", weekmask="Mon")
    day_numbers = (days - first_monday).astype(int)
    traded = _traded(day_numbers)
    is_open = _voted_open(traded)

    week_lengths = is_open.sum(axis=1)
    is_long_week = week_lengths > 5
    traded_in_long_weeks = traded[is_open & is_long_week[:, None] & ~np.isnan(traded)]
    if traded_in_long_weeks.size and traded_in_long_weeks.mean() < _LEAST_FILLED:
        is_open[is_long_week] = MONDAY_TO_FRIDAY
    is_open[week_lengths < 5] = MONDAY_TO_FRIDAY
    return is_open[day_numbers // 7]


def open_days(days: Days, masks: Weekmasks) -> NDArray[np.int64]:
    """The number of open days from each of the `days` to the next."""
    counts = np.zeros(len(days) - 1, np.int64)
    for mask in np.unique(masks, axis=0):
        starts = np.flatnonzero((masks[:-1] == mask).all(axis=1))
        counts[starts] = np.busday_count(days[starts], days[starts + 1], weekmask=mask)
    return counts


def _traded(day_numbers: NDArray[np.int64]) -> NDArray[np.float64]:
    """By week and weekday: 1 with a rate, 0 without, and NaN where the series tells nothing.

    The days with a rate are numbered from the first week's Monday.
    """
    weeks = day_numbers[-1] // 7 + 1
    traded = np.full(7 * weeks, np.nan)
    gaps = np.diff(day_numbers)
    # A gap of a week or more is a closure or a hole in the data, and not a weekend.
    within_gaps = np.where(gaps < 7, 0, np.nan)
    traded[day_numbers[0] : day_numbers[-1]] = np.repeat(within_gaps, gaps)
    traded[day_numbers] = 1
    return traded.reshape(-1, 7)


def _voted_open(traded: NDArray[np.float64]) -> Weekmasks:
    """By week and weekday: whether most of the weeks around have a rate on that weekday."""
    weeks = len(traded)
    votes = pd.DataFrame(traded).rolling(_VOTERS, center=True, min_periods=1).mean()
    # The first and last weeks take the nearest full vote.
    edge = min(_VOTERS, weeks - 1) // 2
    nearest = np.clip(np.arange(weeks), edge, weeks - 1 - edge)
    return votes.to_numpy()[nearest] > 0.5
