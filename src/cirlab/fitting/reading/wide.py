"""A wide table has a column for each date. It is turned, and then read like any other."""

import re
from collections.abc import Mapping

import pandas as pd

from cirlab.fitting.reading.date_columns import find_dates
from cirlab.fitting.reading.dates import is_date, looks_like_date, plain
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import Hint, folded, is_number, left_out
from cirlab.fitting.reading.table import rows_where

# The dates must be in one of this many first rows.
_TOP_ROWS = 30
# A bracket after a date, as in "2020 (provisional)".
_REMARK = re.compile(r" ?[(\[][^)\]]{2,}[)\]]$")


def date_row(cells: pd.DataFrame, column: str | None, step_given: bool) -> int | None:
    """The row that holds the dates, if the table is wide."""
    top = cells.head(_TOP_ROWS).iterrows()
    row = next((row for row, each in top if _dates(each).nunique() >= LEAST_RATES), None)
    if row is None:
        return None
    dated = _dates(cells.loc[row]).index
    # A tall table may have such a row too, to say when each of its series starts.
    if column is not None and not (is_number(column) or is_date(column)):
        holds = cells.map(str.casefold).eq(folded(column)).any()
        if holds.any():
            return None if holds[dated].any() else row
    down = find_dates(cells.drop(columns=dated.difference(cells.columns[:3])), False)
    if down is not None and down.text[down.found].nunique() >= LEAST_RATES:
        return None
    return None if column is not None and step_given else row


def turned(
    cells: pd.DataFrame, row: int, where: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The rows from `row` on, as columns. `where` chooses among them by their labels."""
    dates, series = _dates(cells.loc[row]), cells.loc[row + 1 :]
    again = series[dates.index[:LEAST_RATES]].apply(looks_like_date).mean(axis=1) > 0.5
    notes += left_out("of the file, as a second table", series.index[again.cummax()].tolist())
    series, labels = series[~again.cummax()], cells.columns.difference(dates.index)
    kept = rows_where(series, cells.loc[row, labels].to_dict(), cells.loc[[row]], where, notes)
    # A row without a label may hold a part of the dates, such as each one's quarter.
    unlabelled = series[labels[labels < dates.index[0]]].eq("").all(axis=1)
    table = pd.concat([cells.loc[[row]], series[unlabelled | series.index.isin(kept.index)]])
    table.loc[row, dates.index] = dates
    # Beside an empty corner, a label such as 3 would pass for a rate without a date.
    table.loc[row, (table.columns < dates.index[0]) & (table.loc[row] == "")] = "series"
    notes.append(
        Hint(
            f"The dates run along row {row}, so the table was turned: from here on, "
            "a row means a column of the file, and a column means a row."
        )
    )
    return table.T.set_axis(table.columns + 1).set_axis(table.index - 1, axis=1)


def _dates(row: pd.Series) -> pd.Series:
    """The cells of a row that are dates."""
    text = row.map(lambda cell: plain(_REMARK.sub("", cell)))
    return text[looks_like_date(text)]
