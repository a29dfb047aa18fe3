"""The unit that a file shows. Where it shows none, or speaks against one, the user must say."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cirlab.base.errors import CirlabError
from cirlab.fitting.reading.table import Table
from cirlab.fitting.reading.units import VARIANCES, Unit, quantity_in

_PERCENT = re.compile(r"(?i)%|per ?cent|prozent|pour ?cent|por ?cien?to|procent|процент")
_YEARLY = re.compile(r"(?i)\bp\. ?a\b|\bpa\b|\ba\.a\b|annum|annuali[sz]ed|(?:a|per) year|yield")
_SHORTER_PERIOD = re.compile(r"(?i)(?:%|cent) ?(?:(?:a|per|/) ?(?:month|day)|a\.[md])")
_RETURNS = re.compile(r"(?i)\breturns?\b")
# What a column's name may say that it holds, the units that suit that, and the flags to give.
_NAMED = {
    # With the codes of the realised measures, such as rv5, medrv and rk_parzen.
    r"(?<![a-z])(?:vari[aâ]n[cz]\w*|reali[sz]ed.?(?:var|kernel)|(?:med|min)?rv|rsv|bp?v|rk)(?![a-z])"
    r"|% ?(?:²|\^2)": ("variances", VARIANCES),
    r"volatilit|(?<![a-z])(?:vix|vstoxx|vdax)": ("volatilities", ("volatility",)),
    r"(?<![a-z])bps?(?![a-z])|basis.?p": ("basis points", ("bp",)),
}
_VARIANCE_TITLE = re.compile(r"(?i)reali[sz]ed.?(?:variance|kernel)|bipower")
_FLAGS = {
    "variances": "--unit variance --per day, or --unit percent-squared --per day if they are in "
    "%², with --per month or --per year for those periods",
    "volatilities": "--unit volatility, for a yearly volatility in percent",
    "basis points": "--unit bp --per year",
}

#: Numbers with a higher median may as well be basis points, or an index such as the VIX.
HIGHEST_PLAIN_PERCENT = 15
# A yearly median outside these is more often a wrong unit than a true level.
_USUAL_RATES = (0.001, 1)
_USUAL_VOLATILITIES = (0.01, 2)
# A day's variance that is taken for a year's falls below these, or above if it is in %².
_YEARLY_VOLATILITIES = (0.08, 0.5)
# Monthly data with a lower median may be returns over a month.
_LOW_FOR_MONTHLY = 0.01
# Markets have quoted yearly rates this low for years. Anything lower may be a day's return.
_LOWEST_QUOTE = 0.0003


def shows_percent(values: ArrayLike) -> bool:
    """Whether many values are 1 or more, and not just a typo; but most are not far more."""
    sizes = np.abs(values)
    many_above_one = np.sum(sizes >= 1) > max(len(sizes) / 10, 2)
    return bool(many_above_one and np.median(sizes) <= HIGHEST_PLAIN_PERCENT)


def unit_name(table: Table, values: pd.Series, given: str | None, per: str | None) -> str:
    """The given unit, or else percent if the file shows that. `values` is the whole column."""
    has_percent_sign = table.text.str.endswith("%").any()
    if has_percent_sign and given not in (None, "percent", "volatility"):
        raise CirlabError(f"the rates carry a % sign, so their unit cannot be {given}")
    if given == "volatility" and per not in (None, "year"):
        raise CirlabError("a volatility is quoted per year and does not compound; leave out --per")
    if given and per:
        return given

    insist = f"--unit {given or 'percent'} --per year"
    holds, units = _named_quantity(table)
    if holds and given not in units:
        raise CirlabError(
            f"the heading suggests {holds}; give {_FLAGS[holds]}. If it misleads, give {insist}"
        )
    says_percent = has_percent_sign or _PERCENT.search(table.headings)
    if given in ("fraction", "bp") and says_percent and not holds:
        raise CirlabError(f"the heading speaks of percent; give --unit percent, or else {insist}")
    if given or says_percent:
        return given or "percent"
    if shows_percent(values) and not _jumps(values):
        return "percent"
    example = values.iloc[len(values) // 2]
    raise CirlabError(
        f"nothing shows the unit of values such as {example:g}. Give --unit percent, --unit "
        "fraction, --unit bp, --unit volatility, --unit variance or --unit percent-squared; and "
        "--per year, --per month or --per day (unit: and per: in a config)"
    )


def _named_quantity(table: Table) -> tuple[str, tuple[str, ...]]:
    """What the heading says that the column holds, if not plain rates, and the units for that."""
    if _VARIANCE_TITLE.search(table.headings) and not re.search("(?i)vol", table.name):
        return "variances", VARIANCES
    for pattern, meaning in _NAMED.items():
        if re.search(pattern, table.name, re.IGNORECASE):
            return meaning
    if re.search(r"(?i)basis.?points|\bbps?\b", table.headings) and "%" not in table.name:
        return "basis points", ("bp",)
    return "", ()


def _jumps(values: pd.Series) -> bool:
    """Whether the values swing up and down by over 20% as a rule, as realised variances do."""
    if values.min() <= 0:
        return False
    moves = np.log(values).diff()
    # Any rate moves by a large part of itself when it is near 0, so only its high days count.
    high = values.shift() >= values.median()
    return bool(moves[high].abs().median() > 0.2 and (moves * moves.shift()).mean() < 0)


def require_usual_level(unit: Unit, values: pd.Series, table: Table, dt: float | None) -> None:
    """Refuse values that were taken as yearly, if they suggest another unit or period.

    `dt` is the years between them.
    """
    yearly = unit.yearly(values)
    median = float(yearly.abs().median())
    level = f"read as {unit.name} a {unit.per}, the median is {unit.spoken(median)}"
    if_right = f"If that is right, give --unit {unit.name} --per {unit.per}"
    if quantity_in(unit.name) == "variance":
        low, high = _YEARLY_VOLATILITIES if unit.name in VARIANCES else _USUAL_VOLATILITIES
        if not low**2 <= median <= high**2:
            holds = "variances" if unit.name in VARIANCES else "volatilities"
            raise CirlabError(f"{level}. {if_right}. If not, give {_FLAGS[holds]}")
        return

    is_yearly = _YEARLY.search(table.headings)
    low, high = _USUAL_RATES
    # Fractions and a day's returns need more decimals than a rate in percent is quoted to.
    percent = 100 * yearly
    few_decimals = np.isclose(percent, percent.round(3), rtol=1e-9, atol=0).mean() > 0.5
    is_near_zero = few_decimals and (is_yearly or median >= _LOWEST_QUOTE)
    if median > high or (median < low and not is_near_zero):
        raise CirlabError(f"{level}. {if_right}. If not, give another --unit or --per")
    is_low_monthly = dt is not None and round(1 / dt) == 12 and low <= median < _LOW_FOR_MONTHLY
    may_be_returns = not is_yearly and (is_low_monthly or _RETURNS.search(table.headings))
    if may_be_returns or _SHORTER_PERIOD.search(table.headings):
        raise CirlabError(
            f"{level}, but each value may be a return over a shorter period; "
            "give --per year, --per month or --per day (per: in a config)"
        )
