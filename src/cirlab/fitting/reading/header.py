"""The names of a table's columns, and the column that a user means by a name or number."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.spelling import folded

#: Names by key, which is a column's number from 0.
Names = dict[int, str]

# A cell of a header that holds only a unit, such as "in % p.a.", or a date.
_NOT_A_NAME = re.compile(
    r"(?i)\W*(?:in )?(?:%|per ?cent|prozent)?(?: ?p\.? ?a\.?| per \w+)?\W*"
    r"|\d+[-./]\d+[-./]\d+(?:[ T].*)?"
)
#: A column's number, such as 2 or (2). A spreadsheet takes (2) for the number -2.
COLUMN_NUMBER = re.compile(r"[-(\[]?([0-9]{1,3})(?:\.0?|[)\]])?")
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
        if not describes_series and not numbers_columns(cells):
            names_by_row[row] = {key: _as_name(cells[key]) for key in keys}
    return names_by_row


def _as_name(cell: str) -> str:
    return "" if _NOT_A_NAME.fullmatch(cell) else cell


def numbers_columns(row: pd.Series) -> bool:
    """Whether the row only counts the columns, as 1, 2, 3 or (1), (2), (3), in a yearbook's way."""
    matches = [COLUMN_NUMBER.fullmatch(cell) for cell in row if cell]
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
            # The row may lie above the main one or below it, and the upper text comes first.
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
