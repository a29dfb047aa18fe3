"""Finds where a table keeps its dates."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from cirlab.fitting.reading.dates import (
    COUNTED_TIME,
    DECIMAL_YEAR,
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
from cirlab.fitting.reading.spelling import NUMBER, as_numbers
from cirlab.fitting.reading.split_dates import joined_dates, mostly

_DATE_HEADING = r"(?i)dat[aeu]|day|time|period|month|fecha|日|날짜"
_CALENDAR_NAME = r"(?i)(?:.*[ _])?(?:date|datum|fecha|year|yr|month|day)|日付|日期|날짜"

# Enough rows to tell what a column holds, so that a wide table stays quick.
_SAMPLE = 300


@dataclass(frozen=True)
class DateColumn:
    """Each row's date as text, the columns that it came from, and which rows hold one.

    `convert` reads dates that are written as numbers, and `form` tells the user how.
    `parts` are columns that hold a second date in parts, and so no rates.
    """

    keys: list[int]
    text: pd.Series
    found: pd.Series
    form: str = ""
    convert: Callable[[pd.Series], pd.Series] | None = None
    parts: tuple[int, ...] = ()

    @property
    def derived(self) -> bool:
        """Whether the dates were worked out from numbers, and may be coarser than the rows."""
        return len(self.keys) > 1 or self.convert is not None

    def parse(self, rows: pd.Index, dayfirst: bool | None) -> pd.Series:
        """The dates in these rows."""
        if self.convert is None:
            return parse_dates(self.text[rows], dayfirst)
        if not (found := self.found[rows]).all():
            raise not_a_date(self.text, found.idxmin())
        # Rows without a rate also show what the numbers count.
        return self.convert(self.text[self.found])[rows]


def find_dates(cells: pd.DataFrame, several_series: bool) -> DateColumn | None:
    """Whole dates if there are any, then dates in parts, then dates as numbers.

    Bare years may repeat only if the table holds `several_series`.
    """
    cells = cells.map(lambda cell: western_year(plain(cell)))
    sample = cells.iloc[:: max(1, len(cells) // _SAMPLE)]
    columns = [
        DateColumn([key], cells[key], looks_like_date(cells[key]))
        for key in cells
        if looks_like_date(sample[key]).any()
    ]
    columns = [c for c in columns if c.found.sum() > c.text.str.contains(r"\d").sum() / 2]
    whole = [column for column in columns if not _repeats_years(column)]
    # Not a year that is written only where it changes, a date of download, or a label "UST 10".
    figures = cells.apply(lambda column: column.str.fullmatch(NUMBER)).any(axis=1).sum()
    for column in whole:
        if column.found.sum() > figures / 2 and column.text[column.found].nunique() >= LEAST_RATES:
            if len(columns) == 1:
                return column
            parts, _ = joined_dates(cells) or ([], None)
            return replace(column, form=f"those in column {column.keys[0] + 1}", parts=tuple(parts))
    if split := joined_dates(cells):
        keys, text = split
        numbers = ", ".join(str(key + 1) for key in keys)
        return DateColumn(keys, text, looks_like_date(text), f"joined from columns {numbers}")
    if numbered := _numbered(cells):
        return numbered
    return next(iter(columns if several_series else whole), None)


def unread_dates(cells: pd.DataFrame) -> pd.Series | None:
    """In a table without readable dates, the cells of a column that seems to hold dates."""
    for name, column in cells.items():
        if column.str.fullmatch(MONTH_NAME).mean() > 0.5:
            return column
        column = column[column.str.contains(r"\d")].map(plain).astype(str)
        # A year or two numbers amid other text; years alone; or a count of days or seconds.
        wordy = ~column.str.fullmatch(NUMBER) & column.str.contains(rf"{YEAR}|\d\D+\d")
        if wordy.sum() > len(column) / 2 and column[wordy].nunique() > 2:
            return column[wordy]
        if column.str.fullmatch(COUNTED_TIME).all() and _in_order(column):
            return column
        # Under such a name, only a plain count shows that the rows run forwards.
        named = re.fullmatch(_CALENDAR_NAME, name) and column.str.isdecimal().all()
        if named and not as_numbers(column).is_monotonic_increasing:
            return column
    return None


def date_row(cells: pd.DataFrame) -> int | None:
    """The row of a table that lies on its side, with a column for each date."""
    for row, heading in cells.head(20).iterrows():
        count = heading[looks_like_date(heading)].nunique()
        if count >= max(LEAST_RATES, len(heading) / 2):
            return int(row)
    return None


def _repeats_years(column: DateColumn) -> bool:
    dates = column.text[column.found]
    return bool(dates.str.fullmatch(r"\d{4}").all() and dates.duplicated().any())


def _numbered(cells: pd.DataFrame) -> DateColumn | None:
    for key, column in cells.items():
        years, days = column.str.fullmatch(DECIMAL_YEAR), column.str.fullmatch(SERIAL_DAY)
        # A price near 2000 wanders, and time does not.
        decimal = mostly(column, DECIMAL_YEAR) and (column[years].str.len() > 4).any()
        if decimal and _in_order(column[years]):
            return DateColumn([key], column, years, "years with decimals", from_decimal_years)
        if not (mostly(column, SERIAL_DAY) and _in_order(column[days])):
            continue
        if column[~days.cummax()].str.contains(_DATE_HEADING).any() or follows_calendar(
            column[days]
        ):
            return DateColumn([key], column, days, "Excel's numbers of days", from_serial_days)
    return None


def _in_order(cells: pd.Series) -> bool:
    """Whether the numbers nearly always move one way. Each series in a stack starts again."""
    moves = as_numbers(cells).diff().dropna()
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    return bool(min(rises, falls) < 0.2 * (rises + falls))
