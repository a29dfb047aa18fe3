"""A column in which a workbook's date cells stand among dates that are text."""

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.steps import is_sorted


def merged(exact: pd.Series, typed: pd.Series, cells: pd.Series, notes: list[str]) -> pd.Series:
    """The dates of both kinds in the order of their `cells`, which must be the order of time.

    `exact` are from the date cells, and `typed` from the text. A spreadsheet that expects the month
    first makes a wrong date of 02/01/2017, and leaves 13/01/2017 as text. Only the order of the
    rows shows that.
    """
    dates = pd.concat([exact, typed])[cells.index]
    if is_sorted(dates):
        return dates
    if (exact.dt.day <= 12).all() and (typed.dt.day > 12).all():
        swapped = pd.to_datetime(exact.dt.strftime("%Y-%d-%m"), format="%Y-%m-%d")
        mended = pd.concat([swapped, typed])[cells.index]
        if is_sorted(mended):
            notes.append(
                "Swapped the day and the month in the date cells, as only then are they in order "
                "with the dates that are text."
            )
            return mended
    raise CirlabError(
        f"the dates have two forms, {cells[exact.index[0]]!r} in row {exact.index[0]} and "
        f"{cells[typed.index[0]]!r} in row {typed.index[0]}, and are out of order, so a "
        "spreadsheet may have swapped some days and months. Check them, and write all as "
        "2024-01-31. If the rows hold several series, choose one with --where"
    )
