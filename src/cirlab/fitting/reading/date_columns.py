"""Finds where a table keeps its dates: in one column, or in several for year, month and day."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from cirlab.fitting.reading.dates import (
    COUNTED_TIME,
    DAY_ZERO,
    DECIMAL_YEAR,
    ISO_DATE,
    MONTH_NAME,
    SERIAL_DAY,
    YEAR,
    follows_calendar,
    from_decimal_years,
    from_serial_days,
    looks_like_date,
    not_a_date,
    parse_dates,
    plain,
    western_year,
)
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import NUMBER, as_numbers, first_to_last
from cirlab.fitting.reading.steps import is_sorted

_SERIAL_DAY = re.compile(SERIAL_DAY)
_DATE_HEADING = r"(?i)dat[aeu]|day|time|period|month|fecha|日|날짜"
_CALENDAR_NAME = r"(?i)(?:.*[ _])?(?:date|datum|fecha|year|yr|month|day)|日付|日期|날짜"

# Enough rows to tell what a column holds, so that a wide table stays quick.
_SAMPLE = 300

_HEADINGS = {
    "year": "y|yr|yyyy|year|jahr|année|annee|año|ano|anno|rok|年|年份|년|연도",
    "month": "m|mm|mo|mon|month|monat|mois|mes|mês|mese|měsíc|月|月份|월",
    "quarter": "q|qtr|quarter|quartal|trimestre|季度|四半期|분기",
    "day": "d|dd|day|tag|jour|día|dia|giorno|den|日|일",
}
# A part of a date other than its year: a day, a month or a quarter.
_PART = rf"\d\d?[月월日일]?|{MONTH_NAME}|[QqM]\d\d?"
_MONTHS = set(range(1, 13))
# The numbers of a year's months, or of its quarters: by last month, by first month, or in turn.
_WHOLE_CYCLES = (_MONTHS, {3, 6, 9, 12}, {1, 4, 7, 10}, {1, 2, 3, 4})


@dataclass(frozen=True)
class DateColumn:
    """Each row's date as text, the columns that it came from, and which rows hold one.

    `keys` are the columns' numbers from 0. `convert` reads dates that are written as numbers.
    `form` tells the user how the dates were found, if that is not plain. `parts` are columns that
    hold a second date in parts, and so no rates.
    """

    keys: list[int]
    text: pd.Series
    is_dated: pd.Series
    form: str = ""
    convert: Callable[[pd.Series], pd.Series] | None = None
    parts: tuple[int, ...] = ()

    @property
    def derived(self) -> bool:
        """Whether the dates were worked out from numbers, and may be coarser than the rows."""
        return len(self.keys) > 1 or self.convert is not None

    @property
    def is_long_enough(self) -> bool:
        """Whether there are enough different dates for a fit."""
        return bool(self.text[self.is_dated].nunique() >= LEAST_RATES)

    def parse(
        self, rows: pd.Index, dayfirst: bool | None, notes: list[str] | None = None
    ) -> pd.Series:
        """The dates in these rows."""
        if self.convert is None:
            return parse_dates(self.text[rows], dayfirst, notes)
        is_dated = self.is_dated[rows]
        if not is_dated.all():
            raise not_a_date(self.text, is_dated.idxmin())
        # Rows without a rate also show what the numbers count.
        return self.convert(self.text[self.is_dated])[rows]


def find_dates(
    cells: pd.DataFrame, several_series: bool, day_zero: str = DAY_ZERO
) -> DateColumn | None:
    """Whole dates if there are any, then dates in parts, then dates as numbers.

    Bare years may repeat only if the table holds `several_series`. Excel's numbers of days count
    from `day_zero`.
    """
    cells = cells.map(lambda cell: western_year(plain(cell)))
    cells = cells.apply(_with_serial_days_spelled, day_zero=day_zero)
    columns = _columns_of_dates(cells)
    unrepeated = [column for column in columns if not _repeats_years(column)]

    rows_with_numbers = _count_rows_with_numbers(cells)
    for column in unrepeated:
        # Not a year that is written only where it changes, a date of download, or a label "UST 10".
        if column.is_dated.sum() > rows_with_numbers / 2 and column.is_long_enough:
            return column if len(columns) == 1 else _chosen_among_several(column, cells)
    if joined := joined_dates(cells):
        numbers = ", ".join(str(key + 1) for key in joined.keys)
        return DateColumn(
            keys=joined.keys,
            text=joined.text,
            is_dated=looks_like_date(joined.text),
            form=f"joined from columns {numbers}",
        )
    if numbered := _dates_as_numbers(cells, day_zero):
        return numbered
    fallbacks = columns if several_series else unrepeated
    return fallbacks[0] if fallbacks else None


def _columns_of_dates(cells: pd.DataFrame) -> list[DateColumn]:
    """The columns in which most of the cells that hold a digit look like dates."""
    sample = cells.iloc[:: max(1, len(cells) // _SAMPLE)]
    columns = []
    for key, text in cells.items():
        if not looks_like_date(sample[key]).any():
            continue
        is_dated = looks_like_date(text)
        if is_dated.sum() > text.str.contains(r"\d").sum() / 2:
            columns.append(DateColumn([key], text, is_dated))
    return columns


def _count_rows_with_numbers(cells: pd.DataFrame) -> int:
    numeric = cells.apply(lambda column: column.str.fullmatch(NUMBER))
    return int(numeric.any(axis=1).sum())


def _chosen_among_several(column: DateColumn, cells: pd.DataFrame) -> DateColumn:
    """The column with its number for the user, and with any others that give a date in parts."""
    joined = joined_dates(cells)
    parts = tuple(joined.keys) if joined else ()
    return replace(column, form=f"those in column {column.keys[0] + 1}", parts=parts)


def unread_dates(cells: pd.DataFrame) -> pd.Series | None:
    """In a table without readable dates, the cells of a column that seems to hold dates."""
    for name, column in cells.items():
        is_month_name = column.str.fullmatch(rf"(?:\d\d?[-./ ]+)?{MONTH_NAME}")
        if is_month_name.mean() > 0.5:
            return column
        figures = column[column.str.contains(r"\d")].map(plain).astype(str)
        # A year, or two numbers, amid other text.
        is_wordy = ~figures.str.fullmatch(NUMBER) & figures.str.contains(rf"{YEAR}|\d\D+\d")
        if is_wordy.sum() > len(figures) / 2 and figures[is_wordy].nunique() > 2:
            return figures[is_wordy]
        # Years alone, or a count of days or seconds.
        if figures.str.fullmatch(COUNTED_TIME).all() and _in_order(figures):
            return figures
        # Whole numbers under a name such as "month" are dates, unless they only count upwards.
        named_as_dates = re.fullmatch(_CALENDAR_NAME, name) and figures.str.isdecimal().all()
        if named_as_dates and not as_numbers(figures).is_monotonic_increasing:
            return figures
    return None


def _with_serial_days_spelled(column: pd.Series, day_zero: str) -> pd.Series:
    """The column with dates in place of its numbers of days, if they fit among its other dates.

    A workbook's date cell that has lost its format shows such a number.
    """
    serial_rows = [row for row, cell in column.items() if _SERIAL_DAY.fullmatch(cell)]
    if not serial_rows:
        return column
    is_iso = column.str.fullmatch(ISO_DATE)
    if is_iso.sum() < 3:
        return column
    spelled = column.copy()
    spelled[serial_rows] = from_serial_days(column[serial_rows], day_zero).dt.strftime("%Y-%m-%d")
    dates = pd.to_datetime(spelled[is_iso | (spelled != column)], errors="coerce")
    no_long_gap = dates.diff().abs().max() <= pd.Timedelta(days=366)
    return spelled if is_sorted(dates) and no_long_gap else column


def _repeats_years(column: DateColumn) -> bool:
    """Whether the dates are bare years, of which some come more than once."""
    dates = column.text[column.is_dated]
    bare_years = dates.str.fullmatch(r"\d{4}").all()
    return bool(bare_years and dates.duplicated().any())


def _dates_as_numbers(cells: pd.DataFrame, day_zero: str) -> DateColumn | None:
    """The first column of decimal years, or of Excel's numbers of days."""
    for key, column in cells.items():
        if dates := _decimal_years(key, column) or _serial_days(key, column, day_zero):
            return dates
    return None


