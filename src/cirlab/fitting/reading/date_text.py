"""Dates as people write them, in one spelling: 3-Jan-1994 for "Mo., 3. Januar 1994 10:00"."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import chain

import pandas as pd

from cirlab.fitting.reading.months import SHORTEST_NAME, english_months, foreign_months
from cirlab.fitting.reading.spelling import folded, is_number, plain

YEAR = r"(?:1[89]|20)\d\d"
#: As a workbook's date cell is spelled.
ISO_DATE = r"\d{4}-\d\d-\d\d"
MONTH = r"[A-Z][a-z]{2}"
#: The shape of a `hyphenated` date, be it a valid one or not.
DATE = (
    rf"\d{{1,4}}-(?:\d\d?|{MONTH})-\d{{1,4}}|{MONTH}-(?:\d\d?-)?(?:\d\d|\d{{4}})"
    rf"|\d{{4}}-(?:\d\d?|(?:\d\d?-)?{MONTH}|W\d\d?-5)|\d\d?-\d{{4}}|{YEAR}"
)

_ISO = re.compile(rf"({ISO_DATE})(?:[T ]\d\d?:\d\d.*)?")
# A time of day, the ending of an ordinal, and a remark such as "p" or "(provisional)".
_BESIDE_THE_DATE = re.compile(
    r"[t ]\d\d?:\d\d\b.*|(?<=\d)(?:st|nd|rd|th|er)\b|(?<=\d) ?(?:[pre]|[(\[].*[)\]])$"
)
_TOKEN = re.compile(r"[0-9]+|[^\W0-9_]+")

# The year before each era's first: Japan's since 1868, and the Republic of China's.
_ERAS = {
    **dict.fromkeys(("m", "明", "明治"), 1867),
    **dict.fromkeys(("t", "大", "大正", "民國", "民国"), 1911),
    **dict.fromkeys(("s", "昭", "昭和"), 1925),
    **dict.fromkeys(("h", "平", "平成"), 1988),
    **dict.fromkeys(("r", "令", "令和"), 2018),
}


def _western_year(era: re.Match[str]) -> str:
    """The year of an era's name and number. Its first year, 元年, has no number."""
    return str(_ERAS[era[1]] + int(era[2] or 1))


# Each applies to a cell whose numbers and words have been joined by hyphens.
_REWRITES: dict[str, str | Callable[[re.Match[str]], str]] = {
    rf"^({'|'.join(_ERAS)})(?:-(\d{{1,3}})(?=-年|-\d\d?-\d)|元年)": _western_year,
    # Taiwan often leaves the era out.
    r"^[01]\d\d(?=-年|-\d\d-\d\d$)": lambda match: str(1911 + int(match[0])),
    # A quarter becomes its first month, and a week its Friday.
    r"^q-(\d)-(\d{4})$": r"\2-q-\1",
    r"^(\d{4})-q-0?([1-4])$": lambda match: f"{match[1]}-{3 * int(match[2]) - 2}",
    r"^(\d{4})-w-(\d\d?)$": r"\1-W\2-5",
    rf"^({YEAR})([01]\d)$": r"\1-\2",
    rf"^({YEAR})([01]\d)([0-3]\d)$": r"\1-\2-\3",
}
_PATTERNS = {re.compile(pattern): new for pattern, new in _REWRITES.items()}

# A word in more than this share of a column's cells belongs to its dates, and not to a title.
_RECURRING = 1 / 20
# A date has no more words than this, with its weekday and any such as "de".
_MOST_WORDS = 4
# So many cells with strange words may be only titles and notes.
_MOST_TITLES = 3


def hyphenated(cells: pd.Series) -> pd.Series:
    """Each cell's numbers and its month in English, joined by hyphens.

    Other words that recur, such as a weekday, "de" or 年, are dropped. Those of a title stay.
    """
    texts = list(map(cache(_joined), cells.tolist()))  # the parts of a date come again and again
    words_by_cell = [set(filter(str.isalpha, text.split("-"))) for text in texts]
    # A longer text is a title or a note.
    words_by_cell = [words for words in words_by_cell if 0 < len(words) <= _MOST_WORDS]
    if words_by_cell:
        least = max(_RECURRING * len(texts), 1)
        counts = Counter(chain.from_iterable(words_by_cell))
        spellings = {word: "" for word, count in counts.items() if count > least}
        spellings |= _months(words_by_cell, least)
        texts = [_respelled(text, spellings) for text in texts]
    return pd.Series(texts, cells.index, dtype=object)


def looks_like_date(cells: pd.Series) -> pd.Series:
    """Which cells have the shape of a date."""
    return hyphenated(cells).str.fullmatch(DATE)


def _joined(cell: str) -> str:
    """The cell's numbers and words, joined by hyphens. It is empty if the cell cannot be a date."""
    if iso := _ISO.fullmatch(cell):
        return iso[1]
    cell = plain(cell)
    if (is_number(cell) and not cell.isdecimal()) or not re.search(r"\d", cell):
        return ""
    text = "-".join(_TOKEN.findall(_BESIDE_THE_DATE.sub("", folded(cell))))
    for pattern, new in _PATTERNS.items():
        if pattern.match(text):
            text = pattern.sub(new, text)
    return text


def _months(words_by_cell: list[set[str]], least: float) -> dict[str, str]:
    """The months among the words. Other languages are tried only if many cells need them."""
    words = set().union(*words_by_cell)
    english = english_months(words)
    strange = {word for word in words if len(word) >= SHORTEST_NAME and word not in english}
    if sum(bool(cell & strange) for cell in words_by_cell) <= max(least, _MOST_TITLES):
        return english
    return max(english, foreign_months(words), key=len)


def _respelled(text: str, spellings: dict[str, str]) -> str:
    tokens = (spellings.get(token, token) for token in text.split("-"))
    respelled = "-".join(filter(None, tokens))
    # Of two months, the first is a weekday, such as the French "mar." for Tuesday.
    return re.sub(rf"^{MONTH}-(?=.*{MONTH})", "", respelled)
