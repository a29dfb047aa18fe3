"""The arguments of `fit`, as positive rates in order of time and the steps between them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cirlab.base import checks
from cirlab.base.arrays import Floats, finite_array
from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.date_text import looks_like_date
from cirlab.fitting.reading.dates import parse_dates
from cirlab.fitting.reading.options import require_enough
from cirlab.fitting.reading.selection import not_positive
from cirlab.fitting.reading.steps import Times, time_steps, times_with_gaps
from cirlab.fitting.reading.unit_signs import shows_percent
from cirlab.fitting.reading.units import DIVISORS


@dataclass(frozen=True)
class Observations:
    """A series that is ready to fit.

    Attributes:
        rates: Positive fractions, oldest first.
        dts: The years between them.
        places: The date of each rate, or else the number of its row.
        remarks: Warnings on how they were read.
        on_calendar: Whether the dates gave the steps.
        usual_dt: The step that the user gave for that calendar, if any.
    """

    rates: Floats
    dts: Floats
    places: NDArray[Any]
    remarks: list[str]
    on_calendar: bool = False
    usual_dt: float | None = None

    def without(self, indices: list[int]) -> "Observations":
        """The series as if these rates had been missing."""
        rest = self._only(np.delete(np.arange(len(self.rates)), indices))
        if not self.on_calendar:
            return rest
        return replace(rest, dts=_calendar_steps(rest.places, self.usual_dt))

    def every(self, stride: int) -> "Observations":
        """Every `stride`-th rate, counted back from the last."""
        last = len(self.rates) - 1
        return self._only(np.arange(last % stride, last + 1, stride))

    def _only(self, indices: NDArray[np.int64]) -> "Observations":
        dts = np.add.reduceat(self.dts[: indices[-1]], indices[:-1])
        return replace(self, rates=self.rates[indices], dts=dts, places=self.places[indices])

    def described(self, index: int, lasting: bool = False) -> str:
        """A rate's place, and its value beside its neighbours'. A `lasting` one is a jump."""
        rates = self.rates
        if lasting:
            how = f"a jump from {rates[index - 1]:.4g} to {rates[index]:.4g}"
        elif index == 0:
            how = f"{rates[0]:.4g} before {rates[1]:.4g}"
        elif index == len(rates) - 1:
            how = f"{rates[-1]:.4g} after {rates[-2]:.4g}"
        else:
            how = f"{rates[index]:.4g} between {rates[index - 1]:.4g} and {rates[index + 1]:.4g}"
        return f"{self.place(index)} ({how})"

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
    """Check the arguments of `fit`, and give the rates as fractions, oldest first.

    If the dates decide the steps, dates without a rate are left out. Otherwise NaN is an error.
    """
    remarks: list[str] = []
    if isinstance(rates, pd.DataFrame) and rates.shape[1] == 1:
        rates = rates.iloc[:, 0]
    values = _floats(rates)
    require_enough(len(values))
    times = _index_times(rates, dt, remarks)
    timedeltas = _as_timedeltas(dt)
    # A `dt` that only repeats the gaps in the index adds nothing, so the dates decide then too.
    on_calendar = times is not None and (dt is None or _repeats_index(timedeltas, times))
    if times is not None and on_calendar:
        values, times = _without_missing(values, times, remarks)
        require_enough(len(values))
        _require_positive(values, times)
        values, times = _sorted_by_date(values, times)
        dts = _calendar_steps(times)
    else:
        _require_positive(values, times)
        dts = _given_steps(dt, timedeltas, len(values) - 1)
        if times is not None:
            values, dts, times = _oldest_first(values, dts, times)
            remarks += _doubts_on_dates(dts, times)
    return Observations(
        rates=values / DIVISORS[_unit(rates, values, unit, times is not None, remarks)],
        dts=dts,
        places=_rows(rates, len(values)) if times is None else times,
        remarks=remarks,
        on_calendar=on_calendar,
    )


def _rows(rates: Any, count: int) -> NDArray[Any]:
    """The rows of the file, if `read_rates` has kept them, and else a count from 1."""
    if isinstance(rates, pd.Series) and rates.index.name == "row":
        return np.asarray(rates.index)
    return np.arange(1, count + 1)


def _floats(rates: Any) -> Floats:
    """The rates as one row of floats, with NaN for a missing or masked one."""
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
        index = _dates_in_text(index, dt, remarks)
    if not isinstance(index, pd.DatetimeIndex):
        return None
    if index.hasnans:
        raise CirlabError(f"rates.index[{index.isna().argmax()}] is not a date; leave it out")
    return index.tz_localize(None).to_numpy()


def _dates_in_text(index: pd.Index, dt: Any, remarks: list[str]) -> pd.Index:
    """An index of text as dates, or else as it is. Without `dt`, unclear dates are refused."""
    text = pd.Series(index, index=range(1, len(index) + 1)).fillna("").str.strip()
    if looks_like_date(text).mean() <= 0.5:
        return index
    try:
        return pd.DatetimeIndex(parse_dates(text, dayfirst=None, notes=[]))
    except CirlabError:
        problem = "not one clear form of date; convert it with pandas.to_datetime"
        if dt is None:
            raise CirlabError(f"the index is text in {problem}") from None
        remarks.append(f"The rates are taken as oldest first. The index is {problem}.")
        return index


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
    if given.ndim != 1:
        return gaps.reshape(given.shape)
    if gaps.size and np.isnat(gaps[0]):
        return gaps[1:]  # the diff() of pandas starts with NaT
    return gaps


def _repeats_index(gaps: Any, times: Times) -> bool:
    """Whether the timedeltas are the index's own gaps, or its usual gap."""
    index_gaps = np.abs(np.diff(times))
    if gaps is None or gaps.shape not in ((), index_gaps.shape):
        return False
    # A change to summer time makes a gap an hour off.
    slack = np.minimum(index_gaps / 20, np.timedelta64(3600, "s"))
    agree = np.abs(np.abs(gaps) - index_gaps) <= slack
    return bool(agree.all() if gaps.ndim else agree.mean() > 0.5)


