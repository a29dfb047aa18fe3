"""The names of a table's columns, and the column that a user means."""

import re

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.spelling import folded

#: Names by column number.
Names = dict[int, str]

# A cell of a header that holds only a unit, such as "in % p.a.", or a date.
_NOT_A_NAME = re.compile(
    r"(?i)\W*(?:in )?(?:%|per ?cent|prozent)?(?: ?p\.? ?a\.?| per \w+)?\W*"
    r"|\d+[-./]\d+[-./]\d+(?:[ T].*)?"
)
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
    }
    # The last row gives the names. If it has none, the row with the most different names does.
    last = above.index[-1]
    counts = {row: _distinct(rows.get(row, {})) for row in (last, *rows)}
    main = last if counts[last] else max(counts, key=counts.__getitem__)
    # A column with no better name keeps what stands right above it, be that only "%".
    names = {key: rows.get(main, {}).get(key) or above.loc[last, key] for key in keys}
    return _told_apart(names, main, rows, above) if any(names.values()) else (names, [])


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
    found = found or [key for key, name in names.items() if name and name.casefold() == word]
    found = found or [key for key in names if str(key + 1) == word]
    if not found:
        raise CirlabError(unknown("column", wanted, labels(names).values()))
    if len(found) > 1:
        choices = " or ".join(repr(labels(names)[key]) for key in found)
        raise CirlabError(f"several columns are called {wanted!r}; give {option} {choices}")
    return found[0]


def labels(names: Names) -> Names:
    """What to call each column so that it is found again: its name, or else its number."""
    taken = [name.casefold() for name in names.values()]
    return {
        key: name if name and taken.count(name.casefold()) == 1 else str(key + 1)
        for key, name in names.items()
    }


def _distinct(names: Names) -> int:
    return len(set(names.values()) - {""})
