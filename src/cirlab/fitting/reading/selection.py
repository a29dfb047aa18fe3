"""Which rows make one series that can be fitted, and what to advise when they do not."""

from contextlib import suppress
from itertools import pairwise

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import DateColumn, unread_dates
from cirlab.fitting.reading.date_numbers import COUNTED_TIME
from cirlab.fitting.reading.dates import YEAR
from cirlab.fitting.reading.options import LEAST_RATES, period
from cirlab.fitting.reading.spelling import MISSING, is_gap, left_out, listed, typed
from cirlab.fitting.reading.steps import is_sorted
from cirlab.fitting.reading.table import Table


def with_rates(
    table: Table, date_column: DateColumn | None, dayfirst: bool | None, notes: list[str]
) -> pd.Series:
    """The cells of the first table that hold a rate."""
    cells = table.rates
    missing = cells.map(is_gap).astype(bool)
    if date_column is not None:
        second_start = _second_table(table, cells.index[~missing], date_column, dayfirst)
        if second_start is not None:
            notes.append(
                f"The rates are from the first table. Left out the rows from {second_start} on, "
                "where another table covers the same dates."
            )
            cells = cells.loc[:second_start]
            missing = missing.loc[:second_start]
    marks = cells[missing].unique()
    unusual_marks = [repr(mark) for mark in marks if mark.casefold() not in MISSING]
    why = "for want of a rate"
    if unusual_marks:
        why += f", reading {listed(unusual_marks)} as missing"
    notes += left_out(why, cells.index[missing].tolist())
    return cells[~missing]


def _second_table(
    table: Table, rows: pd.Index, date_column: DateColumn, dayfirst: bool | None
) -> int | None:
    """The row of text after which the dates start again, if any. A new page's header is not one."""
    with suppress(CirlabError):
        if len(table.breaks) > 2 and is_sorted(date_column.parse(rows, dayfirst)):
            return None  # which spares reading the dates again for every page
    for start, stop in pairwise([*table.breaks, float("inf")]):
        before = rows[rows < start]
        after = rows[(start < rows) & (rows < stop)]
        if len(before) < LEAST_RATES or len(after) < 2:
            continue
        with suppress(CirlabError):  # a bad date is reported later, with its row
            first = date_column.parse(before, dayfirst)
            second = date_column.parse(after, dayfirst)
            if not is_sorted(first):
                continue
            overlap = second.between(first.min(), first.max()).mean()
            # If a column tells the two apart, the user can choose by it.
            if overlap > 0.5 and not where_advice(pd.concat([first, second]), table.others):
                return int(start)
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
        advice = where_advice(dates, others) or "keep one rate for each date"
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

    What looks like dates is refused, unless the step is given and no year goes back.
    """
    cells = unread_dates(others)
    if cells is None:
        return "The file has no dates, so its rows are taken as oldest first."
    problem = f"row {cells.index[0]}: {cells.iloc[0]!r} looks like a date, but"
    if _runs_forwards(cells) and dt is not None:
        return f"In {problem} cannot be read. The rows are taken as oldest first."
    advice = "write the dates as 2024-01-31"
    if not cells.str.fullmatch(YEAR).all():
        raise CirlabError(f"{problem} not in a form that can be read; {advice}")
    if several := where_advice(cells, others):
        advice += f", unless {several}"
    raise CirlabError(f"{problem} the years repeat; {advice}")


def _runs_forwards(cells: pd.Series) -> bool:
    """Whether nothing in these unreadable dates shows that time goes back."""
    times = cells.str.extract(rf"(?<!\d)({COUNTED_TIME})(?!\d)")[0].dropna()
    if times.empty and cells.str.isdecimal().all():
        # Numbers of days or months start again, so it is enough that most moves are upwards.
        moves = cells.astype(float).diff()
        return bool((moves < 0).sum() <= (moves > 0).sum())
    return bool(times.astype(float).is_monotonic_increasing)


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
