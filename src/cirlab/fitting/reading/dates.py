"""The dates that a column of text stands for."""

import datetime
import re

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_text import ISO_DATE, hyphenated
from cirlab.fitting.reading.months import UNSURE
from cirlab.fitting.reading.steps import is_sorted

_DAY_FIRST = ("%d-%m-%Y", "%d-%m-%y")
_MONTH_FIRST = ("%m-%d-%Y", "%m-%d-%y")
_MONTHLY = ("%Y-%m", "%m-%Y", "%Y-%b", "%b-%Y", "%b-%y")
_LONG_PERIODS = ("%Y", "%G-W%V-%u")
_DAILY = ("%Y-%m-%d", "%Y-%b-%d", "%Y-%d-%b", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%d-%y")
_FORMATS = (*_DAILY, *_DAY_FIRST, *_MONTH_FIRST, *_MONTHLY, *_LONG_PERIODS)

#: Unless the rows show otherwise, years of two digits run from this one for a century.
FIRST_YEAR = 1950

# Of two readings, one is wrong if its gaps are this many times as uneven.
_FAR_LESS_EVEN = 10

#: How to get dates in any other form read.
OTHER_FORMS = "give --date-format, such as %d.%m.%Y, or write the dates as 2024-01-31"


def parse_dates(cells: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Series:
    """The dates. One format must fit all but those like 2024-01-31."""
    text = _without_fiscal_years(hyphenated(cells))
    if (is_unsure := text.str.contains(UNSURE)).any():
        raise CirlabError(
            f"row {is_unsure.idxmax()}: the month in {cells[is_unsure.idxmax()]!r} depends on the "
            "language, and no other date shows which is meant; write the dates as 2024-01-31"
        )
    is_iso = text.str.fullmatch(ISO_DATE) & cells.str.match(ISO_DATE)
    if is_iso.all() or not is_iso.any():
        dates, _ = _in_one_form(text, cells, dayfirst, notes)
        return dates

    # A workbook's date cells, which are exact, stand among dates that were typed as text.
    exact = parse_as(cells[is_iso].str[:10], "%Y-%m-%d", notes)
    typed, pattern = _in_one_form(text[~is_iso], cells, dayfirst, notes)
    if pattern in _MONTHLY:
        # The text names no day, so a date cell at the month's end counts as its month.
        exact = exact.dt.to_period("M").dt.start_time
    # A longer period among the dates is more likely to be the label of an average.
    if pattern in _LONG_PERIODS or (pattern in _MONTHLY and exact.duplicated().mean() > 0.5):
        raise not_a_date(cells, typed.index[0])
    return _merged(exact, typed, cells, notes)


def parse_as(cells: pd.Series, pattern: str, notes: list[str]) -> pd.Series:
    """The dates in this format of `strptime`."""
    dates = read_as(cells, pattern)
    if dates.isna().any():
        raise not_a_date(cells, dates.isna().idxmax())
    return _with_centuries(dates, cells, notes) if "%y" in pattern else dates


def read_as(text: pd.Series, pattern: str) -> pd.Series:
    """The dates in this format, with NaT for each cell that it does not fit."""
    return pd.to_datetime(text, format=pattern, errors="coerce")


def not_a_date(cells: pd.Series, row: int) -> CirlabError:
    """The error for a cell that should hold a date."""
    return CirlabError(
        f"row {row}: {cells[row]!r} is not a date in the form of the others; "
        f"mend it, or else {OTHER_FORMS}"
    )


def _without_fiscal_years(text: pd.Series) -> pd.Series:
    """Years in place of 2000-01, 2001-02 and so on, which are not months."""
    if not text.str.fullmatch(r"\d{4}-\d\d").all():
        return text
    years = text.str[:4]
    is_fiscal = (years.astype(int) + 1) % 100 == text.str[5:].astype(int)
    return years if is_fiscal.all() else text


def _in_one_form(
    text: pd.Series, cells: pd.Series, dayfirst: bool | None, notes: list[str]
) -> tuple[pd.Series, str]:
    """The dates of `hyphenated` text, and the format that fits it all."""
    ruled_out = () if dayfirst is None else _MONTH_FIRST if dayfirst else _DAY_FIRST
    # A spread of rows rules out most formats cheaply.
    sample = text.iloc[:: max(1, len(text) // 40)]
    scores = {form: read_as(sample, form).count() for form in _FORMATS if form not in ruled_out}
    best = max(scores.values())
    readings = {form: read_as(text, form) for form in scores if scores[form] == best}
    complete = {form: dates for form, dates in readings.items() if dates.notna().all()}
    if not complete:
        fullest = max(readings.values(), key=pd.Series.count)
        raise not_a_date(cells, fullest.isna().idxmax())

    _refuse_leading_year(text, list(complete.values()), cells)
    pattern = _likeliest(complete, cells[text.index])
    dates = complete[pattern]
    if "%y" in pattern:
        dates = _with_centuries(dates, cells, notes)
    if pattern in _MONTHLY:
        dates = _numbered_periods(dates)
    return dates, pattern


def _likeliest(readings: dict[str, pd.Series], cells: pd.Series) -> str:
    """The format to take, where both the day and the month may come first."""
    day_first = next((form for form in _DAY_FIRST if form in readings), None)
    month_first = next((form for form in _MONTH_FIRST if form in readings), None)
    if day_first is None or month_first is None:
        return next(iter(readings))
    # Read in the wrong order, the first of each month becomes twelve days of each January.
    ratio = _unevenness(readings[day_first]) / _unevenness(readings[month_first])
    if ratio > _FAR_LESS_EVEN:
        return month_first
    differs = readings[day_first] != readings[month_first]
    # Dates with dots have the day first, unless that puts them all into one month.
    is_dotted = cells.str.contains(r"\d\. ?\d+\.").all()
    spans_months = readings[day_first].dt.to_period("M").nunique() > 1
    if ratio < 1 / _FAR_LESS_EVEN or (is_dotted and spans_months) or not differs.any():
        return day_first
    raise CirlabError(
        f"row {differs.idxmax()}: {cells[differs.idxmax()]!r} may put the day or month first; "
        "give --dayfirst or --no-dayfirst (dayfirst: true or false in a config)"
    )


def _unevenness(dates: pd.Series) -> float:
    """The longest gap between the dates, as a multiple of the shortest."""
    gaps = np.diff(np.unique(dates))
    return float(gaps.max() / gaps.min()) if len(gaps) else 1.0


def _numbered_periods(dates: pd.Series) -> pd.Series:
    """Year after year, the numbers 1 to 4, or I to IV, are quarters; 1 and 2 are half-years."""
    numbers = set(dates.dt.month)
    if numbers not in ({1, 2}, {1, 2, 3, 4}) or dates.dt.year.nunique() < 3:
        return dates
    months = 12 // len(numbers) * (dates.dt.month - 1) + 1
    return pd.to_datetime({"year": dates.dt.year, "month": months, "day": 1})


def _refuse_leading_year(text: pd.Series, readings: list[pd.Series], cells: pd.Series) -> None:
    """Refuse dates that make a better calendar than any reading, if 05-01-03 is 3 January 2005."""
    if not re.match(r"\d\d-\w+-\d\d$", text.iloc[0]):
        return
    to_beat = min(map(_unevenness, readings))
    if any(map(is_sorted, readings)):
        to_beat /= 2  # a reading that is in order must be beaten clearly
    for pattern in ("%y-%m-%d", "%y-%b-%d"):
        reading = read_as(text, pattern)
        if is_sorted(reading) and _unevenness(reading) < to_beat:
            raise CirlabError(
                f"row {text.index[0]}: {cells[text.index[0]]!r} may put the year first; "
                "give --date-format, such as %y/%m/%d"
            )


def _with_centuries(dates: pd.Series, cells: pd.Series, notes: list[str]) -> pd.Series:
    """The `dates`, of whose years only the last two digits count, each in its own century."""
    this_year = datetime.date.today().year
    years = FIRST_YEAR + (dates.dt.year - FIRST_YEAR) % 100
    # Less than half a year, so it only orders the dates within each year.
    within_year = (31 * dates.dt.month + dates.dt.day) / 1000
    times = pd.Series(np.unwrap(years + within_year, period=100), dates.index)
    if is_sorted(times) and _is_one_stretch(times):
        years = (times - within_year).round().astype(int)
    elif years.max() > this_year and not _is_one_stretch(years):
        row = years.idxmax()
        raise CirlabError(
            f"row {row}: {cells[row]!r} may be in {years[row] - 100} or {years[row]}, and the "
            "order of the rows cannot decide. Sort them by date, or write the years with four "
            "digits. If the rows hold several series, choose one with --where"
        )
    years -= 100 * ((years.max() - FIRST_YEAR) // 100)
    # Rates are observed, so a series that would lie mostly in the future is a century older.
    if years.median() > this_year:
        years -= 100
    if years.min() < FIRST_YEAR or years.max() > this_year:
        notes.append(f"The years have two digits, and were read as {years.min()} to {years.max()}.")
    moves = years - dates.dt.year
    moved = [part + pd.DateOffset(years=int(move)) for move, part in dates.groupby(moves)]
    return pd.concat(moved)[dates.index]


def _is_one_stretch(years: pd.Series) -> bool:
    """Whether these years have no gap at which the series could as well start."""
    longest_gap = np.diff(np.unique(years)).max(initial=0)
    return bool(longest_gap <= 2 or longest_gap < 100 - np.ptp(years))


def _merged(exact: pd.Series, typed: pd.Series, cells: pd.Series, notes: list[str]) -> pd.Series:
    """The dates of both kinds in the order of their `cells`, which must be the order of time.

    A spreadsheet that expects the month first makes a wrong date cell of 02/01/2017, and leaves
    13/01/2017 as text. Only the order of the rows shows that.
    """
    dates = pd.concat([exact, typed])[cells.index]
    if is_sorted(dates):
        return dates
    swapped = read_as(exact.dt.strftime("%Y-%d-%m"), "%Y-%m-%d")
    mended = pd.concat([swapped, typed])[cells.index]
    if is_sorted(mended) and (typed.dt.day > 12).all():
        notes.append("Swapped the day and the month in the date cells, to put them in order.")
        return mended
    raise CirlabError(
        f"the dates have two forms, {cells[exact.index[0]]!r} in row {exact.index[0]} and "
        f"{cells[typed.index[0]]!r} in row {typed.index[0]}, and are out of order, so a "
        "spreadsheet may have swapped some days and months. Check them, and write all as "
        "2024-01-31. If the rows hold several series, choose one with --where"
    )
