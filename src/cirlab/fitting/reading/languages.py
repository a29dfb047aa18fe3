"""The names of the months in Europe's languages."""

import unicodedata
from collections import defaultdict
from functools import cache
from itertools import product

#: Babel's codes.
LANGUAGES = (
    *("en", "de", "nl", "da", "nb", "sv", "is"),
    *("fr", "es", "ca", "pt", "it", "ro"),
    *("pl", "cs", "sk", "sl", "hr", "bs", "sr", "sr_Latn", "bg", "ru", "uk"),
    *("fi", "et", "hu", "lv", "lt", "el", "tr"),
)
# Regional names, and those of spreadsheets, which Babel's main tables lack.
_OTHER_NAMES = {
    "de": {"jänner": 1, "jaenner": 1, "feber": 2, "maerz": 3, "mrz": 3},
    "es": {"setiembre": 9},
}
SHORTEST_NAME = 3


def bare(word: str) -> str:
    """The word in lower case, without accents or dots."""
    # Turkish has an i without a dot, whose capital is the plain I.
    letters = unicodedata.normalize("NFD", word.casefold().replace("ı", "i"))
    return "".join(filter(str.isalpha, letters))


@cache
def months_in(language: str) -> dict[str, int]:
    """The month for each `bare` name, and for each start of a name that fits only one month."""
    names = _names_in(language)
    months_by_start = defaultdict(set)
    for name, month in names.items():
        for length in range(SHORTEST_NAME, len(name)):
            months_by_start[name[:length]].add(month)
    starts = {start: min(months) for start, months in months_by_start.items() if len(months) == 1}
    return starts | names


def _names_in(language: str) -> dict[str, int]:
    """The month for each `bare` name, be it whole or a usual abbreviation."""
    from babel.dates import get_month_names  # files in English need not wait for it

    other_names = _OTHER_NAMES.get(language, {})
    names = {bare(name): month for name, month in other_names.items()}
    # Inside a date, many languages put the month in the genitive.
    for width, context in product(("wide", "abbreviated"), ("format", "stand-alone")):
        for month, name in get_month_names(width, context, language).items():  # type: ignore[arg-type]
            # Catalan's "de gener" and "d’abril" come with their preposition.
            last_word = name.replace("’", " ").split()[-1]
            names[bare(last_word)] = month
    return names


def is_month(word: str) -> bool:
    """Whether the word names a month in any of the languages."""
    name = bare(word)
    return any(name in months_in(language) for language in LANGUAGES)
