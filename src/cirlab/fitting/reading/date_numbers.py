"""Dates as programs write them: decimal years and counts of days."""

import re

import numpy as np
import pandas as pd

from cirlab.fitting.reading.dates import YEAR
from cirlab.fitting.reading.spelling import as_numbers
from cirlab.fitting.reading.steps import DAYS_A_YEAR, time_steps

DECIMAL_YEAR = rf"{YEAR}(?:[.,]\d+)?"
SERIAL_DAY = r"[1-5]\d{4}"
#: Where Excel's count of days starts.
DAY_ZERO = "1899-12-30"
#: A workbook may choose this start instead, as older Macs did.
DAY_ZERO_1904 = "1904-01-01"
#: A year, or days or seconds from some origin.
COUNTED_TIME = rf"{YEAR}|{SERIAL_DAY}|\d{{9,13}}"
_FLOAT = re.compile(r"\d+[.,]0+|\d(?:[.,]\d+)?[eE]\+?0*\d")


def plain(cell: str) -> str:
    """2005 for 2005.0 or 2.005e+03, as programs that hold only floats write it."""
    return f"{float(cell.replace(',', '.')):.15g}" if _FLOAT.fullmatch(cell) else cell


def follows_calendar(dates: pd.Series) -> bool:
    """Whether the days skip weekends, or move by weeks or months, as no other count does."""
    days = np.unique(dates)
    return len(days) > 2 and time_steps(days).calendar not in ("daily", "irregular")


def from_serial_days(cells: pd.Series, day_zero: str) -> pd.Series:
    """Dates from Excel's count of the days since `day_zero`."""
    return pd.to_datetime(as_numbers(cells), unit="D", origin=day_zero)


def from_decimal_years(cells: pd.Series) -> pd.Series:
    """Times from years such as 2005.25, or from a year and a period such as 2005.04."""
    years = cells.str[:4].astype(int)
    digits = cells.str[5:]
    if (months := _numbered_months(digits)) is not None:
        return _month_starts(years, months - 1)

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


def _numbered_months(digits: pd.Series) -> pd.Series | None:
    """The months, if the digits after the point count quarters or months."""
    used = set(digits)
    if used == {"1", "2", "3", "4"}:
        return 3 * digits.astype(int) - 2
    if {"1", "2", "11"} <= used <= set(map(str, range(1, 13))):
        # Held as a number, 2005.10 has become 2005.1; only its place tells it from January.
        months = digits.astype(int)
        in_autumn = months.shift(1).isin((9, 11)) | months.shift(-1).isin((9, 11))
        return months.mask(months.eq(1) & in_autumn, 10)
    # The months run from .01 to .12, where October may have lost its zero.
    padded = digits.str.ljust(2, "0")
    if len(used) > 1 and set(padded) <= {f"{month:02}" for month in range(1, 13)}:
        return padded.astype(int)
    return None


def _month_starts(years: pd.Series, months_gone: pd.Series | int) -> pd.Series:
    """The first day of a month in each year. `months_gone` is 0 for January."""
    since_1970 = (12 * (years - 1970) + months_gone).to_numpy(dtype=np.int64)
    starts = since_1970.astype("datetime64[M]").astype("datetime64[s]")
    return pd.Series(starts, years.index)
