"""The months that words name, in any of the languages that dateparser knows."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from cirlab.fitting.reading.spelling import folded

#: As pandas reads them, and as dateparser's tables call them.
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SHORTEST_NAME = 3
#: It has the shape of a month, but no format reads it.
UNSURE = "Xxx"


def english_months(words: Collection[str]) -> dict[str, str]:
    """Jan, Feb and so on for those `folded` words that are English months, or starts of them."""
    return _months_among(words, _with_starts({month: month for month in MONTHS}))


def foreign_months(words: Collection[str]) -> dict[str, str]:
    """The same, in the language that knows the most words.

    "listopad" is November in Polish and October in Croatian. If no other word settles which is
    meant, it is `UNSURE`.
    """
    readings = [_months_among(words, months) for months in _languages()]
    best = max(readings, key=len)
    rivals = [reading for reading in readings if len(reading) == len(best)]
    for word, month in best.items():
        if any(rival.get(word, month) != month for rival in rivals):
            best[word] = UNSURE
    return best


def _months_among(words: Collection[str], months: dict[str, str]) -> dict[str, str]:
    return {word: months[word][:3].title() for word in words if word in months}


@cache
def _languages() -> list[dict[str, str]]:
    """For each language, the English month of each of its names."""
    # Its parser takes each date by itself, and so cannot tell the language from a whole column.
    from dateparser.languages.loader import LocaleDataLoader

    languages = []
    for locale in LocaleDataLoader().get_locales():
        names = {folded(name): month for month in MONTHS for name in locale.info[month]}
        languages.append(_with_starts(names))
    return languages


def _with_starts(months: dict[str, str]) -> dict[str, str]:
    """The names, and each start of a name that can mean only one month."""
    meanings = defaultdict(set)
    for name, month in months.items():
        for length in range(SHORTEST_NAME, len(name)):
            meanings[name[:length]].add(month)
    return {start: min(found) for start, found in meanings.items() if len(found) == 1} | months
