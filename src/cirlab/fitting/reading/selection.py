"""Which rows make one series that can be fitted, and what to advise when they do not."""

from contextlib import suppress
from itertools import pairwise

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import DateColumn, unread_dates
from cirlab.fitting.reading.dates import COUNTED_TIME, YEAR
from cirlab.fitting.reading.options import LEAST_RATES, period
from cirlab.fitting.reading.spelling import MISSING, is_gap, left_out, listed, typed
from cirlab.fitting.reading.steps import is_sorted
from cirlab.fitting.reading.table import Table


def with_rates(
    table: Table, when: DateColumn | None, dayfirst: bool | None, notes: list[str]
) -> pd.Series:
    """The cells of the first table that hold a rate."""
    cells, missing = table.rates, table.rates.map(is_gap).astype(bool)
    if when and (second := _second_table(table, cells.index[~missing], when, dayfirst)):
        notes.append(
            f"The rates are from the first table. Left out the rows from {second} on, where "
            "another table covers the same dates."
        )
        cells, missing = cells.loc[:second], missing.loc[:second]
    marks = [repr(mark) for mark in cells[missing].unique() if mark.casefold() not in MISSING]
    why = "for want of a rate" + f", reading {listed(marks)} as missing" * bool(marks)
    notes += left_out(why, cells.index[missing].tolist())
    return cells[~missing]


def _second_table(table: Table, rows: pd.Index, when: DateColumn, dayfirst: bool | None) -> int:
    """The row of text after which the dates start again, or 0. A new page's header is not one."""
    with suppress(CirlabError):
        if len(table.breaks) > 2 and is_sorted(when.parse(rows, dayfirst)):
            return 0  # which spares reading the dates again for every page
    for start, stop in pairwise([*table.breaks, float("inf")]):
        before, after = rows[rows < start], rows[(start < rows) & (rows < stop)]
        if len(before) < LEAST_RATES or len(after) < 2:
            continue
        with suppress(CirlabError):  # a bad date is reported later, with its row
            first, second = when.parse(before, dayfirst), when.parse(after, dayfirst)
            covered = is_sorted(first) and second.between(first.min(), first.max()).mean() > 0.5
            # If a column tells the two apart, the user can choose by it.
            if covered and not where_advice(pd.concat([first, second]), table.others):
                return int(start)
    return 0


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
    if (repeated := dates.duplicated()).any():
        row = repeated.idxmax()
        first = (dates == dates[row]).idxmax()
        raise CirlabError(
            f"rows {first} and {row} have the same date, {dates[row]:%Y-%m-%d}; "
            + (where_advice(dates, others) or "keep one rate for each date")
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
        left = pd.DataFrame({"date": dates, "value": column}).duplicated().sum()
        # Each value must stand for a series, and a column of volumes has too many.
        if repeats - left >= LEAST_RATES and column.nunique() <= len(column) / 5:
            scores[name] = (left, column.nunique())
    if not scores:
        return ""
    name = min(scores, key=lambda name: scores[name])
    values = others[name].value_counts(sort=False)
    return (
        f"the column {name!r} tells several series apart ({listed(values.index.tolist(), 20)}). "
        f"Choose one with, say, --where {typed(f'{name}={values.idxmax()}')} (where: in a config)"
    )


def check_undated(others: pd.DataFrame, dt: float | None) -> str:
    """The note on a file without readable dates. `others` are the columns beside the rates.

    What looks like dates is refused, unless the step is given and no year goes back.
    """
    if (cells := unread_dates(others)) is None:
        return "The file has no dates, so its rows are taken as oldest first."
    years = cells.str.extract(rf"(?<!\d)({COUNTED_TIME})(?!\d)")[0].dropna()
    problem = f"row {cells.index[0]}: {cells.iloc[0]!r} looks like a date, but"
    forwards = years.astype(float).is_monotonic_increasing
    if years.empty and cells.str.isdecimal().all():
        moves = cells.astype(float).diff()
        forwards = (moves < 0).sum() <= (moves > 0).sum()
    if dt is not None and forwards:
        return f"In {problem} cannot be read. The rows are taken as oldest first."
    advice = "write the dates as 2024-01-31"
    if not cells.str.fullmatch(YEAR).all():
        raise CirlabError(f"{problem} not in a form that can be read; {advice}")
    if several := where_advice(cells, others):
        advice += f", unless {several}"
    raise CirlabError(f"{problem} the years repeat; {advice}")


def too_coarse(dates: pd.Series, others: pd.DataFrame) -> bool:
    """Whether one series runs forwards under dates that repeat, as days do under their month."""
    many = dates.duplicated().sum() >= LEAST_RATES
    return bool(many and dates.is_monotonic_increasing and not where_advice(dates, others))


def not_positive(values: pd.Series, dates: pd.Series | None, text: pd.Series) -> str:
    """Where the values are zero or negative, if any is. `text` is how they were written."""
    if not (rows := values.index[values <= 0].tolist()):
        return ""
    places = [f"row {row}" for row in rows]
    if dates is not None:
        places = [f"{dates[row]:%Y-%m-%d} in row {row}" for row in rows]
    count = f"{len(rows)} rates are" if len(rows) > 1 else "1 rate is"
    problem = f"{count} zero or negative ({listed(places)}), down to {text[values.idxmin()]}"
    return problem + f"; the last is {places[-1]}" * (len(rows) > 5)


def clean_range(values: pd.Series, dates: pd.Series | None) -> str:
    """Advice to fit the longest range of positive values, if that is long enough."""
    runs = (values <= 0).cumsum()[values > 0]
    # Of equal runs, the latest is nearest to today's rate.
    clean = runs.index[runs == runs.mode().max()]
    if len(clean) < LEAST_RATES:
        return ""
    longest = f"the longest clean range, of {len(clean)} rates,"
    if dates is None:
        return f"Fit {longest} by keeping only rows {clean[0]} to {clean[-1]}"
    bounds = f"--from {dates[clean[0]]:%Y-%m-%d} --to {dates[clean[-1]]:%Y-%m-%d}"
    return f"Fit {longest} with {bounds} (from: and to: in a config)"
