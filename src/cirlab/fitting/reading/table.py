"""Finds the data rows, the columns' names and the rate column among a file's cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.date_columns import DateColumn
from cirlab.fitting.reading.spelling import NUMBER, folded, left_out, listed

#: Names by column number.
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


def column_names(above: pd.DataFrame, keys: list[int], labelled: bool) -> tuple[Names, list[int]]:
    """A name for each of these columns, which may be empty, and the rows that gave the names.

    `above` is the header. If it is `labelled`, its first column says what each of its rows holds.
    """
    if above.empty:
        return dict.fromkeys(keys, ""), []
    rows = {
        row: {key: "" if _NOT_A_NAME.fullmatch(cells[key]) else cells[key] for key in keys}
        for row, cells in above.iterrows()
        if not (labelled and _ABOUT_THE_SERIES.fullmatch(cells.iloc[0]))
        and not _numbers_columns(cells)
    }
    # The last row gives the names. If it has none, the row with the most different names does.
    last = above.index[-1]
    counts = {row: _distinct(rows.get(row, {})) for row in (last, *rows)}
    main = last if counts[last] else max(counts, key=counts.__getitem__)
    # A column with no better name keeps what stands right above it, be that only "%".
    names = {key: rows.get(main, {}).get(key) or above.loc[last, key] for key in keys}
    return _told_apart(names, main, rows, above) if any(names.values()) else (names, [])


def _numbers_columns(row: pd.Series) -> bool:
    """Whether the row only counts the columns, as 1, 2, 3 or (1), (2), (3), in a yearbook's way."""
    found = [_COLUMN_NUMBER.fullmatch(cell) for cell in row if cell]
    # Columns may have been moved since they were numbered, and others added at the end.
    numbers = sorted(int(match[1]) for match in takewhile(bool, found) if match)
    if len(numbers) < (2 if all(found) else 3):
        return False
    return numbers[0] <= 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _told_apart(
    names: Names, main: int, rows: dict[int, Names], above: pd.DataFrame
) -> tuple[Names, list[int]]:
    """While columns share a name, ask the header's other rows for help, from the lowest up."""
    named, used = [key for key in names if names[key]], [main]
    for row in reversed(rows):
        if _distinct(names) == len(named):
            break
        if _distinct(own := {key: rows[row][key] for key in named}) == len(named):
            names, used = names | own, [row]  # this row tells them all apart by itself
        elif row != main:
            # A heading over several columns is written in the first of them only.
            words = above.loc[row].where(above.loc[row] != "").ffill().fillna("")
            upper, lower = (words, names) if row < main else (names, words)
            joined = names | {key: f"{upper[key]} {lower[key]}".strip() for key in named}
            if _distinct(joined) > _distinct(names):
                names, used = joined, [*used, row]
    return names, used


def find_column(wanted: str, names: Names, above: pd.DataFrame, option: str) -> int:
    """The column with this text anywhere in its heading, or else with this name or number."""
    word = folded(wanted)
    found = [key for key in names if (above[key].str.casefold() == word).any()]
    found = [key for first in found for key in _spanned(word, first, above) if key in names]
    found = found or [key for key, name in names.items() if name and name.casefold() == word]
    found = found or [key for key in names if str(key + 1) == word]
    if not found:
        raise CirlabError(unknown("column", wanted, labels(names).values()))
    if len(found) > 1:
        choices = " or ".join(repr(labels(names)[key]) for key in found)
        raise CirlabError(f"several columns are called {wanted!r}; give {option} {choices}")
    return found[0]


def _spanned(word: str, first: int, above: pd.DataFrame) -> list[int]:
    """The columns under a heading. One over several is written in the first of them only."""
    row = (above[first].str.casefold() == word).idxmax()
    named_below = above.loc[row + 1 :].map(lambda cell: not _NOT_A_NAME.fullmatch(cell)).any()
    spanned = (above.loc[row] == "") & named_below & named_below[first]
    return [first, *takewhile(spanned.get, above.columns[above.columns > first])]


def labels(names: Names) -> Names:
    """What to call each column so that it is found again: its name, or else its number."""
    taken = [name.casefold() for name in names.values()]
    return {
        key: name if name and taken.count(name.casefold()) == 1 else str(key + 1)
        for key, name in names.items()
    }


