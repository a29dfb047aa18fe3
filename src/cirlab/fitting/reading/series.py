"""A file of rates as a clean series, with a note of everything that was left out or assumed."""

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cirlab.base import checks
from cirlab.base.arrays import Floats
from cirlab.base.errors import CirlabError, at
from cirlab.fitting.reading import selection, wide
from cirlab.fitting.reading.cells import read_cells
from cirlab.fitting.reading.date_columns import DateColumn, find_dates
from cirlab.fitting.reading.options import (
    PeriodName,
    ReadingOptions,
    SeparatorName,
    UnitName,
    conditions,
    require_enough,
)
from cirlab.fitting.reading.spelling import NUMBER, as_numbers, rows_named, taking_notes
from cirlab.fitting.reading.steps import CHANGING_WEEK, days_a_year, time_steps, week_changes
from cirlab.fitting.reading.table import Table, find_table
from cirlab.fitting.reading.unit_signs import require_usual_level, unit_name
from cirlab.fitting.reading.units import DIVISORS, Unit, quantity_in


@dataclass(frozen=True)
class Reading:
    """A file's `values` in its own unit, by row number and oldest first, and how they were read.

    `shift` is in that unit too. `dates` is None if the file has none. `dt` is the usual step in
    years, and `dts` are the sizes of all steps; only `read_series` finds those.
    """

    values: pd.Series
    dates: pd.Series | None
    table: Table
    unit: Unit
    shift: float
    notes: list[str]
    dt: float = math.nan
    dts: Any = None
    calendar: str = ""

    @property
    def column(self) -> str:
        """The name of the rates' column."""
        return self.table.name

    @property
    def rates(self) -> Floats:
        """The shifted values as yearly rates, in fractions."""
        return np.asarray(self.unit.yearly(self.values + self.shift))

    def require_positive(self) -> None:
        """Refuse zero and negative values, and say how to go on."""
        shifted = self.values + self.shift
        problem = selection.not_positive(shifted, self.dates, self.table.text)
        if not problem:
            return
        sentences = [f"after the shift, {problem}" if self.shift else problem]
        range_advice = selection.clean_range(shifted, self.dates)
        if range_advice:
            sentences.append(range_advice)
        if quantity_in(self.unit.name) == "rate":
            opening = "Or fit" if range_advice else "Fit"
            enough = self.unit.small_rate() - self.values.min()
            sentences.append(
                f"{opening} a shifted series with, say, --shift {enough:g} "
                "(shift: in a config), but a shift changes σ, as the noise grows with the level"
            )
        raise CirlabError(". ".join(sentences))