def _decimal_years(key: int, column: pd.Series) -> DateColumn | None:
    """The column as years such as 2005.25, if it holds those."""
    if not mostly(column, DECIMAL_YEAR):
        return None
    is_year = column.str.fullmatch(DECIMAL_YEAR)
    years = column[is_year]
    has_decimals = (years.str.len() > 4).any()
    # A price near 2000 wanders, and time does not.
    if not (has_decimals and _in_order(years)):
        return None
    return DateColumn(
        keys=[key],
        text=column,
        is_dated=is_year,
        form="years with decimals",
        convert=from_decimal_years,
    )


def _serial_days(key: int, column: pd.Series, day_zero: str) -> DateColumn | None:
    """The column as Excel's numbers of days, if its heading or its gaps show that they are."""
    is_day = column.str.fullmatch(SERIAL_DAY)
    days = column[is_day]
    if not (mostly(column, SERIAL_DAY) and _in_order(days)):
        return None
    from_days = partial(from_serial_days, day_zero=day_zero)
    above = column[~is_day.cummax()]
    has_date_heading = above.str.contains(_DATE_HEADING).any()
    if not (has_date_heading or follows_calendar(from_days(days))):
        return None
    return DateColumn(
        keys=[key],
        text=column,
        is_dated=is_day,
        form="Excel's numbers of days",
        convert=from_days,
    )


