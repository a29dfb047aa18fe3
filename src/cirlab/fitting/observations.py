"""The arguments of `fit`, as positive rates in order of time and the steps between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError, warn
from cirlab.fitting.reading.dates import looks_like_date, parse_dates
from cirlab.fitting.reading.options import require_enough
from cirlab.fitting.reading.selection import not_positive
from cirlab.fitting.reading.steps import Times, time_steps, times_with_gaps
from cirlab.fitting.reading.units import DIVISORS, looks_like_percent


@dataclass(frozen=True)
class Observations:
    """A series that is ready to fit.

    Attributes:
        rates: Positive fractions, oldest first.
        steps: The years between them.
        places: The date of each rate, or else the number of its row.
        remarks: Warnings on how they were read.
    """

    rates: Floats
    steps: Floats
    places: NDArray[Any]
    remarks: list[str]

    def place(self, index: int) -> str:
        """Where the user finds the rate with this index."""
        place = self.places[index]
        if not isinstance(place, np.datetime64):
            return f"row {place}"
        # The time of day matters only if another rate has the same date.
        day = place.astype("datetime64[D]")
        near = self.places[max(index - 1, 0) : index + 2].astype("datetime64[D]")
        return _day(place if (near == day).sum() > 1 else day)


def observations(rates: Any, dt: Any, unit: str | None) -> Observations:
    """Check the arguments of `fit`, and put the rates in order."""
    remarks: list[str] = []
    if isinstance(rates, pd.DataFrame) and rates.shape[1] == 1:
        rates = rates.iloc[:, 0]
    values = _floats(rates)
    require_enough(len(values))
    times = _index_times(rates, dt, remarks)
    gaps = _as_timedeltas(dt)
    if times is not None and (dt is None or _repeats_index(gaps, times)):
        if missing := np.isnan(values).sum():
            remarks.append(f"Left out {missing} of the {len(values)} dates for want of a rate.")
        values, times = values[~np.isnan(values)], times[~np.isnan(values)]
        require_enough(len(values))
        _require_positive(values, times)
        order = _order(times)
        values, times = values[order], times[order]
        usual, multiples, _ = time_steps(times)
        steps = usual * multiples
    else:
        _require_positive(values, times)
        steps = _given_steps(dt, gaps, len(values) - 1)
        if times is not None:
            values, steps, times = _oldest_first(values, steps, times, remarks)
    if np.ptp(values) == 0:
        raise CirlabError("the rate never changes, so there is nothing to fit")
    return Observations(
        rates=_fractions(values, unit, times is not None, remarks),
        steps=steps,
        places=_rows(rates, len(values)) if times is None else times,
        remarks=remarks,
    )


def _rows(rates: Any, count: int) -> NDArray[Any]:
    """The rows of the file, if `read_rates` has kept them, and else a count from 1."""
    if isinstance(rates, pd.Series) and rates.index.name == "row":
        return np.asarray(rates.index)
    return np.arange(1, count + 1)


def _floats(rates: Any) -> Floats:
    try:
        if isinstance(rates, pd.Series):
            rates = rates.to_numpy(dtype=float, na_value=np.nan)
        values: Floats = np.ma.filled(np.ma.asarray(rates, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise CirlabError(f"rates must be numbers ({error}); read_rates reads a file") from None
    if values.ndim != 1:
        raise CirlabError(f"rates must be one series, not an array of shape {values.shape}")
    return values


def _index_times(rates: Any, dt: Any, remarks: list[str]) -> Times | None:
    """The dates of a Series, or None. An index of numbers only counts the rows."""
    if not isinstance(rates, pd.Series):
        return None
    index = rates.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        # Each keeps its own clock time, as the offsets may differ between summer and winter.
        index = pd.DatetimeIndex([pd.Timestamp(time).tz_localize(None) for time in index])
    elif index.inferred_type == "string":
        text = pd.Series(index, index=range(1, len(index) + 1)).fillna("").str.strip()
        if looks_like_date(text).mean() > 0.5:
            try:
                index = pd.DatetimeIndex(parse_dates(text, None))
            except CirlabError:
                problem = "not one clear form of date; convert it with pandas.to_datetime"
                if dt is None:
                    raise CirlabError(f"the index is text in {problem}") from None
                remarks.append(f"The rates are taken as oldest first. The index is {problem}.")
    if not isinstance(index, pd.DatetimeIndex):
        return None
    if index.hasnans:
        raise CirlabError(f"rates.index[{index.isna().argmax()}] is not a date; leave it out")
    return index.tz_localize(None).to_numpy()


def _as_timedeltas(dt: Any) -> Any:
    """`dt` as NumPy timedeltas, or None if it holds none."""
    try:
        given = np.asarray(dt)
    except (TypeError, ValueError):
        raise CirlabError(f"dt must be years or timedeltas, not {dt!r}") from None
    if pd.api.types.infer_dtype(given.ravel()) not in ("timedelta", "timedelta64"):
        return None
    if given.dtype in ("timedelta64[M]", "timedelta64[Y]"):
        given = given.astype("timedelta64[s]")  # pandas has no months or years
    gaps = pd.to_timedelta(given.ravel()).to_numpy()
    # The diff() of pandas starts with NaT.
    return gaps.reshape(given.shape) if given.ndim != 1 else gaps[int(np.isnat(gaps[0])) :]


def _repeats_index(gaps: Any, times: Times) -> bool:
    """Whether the timedeltas are the index's own gaps, or its usual gap."""
    own = np.abs(np.diff(times))
    if gaps is None or gaps.shape not in ((), own.shape):
        return False
    # A change to summer time makes a gap an hour off.
    slack = np.minimum(own / 20, np.timedelta64(3600, "s"))
    agree = np.abs(np.abs(gaps) - own) <= slack
    return bool(agree.all() if gaps.ndim else agree.mean() > 0.5)


