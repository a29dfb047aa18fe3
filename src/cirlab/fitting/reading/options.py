"""The options that say how to read a file of rates, and the limits on its size."""

import calendar
import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator

from cirlab.base import checks
from cirlab.base.config_types import Number, Positive, Text
from cirlab.base.errors import CirlabError
from cirlab.base.options import check_options, option

LEAST_RATES = 10
MAX_BYTES = 20 * 10**6
MAX_CELLS = 5 * 10**6

#: By name. Where a row holds several, the first is its separator: a comma may be decimal.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

_PERIOD = re.compile(
    r"(?P<year>\d{4})"
    r"(?:-?[Qq](?P<quarter>[1-4])|-(?P<month>\d\d?)(?:-(?P<day>\d\d?)(?:[T ][\d:.+Z-]+)?)?)?"
)


def require_enough(count: int) -> None:
    """Refuse a series that is too short to fit."""
    if count < LEAST_RATES:
        raise CirlabError(
            f"{count} rates are too few: a fit of three parameters would mean nothing. "
            f"It needs at least {LEAST_RATES}"
        )


def check_bytes(count: int, what: str = "the file") -> None:
    """Refuse more bytes than the limit."""
    if count > MAX_BYTES:
        raise CirlabError(f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB")


def check_cells(count: int) -> None:
    """Refuse more cells than the limit."""
    if count > MAX_CELLS:
        raise CirlabError(f"the file has more than the limit of {MAX_CELLS:,} cells")


def period(name: str, value: object) -> tuple[datetime.date, datetime.date]:
    """The first and last day of a year, quarter, month or day."""
    if match := _PERIOD.fullmatch(str(value).strip()):
        with suppress(ValueError):  # there is no such day
            return _first_and_last_day(match)
    raise CirlabError(
        f"{name} must be a date such as 2014-12-31, 2014-12, 2014Q4 or 2014, not {str(value)!r}"
    )


def _first_and_last_day(match: re.Match[str]) -> tuple[datetime.date, datetime.date]:
    year = int(match["year"])
    if match["day"]:
        day = datetime.date(year, int(match["month"]), int(match["day"]))
        return day, day
    if match["month"]:
        first_month = last_month = int(match["month"])
    elif match["quarter"]:
        last_month = 3 * int(match["quarter"])
        first_month = last_month - 2
    else:
        first_month = 1
        last_month = 12
    first_day = datetime.date(year, first_month, 1)
    _, month_length = calendar.monthrange(year, last_month)
    return first_day, datetime.date(year, last_month, month_length)


def conditions(where: object) -> dict[str, str]:
    """Values by column, from `COLUMN=VALUE`, a list of those, or a mapping."""
    if where is None:
        return {}
    if isinstance(where, Mapping):
        pairs = list(where.items())
    else:
        texts = where if isinstance(where, list | tuple) else [where]
        pairs = [_column_and_value(text) for text in texts]
    values: dict[str, str] = {}
    for column, value in pairs:
        # YAML reads ON, the overnight rate, as true, and NO as false.
        if any(isinstance(part, bool | list | dict | None) for part in (column, value)):
            raise CirlabError(f"where has {column}: {value}; give one value, and put it in quotes")
        name = str(column).strip()
        wanted = str(value).strip()
        if values.setdefault(name, wanted) != wanted:
            raise CirlabError(f"where gives {column} two values; fit one series at a time")
    return values


def _column_and_value(text: object) -> tuple[str, str]:
    if not (isinstance(text, str) and "=" in text[1:]):
        raise CirlabError(f"where must be COLUMN=VALUE, not {text!r}")
    column, _, value = text.partition("=")
    return column, value


def _date(value: object) -> str:
    """YAML reads 2014 as a number and 2014-12-31 as a date. Both are kept as text."""
    period("the value", value)
    return str(value).strip()


UnitName = Literal["percent", "fraction", "bp", "volatility", "variance", "percent-squared"]
PeriodName = Literal["year", "month", "day"]
SeparatorName = Literal["tab", "semicolon", "bar", "comma", "space"]
Date = Annotated[str, BeforeValidator(_date, json_schema_input_type=str | int)]
Where = Annotated[
    dict[str, str],
    BeforeValidator(conditions, json_schema_input_type=str | list[str] | dict[str, str | float]),
]


def _known_unit(name: str, value: object) -> None:
    checks.one_of(name, value, get_args(UnitName))


def _known_period(name: str, value: object) -> None:
    checks.one_of("period", value, get_args(PeriodName))


def _known_separator(name: str, value: object) -> None:
    checks.one_of(name, value, SEPARATORS)


def _date_format(name: str, value: object) -> None:
    pattern = str(value)
    with suppress(ValueError, re.error):  # it is no format
        example = datetime.datetime(2001, 2, 3).strftime(pattern)
        if datetime.datetime.strptime(example, pattern).year == 2001:
            return
    raise CirlabError(
        f"{name} must be a format with a year and no time zone, such as %d.%m.%Y, not {value!r}"
    )


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How to read a file of rates. Each is a key beside `fit:`, and a flag of `cirlab fit`."""

    start: Date | None = option("First date, such as 2005-07.", None, key="from")
    end: Date | None = option("Last date, such as 2014 or 2014Q4.", None, key="to")
    column: Text | None = option("Name or number of the file's rate column.", None)
    where: Where | None = option("Keep the rows with COLUMN=VALUE.", None)
    sheet: Text | None = option("Name or number of a workbook's sheet.", None)
    unit: UnitName | None = option(
        "Unit of the values. A volatility in percent is fitted as a variance, "
        "and percent-squared is a variance of returns in percent.",
        None,
        check=_known_unit,
    )
    per: PeriodName | None = option(
        "Period for which the values are quoted. Rates are compounded to a year, "
        "and variances are multiplied.",
        None,
        check=_known_period,
    )
    dayfirst: bool | None = option("Whether 01/02/2024 is 1 February.", None, check=checks.flag)
    date_format: Text | None = option(
        "Format of the dates, in the codes of Python's strptime.", None, check=_date_format
    )
    separator: SeparatorName | None = option(
        "What separates the columns of a text file.", None, check=_known_separator
    )
    encoding: Text | None = option("Encoding of a text file, such as cp932.", None)
    dt: Positive | None = option("Years between rates, such as 1/250.", None)
    shift: Number | None = option("Added to every rate, in the file's unit.", None)
    keep_outliers: bool | None = option(
        "Keep even a rate that looks like a typo.", None, check=checks.flag
    )

    def __post_init__(self) -> None:
        check_options(self)

    def names(self) -> list[str]:
        """The words that the user expects in the file."""
        where = conditions(self.where)
        return [str(name) for name in (self.column, *where, *where.values()) if name]
