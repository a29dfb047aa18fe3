"""The months that words name, in any of the languages that dateparser knows."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.spelling import folded

#: As pandas reads them, and as dateparser's tables call them.
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SHORTEST_NAME = 3


def english_months(words: Collection[str]) -> dict[str, str]:
    """Jan, Feb and so on for those `folded` words that are English months, or starts of them."""
    return _months_among(words, _with_starts({month: month for month in MONTHS}))


def foreign_months(words: Collection[str]) -> dict[str, str]:
    """The same, in the language that knows the most words. It matters: see the error."""
    readings = [_months_among(words, months) for months in _languages()]
    best = max(readings, key=len)
    for rival in readings:
        if len(rival) == len(best):
            for word in best.keys() & rival.keys():
                if best[word] != rival[word]:
                    raise CirlabError(
                        f"{word!r} is {best[word]} in one language and {rival[word]} in another, "
                        "and no other date shows which is meant; write the dates as 2024-01-31"
                    )
    return best


def _months_among(words: Collection[str], months: dict[str, str]) -> dict[str, str]:
    return {word: months[word][:3].title() for word in words if word in months}


@cache
def _languages() -> list[dict[str, str]]:
    """For each language, the English month of each of its names."""
    # Its parser takes each date by itself, and so cannot tell the language from a whole column.
    from dateparser.languages.loader import LocaleDataLoader

    return [
        _with_starts({folded(name): month for month in MONTHS for name in locale.info[month]})
        for locale in LocaleDataLoader().get_locales()
    ]


def _with_starts(months: dict[str, str]) -> dict[str, str]:
    """The names, and each start of a name that can mean only one month."""
    meanings = defaultdict(set)
    for name, month in months.items():
        for length in range(SHORTEST_NAME, len(name)):
            meanings[name[:length]].add(month)
    return {start: min(found) for start, found in meanings.items() if len(found) == 1} | months
