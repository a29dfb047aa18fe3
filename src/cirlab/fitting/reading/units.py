"""What a file's numbers mean, and the yearly fraction that each stands for."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.table import Table

DIVISORS = {
    "percent": 100,
    "fraction": 1,
    "volatility": 100,
    "variance": 1,
    "percent-squared": 100**2,
}
#: The units of a variance. It adds up over time, where a rate compounds.
VARIANCES = ("variance", "percent-squared")
PERIODS_A_YEAR = {"year": 1, "month": 12, "day": 252}

_PERCENT = re.compile(r"%|per ?cent|prozent", re.IGNORECASE)
# With the codes of the realised measures, such as rv5, medrv and rk_parzen.
_VARIANCE_NAME = re.compile(
    r"(?<![a-z])(?:vari[aâ]n[cz]\w*|(?:realized|realised).?var|(?:med|min)?rv|rsv|bp?v|rk)(?![a-z])"
    r"|% ?(?:²|\^2)",
    re.IGNORECASE,
)
_VARIANCE_TITLE = re.compile(r"reali[sz]ed.?(?:variance|kernel)|bipower", re.IGNORECASE)
_VOLATILITY_NAME = re.compile(r"volatilit|(?<![a-z])(?:vix|vstoxx|vdax)", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A key of `DIVISORS`, and the period for which a value is quoted. Each may be assumed."""

    name: str
    per: str
    name_assumed: bool
    per_assumed: bool

    def described(self) -> str:
        """The unit in words, with the way that it was made yearly."""
        if self.per == "year":
            return self.name
        if self.name in VARIANCES:
            return f"{self.name} a {self.per}, times {PERIODS_A_YEAR[self.per]}"
        return f"{self.name} a {self.per}, compounded to a year"

    def yearly(self, values: pd.Series) -> pd.Series:
        """Yearly rates as fractions, or variances."""
        fractions = values / DIVISORS[self.name]
        with np.errstate(over="ignore"):
            if self.name == "volatility":
                fractions = fractions**2
            elif self.name in VARIANCES:
                fractions = PERIODS_A_YEAR[self.per] * fractions
            elif self.per != "year":
                fractions = np.expm1(PERIODS_A_YEAR[self.per] * np.log1p(fractions))
        is_finite = np.isfinite(fractions)
        if not is_finite.all():
            row = is_finite.idxmin()
            raise CirlabError(f"row {row}: {values[row]:g} is too large; check --unit and --per")
        return fractions

    def small_rate(self) -> float:
        """About 0.5% a year, in this unit."""
        rate = 0.005 * DIVISORS[self.name] / PERIODS_A_YEAR[self.per]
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


def names_variance(table: Table) -> bool:
    """Whether the column's name, or a title above it, is that of a variance."""
    return bool(_VARIANCE_NAME.search(table.name) or _VARIANCE_TITLE.search(table.headings))


def names_volatility(table: Table) -> bool:
    """Whether the column's name is that of a volatility, or of an index of one."""
    return bool(_VOLATILITY_NAME.search(table.name))


def variance_flags(per: str) -> str:
    """A sentence, without its full stop, on how to read variances over a day or a month."""
    return (
        f"For a {per}'s variance, give --unit variance --per {per}, "
        f"or --unit percent-squared --per {per} if it is in %²"
    )


def looks_like_percent(values: ArrayLike) -> bool:
    """Whether one of these rates would be 100% or more if they were fractions."""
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
    period = per or "year"
    if given == "volatility" and period != "year":
        raise CirlabError("a volatility is quoted per year and does not compound; leave out --per")
    has_percent_sign = cells.str.endswith("%").any()
    if has_percent_sign and given in ("fraction", *VARIANCES):
        raise CirlabError(f"the rates carry a % sign, so their unit cannot be {given}")
    if given is None and period != "year" and names_variance(table):
        raise CirlabError(
            f"the heading suggests variances, which do not compound. {variance_flags(period)}. "
            "For rates, give --unit percent or --unit fraction"
        )
    if given:
        name = given
    elif has_percent_sign:
        name = "percent"
    else:
        name = _shown_unit(values, table, per=period, notes=notes)
    return Unit(name, period, name_assumed=given is None, per_assumed=per is None)


def _shown_unit(values: pd.Series, table: Table, per: str, notes: list[str]) -> str:
    """Percent or fraction, as the values or the text above them show. A doubt is refused."""
    if looks_like_percent(values) or _PERCENT.search(table.headings):
        return "percent"
    # A low rate in percent has two decimals, as in 0.07, and a fraction has more, as in 0.0712.
    # But a day's or a month's rate in percent has more too.
    many_decimals = (values.round(2) != values).mean() > 0.5
    if per == "year" and many_decimals and 0.005 < values.median() < 0.15:
        notes.append("The rates look like fractions (0.05 is 5%); if not, give --unit percent.")
        return "fraction"
    if _PERCENT.search(table.preamble):
        notes.append("The text above the table speaks of percent; if not, give --unit fraction.")
        return "percent"
    example = values.iloc[values.abs().argmax()]
    problem = (
        f"every rate is below 1, so {example:g} may mean {example:g}% or "
        f"{100 * example:g}%; give --unit percent or --unit fraction (unit: in a config)"
    )
    if names_variance(table) or 0 < values.median() <= 0.005:
        period = "month" if per == "month" else "day"
        problem += f". {variance_flags(period)}"
    raise CirlabError(problem)
