"""The names of a table's columns, and the column that a user means by a name or number."""

import re
from collections import Counter
from itertools import takewhile

import pandas as pd

from cirlab.base.errors import CirlabError, unknown
from cirlab.fitting.reading.spelling import folded

# A cell of a header that holds only a unit, such as "in % p.a.", or a date.
_NOT_A_NAME = re.compile(
    r"(?i)\W*(?:in )?(?:%|per ?cent|prozent)?(?: ?p\.? ?a\.?| per \w+)?\W*"
    r"|\d+[-./]\d+[-./]\d+(?:[ T].*)?"
)
# The label of a header's row that describes the series without naming them.
_ABOUT_THE_SERIES = re.compile(
    r"(?i)(?:units?|einheit|unité|frequency|source|quelle|currency|(?:unit )?multiplier|decimals"
    r"|dezimalstellen|dimension|(?:last )?updated?|stand vom|単位|单位)\W*"
)
# A column's number, such as 2 or (2). A spreadsheet takes (2) for the number -2.
_COLUMN_NUMBER = re.compile(r"[-(\[]?([0-9]{1,3})(?:\.0?|[)\]])?")


class Header:
    """What the rows `above` the data say of the columns `keys`, which are numbers from 0.

    Attributes:
        names: A name for each column, which may be empty.
        rows: The rows that gave the names.
    """

    def __init__(self, above: pd.DataFrame, keys: list[int]) -> None:
        self._above = above
        # A heading over several columns is written in the first of them only.
        spanned = above[keys].where(above[keys] != "").ffill(axis=1).fillna("")
        is_last = above.index == above.index.max()
        self._cells = spanned.mask(pd.Series(is_last, above.index), above[keys])

        names_by_row = {}
        for row, cells in above.iterrows():
            is_title = row != above.index[-1] and not cells.iloc[1:].any()
            describes = above.columns[0] not in keys and _ABOUT_THE_SERIES.fullmatch(cells.iloc[0])
            if not (is_title or describes or numbers_columns(cells)):
                names_by_row[row] = list(map(_as_name, self._cells.loc[row]))
        self.rows = [row for row, names in names_by_row.items() if any(names)]
        # The lowest row that tells the columns apart names them. If none does, all rows join.
        for row in reversed(self.rows):
            if len(set(names_by_row[row]) - {""}) == len(keys):
                self.rows = [row]
                break
        self.names = {}
        for place, key in enumerate(keys):
            name = " ".join(filter(None, (names_by_row[row][place] for row in self.rows)))
            # A column with no better name keeps what stands right above it, be that only "%".
            self.names[key] = name or "".join(above[key].tail(1))

    def labels(self) -> dict[int, str]:
        """What to call each column so that it is found again: its name, or else its number."""
        counts = Counter(map(folded, self.names.values()))
        return {
            key: name if name and counts[folded(name)] == 1 else str(key + 1)
            for key, name in self.names.items()
        }

    def find(self, wanted: str, option: str) -> int:
        """The column with this name, or else with this heading above it, or else this number.

        If there are several, the error tells the user to choose with the flag `option`.
        """
        word = folded(wanted)
        named = [key for key, name in self.names.items() if name and folded(name) == word]
        headed = [key for key in self.names if word in map(folded, self._cells[key])]
        numbered = [key for key in self.names if str(key + 1) == word]
        keys = named or headed or numbered
        if len(keys) == 1:
            return keys[0]
        labels = self.labels()
        if not keys:
            raise CirlabError(unknown("column", wanted, labels.values()))
        choices = " or ".join(repr(labels[key]) for key in keys)
        raise CirlabError(f"several columns are called {wanted!r}; give {option} {choices}")

    def text_on(self, key: int) -> str:
        """All that is said of this column: its own headings, and the titles of the table."""
        if len(self.names) == 1:
            return " ".join(self._above.to_numpy().ravel())
        texts: list[str] = []
        for row, cells in self._above.iterrows():
            # A comma may have split a title, which starts in the first column.
            first = cells.iloc[0]
            is_title = first and not cells[key] and not _ABOUT_THE_SERIES.fullmatch(first)
            texts += cells.tolist() if is_title and row not in self.rows else [cells[key]]
        return " ".join([*texts, self.names[key]])


def _as_name(cell: str) -> str:
    return "" if _NOT_A_NAME.fullmatch(cell) else cell


def numbers_columns(row: pd.Series) -> bool:
    """Whether the row only counts the columns, as 1, 2, 3 or (1), (2), (3), in a yearbook's way."""
    matches = [_COLUMN_NUMBER.fullmatch(cell) for cell in row if cell]
    # Columns may have been moved since they were numbered, and others added at the end.
    numbers = sorted(int(match[1]) for match in takewhile(bool, matches) if match)
    if len(numbers) < (2 if all(matches) else 3):
        return False
    return numbers[0] <= 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
