"""The values of `from`, `to` and `where`, from a command line, a config or a call."""

import calendar
import datetime
import re
from collections.abc import Mapping
from contextlib import suppress

from cirlab.base.errors import CirlabError

_PERIOD = re.compile(r"(\d{4})(?:-?[Qq]([1-4])|-(\d\d?)(?:-(\d\d?)(?:[T ][\d:.+Z-]+)?)?)?")


def period(name: str, value: object) -> tuple[datetime.date, datetime.date]:
    """The first and last day of a year, quarter, month or day."""
    if match := _PERIOD.fullmatch(str(value).strip()):
        year, quarter, month, day = (int(part) if part else None for part in match.groups())
        with suppress(ValueError):
            if year and month is not None and day is not None:
                return (datetime.date(year, month, day),) * 2
            first, last = (3 * quarter - 2, 3 * quarter) if quarter else (1, 12)
            if month is not None:
                first = last = month
            if year:
                length = calendar.monthrange(year, last)[1]
                return datetime.date(year, first, 1), datetime.date(year, last, length)
    raise CirlabError(
        f"{name} must be a date such as 2014-12-31, 2014-12, 2014Q4 or 2014, not {str(value)!r}"
    )


def conditions(where: object) -> dict[str, str]:
    """Values by column, from `COLUMN=VALUE`, a list of those, or a mapping."""
    if isinstance(where, Mapping):
        pairs = list(where.items())
    else:
        texts = where if isinstance(where, list | tuple) else [] if where is None else [where]
        if bad := [text for text in texts if not (isinstance(text, str) and "=" in text[1:])]:
            raise CirlabError(f"where must be COLUMN=VALUE, not {bad[0]!r}")
        pairs = [str(text).partition("=")[::2] for text in texts]
    found: dict[str, str] = {}
    for column, value in pairs:
        # YAML reads ON, the overnight rate, as true, and NO as false.
        if any(isinstance(part, bool | list | dict | None) for part in (column, value)):
            raise CirlabError(f"where has {column}: {value}; give one value, and put it in quotes")
        if found.setdefault(str(column).strip(), str(value).strip()) != str(value).strip():
            raise CirlabError(f"where gives {column} two values; fit one series at a time")
    return found
