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
    places = (days - first_monday).astype(int)
    weeks = places // 7
    traded = _traded(places)
    votes = pd.DataFrame(traded).rolling(_VOTERS, center=True, min_periods=1).mean()
    # The first and last weeks take the nearest full vote.
    edge = min(_VOTERS, len(traded) - 1) // 2
    nearest = np.clip(np.arange(len(traded)), edge, len(traded) - 1 - edge)
    is_open = votes.to_numpy()[nearest] > 0.5

    counts = is_open.sum(axis=1)
    expected = traded[is_open & (counts > 5)[:, None] & ~np.isnan(traded)]
    if expected.size and expected.mean() < _LEAST_FILLED:
        is_open[counts > 5] = MONDAY_TO_FRIDAY
    is_open[counts < 5] = MONDAY_TO_FRIDAY
    return is_open[weeks]


def open_days(days: Days, masks: Weekmasks) -> NDArray[np.int64]:
    """The number of open days from each of the `days` to the next."""
    counts = np.zeros(len(days) - 1, np.int64)
    for mask in np.unique(masks, axis=0):
        starts = np.flatnonzero((masks[:-1] == mask).all(axis=1))
        counts[starts] = np.busday_count(days[starts], days[starts + 1], weekmask=mask)
    return counts


def _traded(places: NDArray[np.int64]) -> NDArray[np.float64]:
    """By week and weekday: 1 with a rate, 0 without, and NaN where the series tells nothing."""
    traded = np.full(7 * (places[-1] // 7 + 1), np.nan)
    # A gap of a week or more is a closure or a hole in the data, and not a weekend.
    gaps = np.diff(places)
    traded[places[0] : places[-1]] = np.repeat(np.where(gaps < 7, 0, np.nan), gaps)
    traded[places] = 1
    return traded.reshape(-1, 7)
