"""Dates as people write them."""

import re
from collections.abc import Callable

import pandas as pd

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.centuries import with_centuries
from cirlab.fitting.reading.steps import is_sorted
from cirlab.fitting.reading.two_forms import merged

# Formats apply once every separator has become "-".
_YEAR_FIRST = ("%Y-%m-%d", "%Y-%m", "%Y-%b-%d", "%Y-%b")
_NAMED = ("%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%d-%y", "%b-%Y", "%b-%y")
_DAY_FIRST = ("%d-%m-%Y", "%d-%m-%y")
_MONTH_FIRST = ("%m-%d-%Y", "%m-%d-%y")
_FORMATS = (*_YEAR_FIRST, *_DAY_FIRST, *_MONTH_FIRST, "%m-%Y", *_NAMED, "%G-W%V-%u")

YEAR = r"(?:1[89]|20)\d\d"
#: As a workbook's date cell is spelled.
ISO_DATE = r"\d{4}-\d\d-\d\d"
MONTH_NAME = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)\.?"
)

TIME_OF_DAY = re.compile(
    r"[T ]\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? | ?\(\w\)$| ?星期.$| .요일$")
_SHAPE = re.compile(
    r"\d{1,4}[-./ ]+\d{1,2}[-./ ]+\d{1,4}\.?|\d{4}[-/:]\d\d?|\d\d?/\d{4}"
    r"|(?:\d{1,4}[-./ ]*)?[A-Za-z]{3,9}\.?[-./ ]+(?:\d\d?[-,./ ]+)?\d{2,4}|\d{4}[- ][A-Za-z]{3}"
    rf"|\d{{4}}[- ]{MONTH_NAME}|\d{{4}}[-:/ ]?[QqMW]\d\d?|[Qq]\d[- /]\d{{4}}"
    rf"|{YEAR}(?:[01]\d(?:[0-3]\d)?)?"
)

_YEAR_MONTH_DAY = r"\d{4}[-./ ]+\d\d?[-./ ]+\d\d?\.?|\d{8}"
_MONTH_ONLY = r"\D*\d+\D*|\d{4}\D+\d\d?\D*|\d\d?\D\d{4}"
_LONG_PERIOD = r"\d{4} ?[年년]?|.*(?:[QqW]\d|季|半期|분기).*"

# The year before each era's first: Japan's since 1868, and the Republic of China's.
_ERAS = {
    name: year
    for year, names in {
        1867: "M 明 明治",
        1911: "T 大 大正 民國 民国",
        1925: "S 昭 昭和",
        1988: "H 平 平成",
        2018: "R 令 令和",
    }.items()
    for name in names.split()
}
_ERA = re.compile(rf"^({'|'.join(_ERAS)}) ?(\d{{1,3}}|元)(?= ?年|[-./]\d\d?[-./]\d)")

Rewrites = tuple[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]], ...]

