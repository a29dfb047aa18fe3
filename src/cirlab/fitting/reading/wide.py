"""A wide table has a column for each date. It is turned, and then read like any other."""

import re
from collections.abc import Mapping

import pandas as pd

from cirlab.fitting.reading.date_columns import find_dates
from cirlab.fitting.reading.date_numbers import plain
from cirlab.fitting.reading.dates import is_date, looks_like_date
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import Hint, folded, is_number, left_out
from cirlab.fitting.reading.table import rows_where

#: The dates must be in one of this many first rows.
TOP_ROWS = 30
# A bracket after a date, as in "2020 (provisional)".
_REMARK = re.compile(r" ?[(\[][^)\]]{2,}[)\]]$")


def date_row(cells: pd.DataFrame, column: str | None, step_given: bool) -> int | None:
    """The row that holds the dates, if the table is wide."""
    row = _first_row_of_dates(cells)
    if row is None:
        return None
    date_keys = _dates(cells.loc[row]).index
    if column is not None and _names_row_of_numbers(column, cells, date_keys):
        return row
    # A tall table may have such a row too, to say when each of its series starts.
    later_date_keys = date_keys.difference(cells.columns[:3])
    tall_dates = find_dates(cells.drop(columns=later_date_keys), several_series=False)
    if tall_dates is not None and tall_dates.is_long_enough:
        return None
    # With a step, the rows need no dates, and the user has asked for one of the columns.
    if column is not None and step_given:
        return None
    return row


def _first_row_of_dates(cells: pd.DataFrame) -> int | None:
    """The first of the top rows with enough different dates for a fit."""
    for row, line in cells.head(TOP_ROWS).iterrows():
        if _dates(line).nunique() >= LEAST_RATES:
            return int(row)
    return None


def _names_row_of_numbers(name: str, cells: pd.DataFrame, date_keys: pd.Index) -> bool:
    """Whether `name` is the label of a row that has a number under one of the dates."""
    if is_number(name) or is_date(name):
        return False
    labels = cells.drop(columns=date_keys).map(str.casefold)
    is_named = labels.eq(folded(name)).any(axis=1)
    under_dates = cells.loc[is_named, date_keys].to_numpy().ravel()
    return any(map(is_number, under_dates))


def turned(
    cells: pd.DataFrame, row: int, where: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The rows from `row` on, as columns. `where` chooses among them by their labels."""
    dates = _dates(cells.loc[row])
    heading = cells.loc[row].copy()
    series = _first_table(cells.loc[row + 1 :], dates.index, notes)
    label_keys = _label_columns(heading, series, dates.index)
    kept = rows_where(
        series,
        names=heading[label_keys].to_dict(),
        above=cells.loc[[row]],
        where=where,
        notes=notes,
    )
    # A row without a label may hold a part of the dates, such as each one's quarter.
    is_unlabelled = series[label_keys].eq("").all(axis=1)
    series = series[is_unlabelled | series.index.isin(kept.index)]
    # Under an empty heading, a label such as 3 would pass for a rate without a date.
    heading[label_keys] = heading[label_keys].replace("", "series")
    heading[dates.index] = dates

    table = pd.concat([heading.to_frame().T, series]).T
    # The labels become the header, so those that follow the dates move above the first row.
    is_late_label = table.index.isin(label_keys) & (table.index > dates.index[0])
    places = table.index.where(~is_late_label, -table.index - 1)
    # Rows are numbered from 1, and columns from 0.
    table.index = places + 1
    table.columns = table.columns - 1
    notes.append(
        Hint(
            f"The dates run along row {row}, so the table was turned: from here on, "
            "a row means a column of the file, and a column means a row."
        )
    )
    return table.sort_index()


def _first_table(series: pd.DataFrame, date_keys: pd.Index, notes: list[str]) -> pd.DataFrame:
    """The rows before the next row of dates, which starts a second table."""
    is_dated = series[date_keys[:LEAST_RATES]].map(is_date).astype(bool)
    is_row_of_dates = is_dated.mean(axis=1) > 0.5
    in_second_table = is_row_of_dates.cummax()
    notes += left_out("of the file, as a second table", series.index[in_second_table].tolist())
    return series[~in_second_table]


def _label_columns(heading: pd.Series, series: pd.DataFrame, date_keys: pd.Index) -> list[int]:
    """The columns before the first date or after the last that hold the labels of the series."""
    keys = series.columns
    outside = keys[(keys < date_keys[0]) | (keys > date_keys[-1])]
    return [
        key
        for key in outside
        if _holds_labels(heading[key], series[key], before_dates=key < date_keys[0])
    ]


def _holds_labels(heading: str, cells: pd.Series, before_dates: bool) -> bool:
    # A mistyped date, or rates that have none, must be refused later and not pass for labels.
    if heading:
        return not heading[0].isdigit()
    return before_dates or not any(map(is_number, cells))


def _dates(row: pd.Series) -> pd.Series:
    """The cells of a row that are dates."""
    text = row.map(lambda cell: plain(_REMARK.sub("", cell)))
    return text[looks_like_date(text)]
