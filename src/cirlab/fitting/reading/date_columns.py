"""Finds where a table keeps its dates: in one column, or in several for year, month and day."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
from cirlab.fitting.reading.spelling import NUMBER, as_numbers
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
_PART = rf"\d\d?[月월日일]?|{MONTH_NAME}|[QqM]\d\d?"
_WHOLE_CYCLES = (set(range(1, 13)), {3, 6, 9, 12}, {1, 4, 7, 10}, {1, 2, 3, 4})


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

    def parse(
        self, rows: pd.Index, dayfirst: bool | None, notes: list[str] | None = None
    ) -> pd.Series:
        """The dates in these rows."""
        if self.convert is None:
            return parse_dates(self.text[rows], dayfirst, notes)
        if not (found := self.found[rows]).all():
            raise not_a_date(self.text, found.idxmin())
        # Rows without a rate also show what the numbers count.
        return self.convert(self.text[self.found])[rows]


def find_dates(
    cells: pd.DataFrame, several_series: bool, day_zero: str = DAY_ZERO
) -> DateColumn | None:
    """Whole dates if there are any, then dates in parts, then dates as numbers.

    Bare years may repeat only if the table holds `several_series`. Excel's numbers of days count
    from `day_zero`.
    """
    cells = cells.map(lambda cell: western_year(plain(cell)))
    cells = cells.apply(_with_serial_days_spelled, day_zero=day_zero)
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
    if numbered := _numbered(cells, day_zero):
        return numbered
    return next(iter(columns if several_series else whole), None)


def unread_dates(cells: pd.DataFrame) -> pd.Series | None:
    """In a table without readable dates, the cells of a column that seems to hold dates."""
    for name, column in cells.items():
        if column.str.fullmatch(rf"(?:\d\d?[-./ ]+)?{MONTH_NAME}").mean() > 0.5:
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


def _with_serial_days_spelled(column: pd.Series, day_zero: str) -> pd.Series:
    """A date cell that has lost its format is a number of days, in order among the other dates."""
    days = [row for row, cell in column.items() if _SERIAL_DAY.fullmatch(cell)]
    if not days or (is_exact := column.str.fullmatch(ISO_DATE)).sum() < 3:
        return column
    spelled = column.copy()
    spelled[days] = from_serial_days(column[days], day_zero).dt.strftime("%Y-%m-%d")
    dates = pd.to_datetime(spelled[is_exact | (spelled != column)], errors="coerce")
    close = dates.diff().abs().max() <= pd.Timedelta(days=366)
    return spelled if is_sorted(dates) and close else column


def _repeats_years(column: DateColumn) -> bool:
    dates = column.text[column.found]
    return bool(dates.str.fullmatch(r"\d{4}").all() and dates.duplicated().any())


def _numbered(cells: pd.DataFrame, day_zero: str) -> DateColumn | None:
    from_days = partial(from_serial_days, day_zero=day_zero)
    for key, column in cells.items():
        years, days = column.str.fullmatch(DECIMAL_YEAR), column.str.fullmatch(SERIAL_DAY)
        # A price near 2000 wanders, and time does not.
        decimal = mostly(column, DECIMAL_YEAR) and (column[years].str.len() > 4).any()
        if decimal and _in_order(column[years]):
            return DateColumn([key], column, years, "years with decimals", from_decimal_years)
        if not (mostly(column, SERIAL_DAY) and _in_order(column[days])):
            continue
        headed = column[~days.cummax()].str.contains(_DATE_HEADING).any()
        if headed or follows_calendar(from_days(column[days])):
            return DateColumn([key], column, days, "Excel's numbers of days", from_days)
    return None


def _in_order(cells: pd.Series) -> bool:
    """Whether the numbers nearly always move one way. Each series in a stack starts again."""
    moves = as_numbers(cells).diff().dropna()
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    return bool(min(rises, falls) < 0.2 * (rises + falls))


def joined_dates(cells: pd.DataFrame) -> tuple[list[int], pd.Series] | None:
    """The columns that make up a date, and each row's date as one text; or None."""
    years = [key for key in cells if mostly(cells[key], YEAR)]
    if not years:
        return None
    year = next((key for key in years if _heading(cells[key]) == "year"), years[0])
    parts = [key for key in cells if key != year and _holds_parts(cells[key])]
    headed = {_heading(cells[key]): key for key in reversed(parts)}
    quarterly = "quarter" in headed and "month" not in headed
    if period := [headed[name] for name in ("month", "quarter") if name in headed][:1]:
        beside = [key for key in parts if abs(key - period[0]) == 1]
        days = [key for key in beside if len(_values(cells[key])) > 12]
        days = [headed["day"]] if "day" in headed else days[:1]
        keys = [year, *period, *([] if quarterly else days)]
    elif not (keys := _by_position(cells, year, parts)):
        return None

    text = cells[keys].apply(lambda column: column.str.rstrip("月월日일"))
    finest = keys[-1] if keys[0] == year else keys[0]
    if quarterly:
        text[finest] = text[finest].str.replace(r"^0?(\d)$", r"Q\1", regex=True)
    elif "month" in headed:
        text[keys[1]] = text[keys[1]].str.replace(r"^(\d)$", r"0\1", regex=True)
    if len(keys) == 2:
        text = text[[year, finest]]
    # A year or month is often written only where it changes.
    valid = text.apply(lambda column: column.str.fullmatch(f"{YEAR}|{_PART}"))
    filled = text.mask((text == "") & valid[[finest]].to_numpy(), text.where(valid).ffill())
    joined = filled.fillna("").apply("-".join, axis=1)
    return keys, joined.where(valid.any(axis=1), cells[keys[0]])