def _in_order(cells: pd.Series) -> bool:
    """Whether the numbers nearly always move one way. Each series in a stack starts again."""
    moves = as_numbers(cells).diff().dropna()
    rises = (moves > 0).sum()
    falls = (moves < 0).sum()
    return bool(min(rises, falls) < 0.2 * (rises + falls))


class JoinedDates(NamedTuple):
    """The columns that make up a date, and each row's date as one text."""

    keys: list[int]
    text: pd.Series


def joined_dates(cells: pd.DataFrame) -> JoinedDates | None:
    """The dates of a table that has a column for the year and others for the rest; or None."""
    year = _year_column(cells)
    if year is None:
        return None
    parts = [key for key in cells if key != year and _holds_parts(cells[key])]
    # Reversed, so that the first of several columns with one heading is kept.
    headed = {_heading(cells[key]): key for key in reversed(parts)}
    if "month" in headed:
        keys = [year, headed["month"]]
        day = headed["day"] if "day" in headed else _day_beside(cells, headed["month"], parts)
        if day is not None:
            keys.append(day)
    elif "quarter" in headed:
        keys = [year, headed["quarter"]]
    else:
        keys = _by_position(cells, year, parts)
    if not keys:
        return None

    text = cells[keys].apply(lambda column: column.str.rstrip("月월日일"))
    # 1994-01 and 1994-Q1 are plain, where 1994-1 may be either.
    if "month" in headed:
        month = headed["month"]
        text[month] = text[month].str.replace(r"^(\d)$", r"0\1", regex=True)
    elif "quarter" in headed:
        quarter = headed["quarter"]
        text[quarter] = text[quarter].str.replace(r"^0?(\d)$", r"Q\1", regex=True)
    return JoinedDates(keys, _hyphenated(text, year, otherwise=cells[keys[0]]))