def _given_steps(dt: Any, gaps: Any, count: int) -> Floats:
    if dt is None:
        raise CirlabError("the rates have no date index, so give dt, the years between them")
    if np.asarray(dt).dtype.kind == "M":
        raise CirlabError("dt holds dates, not steps; give pandas.Series(rates, index=dates)")
    try:
        given = np.asarray(dt if gaps is None else gaps / np.timedelta64(1, "D"), float)
    except (TypeError, ValueError, OverflowError):
        raise CirlabError(f"dt must be years or timedeltas, not {dt!r}") from None
    steps = finite_array("dt", given)
    if steps.shape not in ((), (count,)) or (steps <= 0).any():
        raise CirlabError(
            f"dt must be one positive time, or {count} of them, for rates that are oldest first"
        )
    if gaps is None:
        return np.broadcast_to(steps, count)
    usual, multiples, _ = time_steps(times_with_gaps(np.broadcast_to(gaps, count)))
    return usual * multiples


def _oldest_first(
    values: Floats, steps: Floats, times: Times, remarks: list[str]
) -> tuple[Floats, Floats, Times]:
    """Order by date, with steps that the caller gave."""
    if (times[1:] <= times[:-1]).all() and times[0] != times[-1]:
        values, steps, times = values[::-1], steps[::-1], times[::-1]
    elif (times[1:] < times[:-1]).any():
        if np.ptp(steps):
            raise CirlabError("the dates are out of order; leave dt out, or sort the rates first")
        order = _order(times)
        values, times = values[order], times[order]
    if (times[1:] == times[:-1]).any():
        remarks.append("Some rates share a date. If they are several series, fit one at a time.")
    elif not np.ptp(steps) and np.ptp(time_steps(times)[1]):
        remarks.append("One dt ignores the uneven gaps in the dates; leave dt out to use them.")
    return values, steps, times


def _order(times: Times) -> Any:
    order = np.argsort(times)
    if (repeated := times[order][1:][np.diff(times[order]) == 0 * np.timedelta64(1, "D")]).size:
        raise CirlabError(f"several rates have the date {_day(repeated[0])}; keep one for each")
    return order


def _require_positive(values: Floats, times: Times | None) -> None:
    rates = pd.Series(values, range(1, len(values) + 1))
    dates = None if times is None else pd.Series(times, rates.index)
    if not (finite := np.isfinite(values)).all():
        first = finite.argmin()
        place = f"row {first + 1}" if times is None else _day(times[first])
        raise CirlabError(f"rates[{first}] ({place}) is {values[first]:g}; leave it out")
    if problem := not_positive(rates, dates, rates):
        raise CirlabError(
            f"{problem}. Fit a range without those, or shift the series upwards (--shift), "
            "which changes σ"
        )


def _fractions(values: Floats, unit: str | None, dated: bool, remarks: list[str]) -> Floats:
    if unit is not None:
        checks.one_of("unit", unit, ("percent", "fraction"))
    if unit is None and looks_like_percent(values):
        # A bare array may be a simulated path of any size, so only market data are converted.
        mostly = looks_like_percent(np.median(values))
        unit = "percent" if dated and mostly else "fraction"
        done = 'They were fitted as they are; give unit="percent" or unit="fraction".'
        if unit == "percent":
            done = 'They were divided by 100; give unit="fraction" to fit them as they are.'
        remarks.append(f"The rates reach {values.max():.4g}, so they look like percent. {done}")
        if mostly:
            warn(remarks[-1])
    return values / DIVISORS[unit or "fraction"]


def _day(time: np.datetime64) -> str:
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
