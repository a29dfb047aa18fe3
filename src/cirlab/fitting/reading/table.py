"""Finds the data rows, the columns' names and the rate column among a file's cells."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.date_columns import DateColumn
from cirlab.fitting.reading.spelling import NUMBER, first_to_last, folded, left_out, listed

#: Names by key, which is a column's number from 0.
Names = dict[int, str]

# A cell of a header that holds only a unit, such as "in % p.a.", or a date.
_NOT_A_NAME = re.compile(
    r"(?i)\W*(?:in )?(?:%|per ?cent|prozent)?(?: ?p\.? ?a\.?| per \w+)?\W*"
    r"|\d+[-./]\d+[-./]\d+(?:[ T].*)?"
)
# A spreadsheet takes (2) for the number -2.
_COLUMN_NUMBER = re.compile(r"[-(\[]?([0-9]{1,3})(?:\.0?|[)\]])?")
# The label of a header's row that describes the series without naming them.
_ABOUT_THE_SERIES = re.compile(
    r"(?i)(?:units?|einheit|unité|frequency|source|quelle|currency|multiplier|decimals|dimension"
    r"|(?:last )?updated?|stand vom|単位|单位)\W*"
)


class Header(NamedTuple):
    """A name for each column, which may be empty, and the rows that gave the names."""

    names: Names
    rows: list[int]


def read_header(above: pd.DataFrame, keys: list[int], labelled: bool) -> Header:
    """The names of these columns, from the rows `above` the data.

    If those rows are `labelled`, their first column says what each of them holds.
    """
    if above.empty:
        return Header(dict.fromkeys(keys, ""), rows=[])
    names_by_row = _names_by_row(above, keys, labelled)
    # The last row gives the names. If it has none, the row with the most different names does.
    last_row = above.index[-1]
    counts = {row: _distinct(names_by_row.get(row, {})) for row in (last_row, *names_by_row)}
    fullest_row = max(counts, key=lambda row: counts[row])
    main_row = last_row if counts[last_row] else fullest_row
    main_names = names_by_row.get(main_row, {})
    # A column with no better name keeps what stands right above it, be that only "%".
    names = {key: main_names.get(key) or above.loc[last_row, key] for key in keys}
    if not any(names.values()):
        return Header(names, rows=[])
    return _told_apart(names, main_row, names_by_row, above)


def _names_by_row(above: pd.DataFrame, keys: list[int], labelled: bool) -> dict[int, Names]:
    """The rows that may name the columns, with an empty name for each mere unit or date."""
    names_by_row = {}
    for row, cells in above.iterrows():
        describes_series = labelled and _ABOUT_THE_SERIES.fullmatch(cells.iloc[0])
        if not describes_series and not _numbers_columns(cells):
            names_by_row[row] = {key: _as_name(cells[key]) for key in keys}
    return names_by_row


def _as_name(cell: str) -> str:
    return "" if _NOT_A_NAME.fullmatch(cell) else cell


def _numbers_columns(row: pd.Series) -> bool:
    """Whether the row only counts the columns, as 1, 2, 3 or (1), (2), (3), in a yearbook's way."""
    matches = [_COLUMN_NUMBER.fullmatch(cell) for cell in row if cell]
    # Columns may have been moved since they were numbered, and others added at the end.
    leading = takewhile(bool, matches)
    numbers = sorted(int(match[1]) for match in leading if match)
    least_count = 2 if all(matches) else 3
    if len(numbers) < least_count:
        return False
    first = numbers[0]
    return first <= 2 and numbers == list(range(first, first + len(numbers)))


def _told_apart(
    names: Names, main_row: int, names_by_row: dict[int, Names], above: pd.DataFrame
) -> Header:
    """While columns share a name, ask the header's other rows for help, from the lowest up."""
    named_keys = [key for key in names if names[key]]
    used_rows = [main_row]
    for row in reversed(names_by_row):
        if _distinct(names) == len(named_keys):
            break
        row_names = {key: names_by_row[row][key] for key in named_keys}
        if _distinct(row_names) == len(named_keys):
            # This row tells them all apart by itself.
            names = names | row_names
            used_rows = [row]
        elif row != main_row:
            # A heading over several columns is written in the first of them only.
            cells = above.loc[row]
            headings = cells.where(cells != "").ffill().fillna("")
            upper, lower = (headings, names) if row < main_row else (names, headings)
            joined = names | {key: f"{upper[key]} {lower[key]}".strip() for key in named_keys}
            if _distinct(joined) > _distinct(names):
                names = joined
                used_rows.append(row)
    return Header(names, used_rows)


def find_column(wanted: str, names: Names, above: pd.DataFrame, option: str) -> int:
    """The column with this text anywhere in its heading, or else with this name or number.

    If there are several, the error tells the user to choose with the flag `option`.
    """
    word = folded(wanted)
    headed = [key for key in names if (above[key].str.casefold() == word).any()]
    keys = [key for first in headed for key in _spanned(word, first, above) if key in names]
    if not keys:
        keys = [key for key, name in names.items() if name and name.casefold() == word]
    if not keys:
        keys = [key for key in names if str(key + 1) == word]
    if len(keys) == 1:
        return keys[0]
    label_of = labels(names)
    if not keys:
        raise CirlabError(unknown("column", wanted, label_of.values()))
    choices = " or ".join(repr(label_of[key]) for key in keys)
    raise CirlabError(f"several columns are called {wanted!r}; give {option} {choices}")


def _spanned(word: str, first: int, above: pd.DataFrame) -> list[int]:
    """The columns under the heading `word`, which is written only in the `first` of them."""
    row = (above[first].str.casefold() == word).idxmax()
    below = above.loc[row + 1 :]
    named_below = below.map(lambda cell: not _NOT_A_NAME.fullmatch(cell)).any()
    # The heading goes on over empty cells, so long as each column has its own name below.
    is_spanned = (above.loc[row] == "") & named_below & named_below[first]
    later_keys = above.columns[above.columns > first]
    return [first, *takewhile(is_spanned.get, later_keys)]


def labels(names: Names) -> Names:
    """What to call each column so that it is found again: its name, or else its number."""
    counts = Counter(name.casefold() for name in names.values())
    label_of = {}
    for key, name in names.items():
        is_unique = name and counts[name.casefold()] == 1
        label_of[key] = name if is_unique else str(key + 1)
    return label_of


def _distinct(names: Names) -> int:
    """The number of different names, not counting the empty one."""
    return len(set(names.values()) - {""})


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
    return " ".join([*titles.to_numpy().ravel(), *above[chosen]])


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
    numbering_rows = [row for row in cells.index[lacks_date] if _numbers_columns(cells.loc[row])]
    return dates.is_dated | (lacks_date & ~cells.index.isin(numbering_rows))


def _only_numbers_columns(row: pd.Series) -> bool:
    """Whether the row numbers three or more columns, and holds nothing else."""
    filled = row[row != ""]
    # Without dates, 1 and 2 may be a step and its rate.
    only_counts = len(filled) > 2 and filled.str.fullmatch(_COLUMN_NUMBER).all()
    return bool(only_counts and _numbers_columns(row))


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
