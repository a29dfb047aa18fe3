"""Warnings that a file's numbers may be in another unit, or for another period, than was taken."""

import math

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.fitting.reading.table import Table
from cirlab.fitting.reading.units import (
    PERIODS_A_YEAR,
    VARIANCES,
    Unit,
    names_variance,
    names_volatility,
    quantity_in,
    variance_flags,
)

# A median outside these is more often a wrong unit than a true level.
USUAL_RATES = (0.001, 0.15)
USUAL_VOLATILITIES = (0.01, 2.0)
# Monthly data with a lower median are often returns over a month, and not yearly rates.
LOW_FOR_MONTHLY = 0.01
# A day's variance that is taken for a year's falls below these, or above if it is in %².
YEARLY_VOLATILITIES = (0.08, 0.5)
# The median change of the logarithm in a day is about 0.4 for a realised variance.
# Even a restless overnight rate keeps well under this.
LARGE_DAILY_MOVE = 0.2


def doubts_about(yearly: Floats, dt: float, unit: Unit, table: Table) -> list[str]:
    """The most telling warning about how the values were made `yearly`, if there is any."""
    median = float(np.median(yearly))
    monthly = math.isclose(dt, 1 / 12, rel_tol=0.01)
    flags = variance_flags("month" if monthly else "day")
    if quantity_in(unit.name) == "rate":
        doubt = _not_rates(yearly, dt, unit, table, flags) or _rate_level(median, unit, monthly)
    elif unit.name in VARIANCES:
        doubt = _variance_level(median, unit, flags) or _days_a_year(dt, unit)
    elif names_variance(table) and median < YEARLY_VOLATILITIES[0] ** 2:
        doubt = f"The heading suggests a variance, but it was read as a volatility. {flags}."
    else:
        advice = "--unit volatility expects percent, such as 20 for 20%"
        doubt = _implausible(median, unit, advice)
    return [doubt] if doubt else []


def _not_rates(yearly: Floats, dt: float, unit: Unit, table: Table, flags: str) -> str:
    """A warning if what was read as rates has the heading or the moves of something else.

    `flags` is the sentence on how to read variances.
    """
    insisted = unit.per == "year" and not (unit.name_assumed or unit.per_assumed)
    if insisted:
        return ""
    read_as = f"but they were read as rates, in {unit.described()}"
    otherwise = f"For yearly rates, give --unit {unit.name} --per year."
    if names_volatility(table):
        return (
            f"The heading suggests volatilities, {read_as}. "
            f"For a yearly volatility in percent, give --unit volatility. {otherwise}"
        )
    # A year's variance is read rightly as a fraction.
    as_written = unit.name == "fraction" and unit.per == "year"
    plausible = np.median(yearly) >= USUAL_RATES[0]
    if as_written and plausible:
        return ""
    if names_variance(table):
        return f"The heading suggests variances, {read_as}. {flags}. {otherwise}"
    daily = dt < 1 / 200
    if daily and _jumps(yearly):
        return f"The values jump from day to day as variances do, {read_as}. {flags}. {otherwise}"
    return ""


def _jumps(values: Floats) -> bool:
    """Whether large moves are the rule, and not only among a few quotes such as 0.1 and 0.2."""
    if values.min() <= 0 or len(np.unique(values)) < 0.8 * len(values):
        return False
    moves = np.abs(np.diff(np.log(values)))
    # Any rate moves by a large part of itself when it is near 0, so only its high days count.
    high = values[:-1] >= np.median(values[:-1])
    return bool(np.median(moves[high]) > LARGE_DAILY_MOVE)


def _rate_level(median: float, unit: Unit, monthly: bool) -> str:
    """A warning if the median rate suggests another unit or period."""
    low, high = USUAL_RATES
    if monthly and unit.per_assumed and low <= median < LOW_FOR_MONTHLY:
        return (
            f"These monthly data have a median of only {unit.spoken(median)}. If each is "
            "the return over one month, give --per month; if not, give --per year."
        )
    if unit.per != "year":
        advice = f"Check --unit, and that the rates are quoted per {unit.per}"
    elif median > high:
        advice = "For an index such as the VIX, give --unit volatility; else check --unit"
    else:
        advice = "If the rates are per day or month, give --per; else check --unit"
    return _implausible(median, unit, advice)


def _variance_level(median: float, unit: Unit, flags: str) -> str:
    """A warning if the median variance suggests another unit or period."""
    low, high = YEARLY_VOLATILITIES
    if unit.per_assumed and not low**2 <= median <= high**2:
        return (
            f"Each value was taken as a year's variance, so the median is {unit.spoken(median)}. "
            f"If that is right, give --per year. {flags}."
        )
    return _implausible(median, unit, f"Check --unit and --per. {flags}")


def _days_a_year(dt: float, unit: Unit) -> str:
    """A warning if the market trades on many more days than a day's variance is multiplied by."""
    days = PERIODS_A_YEAR["day"]
    if unit.per != "day" or not 300 < 1 / dt < 367:
        return ""
    return (
        f"A day's variance was multiplied by {days}, but these data have {1 / dt:.0f} days a year. "
        "To count them all, multiply the values yourself, and give --per year."
    )


def _implausible(median: float, unit: Unit, advice: str) -> str:
    """A warning that ends in `advice`, if the median is outside the usual range."""
    if quantity_in(unit.name) == "rate":
        low, high = USUAL_RATES
    else:
        low, high = np.square(USUAL_VOLATILITIES)
    if low <= median <= high:
        return ""
    side = "high" if median > high else "low"
    return f"The median is {unit.spoken(median)}, which is implausibly {side}. {advice}."