def mostly(column: pd.Series, pattern: str) -> bool:
    """Whether most of the cells that hold a digit match, and so not only a heading."""
    return bool(column.str.fullmatch(pattern).sum() > column.str.contains(r"\d").sum() / 2)


def _holds_parts(column: pd.Series) -> bool:
    matching = column.str.fullmatch(_PART)
    below = matching.cummax() & matching[::-1].cummax()[::-1] & (column != "")
    # Not all, as the header may come again inside the table.
    return bool(matching.sum() > 0.85 * (below | column.str.contains(r"\d")).sum())


def _heading(column: pd.Series) -> str | None:
    above = column[~column.str.fullmatch(f"{YEAR}|{_PART}").cummax()]
    for name, words in _HEADINGS.items():
        if any(re.fullmatch(words, cell, re.IGNORECASE) for cell in above):
            return name
    return None


def _by_position(cells: pd.DataFrame, year: int, parts: list[int]) -> list[int]:
    """Without headings, the neighbours of the year must prove by their values what they are."""
    at = cells.columns.get_loc(year)
    for start, stop in ((at, at + 3), (at - 2, at + 1), (at, at + 2), (at - 1, at + 1)):
        keys = list(cells.columns[max(start, 0) : stop])
        others = [key for key in keys if key != year]
        if len(keys) < stop - start or not set(others) <= set(parts):
            continue
        values = [_values(cells[key]) for key in others]
        if len(others) == 2:
            months = [numbers for numbers in values if numbers <= _WHOLE_CYCLES[0]]
            fits = months and any(map(_are_days, values))
        else:
            fits = values[0] in _WHOLE_CYCLES or not values[0]
        if fits:
            return keys
    return []


def _values(column: pd.Series) -> set[int]:
    """The plain numbers in a column of parts. Names such as Jan or Q1 give none."""
    return set(column.str.extract(r"^(\d\d?)[月월日일]?$")[0].dropna().astype(int))


def _are_days(numbers: set[int]) -> bool:
    """Many days, or a month's first or last; not a handful of maturities."""
    spread = len(numbers) > 12 or numbers == {1} or min(numbers, default=0) > 24
    return spread and numbers <= set(range(1, 32))