def _distinct(names: Names) -> int:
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
    is_data = _data_rows(cells, dates, numeric[keys].any(axis=1))
    data, above = cells[is_data], cells.loc[: is_data.idxmax() - 1]
    candidates = [key for key in keys if numeric.loc[is_data, key].any()]
    candidates = [key for key in candidates if dates is None or key not in dates.parts]
    if not candidates:
        raise CirlabError("found dates but no column of numbers")
    labelled = cells.columns[0] not in keys
    names, header = column_names(above, candidates, labelled)
    every_name = column_names(above, keys, labelled)[0] | names
    # A turned table may have labels above its first row.
    titles = cells.index[~is_data & (cells.index > 0)].difference(header)
    notes += left_out("as titles or notes", titles.tolist())

    data = rows_where(data, every_name, above, where, notes)
    for wanted in where:
        names.pop(find_column(wanted, every_name, above, "--where with"), None)
    names = {key: name for key, name in names.items() if numeric.loc[data.index, key].any()}
    if not names:
        raise CirlabError("the rows that --where keeps hold no rates")

    chosen = (
        _choose(column, names, above, notes) if column is not None else _only(names, data, notes)
    )
    if names[chosen] and (spilled := [key for key in names if key > chosen and not names[key]]):
        raise CirlabError(
            f"row {(data[spilled[0]] != '').idxmax()} has more cells than the header; if it holds "
            "a decimal comma, quote the number or separate the columns with semicolons"
        )
    alone = above[(above != "").sum(axis=1) == 1] if len(candidates) > 1 else above
    headings = " ".join([*alone.to_numpy().ravel(), *above[chosen]])
    others = data[[key for key in keys if key != chosen]].rename(columns=labels(every_name))
    breaks = cells.index[~is_data & is_data.shift(fill_value=False)].tolist()
    # Empty rows were dropped, so they show as gaps in the row numbers.
    gap = max(set(range(min(header, default=0))) - set(above.index), default=0)
    preamble = " ".join(above.loc[:gap].to_numpy().ravel())
    return Table(data[chosen], names[chosen] or str(chosen + 1), headings, preamble, others, breaks)


def _data_rows(cells: pd.DataFrame, dates: DateColumn | None, has_number: pd.Series) -> pd.Series:
    found = has_number if dates is None else dates.found
    if not found.any():
        raise CirlabError("found no rates; expected a table with a date and a rate in each row")
    inside = found.cummax() & found[::-1].cummax()[::-1]
    if dates is None:
        first = cells.loc[inside.idxmax()]
        # Without dates, 1 and 2 may be a step and its rate.
        cells_filled = first[first != ""]
        only_counts = len(cells_filled) > 2 and cells_filled.str.fullmatch(_COLUMN_NUMBER).all()
        if only_counts and _numbers_columns(first) and inside.sum() > 1:
            inside[first.name] = False
        return inside
    # A mistyped date must be refused later, not pass for a title or a footnote.
    undated = ~found & has_number & (inside | dates.text.str.match(r"\d|$"))
    counting = [row for row in cells.index[undated] if _numbers_columns(cells.loc[row])]
    return found | (undated & ~cells.index.isin(counting))


def rows_where(
    data: pd.DataFrame,
    names: Names,
    above: pd.DataFrame,
    where: Mapping[str, str],
    notes: list[str],
) -> pd.DataFrame:
    """The rows that hold each value of `where`."""
    for name, value in where.items():
        column = data[find_column(name, names, above, "--where with")]
        data = data[column.str.casefold() == folded(value)]
        if data.empty:
            values = listed([cell or "blanks" for cell in column.unique()], most=20) or "nothing"
            raise CirlabError(f"no row has {value!r} in the column {name!r}, which holds {values}")
        count = f"{len(data)} rows" if len(data) > 1 else "row"
        notes.append(f"Kept the {count} in which {name} is {value}.")
    return data


def _only(names: Names, data: pd.DataFrame, notes: list[str]) -> int:
    """The one column that can hold the rates, when the user has named none."""
    named = [key for key, name in names.items() if name]
    keys = named or list(names)
    # Without a name, a constant may be the whole part of numbers that a decimal comma has split.
    fixed = [key for key in named if data[key][data[key] != ""].nunique() == 1]
    rest = [key for key in keys if key not in fixed]
    # Beside a rate that was never moved, the rest may be a volume, which has no decimals.
    if fixed and len(rest) == 1 and data[rest[0]].str.contains(r"[.,]\d").any():
        notes.append(f"Passed over columns that never change: {listed([names[k] for k in fixed])}.")
        keys = rest
    if len(keys) > 1:
        raise CirlabError(
            f"several columns hold numbers ({listed(list(labels(names).values()), 30)}); "
            "choose one with --column (column: in a config)"
        )
    return keys[0]


def _choose(column: str, names: Names, above: pd.DataFrame, notes: list[str]) -> int:
    chosen = find_column(column, names, above, "--column")
    if (number := folded(column)) == str(chosen + 1):
        # 10 may have been meant as the maturity in "10 Yr".
        alike = [key for key, name in names.items() if number in re.findall(r"\d+(?:\.\d+)?", name)]
        if alike and chosen not in alike:
            notes.append(
                f"Column number {number} is {labels(names)[chosen]!r}. For "
                f"{' or '.join(repr(names[key]) for key in alike)}, give --column that name."
            )
    return chosen
