"""Dates as programs write them: decimal years and counts of days."""

import numpy as np
import pandas as pd

from cirlab.fitting.reading.date_text import ISO_DATE, YEAR
from cirlab.fitting.reading.spelling import as_numbers, mostly
from cirlab.fitting.reading.steps import DAYS_A_YEAR, is_sorted, time_steps

DECIMAL_YEAR = rf"{YEAR}(?:[.,]\d+)?"
SERIAL_DAY = r"[1-5]\d{4}"

_DATE_HEADING = r"(?i)dat[aeu]|day|time|period|month|fecha|日|날짜"


def runs_one_way(numbers: pd.Series) -> bool:
    """Whether the numbers nearly always move one way. Each series in a stack starts again."""
    rises = (numbers.diff() > 0).sum()
    falls = (numbers.diff() < 0).sum()
    return bool(min(rises, falls) < 0.2 * (rises + falls))


def with_serial_days_spelled(column: pd.Series, day_zero: str) -> pd.Series:
    """The column with dates in place of Excel's numbers of days, if something shows they are."""
    is_serial = column.str.fullmatch(SERIAL_DAY)
    if not is_serial.any() or not mostly(column, f"{SERIAL_DAY}|{ISO_DATE}"):
        return column
    numbers = as_numbers(column[is_serial])
    days = pd.to_datetime(numbers, unit="D", origin=day_zero)
    spelled = column.mask(is_serial, days.dt.strftime("%Y-%m-%d"))
    dates = pd.to_datetime(spelled, format="%Y-%m-%d", errors="coerce").dropna()
    if len(dates) > len(days):
        # A workbook's date cell that has lost its format shows such a number.
        fits = is_sorted(dates) and dates.diff().abs().max() <= pd.Timedelta(days=366)
    else:
        is_headed = column[~is_serial.cummax()].str.contains(_DATE_HEADING).any()
        fits = runs_one_way(numbers) and (is_headed or _follows_calendar(dates))
    return spelled if fits else column


def _follows_calendar(dates: pd.Series) -> bool:
    """Whether the days skip weekends, or move by weeks or months, as no other count does."""
    days = np.unique(dates)
    return len(days) > 2 and time_steps(days).calendar not in ("daily", "irregular")


def from_decimal_years(cells: pd.Series) -> pd.Series:
    """Times from years such as 2005.25, or from a year and a period such as 2005.04."""
    years = cells.str[:4].astype(int)
    digits = cells.str[5:]
    if set(digits) == {"1", "2", "3", "4"}:
        return _month_starts(years, 3 * digits.astype(int) - 3)
    # The months run from .01 to .12, where October may have lost its zero.
    hundredths = digits.str.ljust(2, "0")
    if digits.nunique() > 1 and hundredths.str.fullmatch("0[1-9]|1[0-2]").all():
        return _month_starts(years, hundredths.astype(int) - 1)

    fractions = as_numbers(cells) - years
    # Half a unit in the last place, or a whole one where digits were cut off, covers rounding.
    rounding = max(10.0 ** -digits.str.len().max(), 1e-6)
    months_gone = _whole_periods(12 * fractions, tolerance=min(12 * rounding, 0.1))
    if months_gone is not None:
        return _month_starts(years, months_gone)

    year_starts = _month_starts(years, months_gone=0)
    year_lengths = 365 + year_starts.dt.is_leap_year
    days_gone = _whole_periods(fractions * year_lengths, tolerance=min(366 * rounding, 0.2))
    if days_gone is not None:
        return year_starts + pd.to_timedelta(days_gone, unit="D")

    elapsed = years - years.min() + fractions
    even = np.linspace(elapsed.iloc[0], elapsed.iloc[-1], len(cells))
    if (elapsed - even).abs().max() <= rounding:
        elapsed = pd.Series(even, cells.index)
    # Years of one length keep even steps even.
    seconds = (86400 * DAYS_A_YEAR * elapsed).round()
    return year_starts.min() + pd.to_timedelta(seconds, unit="s")


def _whole_periods(periods: pd.Series, tolerance: float) -> pd.Series | None:
    """The whole periods gone by, if all times are at a period's start, or all at its middle."""
    for offset in (0, 0.5):
        starts = periods - offset
        if (starts - starts.round()).abs().max() <= tolerance:
            return starts.round()
    return None


def _month_starts(years: pd.Series, months_gone: pd.Series | int) -> pd.Series:
    """The first day of a month in each year. `months_gone` is 0 for January."""
    since_1970 = (12 * (years - 1970) + months_gone).to_numpy(dtype=np.int64)
    starts = since_1970.astype("datetime64[M]").astype("datetime64[s]")
    return pd.Series(starts, years.index)
