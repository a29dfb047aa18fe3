"""A file of rates as a clean series, with a note of everything that was left out or assumed."""

import datetime
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError
from cirlab.fitting.observations import require_enough
from cirlab.fitting.reading import selection
from cirlab.fitting.reading.cells import read_cells
from cirlab.fitting.reading.date_columns import date_row, find_dates
from cirlab.fitting.reading.options import conditions
from cirlab.fitting.reading.spelling import MISSING, NUMBER, as_numbers, left_out, rows_named
from cirlab.fitting.reading.steps import DAYS_A_YEAR, time_steps
from cirlab.fitting.reading.table import Table, find_table
from cirlab.fitting.reading.units import DIVISORS, Unit, find_unit


@dataclass(frozen=True)
class Series:
    """Yearly rates as fractions, oldest first, and how they were read.

    `shift` is a fraction too, and is already added. `dates` is None if the file has none.
    """

    rates: Floats
    steps: Floats
    years: Floats
    dates: pd.Series | None
    column: str
    unit: Unit
    dt: float
    calendar: str
    shift: float
    notes: list[str]
    warnings: list[str]


def read_rates(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    unit: Literal["percent", "fraction", "volatility"] | None = None,
    per: Literal["year", "month", "day"] | None = None,
    start: str | int | datetime.date | None = None,
    end: str | int | datetime.date | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    shift: float = 0.0,
) -> pd.Series:
    """Read a series of rates from a CSV file, a text table or an Excel workbook.

    Args:
        path: The file.
        column: The name of the rate column, or its number from 1.
        unit: What the numbers are, if the file does not show it. A "volatility" in percent,
            such as the VIX, becomes a variance.
        per: The period for which the rates are quoted. They are compounded to a year.
        start: The first year, quarter, month or day to keep, such as "2005-01".
        end: The last one to keep.
        where: The value that a column must hold, as "COLUMN=VALUE" or a mapping.
        sheet: The name of a workbook's sheet, or its number from 1.
        dayfirst: Whether 01/02/2024 is 1 February.
        encoding: The encoding of a text file, if it is not detected.
        shift: Added to every rate, in the file's unit.

    Returns:
        Yearly rates as fractions, indexed by date and oldest first. Zero and negative rates are
        kept. A file without dates is indexed by row number. `attrs["notes"]` says what was left
        out or assumed.

    Example:
        >>> import cirlab
        >>> rates = cirlab.read_rates("examples/treasury_bills.csv", start=1980, end=1999)
        >>> len(rates), str(rates.index[0].date()), round(float(rates.iloc[0]), 4)
        (80, '1980-01-01', 0.1375)
    """
    with naming(path):
        reading = read_file(
            path, column, unit, per, start, end, where, sheet, dayfirst, encoding, shift
        )
        if reading.unit.name == "volatility":
            require_positive(reading)  # a square would hide the sign
        rates = reading.unit.yearly(reading.values + reading.shift).rename(reading.table.name)
    for doubt in reading.unit.doubts(rates):
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    if reading.dates is None:
        rates.index.name = "row"
    else:
        rates.index = pd.DatetimeIndex(reading.dates, name="date")
    rates.attrs["notes"] = reading.notes
    return rates


def read_series(path: str | os.PathLike[str], dt: float | None = None, **options: Any) -> Series:
    """Positive rates and their steps. `dt` is the usual step in years.

    The other options are those of `read_rates`.
    """
    dt = None if dt is None else checks.positive("dt", dt)
    reading = read_file(path, dt=dt, **options)
    notes, dates = reading.notes, reading.dates
    if dates is not None:
        dt, multiples, calendar = time_steps(dates.to_numpy(), dt)
        days = dates.dt.day_of_year - 1 + (dates - dates.dt.normalize()) / pd.Timedelta(days=1)
        years = (dates.dt.year + days / DAYS_A_YEAR).to_numpy()
    elif dt is None:
        raise CirlabError("found no dates; give the step in years with --dt (dt: in a config)")
    else:
        places = reading.table.rates.index.get_indexer(reading.values.index)
        multiples, calendar = np.diff(places).astype(float), "undated"
        years = dt * np.append(0, multiples.cumsum())
    if calendar != "irregular" and (long := reading.values.index[1:][multiples > 1].tolist()):
        notes.append(f"A long gap counts as a longer step before {rows_named(long)}.")

    require_positive(reading)
    rates = reading.unit.yearly(reading.values + reading.shift)
    return Series(
        rates=rates.to_numpy(),
        steps=dt * multiples,
        years=years,
        dates=dates,
        column=reading.table.name,
        unit=reading.unit,
        dt=dt,
        calendar=calendar,
        shift=reading.shift / DIVISORS[reading.unit.name],
        notes=notes,
        warnings=reading.unit.doubts(rates),
    )


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start any error's message with the file's name."""
    try:
        yield
    except CirlabError as error:
        raise CirlabError(f"{path}: {error}") from None


@dataclass(frozen=True)
class Reading:
    """The chosen values in the file's unit, and their dates, by row number and oldest first."""

    values: pd.Series
    dates: pd.Series | None
    table: Table
    unit: Unit
    shift: float
    notes: list[str]