def _without_missing(values: Floats, times: Times, remarks: list[str]) -> tuple[Floats, Times]:
    """Leave out the dates that have no rate, with a remark."""
    missing = np.isnan(values)
    if missing.any():
        remarks.append(f"Left out {missing.sum()} of the {len(values)} dates for want of a rate.")
    return values[~missing], times[~missing]


def _calendar_steps(times: Times, dt: float | None = None) -> Floats:
    """The years between these dates, on the calendar that they follow."""
    usual_dt, multiples, _ = time_steps(times, dt)
    return usual_dt * multiples


def _given_steps(dt: Any, gaps: Any, count: int) -> Floats:
    """The `count` steps in years, from the caller's `dt`. `gaps` is `_as_timedeltas(dt)`."""
    if dt is None:
        raise CirlabError("the rates have no date index, so give dt, the years between them")
    if np.asarray(dt).dtype.kind == "M":
        raise CirlabError("dt holds dates, not steps; give pandas.Series(rates, index=dates)")
    try:
        given = np.asarray(dt if gaps is None else gaps / np.timedelta64(1, "D"), float)
    except (TypeError, ValueError, OverflowError):
        raise CirlabError(f"dt must be years or timedeltas, not {dt!r}") from None
    dts = finite_array("dt", given)
    if dts.shape not in ((), (count,)) or (dts <= 0).any():
        raise CirlabError(
            f"dt must be one positive time, or {count} of them, for rates that are oldest first"
        )
    if gaps is None:
        return np.broadcast_to(dts, count)
    return _calendar_steps(times_with_gaps(np.broadcast_to(gaps, count)))


def _oldest_first(values: Floats, dts: Floats, times: Times) -> tuple[Floats, Floats, Times]:
    """Order by date, with steps that the caller gave."""
    never_rise = (times[1:] <= times[:-1]).all()
    if never_rise and times[0] != times[-1]:
        return values[::-1], dts[::-1], times[::-1]
    if (times[1:] < times[:-1]).any():
        # Uneven steps cannot follow their rates through a sort.
        if np.ptp(dts) != 0:
            raise CirlabError("the dates are out of order; leave dt out, or sort the rates first")
        values, times = _sorted_by_date(values, times)
    return values, dts, times


def _doubts_on_dates(dts: Floats, times: Times) -> list[str]:
    """A remark if the dates, which are in order, do not suit the steps that the caller gave."""
    if (times[1:] == times[:-1]).any():
        return ["Some rates share a date. If they are several series, fit one at a time."]
    if np.ptp(dts) == 0:
        _, multiples, _ = time_steps(times)
        if np.ptp(multiples) != 0:
            return ["One dt ignores the uneven gaps in the dates; leave dt out to use them."]
    return []


def _sorted_by_date(values: Floats, times: Times) -> tuple[Floats, Times]:
    """Oldest first. A date that has several rates is refused."""
    order = np.argsort(times)
    sorted_times = times[order]
    is_repeat = sorted_times[1:] == sorted_times[:-1]
    if is_repeat.any():
        repeated = sorted_times[is_repeat.argmax()]
        raise CirlabError(f"several rates have the date {_day(repeated)}; keep one for each")
    return values[order], sorted_times


def _require_positive(values: Floats, times: Times | None) -> None:
    rates = pd.Series(values, range(1, len(values) + 1))
    dates = None if times is None else pd.Series(times, rates.index)
    finite = np.isfinite(values)
    if not finite.all():
        first = finite.argmin()
        place = f"row {first + 1}" if times is None else _day(times[first])
        raise CirlabError(f"rates[{first}] ({place}) is {values[first]:g}; leave it out")
    if problem := not_positive(rates, dates, rates):
        raise CirlabError(
            f"{problem}. Fit a range without those, or shift the series upwards (--shift), "
            "which changes σ"
        )


def _unit(rates: Any, values: Floats, unit: str | None, dated: bool, remarks: list[str]) -> str:
    """The given unit, or else fractions. Rates of 1 or more contradict those."""
    if unit is not None:
        return checks.one_of("unit", unit, ("percent", "fraction", "bp"))
    largest_read = rates.attrs.get("largest", 0) if isinstance(rates, pd.Series) else 0
    if values.max() < 1 or values.max() <= largest_read:
        return "fraction"
    # A bare array may be a simulated path of any size, so only market data show their unit.
    if dated and np.median(values) >= 1 and shows_percent(values):
        remarks.append("The rates were taken as percent.")
        return "percent"
    raise CirlabError(
        f"the rates reach {values.max():.4g}, which as a fraction is {values.max():.0%}; "
        'give unit="percent", unit="fraction" or unit="bp"'
    )


def _day(time: np.datetime64) -> str:
    """The date, with the time of day unless that is midnight."""
    return str(pd.Timestamp(time)).removesuffix(" 00:00:00")
