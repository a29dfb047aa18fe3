"""Finds the data rows and the rate column among a file's cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import DateColumn
from cirlab.fitting.reading.header import (
    COLUMN_NUMBER,
    Names,
    find_column,
    labels,
    numbers_columns,
    read_header,
)
from cirlab.fitting.reading.spelling import NUMBER, first_to_last, folded, left_out, listed


@dataclass(frozen=True)
class Table:
    """Text cells by row number.

    `headings` is all the text above the rates, and `preamble` is all that stands above an empty
    row before the header. `others` holds the remaining columns under the names by which a user can
    ask for them. `breaks` are the rows of text among the rates.
    """

    rates: pd.Series
    name: str
    headings: str
    preamble: str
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
    numeric = cells.apply(lambda values: values.str.fullmatch(NUMBER))
    keys = [key for key in cells if dates is None or key not in dates.keys]
    is_data = _data_rows(cells, dates, has_number=numeric[keys].any(axis=1))
    above = cells.loc[: is_data.idxmax() - 1]
    date_parts = () if dates is None else dates.parts
    candidates = [key for key in keys if numeric.loc[is_data, key].any() and key not in date_parts]
    if not candidates:
        raise CirlabError("found dates but no column of numbers")

    # Above dates in the first column, a cell says what its row of the header holds.
    labelled = cells.columns[0] not in keys
    header = read_header(above, candidates, labelled)
    all_names = read_header(above, keys, labelled).names | header.names
    # A turned table may have labels above its first row.
    titles = cells.index[~is_data & (cells.index > 0)].difference(header.rows)
    notes += left_out("as titles or notes", titles.tolist())

    data = rows_where(cells[is_data], names=all_names, above=above, where=where, notes=notes)
    where_keys = [find_column(name, all_names, above, option="--where with") for name in where]
    names = {
        key: name
        for key, name in header.names.items()
        if key not in where_keys and numeric.loc[data.index, key].any()
    }
    if not names:
        raise CirlabError("the rows that --where keeps hold no rates")

    if column is None:
        chosen = _only_column(names, data, notes)
    else:
        chosen = _asked_column(column, names, above, notes)
    _refuse_extra_cells(data, names, chosen)
    other_keys = [key for key in keys if key != chosen]
    follows_data = is_data.shift(fill_value=False)
    return Table(
        rates=data[chosen],
        name=names[chosen] or str(chosen + 1),
        headings=_headings(above, chosen, several_columns=len(candidates) > 1),
        preamble=_preamble(above, header.rows),
        others=data[other_keys].rename(columns=labels(all_names)),
        breaks=cells.index[~is_data & follows_data].tolist(),
    )


def all_text(cells: pd.DataFrame) -> str:
    """The cells as one text, row by row."""
    return " ".join(cells.to_numpy().ravel())


def _refuse_extra_cells(data: pd.DataFrame, names: Names, chosen: int) -> None:
    """Refuse numbers without a name to the right of named rates. They may be their decimals."""
    unnamed = [key for key in names if key > chosen and not names[key]]
    if names[chosen] and unnamed:
        row = (data[unnamed[0]] != "").idxmax()
        raise CirlabError(
            f"row {row} has more cells than the header; if it holds "
            "a decimal comma, quote the number or separate the columns with semicolons"
        )


def _headings(above: pd.DataFrame, chosen: int, several_columns: bool) -> str:
    """The text above the data that speaks of the chosen column."""
    titles = above
    if several_columns:
        # Only a cell that is alone in its row speaks of them all.
        titles = above[(above != "").sum(axis=1) == 1]
    title_cells = titles.to_numpy().ravel()
    column_cells = above[chosen]
    return " ".join([*title_cells, *column_cells])


def _preamble(above: pd.DataFrame, header_rows: list[int]) -> str:
    """The text above the last empty row before the header."""
    header_start = min(header_rows, default=0)
    # Empty rows were dropped, so they show as gaps in the row numbers.
    empty_rows = set(range(header_start)) - set(above.index)
    return all_text(above.loc[: max(empty_rows, default=0)])


def _data_rows(cells: pd.DataFrame, dates: DateColumn | None, has_number: pd.Series) -> pd.Series:
    """Which rows are data, and not titles, headers or notes."""
    is_surely_data = has_number if dates is None else dates.is_dated
    if not is_surely_data.any():
        raise CirlabError("found no rates; expected a table with a date and a rate in each row")
    inside = first_to_last(is_surely_data)
    if dates is None:
        first_row = inside.idxmax()
        if _only_numbers_columns(cells.loc[first_row]) and inside.sum() > 1:
            inside[first_row] = False
        return inside
    # A mistyped date must be refused later, not pass for a title or a footnote.
    may_be_data = inside | dates.text.str.match(r"\d|$")
    lacks_date = ~dates.is_dated & has_number & may_be_data
    numbering_rows = [row for row in cells.index[lacks_date] if numbers_columns(cells.loc[row])]
    return dates.is_dated | (lacks_date & ~cells.index.isin(numbering_rows))


def _only_numbers_columns(row: pd.Series) -> bool:
    """Whether the row numbers three or more columns, and holds nothing else."""
    filled = row[row != ""]
    # Without dates, 1 and 2 may be a step and its rate.
    only_counts = len(filled) > 2 and filled.str.fullmatch(COLUMN_NUMBER).all()
    return bool(only_counts and numbers_columns(row))


def rows_where(
    data: pd.DataFrame,
    names: Names,
    above: pd.DataFrame,
    where: Mapping[str, str],
    notes: list[str],
) -> pd.DataFrame:
    """The rows that hold each value of `where`."""
    for name, value in where.items():
        column = data[find_column(name, names, above, option="--where with")]
        data = data[column.str.casefold() == folded(value)]
        if data.empty:
            cells = [cell or "blanks" for cell in column.unique()]
            values = listed(cells, most=20) or "nothing"
            raise CirlabError(f"no row has {value!r} in the column {name!r}, which holds {values}")
        count = f"{len(data)} rows" if len(data) > 1 else "row"
        notes.append(f"Kept the {count} in which {name} is {value}.")
    return data


def _only_column(names: Names, data: pd.DataFrame, notes: list[str]) -> int:
    """The one column that can hold the rates, when the user has named none."""
    named = [key for key, name in names.items() if name]
    keys = named or list(names)
    # Without a name, a constant may be the whole part of numbers that a decimal comma has split.
    constant = [key for key in named if _is_constant(data[key])]
    varying = [key for key in keys if key not in constant]
    # Beside a rate that was never moved, the other column may be a volume, which has no decimals.
    if constant and len(varying) == 1 and data[varying[0]].str.contains(r"[.,]\d").any():
        passed_over = listed([names[key] for key in constant])
        notes.append(f"Passed over columns that never change: {passed_over}.")
        return varying[0]
    if len(keys) > 1:
        choices = listed(list(labels(names).values()), most=30)
        raise CirlabError(
            f"several columns hold numbers ({choices}); "
            "choose one with --column (column: in a config)"
        )
    return keys[0]


def _is_constant(column: pd.Series) -> bool:
    return bool(column[column != ""].nunique() == 1)


def _asked_column(column: str, names: Names, above: pd.DataFrame, notes: list[str]) -> int:
    """The column that the user asked for, with a note if its number is in another's name."""
    chosen = find_column(column, names, above, option="--column")
    number = str(chosen + 1)
    if folded(column) != number:
        return chosen
    # 10 may have been meant as the maturity in "10 Yr".
    alike = [key for key, name in names.items() if number in re.findall(r"\d+(?:\.\d+)?", name)]
    if alike and chosen not in alike:
        choices = " or ".join(repr(names[key]) for key in alike)
        notes.append(
            f"Column number {number} is {labels(names)[chosen]!r}. "
            f"For {choices}, give --column that name."
        )
    return chosen