# These drop the time and the weekday, and turn eras and East Asian dates into Western ones.
_TO_WESTERN: Rewrites = (
    (TIME_OF_DAY, ""),
    (_WEEKDAY, ""),
    (_ERA, lambda match: str(_ERAS[match[1]] + int(match[2].replace("元", "1")))),
    # Taiwan often leaves the era out.
    (re.compile(r"^[01]\d\d(?=年|[./]\d\d[./]\d\d$)"), lambda match: str(1911 + int(match[0]))),
    (re.compile(r"^(\d{4}) ?[年년] ?第?([1-4]) ?(?:季度?|四半期|분기)$"), r"\1Q\2"),
    (re.compile(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]?$"), r"\1-\2-\3"),
    (re.compile(r"^(\d{4}) ?[年년] ?(\d\d?) ?[月월][份末]?$"), r"\1-\2"),
    (re.compile(r"^(\d{4}) ?[年년]$"), r"\1"),
    (re.compile(rf"^(\d\d?)({MONTH_NAME})(\d{{4}}|\d\d)$"), r"\1-\2-\3"),
    (re.compile(rf"^({YEAR})({MONTH_NAME})$"), r"\1-\2"),
)
# These bring a Western date into one of the `_FORMATS`. A quarter or a year becomes its first
# month, and a week its Friday.
_TO_HYPHENS: Rewrites = (
    (re.compile(r"[-,./: ]+"), "-"),
    (re.compile(r"-$"), ""),
    # Some styles shorten only the long names, as in Feb., March and Sept.
    (re.compile(rf"\b{MONTH_NAME}\b"), lambda match: match[0][:3]),
    (re.compile(r"^[Qq](\d)-(\d{4})$"), r"\2Q\1"),
    (re.compile(r"^(\d{4})-?[Qq]0?([1-4])$"), lambda match: f"{match[1]}-{3 * int(match[2]) - 2}"),
    (re.compile(r"^(\d{4})-?W(\d\d?)$"), r"\1-W\2-5"),
    (re.compile(r"^(\d{4})-?(?:M(\d\d?)|(\d\d))$"), r"\1-\2\3"),
    (re.compile(r"^(\d{4})(\d\d)(\d\d)$"), r"\1-\2-\3"),
    (re.compile(r"^(\d{4})$"), r"\1-1"),
)


def is_date(cell: str) -> bool:
    """Whether the cell has the shape of a date, be it a valid one or not."""
    return len(cell) > 3 and _SHAPE.fullmatch(_rewritten(cell, _TO_WESTERN)) is not None


def western_year(cell: str) -> str:
    """1994 for 平成6年 or 1994年. Any other cell comes back as it is."""
    if not cell.endswith(("年", "년")):
        return cell
    year = _rewritten(cell, _TO_WESTERN)
    return year if re.fullmatch(YEAR, year) else cell


def looks_like_date(cells: pd.Series) -> pd.Series:
    """`is_date` for each cell."""
    return cells.map(is_date).astype(bool)


def parse_dates(
    cells: pd.Series, dayfirst: bool | None, notes: list[str] | None = None
) -> pd.Series:
    """The dates. One format must fit all but those like 2024-01-31. Dotted ones are day first."""
    notes = [] if notes is None else notes
    is_iso = cells.map(_is_iso).astype(bool)
    others = cells[~is_iso]
    if others.empty or not is_iso.any() or others.str.fullmatch(_YEAR_MONTH_DAY).all():
        return _in_one_form(cells, dayfirst, notes)

    # A workbook's date cells, which are exact, stand among dates that were typed as text.
    exact = _in_one_form(cells[is_iso], dayfirst=None, notes=notes)
    # A year or a quarter among the dates is more likely to be the label of an average.
    is_day_or_month = looks_like_date(others) & ~others.str.fullmatch(_LONG_PERIOD)
    if not is_day_or_month.all():
        raise not_a_date(cells, is_day_or_month.idxmin())
    typed = _in_one_form(others, dayfirst, notes)
    if others.str.fullmatch(_MONTH_ONLY).all():
        # The text names no day, so a date cell at the month's end counts as its month.
        exact = exact.dt.to_period("M").dt.start_time
        if exact.duplicated().mean() > 0.5:
            raise not_a_date(cells, others.index[0])
    return merged(exact, typed, cells, notes)


def _is_iso(cell: str) -> bool:
    """Whether the cell is like 2024-01-31, with or without a time of day."""
    return re.fullmatch(ISO_DATE, TIME_OF_DAY.sub("", cell)) is not None


def _in_one_form(cells: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Series:
    """The dates in the first format that fits every cell. An order that is in doubt is refused."""
    text = _with_hyphens(cells)
    readings = _best_readings(text, dayfirst)
    complete = {pattern: dates for pattern, dates in readings.items() if dates.notna().all()}
    if not complete:
        unread = [dates.isna() for dates in readings.values()]
        fewest_unread = min(unread, key=pd.Series.sum)
        raise not_a_date(cells, fewest_unread.idxmax(), dayfirst)

    pattern, dates = next(iter(complete.items()))
    month_first = [complete[other] for other in _MONTH_FIRST if other in complete]
    if pattern in _DAY_FIRST and month_first:
        _require_day_first(cells, day_first=dates, month_first=month_first[0])
    if "%y" not in pattern:
        return dates
    dates = with_centuries(dates, cells, notes)
    if dayfirst is None and not is_sorted(dates) and _year_may_lead(text, dates):
        raise CirlabError(
            f"row {cells.index[0]}: {cells.iloc[0]!r} may put the year first, as the rows are in "
            "order only then; write the years with four digits, or else give --dayfirst or "
            "--no-dayfirst"
        )
    return dates


def _with_hyphens(cells: pd.Series) -> pd.Series:
    """The cells as the `_FORMATS` expect them."""
    rewrites = (*_TO_WESTERN, *_TO_HYPHENS)
    text = cells.map(lambda cell: _rewritten(cell, rewrites))
    if _numbers_quarters(cells):
        return text.map(lambda cell: _rewritten(cell.replace("-", "Q"), _TO_HYPHENS))
    return text


def _best_readings(text: pd.Series, dayfirst: bool | None) -> dict[str, pd.Series]:
    """The dates in each of the formats that fit the most rows of a sample."""
    formats = list(_FORMATS)
    if dayfirst is not None:
        ruled_out = _MONTH_FIRST if dayfirst else _DAY_FIRST
        formats = [pattern for pattern in formats if pattern not in ruled_out]
    # A spread of rows rules out most formats cheaply.
    sample = text.iloc[:: max(1, len(text) // 40)].to_numpy()
    scores = {pattern: _read(sample, pattern).notna().sum() for pattern in formats}
    best = max(scores.values())
    return {pattern: _read(text, pattern) for pattern in formats if scores[pattern] == best}


def _require_day_first(cells: pd.Series, day_first: pd.Series, month_first: pd.Series) -> None:
    """Refuse cells whose two readings differ, unless dots show that the day comes first."""
    dotted = cells.str.contains(r"^\d+\. ?\d+\.").all()
    differs = day_first != month_first
    if differs.any() and not dotted:
        row = differs.idxmax()
        raise CirlabError(
            f"row {row}: {cells[row]!r} may put the day or month first; "
            "give --dayfirst or --no-dayfirst (dayfirst: true or false in a config)"
        )


def _year_may_lead(text: pd.Series, dates: pd.Series) -> bool:
    """Whether 05-01-03 as 3 January 2005 gives a calendar in order, and more even than `dates`."""
    readings = [_read(text, pattern) for pattern in ("%y-%m-%d", "%y-%b-%d")]
    in_order = filter(is_sorted, readings)
    return any(_unevenness(reading) < _unevenness(dates) for reading in in_order)


def _unevenness(dates: pd.Series) -> float:
    """The longest gap between the dates, as a multiple of the median gap."""
    gaps = dates.drop_duplicates().sort_values().diff()
    return float(gaps.max() / gaps.median())


def not_a_date(cells: pd.Series, row: int, dayfirst: bool | None = None) -> CirlabError:
    """The error for a cell that should hold a date."""
    order = ""
    if dayfirst is not None:
        order = ", with the day first" if dayfirst else ", with the month first"
    return CirlabError(
        f"row {row}: {cells[row]!r} is not a date in the form of the others{order}; "
        "dates such as 2024-01-31 are always understood"
    )


def _numbers_quarters(cells: pd.Series) -> bool:
    """Whether the cells run from 1990:1 to 1990:4, year after year, and so are not months."""
    one_to_four = cells.str.fullmatch(r"\d{4}[-/: ][1-4]").all()
    return bool(one_to_four and cells.str[-1].nunique() == 4)


def _rewritten(cell: str, rewrites: Rewrites) -> str:
    for pattern, replacement in rewrites:
        if pattern.search(cell):
            cell = pattern.sub(replacement, cell)
    return cell


def _read(text: object, pattern: str) -> pd.Series:
    """The dates in this format, with NaT for each cell that it does not fit."""
    return pd.to_datetime(text, format=pattern, errors="coerce")
