"""Finds where a table keeps its dates: in one column, or in several for year, month and day."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from cirlab.fitting.reading.date_numbers import (
    DECIMAL_YEAR,
    SERIAL_DAY,
    from_decimal_years,
    runs_one_way,
    with_serial_days_spelled,
)
from cirlab.fitting.reading.date_text import YEAR, hyphenated, looks_like_date
from cirlab.fitting.reading.dates import not_a_date, parse_as, parse_dates, read_as
from cirlab.fitting.reading.months import MONTHS
from cirlab.fitting.reading.options import LEAST_RATES, ReadingOptions
from cirlab.fitting.reading.spelling import are_numbers, as_numbers, mostly, plain

_YEAR_CELL = rf"{YEAR} ?[年년]?|\D{{1,2}}\d{{1,3}}年"
_MONTHS = set(range(1, 13))
_PART_NUMBERS = {f"{number:{style}}": number for number in range(100) for style in ("d", "02")}
_PART_NUMBERS |= {month[:3].title(): number for number, month in enumerate(MONTHS, start=1)}
# The numbers of a year's months, or of its quarters: by last month, by first month, or in turn.
_WHOLE_CYCLES = (_MONTHS, {3, 6, 9, 12}, {1, 4, 7, 10}, {1, 2, 3, 4})

# Enough rows to tell what a column holds. The stride is prime to 12, so it meets every month.
_SAMPLE = 1200


@dataclass(frozen=True)
class DateColumn:
    """Each row's date as text, which rows hold one, and the numbers from 0 of its columns."""

    keys: list[int]
    text: pd.Series
    is_dated: pd.Series
    are_decimal_years: bool = False

    def notes(self, cells: pd.DataFrame) -> list[str]:
        """Where and how the dates were found, unless they stand plainly in the first column."""
        numbers = " and ".join(str(key + 1) for key in self.keys)
        if self.are_decimal_years:
            return [f"The dates in column {numbers} are years with decimals."]
        if mostly(cells[self.keys[0]].head(_SAMPLE), SERIAL_DAY):
            return [f"The dates in column {numbers} are Excel's numbers of days."]
        return [] if self.keys == [cells.columns[0]] else [f"The dates are from column {numbers}."]

    def count(self) -> int:
        """The number of different dates."""
        return int(self.text[self.is_dated].nunique())

    def parse(self, rows: pd.Index, options: ReadingOptions, notes: list[str]) -> pd.Series:
        """The dates in these rows."""
        if options.date_format is not None:
            return parse_as(self.text[rows], options.date_format, notes)
        if not self.are_decimal_years:
            return parse_dates(self.text[rows], options.dayfirst, notes)
        if not self.is_dated[rows].all():
            raise not_a_date(self.text, self.is_dated[rows].idxmin())
        # Rows without a rate also show what the numbers count.
        years = self.text[self.is_dated].loc[rows[0] : rows[-1]]
        return from_decimal_years(years)[rows]


def find_dates(cells: pd.DataFrame, date_format: str | None, day_zero: str) -> DateColumn | None:
    """The first column that dates most rows, and is not one date of download or the like."""
    rows_with_numbers = are_numbers(cells).any(axis=1).sum()
    fallback = None
    for column in _formatted(cells, date_format) if date_format else _candidates(cells, day_zero):
        if column.is_dated.sum() > rows_with_numbers / 2 and column.count() >= LEAST_RATES:
            return column
        if fallback is None and column.is_dated.sum() > column.text.str.contains(r"\d").sum() / 2:
            fallback = column
    return fallback


def _formatted(cells: pd.DataFrame, date_format: str) -> Iterator[DateColumn]:
    for key, text in cells.items():
        yield DateColumn([key], text, read_as(text, date_format).notna())


def _candidates(cells: pd.DataFrame, day_zero: str) -> Iterator[DateColumn]:
    """Whole dates, then dates in parts, then dates as numbers, and last of all bare years."""
    sample = cells.iloc[:: 1 + 12 * (len(cells) // _SAMPLE)].map(plain)
    years = [key for key in cells if mostly(sample[key], _YEAR_CELL)]
    for key in cells.columns.difference(years):
        if mostly(sample[key], DECIMAL_YEAR):
            continue  # some of those are whole, and look like dates
        if looks_like_date(sample[key]).any() or mostly(sample[key], SERIAL_DAY):
            text = with_serial_days_spelled(cells[key].map(plain), day_zero)
            yield DateColumn([key], text, looks_like_date(text))
    for year in years:
        if keys := _month_and_day(cells.drop(columns=year).map(plain), cells[year]):
            text = _parts_as_text(cells[[year, *keys]].map(plain))
            yield DateColumn([year, *keys], text, looks_like_date(text))
    for key in cells.columns.difference(years):
        if mostly(sample[key], DECIMAL_YEAR):
            text = cells[key].map(plain)
            is_year = text.str.fullmatch(DECIMAL_YEAR)
            # A price near 2000 wanders, and time does not.
            if runs_one_way(as_numbers(text[is_year])):
                yield DateColumn([key], text, is_year, are_decimal_years=True)
    for year in years:
        yield DateColumn([year], cells[year], looks_like_date(cells[year]))


def _month_and_day(cells: pd.DataFrame, years: pd.Series) -> list[int]:
    """The column of months or quarters, and that of days if there is one. Their values tell."""
    is_one_year = years[years.str.fullmatch(_YEAR_CELL)].nunique() == 1
    parts = {}
    for key, column in cells.items():
        values = _part_values(column)
        # Over several years, months and days come again. Numbers that never do count the rows.
        repeats = column[column.str.isdecimal()].duplicated()
        if values and (is_one_year or repeats.any() or len(repeats) < LEAST_RATES):
            parts[key] = values
    # Of two that are as full, the first may still count the rows.
    fullest_first = sorted(parts, key=lambda key: (len(parts[key]), key), reverse=True)
    days = [key for key in fullest_first if _are_days(parts[key])][:1]
    months = [key for key in fullest_first if key not in days and parts[key] <= _MONTHS]
    if not (days or is_one_year):
        # A handful of numbers may be maturities.
        months = [key for key in months if parts[key] in _WHOLE_CYCLES]
    return [months[0], *days] if months else []


def _part_values(column: pd.Series) -> set[int]:
    """The numbers in a column of days or months, or nothing if it holds something else."""
    filled = column[column != ""]
    if filled.nunique() > 100:
        return set()  # too many for the days of a month, even with titles and notes
    # Beside a year, Jan, M01 and Q1 are dates.
    parts = hyphenated("2000 " + filled).str.removeprefix("2000-")
    numbers = parts.map(_PART_NUMBERS).dropna()
    # Not all, as the header is among them, and may come again inside the table.
    if len(numbers) <= 0.75 * len(filled):
        return set()
    # Names are surely months, unless there is only one, such as MAR for Morocco.
    if parts[numbers.index].str.isalpha().all() and numbers.nunique() > 1:
        return _MONTHS
    return set(numbers.astype(int))


def _are_days(numbers: set[int]) -> bool:
    """Whether these are many days, or a month's first or last."""
    like_days = len(numbers) > 12 or numbers == {1} or min(numbers) > 24
    return like_days and max(numbers) <= 31


def _parts_as_text(parts: pd.DataFrame) -> pd.Series:
    """Each row's year, month and day as one text."""
    # A year or a month is often written only where it changes.
    last_written = parts.where(parts != "").ffill().fillna("")
    filled = parts.mask(parts.iloc[:, -1] != "", last_written)
    return filled.iloc[:, 0].str.cat(filled.iloc[:, 1:], sep=" ").str.strip()
