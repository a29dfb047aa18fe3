"""Dates written as plain numbers: decimal years, and a spreadsheet's count of days."""

import re

import numpy as np
import pandas as pd

from cirlab.fitting.reading.dates import YEAR
from cirlab.fitting.reading.spelling import as_numbers
from cirlab.fitting.reading.steps import DAYS_A_YEAR, time_steps

DECIMAL_YEAR = rf"{YEAR}(?:[.,]\d+)?"
SERIAL_DAY = r"[1-5]\d{4}"
#: A year, or days or seconds from some origin.
COUNTED_TIME = rf"{YEAR}|{SERIAL_DAY}|\d{{9,13}}"
_FLOAT = re.compile(r"\d+[.,]0+|\d(?:[.,]\d+)?[eE]\+?0*\d")


def plain(cell: str) -> str:
    """2005 for 2005.0 or 2.005e+03, as programs that hold only floats write it."""
    return f"{float(cell.replace(',', '.')):.15g}" if _FLOAT.fullmatch(cell) else cell


def follows_calendar(cells: pd.Series) -> bool:
    """Whether counts of days skip weekends, or move by weeks or months, as no other count does."""
    days = np.unique(from_serial_days(cells))
    return len(days) > 2 and time_steps(days)[2] not in ("daily", "irregular")


def from_serial_days(cells: pd.Series) -> pd.Series:
    """Dates from Excel's count, in which 1 January 2000 is 36526."""
    return pd.to_datetime(as_numbers(cells), unit="D", origin="1899-12-30")


def from_decimal_years(cells: pd.Series) -> pd.Series:
    """Times from years such as 2005.25, or from a year and a period such as 2005.04."""
    years = cells.str[:4].astype(int)
    digits = cells.str[5:]
    if (months := _numbered_months(digits)) is not None:
        return _month_starts(years, months - 1)

    fractions = as_numbers(cells) - years
    # Half a unit in the last place, or a whole one where digits were cut off, covers rounding.
    rounding = max(10.0 ** -digits.str.len().max(), 1e-6)
    for middle in (0, 0.5):
        months = 12 * fractions - middle
        if (months - months.round()).abs().max() <= min(12 * rounding, 0.1):
            return _month_starts(years, months.round())
    starts = _month_starts(years, 0 * years)
    for middle in (0, 0.5):
        days = fractions * (365 + starts.dt.is_leap_year) - middle
        if (days - days.round()).abs().max() <= min(366 * rounding, 0.2):
            return starts + pd.to_timedelta(days.round(), unit="D")
    elapsed = years - years.min() + fractions
    even = pd.Series(np.linspace(elapsed.iloc[0], elapsed.iloc[-1], len(cells)), cells.index)
    if (elapsed - even).abs().max() <= rounding:
        elapsed = even
    # Years of one length keep even steps even.
    return starts.min() + pd.to_timedelta((86400 * DAYS_A_YEAR * elapsed).round(), unit="s")


def _numbered_months(digits: pd.Series) -> pd.Series | None:
    """The months, if the digits after the point count quarters or months."""
    used = set(digits)
    if used == {"1", "2", "3", "4"}:
        return 3 * digits.astype(int) - 2
    if {"1", "2", "11"} <= used <= set(map(str, range(1, 13))):
        # Held as a number, 2005.10 has become 2005.1; only its place tells it from January.
        months = digits.astype(int)
        autumn = months.shift(1).isin((9, 11)) | months.shift(-1).isin((9, 11))
        return months.mask(months.eq(1) & autumn, 10)
    # As a number, October is .1 too.
    padded = digits.str.ljust(2, "0")
    if len(used) > 1 and set(padded) <= {f"{month:02}" for month in range(1, 13)}:
        return padded.astype(int)
    return None


def _month_starts(years: pd.Series, months: pd.Series) -> pd.Series:
    count = (12 * (years - 1970) + months).to_numpy(dtype=np.int64)
    return pd.Series(count.astype("datetime64[M]").astype("datetime64[s]"), years.index)
