"""Finds the data rows and the rate column among a file's cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import DateColumn
from cirlab.fitting.reading.header import Header, numbers_columns
from cirlab.fitting.reading.spelling import are_numbers, folded, left_out, listed

#: How to go on when the table has no shape.
OTHER_SEPARATOR = "if the columns were split wrongly, give --separator"


@dataclass(frozen=True)
class Table:
    """The cells of the data rows, by row number. `text` holds those of the rates.

    `headings` is all the text above the rates that speaks of them. `others` holds the remaining
    columns under the names by which a user can ask for them. `breaks` are the rows of text among
    the rates.
    """

    text: pd.Series
    name: str
    headings: str
    others: pd.DataFrame
    breaks: list[int]


def find_table(
    cells: pd.DataFrame,
    dates: DateColumn | None,
    column: str | None,
    where: Mapping[str, str],
    notes: list[str],
) -> Table:
    """The rates in `column`, in the rows that hold each value of `where`."""
    keys = [key for key in cells if dates is None or key not in dates.keys]
    numeric = are_numbers(cells[keys])
    has_number = numeric.any(axis=1)
    if dates is None:
        is_data = _undated_rows(cells, has_number)
    else:
        is_data = _dated_rows(cells, dates, has_number)
    above = cells.loc[: is_data.idxmax() - 1]
    full_header = Header(above, keys)
    data = rows_where(cells[is_data], full_header, where, notes)

    where_keys = [full_header.find(name, option="--where with") for name in where]
    is_numeric = numeric.loc[data.index].any()
    candidates = [key for key in keys if is_numeric[key] and key not in where_keys]
    if not candidates:
        raise CirlabError("the rows that --where keeps hold no rates")
    header = Header(above, candidates)
    # A turned table may have labels above its first row.
    titles = cells.index[~is_data & (cells.index > 0)].difference(header.rows)
    notes += left_out("as titles or notes", titles.tolist())

    chosen = _only_column(header, data, notes) if column is None else _asked(column, header, notes)
    _refuse_extra_cells(data, header.names, chosen)
    labels = full_header.labels()
    return Table(
        text=data[chosen],
        name=header.names[chosen] or str(chosen + 1),
        headings=header.text_on(chosen),
        others=data[keys].drop(columns=chosen).rename(columns=labels),
        breaks=cells.index[~is_data & is_data.shift(fill_value=False)].tolist(),
    )


def _undated_rows(cells: pd.DataFrame, has_number: pd.Series) -> pd.Series:
    """Which rows of a table without dates are data, and not titles, headers or notes."""
    if not has_number.any():
        raise CirlabError(f"found no rates; {OTHER_SEPARATOR}")
    is_data = _first_to_last(has_number)
    first_row = cells.loc[has_number.idxmax()]
    # A row of only 1 and 2 may be a step and its rate.
    if first_row.str.isdecimal().sum() > 2 and numbers_columns(first_row):
        is_data[first_row.name] = False
    return is_data


def _dated_rows(cells: pd.DataFrame, dates: DateColumn, has_number: pd.Series) -> pd.Series:
    """Which rows are data: those with a date, and those whose date may only be mistyped."""
    is_complete = dates.is_dated & has_number
    if not is_complete.any():
        raise CirlabError(f"found dates but no column of numbers; {OTHER_SEPARATOR}")
    # A mistyped date must be refused later, not pass for a title or a footnote.
    starts = dates.text.str[:4]
    starts_like_date = starts.str.match(r"\d|$") | starts.isin(starts[dates.is_dated])
    is_data = has_number & (_first_to_last(is_complete) | starts_like_date)
    for row in cells.index[is_data & ~dates.is_dated]:
        is_data[row] = not numbers_columns(cells.loc[row])
    # A date without a rate is data too, unless it stands above the header.
    is_text_above = ~is_data & ~dates.is_dated & ~is_complete.cummax()
    is_below_header = ~is_text_above[::-1].cummax()[::-1]
    return is_data | (dates.is_dated & is_below_header)


def _first_to_last(is_marked: pd.Series) -> pd.Series:
    """Which rows lie between the first marked row and the last, with both of those."""
    return is_marked.cummax() & is_marked[::-1].cummax()[::-1]


def rows_where(
    data: pd.DataFrame, header: Header, where: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """The rows that hold each value of `where`."""
    for name, value in where.items():
        column = data[header.find(name, option="--where with")]
        values = column.unique()
        data = data[column.isin([cell for cell in values if folded(cell) == folded(value)])]
        if data.empty:
            held = listed([cell or "blanks" for cell in values], most=20) or "nothing"
            raise CirlabError(f"no row has {value!r} in the column {name!r}, which holds {held}")
        count = f"{len(data)} rows" if len(data) > 1 else "row"
        notes.append(f"Kept the {count} in which {name} is {value}.")
    return data


def _only_column(header: Header, data: pd.DataFrame, notes: list[str]) -> int:
    """The one column that can hold the rates, when the user has named none."""
    named = [key for key, name in header.names.items() if name]
    keys = named or list(header.names)
    # Without a name, a constant may be the whole part of numbers that a decimal comma has split.
    constant = [key for key in named if len(set(data[key]) - {""}) == 1]
    varying = list(set(keys) - set(constant))
    # Beside a rate that was never moved, the other column may be a volume, which has no decimals.
    if constant and len(varying) == 1 and data[varying[0]].str.contains(r"[.,]\d").any():
        passed_over = listed([header.names[key] for key in constant])
        notes.append(f"Passed over columns that never change: {passed_over}.")
        return varying[0]
    if len(keys) > 1:
        choices = listed(list(header.labels().values()), most=30)
        raise CirlabError(
            f"several columns hold numbers ({choices}); "
            "choose one with --column (column: in a config)"
        )
    return keys[0]


def _asked(column: str, header: Header, notes: list[str]) -> int:
    """The column that the user asked for, with a note if its number is in another's name."""
    chosen = header.find(column, option="--column")
    # 10 may have been meant as the maturity in "10 Yr".
    alike = [name for name in header.names.values() if column in re.findall(r"[\d.]+", name)]
    if column == str(chosen + 1) and alike and header.names[chosen] not in alike:
        notes.append(
            f"Column number {column} is {header.labels()[chosen]!r}. "
            f"For {' or '.join(map(repr, alike))}, give --column that name."
        )
    return chosen


def _refuse_extra_cells(data: pd.DataFrame, names: dict[int, str], chosen: int) -> None:
    """Refuse numbers without a name to the right of named rates. They may be their decimals."""
    unnamed = [key for key in names if key > chosen and not names[key]]
    if names[chosen] and unnamed:
        row = (data[unnamed[0]] != "").idxmax()
        raise CirlabError(
            f"row {row} has more cells than the header; if it holds a decimal comma, quote the "
            f"number; {OTHER_SEPARATOR}"
        )
