"""Dates whose year, month or quarter, and day each have a column of their own."""

import re
from typing import NamedTuple

import pandas as pd

from cirlab.fitting.reading.dates import MONTH_NAME, YEAR
from cirlab.fitting.reading.spelling import first_to_last, mostly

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
