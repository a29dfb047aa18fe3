"""Which rows make one series that can be fitted, and what to advise when they do not."""

import re
from contextlib import suppress

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import DateColumn
from cirlab.fitting.reading.date_numbers import SERIAL_DAY, runs_one_way
from cirlab.fitting.reading.date_text import YEAR
from cirlab.fitting.reading.dates import OTHER_FORMS
from cirlab.fitting.reading.options import LEAST_RATES, ReadingOptions, period
from cirlab.fitting.reading.spelling import MISSING, NUMBER, is_gap, left_out, listed, typed
from cirlab.fitting.reading.steps import is_sorted
from cirlab.fitting.reading.table import OTHER_SEPARATOR, Table

# A year, or days or seconds from some origin.
_COUNTED_TIME = rf"(?<![\d.,])({YEAR}|{SERIAL_DAY}|\d{{9,13}})(?!\d)"
_CALENDAR_NAME = r"(?i)(?:.*[ _])?(?:date|datum|fecha|year|yr|month|day)|日付|日期|날짜"


def with_rates(
    table: Table, date_column: DateColumn | None, options: ReadingOptions, notes: list[str]
) -> pd.Series:
    """The cells of the first table that hold a rate."""
    cells = table.text
    if date_column is not None and (start := _second_table(table, date_column, options)):
        notes.append(
            f"The rates are from the first table. Left out the rows from {start} on, "
            "where another table covers the same dates."
        )
        cells = cells.loc[:start]
    missing = cells.map(is_gap).astype(bool)
    marks = [repr(mark) for mark in cells[missing].unique() if mark.casefold() not in MISSING]
    why = "for want of a rate" + (f", reading {listed(marks)} as missing" if marks else "")
    notes += left_out(why, cells.index[missing].tolist())
    return cells[~missing]


def _second_table(table: Table, date_column: DateColumn, options: ReadingOptions) -> int | None:
    """The row of text after which the dates start again, if any. A new page's header is not one."""
    rows = table.text.index
    if len(rows) < LEAST_RATES:
        return None
    breaks = [row for row in table.breaks if rows[LEAST_RATES - 1] < row < rows[-1]]
    if not breaks:
        return None
    start, stop, *_ = [*breaks, rows[-1]]
    with suppress(CirlabError):  # a bad date is reported later, with its row
        first = date_column.parse(rows[rows < start], options, notes=[])
        second = date_column.parse(rows[(start < rows) & (rows <= stop)], options, notes=[])
        overlaps = len(second) > 1 and second.between(first.min(), first.max()).mean() > 0.5
        # If a column tells the two apart, the user can choose by it.
        told_apart = where_advice(pd.concat([first, second]), table.others)
        if overlaps and is_sorted(first) and not told_apart:
            return start
    return None


def within(dates: pd.Series, start: object, end: object, notes: list[str]) -> pd.Series:
    """The dates from the first day of `start` to the last day of `end`. Either may be None."""
    if start is None and end is None:
        return dates
    days = dates.dt.date
    first = days.min() if start is None else period("from", start)[0]
    last = days.max() if end is None else period("to", end)[1]
    if start is not None and end is not None and first > last:
        raise CirlabError(f"from ({first}) comes after to ({last})")
    kept = dates[(first <= days) & (days <= last)]
    if len(kept) < LEAST_RATES:
        raise CirlabError(
            f"the chosen dates hold {len(kept)} rates, and a fit needs at least {LEAST_RATES}; "
            f"the file runs from {days.min()} to {days.max()}"
        )
    if outside := len(dates) - len(kept):
        notes.append(f"Left out {outside} of the {len(dates)} rates, outside the chosen dates.")
    return kept


def in_order(dates: pd.Series, others: pd.DataFrame, notes: list[str]) -> pd.Series:
    """The dates, oldest first. If they repeat, one of the `others` may tell the series apart."""
    repeated = dates.duplicated()
    if repeated.any():
        row = repeated.idxmax()
        first = (dates == dates[row]).idxmax()
        otherwise = "keep one rate for each date, or give --date-format if that date is misread"
        advice = where_advice(dates, others) or otherwise
        raise CirlabError(
            f"rows {first} and {row} have the same date, {dates[row]:%Y-%m-%d}; {advice}"
        )
    if not dates.is_monotonic_increasing:
        order = "newest first" if dates.is_monotonic_decreasing else "out of order"
        notes.append(f"The rows were {order}, and have been sorted by date.")
    return dates.sort_values()