def _year_column(cells: pd.DataFrame) -> int | None:
    """The first column of years that is headed as such, or else the first of all."""
    keys: list[int] = [key for key in cells if mostly(cells[key], YEAR)]
    for key in keys:
        if _heading(cells[key]) == "year":
            return key
    return keys[0] if keys else None


def _day_beside(cells: pd.DataFrame, month: int, parts: list[int]) -> int | None:
    """The neighbour of the months' column that has too many values to be anything but days."""
    for key in parts:
        if abs(key - month) == 1 and len(_values(cells[key])) > 12:
            return key
    return None


def _hyphenated(text: pd.DataFrame, year: int, otherwise: pd.Series) -> pd.Series:
    """Each row's year and parts as one date. A row with none of them is taken from `otherwise`."""
    keys = list(text.columns)
    finest = keys[-1] if keys[0] == year else keys[0]
    if len(keys) == 2:
        text = text[[year, finest]]
    is_valid = text.apply(lambda column: column.str.fullmatch(f"{YEAR}|{_PART}"))
    # A year or month is often written only where it changes.
    is_omitted = (text == "") & is_valid[[finest]].to_numpy()
    last_written = text.where(is_valid).ffill()
    filled = text.mask(is_omitted, last_written).fillna("")
    dates = filled.apply("-".join, axis=1)
    return dates.where(is_valid.any(axis=1), otherwise)


def mostly(column: pd.Series, pattern: str) -> bool:
    """Whether most of the cells that hold a digit match, and so not only a heading."""
    return bool(column.str.fullmatch(pattern).sum() > column.str.contains(r"\d").sum() / 2)


def _holds_parts(column: pd.Series) -> bool:
    """Whether the column holds days, months or quarters."""
    is_part = column.str.fullmatch(_PART)
    among_parts = first_to_last(is_part) & (column != "")
    should_be_part = among_parts | column.str.contains(r"\d")
    # Not all, as the header may come again inside the table.
    return bool(is_part.sum() > 0.85 * should_be_part.sum())


def _heading(column: pd.Series) -> str | None:
    """The key of `_HEADINGS` that a cell above the column's first year or part names, if any."""
    is_value = column.str.fullmatch(f"{YEAR}|{_PART}")
    above = column[~is_value.cummax()]
    for name, words in _HEADINGS.items():
        if any(re.fullmatch(words, cell, re.IGNORECASE) for cell in above):
            return name
    return None


def _by_position(cells: pd.DataFrame, year: int, parts: list[int]) -> list[int]:
    """The year's column with the neighbours whose values show them to be the rest of the date."""
    place = cells.columns.get_loc(year)
    # Three columns are tried before two, and the year first before the year last.
    for start, count in ((place, 3), (place - 2, 3), (place, 2), (place - 1, 2)):
        keys = list(cells.columns[max(start, 0) : start + count])
        neighbours = [key for key in keys if key != year]
        if len(keys) < count or not set(neighbours) <= set(parts):
            continue
        if _complete_a_date([_values(cells[key]) for key in neighbours]):
            return keys
    return []


def _complete_a_date(columns: list[set[int]]) -> bool:
    """Whether the `_values` of two columns are months and days, or those of one a year's cycle."""
    if len(columns) == 2:
        has_months = any(numbers <= _MONTHS for numbers in columns)
        return has_months and any(map(_are_days, columns))
    (numbers,) = columns
    # A column without numbers has names, such as Jan or Q1.
    return numbers in _WHOLE_CYCLES or not numbers


def _values(column: pd.Series) -> set[int]:
    """The plain numbers in a column of parts. Names such as Jan or Q1 give none."""
    digits = column.str.extract(r"^(\d\d?)[月월日일]?$")[0]
    return set(digits.dropna().astype(int))


def _are_days(numbers: set[int]) -> bool:
    """Whether these are many days, or a month's first or last; and not a handful of maturities."""
    like_days = len(numbers) > 12 or numbers == {1} or min(numbers, default=0) > 24
    return like_days and numbers <= set(range(1, 32))
