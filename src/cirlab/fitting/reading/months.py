"""Puts the months of a table's dates into English, in which the rest of the reader knows them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_columns import find_dates
from cirlab.fitting.reading.dates import ISO_DATE, MONTH_NAME, TIME_OF_DAY, YEAR, is_date
from cirlab.fitting.reading.languages import LANGUAGES, SHORTEST_NAME, bare, is_month, months_in
from cirlab.fitting.reading.options import LEAST_RATES
from cirlab.fitting.reading.spelling import is_number, mostly
from cirlab.fitting.reading.wide import TOP_ROWS

_ENGLISH = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

# Not the "de" of "3 de enero", or the "r." of "2000 r.". Only Catalan's August is as short.
_WORD = re.compile(rf"(?i)[^\W\d_]{{{SHORTEST_NAME},}}|\bag\b")
# Longer words for "of the", "the" and "year".
_FILLERS = {"del", "den", "gada", "года", "року", "roku", "год", "godine"}
# At most this many rows are searched for names of months.
_SAMPLE = 1200
# So many columns of a wide table span a year, even of days.
_WIDE_SAMPLE = 400


@dataclass(frozen=True)
class WordedDate:
    """A `bare` word that may be a month, and the date in English with {} in its place."""

    word: str
    template: str

    @property
    def is_lone_word(self) -> bool:
        """Whether the word stands without a day or a year."""
        return self.template == "{}"


def in_english(cells: pd.DataFrame) -> pd.DataFrame:
    """The table, with English months in each column, or row of a wide table, that has others."""
    keys = _foreign_columns(cells)
    top = cells.iloc[:TOP_ROWS, :_WIDE_SAMPLE]
    rows = [row for row, line in top.iterrows() if _holds_foreign_dates(line)]
    if not (keys or rows) or _is_dated_without(cells, keys):
        return cells

    english = cells.copy()
    numeric = cells.map(is_number).astype(bool)
    for key in keys:
        english[key] = _translated(english[key], has_number=numeric.any(axis=1))
    for row in rows:
        english.loc[row] = _translated(english.loc[row], has_number=numeric.any(axis=0))
    return english


def _foreign_columns(cells: pd.DataFrame) -> list[int]:
    """The columns that may hold foreign months: in dates, or alone if a column has the years."""
    # With a stride of 6 or 12, monthly data would show only the same one or two months.
    stride = 1 + 12 * (len(cells) // _SAMPLE)
    sample = cells.iloc[::stride]
    has_number = [any(map(is_number, row)) for row in sample.to_numpy()]
    sample = sample[has_number]
    columns = dict(zip(cells.columns, sample.to_numpy().T, strict=True))
    with_dates = [key for key in columns if _holds_foreign_dates(columns[key])]
    with_names = [key for key in columns if _holds_foreign_names(columns[key])]
    if with_names and any(mostly(sample[key], YEAR) for key in sample):
        return with_dates + with_names
    return with_dates


def _is_dated_without(cells: pd.DataFrame, keys: list[int]) -> bool:
    """Whether other columns hold the dates. The `keys` then hold labels, like a future's MAR94."""
    dates = find_dates(cells, several_series=False)
    if dates is None or set(dates.keys) & set(keys):
        return False
    return dates.is_long_enough


def _holds_foreign_dates(line: Iterable[str]) -> bool:
    """Whether the cells are like dates with a word in them, but not all English ones."""
    cells = set(line)
    month_words = {}
    for cell in cells:
        date = _worded(cell)
        if date and not date.is_lone_word:
            month_words[cell] = date.word
    all_english = all(re.fullmatch(MONTH_NAME, word) for word in month_words.values())
    if all_english and all(map(is_date, month_words)):
        return False
    # A workbook may have only a few among its date cells.
    date_cells = [cell for cell in cells if re.fullmatch(ISO_DATE, cell)]
    return len(month_words) + len(date_cells) >= LEAST_RATES


def _holds_foreign_names(line: Iterable[str]) -> bool:
    """Whether a few lone words come again and again, as months do, and are not English ones."""
    repeated = [cell for cell, count in Counter(line).items() if count > 1]
    names = [cell for cell in repeated if _is_lone_word(cell)]
    all_english = all(re.fullmatch(MONTH_NAME, name) for name in names)
    return 4 <= len(names) <= 13 and not all_english


def _is_lone_word(cell: str) -> bool:
    date = _worded(cell)
    return date is not None and date.is_lone_word


def _worded(cell: str) -> WordedDate | None:
    """The cell as a word with a day and a year, with a year, or alone; or else None."""
    cell = unicodedata.normalize("NFC", cell)
    if not _WORD.search(cell):
        return None
    cell = TIME_OF_DAY.sub("", cell)
    words = [word for word in _WORD.findall(cell) if word.casefold() not in _FILLERS]
    numbers = re.findall(r"[0-9]+", cell)
    if len(words) == 2 and len(numbers) == 2:
        # The day of the week stands at either end.
        if cell.startswith(words[0]) and not cell.endswith(words[1]):
            words = words[1:]
        elif cell[0].isdigit() and cell.endswith(words[1]):
            words = words[:1]
    if len(words) != 1:
        return None
    word = bare(words[0])
    digit_counts = [len(number) for number in numbers]
    match digit_counts:
        case []:
            return WordedDate(word, "{}")
        case [4]:
            return WordedDate(word, f"{{}} {numbers[0]}")
        case [1 | 2] if cell.startswith(numbers[0]):  # a day or a year
            return WordedDate(word, f"{numbers[0]} {{}}")
        case [2]:
            return WordedDate(word, f"{{}} {numbers[0]}")
        case [4, 1 | 2]:  # the year, then the day
            return WordedDate(word, f"{int(numbers[1])} {{}} {numbers[0]}")
        case [1 | 2, 2 | 4]:  # the day, then the year
            return WordedDate(word, f"{numbers[0]} {{}} {numbers[1]}")
    return None


def _translated(line: pd.Series, has_number: pd.Series) -> pd.Series:
    """The cells in English, if one language knows most of their words.

    A word that is no month stays. It is a title or a note, or is refused later as no date.
    """
    dates = line.map(_worded).dropna()
    words = dates.map(lambda date: date.word)
    # For each language, the month of each word that it knows.
    readings = [words.map(months_in(language).get).dropna() for language in LANGUAGES]
    most = max(map(len, readings))
    if most <= 0.75 * len(words):
        return line
    months, *rivals = (reading for reading in readings if len(reading) == most)
    # A month in another language would pass for a title or a note at either end of the table.
    unknown_words = words.drop(months.index)
    for place, word in unknown_words.items():
        if has_number[place] and is_month(word):
            raise CirlabError(
                f"{line[place]!r} does not name its month in the language of the other dates; "
                "write the dates as 2024-01-31"
            )
    for rival in rivals:
        _require_same_months(line, months, rival)
    english = line.copy()
    english[months.index] = [
        date.template.format(_english_name(month))
        for date, month in zip(dates[months.index], months, strict=True)
    ]
    return english


def _require_same_months(line: pd.Series, months: pd.Series, rival: pd.Series) -> None:
    """Refuse a cell that two languages read as different months."""
    # Unlike !=, this passes over a cell that only one of them knows.
    differs = (months - rival).abs() > 0
    if differs.any():
        place = differs.idxmax()
        first = _english_name(months[place])
        second = _english_name(rival[place])
        raise CirlabError(
            f"{line[place]!r} is in {first} in one language and in {second} in another, and "
            "the other dates do not show which is meant; write the dates as 2024-01-31"
        )


def _english_name(month: float) -> str:
    return _ENGLISH[int(month) - 1]