def where_advice(dates: pd.Series, others: pd.DataFrame) -> str:
    """How to choose one series by the column that best explains repeated dates, if any does."""
    others = others.loc[dates.index]
    repeats = dates.duplicated().sum()
    scores = {}
    for name, column in others.items():
        unexplained = pd.DataFrame({"date": dates, "value": column}).duplicated().sum()
        # Each value must stand for a series, and a column of volumes has too many.
        if repeats - unexplained >= LEAST_RATES and column.nunique() <= len(column) / 5:
            scores[name] = (unexplained, column.nunique())
    if not scores:
        return ""
    best = min(scores, key=lambda name: scores[name])
    counts = others[best].value_counts(sort=False)
    values = listed(counts.index.tolist(), most=20)
    example = typed(f"{best}={counts.idxmax()}")
    return (
        f"the column {best!r} tells several series apart ({values}). "
        f"Choose one with, say, --where {example} (where: in a config)"
    )


def check_undated(others: pd.DataFrame, dt: float | None) -> str:
    """The note on a file without readable dates. `others` are the columns beside the rates.

    What looks like dates is refused, unless the step is given and time does not go back.
    """
    for name, cells in others.items():
        if (times := _unread_times(name, cells)) is None:
            continue
        problem = f"row {cells.index[0]}: {cells.iloc[0]!r} looks like a date, but cannot be read"
        if dt is None or times.diff().lt(0).sum() > times.diff().gt(0).sum():
            raise CirlabError(f"{problem}; {OTHER_FORMS}; {OTHER_SEPARATOR}")
        return f"In {problem}. The rows are taken as oldest first."
    return "The file has no dates, so its rows are taken as oldest first."


def _unread_times(name: str, cells: pd.Series) -> pd.Series | None:
    """If the column seems to hold dates, a number from each cell that should grow with time."""
    if not cells.any():
        return None
    times = cells.str.extract(_COUNTED_TIME)[0].astype(float)
    if times.count() > len(cells) / 2 and runs_one_way(times):
        return times
    numbers = cells.str.extract(r"(\d+)")[0].astype(float)
    wordy = cells[numbers.notna() & ~cells.str.fullmatch(NUMBER)]
    # Under a name such as "day", a plain count does no harm.
    is_count = numbers.is_monotonic_increasing and numbers.max() < 10 * len(cells)
    is_headed = re.fullmatch(_CALENDAR_NAME, name) and not is_count
    return numbers if is_headed or wordy.nunique() > len(cells) / 2 else None


def too_coarse(dates: pd.Series, others: pd.DataFrame) -> bool:
    """Whether one series runs forwards under dates that repeat, as days do under their month."""
    many_repeats = dates.duplicated().sum() >= LEAST_RATES
    return bool(many_repeats and dates.is_monotonic_increasing and not where_advice(dates, others))


def not_positive(values: pd.Series, dates: pd.Series | None, text: pd.Series) -> str:
    """Where the values are zero or negative, if any is. `text` is how they were written."""
    rows = values.index[values <= 0].tolist()
    if not rows:
        return ""
    if dates is None:
        places = [f"row {row}" for row in rows]
    else:
        places = [f"{dates[row]:%Y-%m-%d} in row {row}" for row in rows]
    count = f"{len(rows)} rates are" if len(rows) > 1 else "1 rate is"
    problem = f"{count} zero or negative ({listed(places)}), down to {text[values.idxmin()]}"
    if len(rows) > 5:  # more than are listed
        problem += f"; the last is {places[-1]}"
    return problem


def clean_range(values: pd.Series, dates: pd.Series | None) -> str:
    """Advice to fit the longest range of positive values, if that is long enough."""
    # Positive values in a row share a number: the count of other values before them.
    run_numbers = (values <= 0).cumsum()[values > 0]
    # Of equally long runs, the latest is nearest to today's rate.
    longest_run = run_numbers.mode().max()
    clean = run_numbers.index[run_numbers == longest_run]
    if len(clean) < LEAST_RATES:
        return ""
    longest = f"the longest clean range, of {len(clean)} rates,"
    if dates is None:
        return f"Fit {longest} by keeping only rows {clean[0]} to {clean[-1]}"
    bounds = f"--from {dates[clean[0]]:%Y-%m-%d} --to {dates[clean[-1]]:%Y-%m-%d}"
    return f"Fit {longest} with {bounds} (from: and to: in a config)"
