"""A wide table has a column for each date. It is turned, and then read like any other."""

from collections.abc import Mapping

import pandas as pd

from cirlab.fitting.reading.date_text import looks_like_date
from cirlab.fitting.reading.dates import read_as
from cirlab.fitting.reading.header import Header
from cirlab.fitting.reading.options import LEAST_RATES, ReadingOptions
from cirlab.fitting.reading.spelling import Hint, is_number, left_out
from cirlab.fitting.reading.table import rows_where

#: The dates must be in one of this many first rows.
TOP_ROWS = 30


def row_of_dates(cells: pd.DataFrame, options: ReadingOptions) -> pd.Series | None:
    """The dates in the first row that has enough for a fit, by column. Its name is the row."""
    if len(cells.columns) < LEAST_RATES:
        return None
    for _, text in cells.head(TOP_ROWS).iterrows():
        if options.date_format is None:
            dates = text[looks_like_date(text)]
        else:
            dates = text[read_as(text, options.date_format).notna()]
        # A column that the user asks for by its date is a series.
        if dates.nunique() >= LEAST_RATES and options.column not in set(dates):
            return dates
    return None


def turned(
    cells: pd.DataFrame, dates: pd.Series, where: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The rows from the `dates` on, as columns. `where` chooses among them by their labels."""
    heading = cells.loc[dates.name].copy()
    series = cells.loc[dates.name + 1 :]
    # Another row of dates starts a second table.
    is_dated = series[dates.index[:LEAST_RATES]].apply(looks_like_date, axis=1)
    in_second_table = is_dated.mean(axis=1).gt(0.5).cummax().to_numpy(bool)
    notes += left_out("of the file, as a second table", series.index[in_second_table].tolist())
    series = series[~in_second_table]

    outside = cells.columns[(cells.columns < dates.index[0]) | (cells.columns > dates.index[-1])]
    label_keys = [
        key
        for key in outside
        if _holds_labels(heading[key], series[key], before_dates=key < dates.index[0])
    ]
    kept = rows_where(series, Header(cells.loc[[dates.name]], label_keys), where, notes)
    # A row without a label may hold a part of the dates, such as each one's quarter.
    is_unlabelled = series[label_keys].eq("").all(axis=1)
    series = series[is_unlabelled | series.index.isin(kept.index)]
    # Under an empty heading, a label such as 3 would pass for a rate without a date.
    heading[label_keys] = heading[label_keys].replace("", "series")
    heading[dates.index] = dates

    table = pd.concat([heading, series.T], axis=1)
    # The labels become the header, so those that follow the dates move above the first row.
    is_late_label = table.index.isin(label_keys) & (table.index > dates.index[0])
    # Rows are numbered from 1, and columns from 0.
    table.index = table.index.where(~is_late_label, -table.index - 1) + 1
    table.columns = table.columns - 1
    notes.append(
        Hint(
            f"The dates run along row {dates.name}, so the table was turned: from here on, "
            "a row means a column of the file, and a column means a row."
        )
    )
    return table.sort_index()


def _holds_labels(heading: str, cells: pd.Series, before_dates: bool) -> bool:
    # A mistyped date, or rates that have none, must be refused later and not pass for labels.
    if heading:
        return not heading[0].isdigit()
    return before_dates or not any(map(is_number, cells))