def read_file(
    path: str | os.PathLike[str],
    column: object = None,
    unit: str | None = None,
    per: str | None = None,
    start: object = None,
    end: object = None,
    where: object = None,
    sheet: object = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    shift: float = 0.0,
    dt: float | None = None,
) -> Reading:
    """Read with the options of `read_rates`. Given `dt`, the rows need not have dates."""
    notes: list[str] = []
    shift, wanted = checks.finite("shift", shift), conditions(where)
    name, page = (None if value is None else str(value) for value in (column, sheet))
    words = [word for word in (name, *wanted, *wanted.values()) if word]
    cells = read_cells(Path(path), page, encoding, words, notes)
    when = find_dates(cells, several_series=bool(wanted))
    if when is None and dt is None and (row := date_row(cells)):
        raise CirlabError(f"the dates run along row {row}; transpose the table, so each has a row")
    table = find_table(cells, when, name, wanted, notes)

    missing = table.rates.str.casefold().isin(MISSING)
    notes += left_out("for want of a rate", table.rates.index[missing].tolist())
    text = table.rates[~missing]
    require_enough(len(text))
    dates = None if when is None else when.parse(text.index, dayfirst)
    if when is None:
        notes.append(selection.check_undated(table.others, dt))
    elif when.derived and dt is not None and selection.too_coarse(dates, table.others):
        notes.append("The dates repeat, so only their order is used.")
        dates = None
    elif when.form:
        notes.append(f"The dates are {when.form}.")
    if dates is not None:
        dates = selection.in_order(selection.within(dates, start, end, notes), table.others, notes)
    elif start is not None or end is not None:
        raise CirlabError("found no dates to choose by; leave out --from and --to")
    values = _numbers(text if dates is None else text[dates.index])

    # The whole column shows the unit, as the chosen years may all be below 1%.
    every = values if len(values) == len(text) else as_numbers(text[text.str.fullmatch(NUMBER)])
    found = find_unit(text, every, table.headings, unit, per, notes)
    if shift and found.name == "volatility":
        raise CirlabError("a shifted volatility has no meaning; leave out --shift")
    if shift:
        period = "" if found.per == "year" else f" a {found.per}"
        notes.append(
            f"The model describes the rate plus {shift / DIVISORS[found.name]:g}{period}. "
            "Its σ is not that of the rate itself."
        )
    return Reading(values, dates, table, found, shift, notes)


def require_positive(reading: Reading) -> None:
    """Refuse zero and negative values, and say how to go on."""
    shifted = reading.values + reading.shift
    if (shifted > 0).all():
        return
    problem, clean = selection.not_positive(shifted, reading.dates, reading.table.rates)
    advice = [clean] if clean else []
    if reading.unit.name != "volatility":
        enough = reading.unit.small_rate() - reading.values.min()
        advice.append(
            f"{'Or fit' if clean else 'Fit'} a shifted series with, say, --shift {enough:g} "
            "(shift: in a config), but a shift changes σ, because the noise grows with the level"
        )
    raise CirlabError(". ".join(["after the shift, " * bool(reading.shift) + problem, *advice]))


def _numbers(cells: pd.Series) -> pd.Series:
    if not (valid := cells.str.fullmatch(NUMBER)).all():
        raise CirlabError(f"row {valid.idxmin()}: {cells[valid.idxmin()]!r} is not a number")
    marked = cells.str.endswith("%")
    if marked.any() and not marked.all():
        row = (marked != marked.mode().iloc[0]).idxmax()
        raise CirlabError(f"row {row}: {cells[row]!r} is unlike the other rates in its % sign")
    values = as_numbers(cells)
    if not (valid := np.isfinite(values)).all():
        raise CirlabError(f"row {valid.idxmin()}: {cells[valid.idxmin()]!r} is too large")
    return values
