"""A wide table has a column for each date. It is turned, and then read like any other."""

import re
from collections.abc import Mapping

import pandas as pd

from cirlab.fitting.reading.date_columns import find_dates
from cirlab.fitting.reading.dates import is_date, looks_like_date, plain
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import Hint, folded, is_number, left_out
from cirlab.fitting.reading.table import rows_where

#: The dates must be in one of this many first rows.
TOP_ROWS = 30
# A bracket after a date, as in "2020 (provisional)".
_REMARK = re.compile(r" ?[(\[][^)\]]{2,}[)\]]$")


def date_row(cells: pd.DataFrame, column: str | None, step_given: bool) -> int | None:
    """The row that holds the dates, if the table is wide."""
    top = cells.head(TOP_ROWS).iterrows()
    row = next((row for row, each in top if _dates(each).nunique() >= LEAST_RATES), None)
    if row is None:
        return None
    dated = _dates(cells.loc[row]).index
    if column is not None and not (is_number(column) or is_date(column)):
        named = cells.drop(columns=dated).map(str.casefold).eq(folded(column)).any(axis=1)
        if any(map(is_number, cells.loc[named, dated].to_numpy().ravel())):
            return row  # the user has asked for a row of numbers
    # A tall table may have such a row too, to say when each of its series starts.
    down = find_dates(cells.drop(columns=dated.difference(cells.columns[:3])), False)
    if down is not None and down.text[down.found].nunique() >= LEAST_RATES:
        return None
    # With a step, the rows need no dates, and the user has asked for one of the columns.
    return None if column is not None and step_given else row


def turned(
    cells: pd.DataFrame, row: int, where: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The rows from `row` on, as columns. `where` chooses among them by their labels."""
    dates, series = _dates(cells.loc[row]), cells.loc[row + 1 :]
    again = series[dates.index[:LEAST_RATES]].map(is_date).astype(bool).mean(axis=1) > 0.5
    notes += left_out("of the file, as a second table", series.index[again.cummax()].tolist())
    series, heading = series[~again.cummax()], cells.loc[row].copy()
    outside = cells.columns[(cells.columns < dates.index[0]) | (cells.columns > dates.index[-1])]
    labels = [
        key for key in outside if _holds_labels(heading[key], series[key], key < dates.index[0])
    ]
    kept = rows_where(series, heading[labels].to_dict(), cells.loc[[row]], where, notes)
    # A row without a label may hold a part of the dates, such as each one's quarter.
    series = series[series[labels].eq("").all(axis=1) | series.index.isin(kept.index)]
    # Under an empty heading, a label such as 3 would pass for a rate without a date.
    heading[labels], heading[dates.index] = heading[labels].replace("", "series"), dates
    table = pd.concat([heading.to_frame().T, series]).T
    # The labels become the header, so those that follow the dates move above the first row.
    late = table.index.isin(labels) & (table.index > dates.index[0])
    table.index, table.columns = table.index.where(~late, -table.index - 1) + 1, table.columns - 1
    notes.append(
        Hint(
            f"The dates run along row {row}, so the table was turned: from here on, "
            "a row means a column of the file, and a column means a row."
        )
    )
    return table.sort_index()


def _holds_labels(heading: str, cells: pd.Series, first: bool) -> bool:
    """A mistyped date, or rates that have none, must be refused later and not pass for labels."""
    if heading:
        return not heading[0].isdigit()
    return first or not any(map(is_number, cells))


def _dates(row: pd.Series) -> pd.Series:
    """The cells of a row that are dates."""
    text = row.map(lambda cell: plain(_REMARK.sub("", cell)))
    return text[looks_like_date(text)]
