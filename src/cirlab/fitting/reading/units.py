"""What a file's numbers mean, and the yearly fraction that each stands for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.spelling import listed

DIVISORS = {
    "percent": 100,
    "fraction": 1,
    "bp": 100**2,
    "volatility": 100,
    "variance": 1,
    "percent-squared": 100**2,
}
#: The units of a variance. It adds up over time, where a rate compounds.
VARIANCES = ("variance", "percent-squared")


@dataclass(frozen=True)
class Unit:
    """A key of `DIVISORS`, and the period for which a value is quoted.

    `periods` is the number of those in a year: one number, or one for each value.
    """

    name: str
    per: str
    periods: NDArray[np.int64] | int

    def described(self) -> str:
        """The unit in words, with the way that it was made yearly."""
        if self.per == "year":
            return self.name
        periods = listed(np.unique(self.periods).tolist())
        if self.name in VARIANCES:
            return f"{self.name} a {self.per}, times {periods}"
        return f"{self.name} a {self.per}, compounded {periods} times"

    def yearly(self, values: pd.Series) -> pd.Series:
        """Yearly rates as fractions, or variances."""
        fractions = values / DIVISORS[self.name]
        with np.errstate(all="ignore"):
            if self.name == "volatility":
                fractions = fractions**2
            elif self.name in VARIANCES:
                fractions = self.periods * fractions
            elif self.per != "year":
                fractions = np.expm1(self.periods * np.log1p(fractions))
        is_finite = np.isfinite(fractions)
        if not is_finite.all():
            row = is_finite.idxmin()
            raise CirlabError(f"row {row}: {values[row]:g} is too large; check --unit and --per")
        return fractions

    def small_rate(self) -> float:
        """About 0.5% a year, in this unit."""
        rate = 0.005 * DIVISORS[self.name] / np.max(self.periods)
        return float(f"{rate:.1g}")

    def spoken(self, yearly: float) -> str:
        """A value of the model's variable as people say it."""
        if quantity_in(self.name) == "variance" and yearly < 0:
            return f"a variance of {yearly:.4g} a year"
        if quantity_in(self.name) == "variance":
            return f"a volatility of {100 * yearly**0.5:.4g}% a year"
        return f"{100 * yearly:.4g}% a year"


def quantity_in(unit: str) -> str:
    """What the model describes for a file in this unit: a "rate" or a "variance"."""
    return "variance" if unit in ("volatility", *VARIANCES) else "rate"
