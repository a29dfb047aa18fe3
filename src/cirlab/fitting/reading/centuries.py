"""The centuries of years that are written with two digits."""

import datetime

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError

#: Unless the rows show otherwise, the years run from this one for a century.
FIRST_YEAR = 1950
# Dates this many years apart follow one another, however long the series is.
_SHORT_GAP = 2


def with_centuries(dates: pd.Series, cells: pd.Series, notes: list[str]) -> pd.Series:
    """The `dates`, of whose years only the last two digits count, each in its own century."""
    this_year = datetime.date.today().year
    years = _years_across_centuries(dates, cells, this_year)
    # The last year goes into the century that starts with FIRST_YEAR.
    years = years - 100 * ((years.max() - FIRST_YEAR) // 100)
    # Rates are observed, so a series that would lie mostly in the future is a century older.
    if years.median() > this_year:
        years = years - 100
    if years.min() < FIRST_YEAR or years.max() > this_year:
        notes.append(f"The years have two digits, and were read as {years.min()} to {years.max()}.")
    moves = years - dates.dt.year
    moved = [part + pd.DateOffset(years=int(move)) for move, part in dates.groupby(moves)]
    return pd.concat(moved)[dates.index]


def _years_across_centuries(dates: pd.Series, cells: pd.Series, this_year: int) -> pd.Series:
    """Years that lie rightly among themselves, though all may be off by whole centuries."""
    usual = FIRST_YEAR + (dates.dt.year - FIRST_YEAR) % 100
    # Less than half a year, so it only orders the dates within each year.
    within_year = ((31 * dates.dt.month + dates.dt.day) / 1000).to_numpy()
    times = np.unwrap(usual.to_numpy() + within_year, period=100)
    if _runs_one_way(times):
        years = np.round(times - within_year).astype(int)
        return pd.Series(years, dates.index)
    if usual.max() <= this_year or _is_one_stretch(np.unique(usual)):
        return usual
    row = usual.idxmax()
    raise CirlabError(
        f"row {row}: {cells[row]!r} may be in {usual[row] - 100} or {usual[row]}, and the "
        "order of the rows cannot decide. Sort them by date, or write the years with four "
        "digits. If the rows hold several series, choose one with --where"
    )


def _runs_one_way(times: np.ndarray) -> bool:
    """Whether these years are one series in order, and not one that has started again."""
    moves = np.diff(times)
    in_order = (moves >= 0).all() or (moves <= 0).all()
    return bool(in_order and _is_one_stretch(times))


def _is_one_stretch(years: np.ndarray) -> bool:
    """Whether these sorted years have no gap at which the series could as well start."""
    longest_gap = np.abs(np.diff(years)).max(initial=0)
    rest_of_century = 100 - np.ptp(years)
    return bool(longest_gap <= _SHORT_GAP or longest_gap < rest_of_century)
