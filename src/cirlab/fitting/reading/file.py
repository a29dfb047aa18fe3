"""From a file to one series of values, in order of date and with a known unit."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cirlab.base import checks
from cirlab.base.errors import CirlabError
from cirlab.fitting.observations import require_enough
from cirlab.fitting.reading import selection
from cirlab.fitting.reading.cells import read_cells
from cirlab.fitting.reading.choices import conditions
from cirlab.fitting.reading.date_columns import date_row, find_dates
from cirlab.fitting.reading.notes import left_out
from cirlab.fitting.reading.spelling import MISSING, NUMBER, as_numbers
from cirlab.fitting.reading.table import Table, find_table
from cirlab.fitting.reading.units import DIVISORS, Unit, find_unit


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
