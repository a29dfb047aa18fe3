"""How numbers, gaps and names are written, in a cell and in a note to the user."""

import re
import shlex
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from cirlab.base.errors import CirlabError

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)? ?%?"
MISSING = ("", ".", "..", "-", "--", "na", "n/a", "#n/a", "n.a.", "nd", "nan", "null", "none")

# East Asian text has full-width twins of ASCII. NFKC would also turn a footnote's ¹ into a digit.
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_PLAIN |= {ord("−"): "-", ord("\N{ZERO WIDTH SPACE}"): " "}
# Spreadsheets guard text as '0.05 or ="0.05".
_GUARD = re.compile(r"""^'|^="(.*)"$""")
_NUMBER = re.compile(NUMBER)
_WHOLE_FLOAT = re.compile(r"\d+[.,]0+|\d(?:[.,]\d+)?[eE]\+?0*\d")


def trimmed(cell: str) -> str:
    """The text without padding, guards, or unusual spaces and signs."""
    text = " ".join((cell if cell.isascii() else cell.translate(_PLAIN)).split())
    return _GUARD.sub(r"\1", text) if text.startswith(("'", "=")) else text


def folded(name: object) -> str:
    """A name in the form in which it is compared: in lower case, and without accents."""
    text = trimmed(str(name)).casefold()
    if text.isascii():
        return text
    # Turkish has an i without a dot, whose capital is the plain I.
    letters = unicodedata.normalize("NFD", text.replace("ı", "i"))
    bare = "".join(letter for letter in letters if unicodedata.category(letter)[0] != "M")
    return unicodedata.normalize("NFC", bare)


def plain(cell: str) -> str:
    """2005 for 2005.0 or 2.005e+03, as programs that hold only floats write it."""
    return f"{float(cell.replace(',', '.')):.15g}" if _WHOLE_FLOAT.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with a decimal point or comma and perhaps a % sign."""
    return _NUMBER.fullmatch(cell) is not None


def are_numbers(cells: pd.DataFrame) -> pd.DataFrame:
    """`is_number` for each cell."""
    # As one array, since pandas would work through a wide table a column at a time.
    found = np.vectorize(is_number, otypes=[bool])(cells.to_numpy())
    return pd.DataFrame(found, cells.index, cells.columns)


def is_gap(cell: str) -> bool:
    """Whether the cell stands for a missing value. Marks vary, but few hold a figure."""
    if any(map(str.isnumeric, cell)) and cell != "#DIV/0!":
        return False
    # Infinity is a wrong value, not a missing one.
    return not re.fullmatch(r"(?i)[+-]?(?:inf\w*|∞)", cell)


def as_numbers(cells: pd.Series) -> pd.Series:
    """Cells that are numbers, as floats."""
    return cells.str.rstrip(" %").str.replace(",", ".").astype(float)


def mostly(column: pd.Series, pattern: str) -> bool:
    """Whether most of the cells that hold a digit match, and so not only a heading."""
    return bool(column.str.fullmatch(pattern).sum() > column.str.contains(r"\d").sum() / 2)


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items, separated by commas."""
    shown = ", ".join(map(str, items[:most]))
    return f"{shown}, …" if len(items) > most else shown


def rows_named(rows: Sequence[int]) -> str:
    """One row by its number, or several by their count and first numbers."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    return f"{len(rows)} rows ({listed(rows)})"


def left_out(why: str, rows: Sequence[int]) -> list[str]:
    """A note that these rows were left out, if there are any."""
    return [f"Left out {rows_named(rows)} {why}."] if rows else []


class Hint(str):
    """A note that also ends the message of any later error, because it may explain that."""


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """A list for notes. If an error is raised inside, the hints among them are added to it."""
    notes: list[str] = []
    try:
        yield notes
    except CirlabError as error:
        hints = " ".join(note for note in notes if isinstance(note, Hint))
        if not hints:
            raise
        full_stop = "" if str(error).endswith("?") else "."
        raise CirlabError(f"{error}{full_stop} {hints}") from None


def typed(argument: str) -> str:
    """An argument as it must be typed. Double quotes suit every system's shell."""
    quoted = shlex.quote(argument)
    special_in_double_quotes = set(argument) & set('"$`\\!')
    if quoted == argument or special_in_double_quotes:
        return quoted
    return f'"{argument}"'
