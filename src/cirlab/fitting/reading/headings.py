"""The names of a table's columns, and the column that a user means."""

import re

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.spelling import folded

# Rows of a header that describe a series without naming it.
_NOT_A_NAME = re.compile(
    r"(?i)\W*(?:in )?(?:%|per ?cent|prozent)?(?: ?p\.? ?a\.?| per \w+)?\W*"
    r"|\d+[-./]\d+[-./]\d+(?:[ T].*)?"
)
_ABOUT_THE_SERIES = re.compile(
    r"(?i)(?:units?|einheit|unité|frequency|source|quelle|currency|multiplier|decimals|dimension"
    r"|(?:last )?updated?|stand vom|単位|单位)\W*"
)


def column_names(
    above: pd.DataFrame, keys: list[int], labelled: bool
) -> tuple[dict[int, str], list[int]]:
    """A name for each of these columns, which may be empty, and the rows that gave the names.

    If the header is `labelled`, its first column says what each of its rows holds.
    """
    if above.empty:
        return dict.fromkeys(keys, ""), []
    rows = {
        row: {key: "" if _NOT_A_NAME.fullmatch(cells[key]) else cells[key] for key in keys}
        for row, cells in above.iterrows()
        if not (labelled and _ABOUT_THE_SERIES.fullmatch(cells.iloc[0]))
    }
    last = above.index[-1]
    best = max(rows, key=lambda row: _distinct(rows[row]), default=last)
    if _distinct(rows.get(last, {})) or not _distinct(rows.get(best, {})):
        best = last
    # A column with no better name keeps what stands right above it, be that only "%".
    names = {key: rows.get(best, {}).get(key) or above.loc[last, key] for key in keys}
    used = [best] * any(names.values())
    for row in reversed(rows):
        named = [key for key in keys if names[key]]
        if _distinct(names) == len(named):
            break
        # A heading over several columns is written in the first of them only.
        spread = above.loc[row].where(above.loc[row] != "").ffill().fillna("")
        order = slice(None, None, 1 if row < best else -1)
        joined = names | {key: " ".join([spread[key], names[key]][order]).strip() for key in named}
        if _distinct({key: rows[row][key] for key in named}) == len(named):
            names, used = names | {key: rows[row][key] for key in named}, [row]
        elif row != best and _distinct(joined) > _distinct(names):
            names, used = joined, [*used, row]
    return names, used


def find_column(wanted: str, names: dict[int, str], above: pd.DataFrame, option: str) -> int:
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


def labels(names: dict[int, str]) -> dict[int, str]:
    """What to call each column so that it is found again: its name, or else its number."""
    taken = [name.casefold() for name in names.values()]
    return {
        key: name if name and taken.count(name.casefold()) == 1 else str(key + 1)
        for key, name in names.items()
    }


def _distinct(names: dict[int, str]) -> int:
    return len(set(names.values()) - {""})