def read_rates(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    unit: UnitName | None = None,
    per: PeriodName | None = None,
    start: str | int | datetime.date | None = None,
    end: str | int | datetime.date | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    separator: SeparatorName | None = None,
    encoding: str | None = None,
    shift: float = 0.0,
) -> pd.Series:
    """Read a series of rates from a CSV file, a text table or an Excel workbook.

    Args:
        path: The file.
        column: The name of the rate column, or its number from 1.
        unit: What the numbers are, if the file does not show it. A "volatility" in percent,
            such as the VIX, becomes a variance. A "variance" is one of returns as fractions,
            and "percent-squared" one of returns in percent.
        per: The period for which the values are quoted. Rates are compounded to a year.
            Variances are multiplied by 12 for a month, and by the trading days for a day.
        start: The first year, quarter, month or day to keep, such as "2005-01".
        end: The last one to keep.
        where: The value that a column must hold, as "COLUMN=VALUE" or a mapping.
        sheet: The name of a workbook's sheet, or its number from 1.
        dayfirst: Whether 01/02/2024 is 1 February.
        date_format: The dates' format, such as "%y/%m/%d", if it is not recognised.
        separator: What separates a text file's columns, if it is not detected.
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
    # Python allows more types for these than a config does.
    given: dict[str, Any] = {
        "column": column,
        "unit": unit,
        "per": per,
        "start": start,
        "end": end,
        "where": where,
        "sheet": sheet,
        "dayfirst": dayfirst,
        "date_format": date_format,
        "separator": separator,
        "encoding": encoding,
        "shift": shift,
    }
    with at(f"{path}"), taking_notes() as notes:
        series = _read(path, ReadingOptions(**given), notes)
        if series.unit.name == "volatility":
            series.require_positive()  # a square would hide the sign
        rates = pd.Series(series.rates, series.values.index, name=series.column)
    if series.dates is None:
        rates.index.name = "row"
    else:
        rates.index = pd.DatetimeIndex(series.dates, name="date")
    rates.attrs["notes"] = list(map(str, notes))
    # So that `fit` does not ask again for the unit of a large rate, unless it was rescaled since.
    rates.attrs["largest"] = float(rates.max())
    return rates


def read_series(path: str | os.PathLike[str], **given: Any) -> Reading:
    """Positive rates and their steps, ready to fit. It takes the fields of `ReadingOptions`."""
    options = ReadingOptions(**given)
    dt = None if options.dt is None else checks.positive("dt", options.dt)
    with taking_notes() as notes:
        series = _read(path, options, notes)
        series.require_positive()
    if series.dates is not None:
        dt, multiples, calendar = time_steps(series.dates.to_numpy(), dt)
    elif dt is None:
        raise CirlabError(
            "found no dates; give the step in years with --dt (dt: in a config), "
            "or the dates' form with --date-format"
        )
    else:
        # A row without a rate still takes up a step.
        places = series.table.text.index.get_indexer(series.values.index)
        multiples = np.diff(places).astype(float)
        calendar = "undated"
    if series.dates is not None and calendar == CHANGING_WEEK:
        notes.append(week_changes(series.dates.to_numpy()))
    after_long_gaps = series.values.index[1:][multiples >= 2].tolist()
    if calendar != "irregular" and after_long_gaps:
        notes.append(f"A long gap counts as a longer step before {rows_named(after_long_gaps)}.")
    return replace(series, dt=dt, dts=dt * multiples, calendar=calendar)


def _read(path: str | os.PathLike[str], options: ReadingOptions, notes: list[str]) -> Reading:
    """From bytes to cells, to a table, to dated rows, to numbers in a unit."""
    shift = checks.finite("shift", 0.0 if options.shift is None else options.shift)
    cells, day_zero = read_cells(checks.path("path", path), options, notes)
    table, date_column = _table(cells, day_zero, options, notes)
    text = selection.with_rates(table, date_column, options, notes)
    require_enough(len(text))
    dates = _dates(date_column, text.index, table, options, notes)
    values = _numbers(text if dates is None else text[dates.index])
    unit = _unit(table, text, dates, options)
    if shift:
        if quantity_in(unit.name) == "variance":
            raise CirlabError("a shifted volatility or variance has no meaning; leave out --shift")
        notes.append(_shift_note(shift, unit))
    return Reading(values=values, dates=dates, table=table, unit=unit, shift=shift, notes=notes)


def _table(
    cells: pd.DataFrame, day_zero: str, options: ReadingOptions, notes: list[str]
) -> tuple[Table, DateColumn | None]:
    """The table with a row for each date, and its dates if it has any."""
    column = None if options.column is None else str(options.column)
    where = conditions(options.where)
    across = wide.row_of_dates(cells, options)
    titles = ""
    # A tall table may have a row of dates too, to say when each of its series starts.
    if across is not None and not _is_tall(cells, len(across), options, day_zero):
        titles = " ".join(cells.loc[: across.name - 1].to_numpy().ravel())
        cells = wide.turned(cells, across, where, notes)
        where = {}  # the turned table holds only the chosen series
    date_column = find_dates(cells, options.date_format, day_zero)
    if date_column is None and options.date_format is not None:
        raise CirlabError(f"no column holds dates in the format {options.date_format!r}")
    if date_column is not None:
        notes += date_column.notes(cells)
    table = find_table(cells, date_column, column, where, notes)
    return replace(table, headings=f"{titles} {table.headings}"), date_column


def _is_tall(cells: pd.DataFrame, across: int, options: ReadingOptions, day_zero: str) -> bool:
    """Whether more dates run down a column than `across` a row."""
    down = find_dates(cells, options.date_format, day_zero) if len(cells) > across else None
    return down is not None and down.count() > across


def _dates(
    date_column: DateColumn | None,
    rows: pd.Index,
    table: Table,
    options: ReadingOptions,
    notes: list[str],
) -> pd.Series | None:
    """The chosen dates in these rows, oldest first, or None if only the rows' order can be used."""
    others = table.others.loc[rows]
    if date_column is None:
        notes.append(selection.check_undated(others, options.dt))
    else:
        dates = date_column.parse(rows, options, notes)
        if options.dt is None or not selection.too_coarse(dates, others):
            dates = selection.within(dates, options.start, options.end, notes)
            return selection.in_order(dates, others, notes)
        notes.append("The dates repeat, so only their order is used.")
    if options.start is not None or options.end is not None:
        raise CirlabError("found no dates to choose by; leave out --from and --to")
    return None


def _unit(table: Table, text: pd.Series, dates: pd.Series | None, options: ReadingOptions) -> Unit:
    """The unit that all the column's `text` shows, as the rates on the chosen dates may be low."""
    times = None if dates is None else dates.to_numpy()
    whole_column = as_numbers(text[text.str.fullmatch(NUMBER)])
    name = unit_name(table, whole_column, options.unit, options.per)
    per = options.per or "year"
    periods = days_a_year(times, options.dt) if per == "day" else {"year": 1, "month": 12}[per]
    if options.per is None:
        dt = options.dt if times is None else time_steps(times).usual
        require_usual_level(Unit(name, per, periods), whole_column, table, dt)
    return Unit(name, per, periods)


def _shift_note(shift: float, unit: Unit) -> str:
    period = "" if unit.per == "year" else f" a {unit.per}"
    return (
        f"The model describes the rate plus {shift / DIVISORS[unit.name]:g}{period}. "
        "Its σ is not that of the rate itself."
    )


def _numbers(cells: pd.Series) -> pd.Series:
    """The cells as floats. All must be finite numbers, and all or none must have a % sign."""
    is_numeric = cells.str.fullmatch(NUMBER)
    if not is_numeric.all():
        row = is_numeric.idxmin()
        raise CirlabError(f"row {row}: {cells[row]!r} is not a number")
    has_percent = cells.str.endswith("%")
    if has_percent.any() and not has_percent.all():
        majority = has_percent.mode().iloc[0]
        row = (has_percent != majority).idxmax()
        raise CirlabError(f"row {row}: {cells[row]!r} is unlike the other rates in its % sign")
    values = as_numbers(cells)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        row = is_finite.idxmin()
        raise CirlabError(f"row {row}: {cells[row]!r} is too large")
    return values
