"""Finds where a table keeps its dates: in one column, or in several for year, month and day."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from cirlab.fitting.reading.date_numbers import (
    COUNTED_TIME,
    DAY_ZERO,
    DECIMAL_YEAR,
    SERIAL_DAY,
    follows_calendar,
    from_decimal_years,
    from_serial_days,
    plain,
)
from cirlab.fitting.reading.date_parts import joined_dates
from cirlab.fitting.reading.dates import (
    ISO_DATE,
    MONTH_NAME,
    YEAR,
    looks_like_date,
    not_a_date,
    parse_dates,
    western_year,
)
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import NUMBER, as_numbers, mostly
from cirlab.fitting.reading.steps import is_sorted

_SERIAL_DAY = re.compile(SERIAL_DAY)
_DATE_HEADING = r"(?i)dat[aeu]|day|time|period|month|fecha|日|날짜"
_CALENDAR_NAME = r"(?i)(?:.*[ _])?(?:date|datum|fecha|year|yr|month|day)|日付|日期|날짜"

# Enough rows to tell what a column holds, so that a wide table stays quick.
_SAMPLE = 300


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
