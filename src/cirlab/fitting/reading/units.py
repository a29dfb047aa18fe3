"""What a file's numbers mean, and the yearly fraction that each stands for."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.table import Table

DIVISORS = {"percent": 100, "fraction": 1, "volatility": 100}
PERIODS_A_YEAR = {"year": 1, "month": 12, "day": 252}

# A median outside these is more often a wrong unit than a true level.
USUAL_RATES = (0.001, 0.15)
USUAL_VOLATILITIES = (0.01, 2.0)
# Monthly data with a lower median are often returns over a month, and not yearly rates.
LOW_FOR_MONTHLY = 0.01

_PERCENT = re.compile(r"%|per ?cent|prozent", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A key of `DIVISORS`, and the period for which the rate is quoted, which may be assumed."""

    name: str
    per: str
    per_assumed: bool

    def described(self) -> str:
        """The unit in words, with the way that it was made yearly."""
        if self.per == "year":
            return self.name
        return f"{self.name} a {self.per}, compounded to a year"

    def yearly(self, values: pd.Series) -> pd.Series:
        """Yearly rates as fractions, or variances."""
        fractions = values / DIVISORS[self.name]
        with np.errstate(over="ignore"):
            if self.name == "volatility":
                fractions = fractions**2
            elif self.per != "year":
                fractions = np.expm1(PERIODS_A_YEAR[self.per] * np.log1p(fractions))
        if not (valid := np.isfinite(fractions)).all():
            row = valid.idxmin()
            raise CirlabError(f"row {row}: {values[row]:g} is too large; check --unit and --per")
        return fractions

    def small_rate(self) -> float:
        """About 0.5% a year, in this unit."""
        return float(f"{0.005 * DIVISORS[self.name] / PERIODS_A_YEAR[self.per]:.1g}")

    def spoken(self, yearly: float) -> str:
        """A value of the model's variable as people say it."""
        if self.name == "volatility":
            return f"a volatility of {100 * yearly**0.5:.4g}% a year"
        return f"{100 * yearly:.4g}% a year"

    def doubts(self, yearly: ArrayLike, monthly: bool) -> list[str]:
        """A warning if the level is implausible, or suggests another period."""
        median = float(np.median(np.asarray(yearly)))
        if self.name == "volatility":
            low, high = (bound**2 for bound in USUAL_VOLATILITIES)
            advice = "--unit volatility expects percent, such as 20 for 20%"
        else:
            low, high = USUAL_RATES
            if self.per != "year":
                advice = f"Check --unit, and that the rates are quoted per {self.per}"
            elif median > high:
                advice = "For an index such as the VIX, give --unit volatility; else check --unit"
            else:
                advice = "If the rates are per day or month, give --per; else check --unit"
            if monthly and self.per_assumed and low <= median < LOW_FOR_MONTHLY:
                return [
                    f"These monthly data have a median of only {self.spoken(median)}. If each is "
                    "the return over one month, give --per month; if not, give --per year."
                ]
        if low <= median <= high:
            return []
        side = "high" if median > high else "low"
        return [f"The median is {self.spoken(median)}, which is implausibly {side}. {advice}."]


def quantity_in(unit: str) -> str:
    """What the model describes for a file in this unit: a "rate" or a "variance"."""
    return "variance" if unit == "volatility" else "rate"


def looks_like_percent(values: ArrayLike) -> bool:
    """Whether one of these rates is too large to be a fraction, as which it would be 100%."""
    return bool(np.abs(values).max() >= 1)


def find_unit(
    cells: pd.Series,
    values: pd.Series,
    table: Table,
    given: str | None,
    per: str | None,
    notes: list[str],
) -> Unit:
    """The given unit, or the one that the cells, their values or their headings show."""
    per, assumed = "year" if per is None else per, per is None
    if given == "volatility" and per != "year":
        raise CirlabError("a volatility is quoted per year and does not compound; leave out --per")
    signed = cells.str.endswith("%").any()
    if signed and given == "fraction":
        raise CirlabError("the rates carry a % sign, so their unit cannot be fraction")
    if given or signed or looks_like_percent(values):
        return Unit(given or "percent", per, assumed)
    if _PERCENT.search(table.headings):
        return Unit("percent", per, assumed)
    # Low rates in percent are quoted as 0.07; the same digits as a fraction come as 0.0712.
    # So does a daily rate in percent.
    precise = (values.round(2) != values).mean() > 0.5
    if per == "year" and precise and 0.005 < values.median() < 0.15:
        notes.append("The rates look like fractions (0.05 is 5%); if not, give --unit percent.")
        return Unit("fraction", per, assumed)
    if _PERCENT.search(table.preamble):
        notes.append("The text above the table speaks of percent; if not, give --unit fraction.")
        return Unit("percent", per, assumed)
    example = values.iloc[values.abs().argmax()]
    raise CirlabError(
        f"every rate is below 1, so {example:g} may mean {example:g}% or "
        f"{100 * example:g}%; give --unit percent or --unit fraction (unit: in a config)"
    )
