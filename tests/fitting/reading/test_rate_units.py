"""A unit is shown by the file or given by the user. It is never guessed."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cirlab
from cirlab.fitting.results import fit_file
from cirlab.pipeline.config import ReadingKeys

from rate_samples import DAYS, MONTHS, RATES, dated, saved

PERCENT = np.round(100 * RATES, 2)
NEAR_ZERO = np.round(1.2 * RATES, 3)  # about 0.06%
# A slow level under the noise of a day's estimate, about 20% a year.
DAILY = (RATES / 0.05) ** 4 * np.random.default_rng(2).lognormal(np.log(1.6e-4), 0.35, 59)
PER_MONTH, PER_DAY = (100 * ((1 + RATES) ** (1 / periods) - 1) for periods in (12, 252))
ONE_ABOVE_1 = np.where(np.arange(59) == 20, 5.2, RATES)
VIX = 100 * RATES**0.5


def written(folder, heading, values, days=DAYS):
    return saved(folder, dated(days.strftime("%F"), values, f"date,{heading}"))


def options(flags):
    words = flags.split()
    return {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}


# A heading, values and dates; flags that are refused; words of the error; flags that settle it;
# and the yearly fractions that they give.
DOUBTFUL = {
    "near zero": ("rate", NEAR_ZERO, DAYS, "", "nothing shows", "--unit percent", NEAR_ZERO / 100),
    "fractions": ("rate", RATES, DAYS, "", "nothing shows", "--unit fraction", RATES),
    "one above 1": ("rate", ONE_ABOVE_1, DAYS, "", "nothing shows", "--unit fraction", ONE_ABOVE_1),
    "plain bp": ("rate", 1e4 * RATES, DAYS, "", "nothing shows.* bp", "--unit bp", RATES),
    "bp": ("rate (bp)", 100 * RATES, DAYS, "", "--unit bp", "--unit bp --per year", RATES / 100),
    "VIX": ("VIXCLS", VIX / 2, DAYS, "", "--unit volatility", "--unit volatility", RATES / 4),
    "plain VIX": ("Close", VIX, DAYS, "", "nothing shows", "--unit volatility", RATES),
    "VIX as percent": (
        "VIX",
        VIX,
        DAYS,
        "--unit percent",
        "--unit volatility",
        "--unit volatility",
        RATES,
    ),
    "RV": (
        "RV",
        1e4 * DAILY,
        DAYS,
        "",
        "--unit percent-squared --per day",
        "--unit percent-squared --per day",
        252 * DAILY,
    ),
    "rv5": (
        "rv5",
        DAILY,
        DAYS,
        "--per day",
        "--unit variance --per day",
        "--unit variance --per day",
        252 * DAILY,
    ),
    "a misleading RV": (
        "RV",
        PERCENT,
        DAYS,
        "--unit percent",
        "--unit percent --per year",
        "--unit percent --per year",
        RATES,
    ),
    "plain RV": (
        "x",
        1e4 * DAILY,
        DAYS,
        "",
        "nothing shows",
        "--unit percent-squared --per day",
        252 * DAILY,
    ),
    "a day's variance": (
        "x",
        DAILY,
        DAYS,
        "--unit variance",
        "--per day",
        "--unit variance --per day",
        252 * DAILY,
    ),
    "a month's variance": (
        "RV",
        RATES / 12,
        MONTHS,
        "--unit variance",
        "--per month",
        "--unit variance --per month",
        RATES,
    ),
    "a month's returns": ("RF (%)", PER_MONTH, MONTHS, "", "--per month", "--per month", RATES),
    "a day's returns": ("rate (%)", PER_DAY, DAYS, "--unit percent", "--per", "--per day", RATES),
    "a yield per month": (
        "yield (% per month)",
        PER_MONTH,
        MONTHS,
        "",
        "--per month",
        "--per month",
        RATES,
    ),
    "returns by name": (
        "return (%)",
        3 * PER_MONTH,
        MONTHS,
        "",
        "--per month",
        "--per year",
        3 * PER_MONTH / 100,
    ),
    "fractions under %": (
        "rate (%)",
        RATES,
        DAYS,
        "",
        "another --unit",
        "--unit fraction --per year",
        RATES,
    ),
    "% against the option": (
        "rate (%)",
        PERCENT / 10,
        DAYS,
        "--unit fraction",
        "speaks of percent",
        "--unit percent",
        RATES / 10,
    ),
    "percent as fractions": (
        "rate",
        PERCENT,
        DAYS,
        "--unit fraction",
        "503% a year",
        "--unit fraction --per year",
        PERCENT,
    ),
    "a volatility as a fraction": (
        "x",
        VIX / 100,
        DAYS,
        "--unit volatility",
        "--per year",
        "--unit volatility --per year",
        RATES / 1e4,
    ),
}


@pytest.mark.parametrize("case", DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_is_refused_and_the_option_ends_it(tmp_path, case):
    heading, values, days, doubtful, cause, settled, expected = case
    path = written(tmp_path, heading, values, days)
    with pytest.raises(cirlab.CirlabError, match=cause):
        cirlab.read_rates(path, **options(doubtful))
    with warnings.catch_warnings(action="error"):
        rates = cirlab.read_rates(path, **options(settled))
    np.testing.assert_allclose(rates, expected)
    assert rates.attrs["notes"] == []


@pytest.mark.parametrize(
    ("heading", "values", "days"),
    [
        ("DGS10", PERCENT, DAYS),
        ("Reserve survey rate", PERCENT, DAYS),
        ("mostly below 1", np.round(PERCENT / 5.5, 2), DAYS),
        ("call (%)", NEAR_ZERO, DAYS),
        ("call (%)", 9 * PERCENT, DAYS),
        ("fixing at 11 a.m. (per cent)", PERCENT, DAYS),
        ("yield (%)", np.round(PERCENT / 10, 2), MONTHS),
        ("% p.a.", np.round(PERCENT / 300, 3), MONTHS),
    ],
)
def test_a_file_that_shows_percent_needs_no_option(tmp_path, heading, values, days):
    rates = cirlab.read_rates(written(tmp_path, heading, values, days))
    np.testing.assert_allclose(rates, values / 100)


@pytest.mark.parametrize(
    ("weekmask", "days_a_year"), [("1111100", 252), ("1111110", 313), ("1111111", 365)]
)
def test_a_day_s_value_counts_for_each_day_that_the_market_trades(tmp_path, weekmask, days_a_year):
    days = pd.bdate_range("2020-01-06", periods=59, freq="C", weekmask=weekmask)
    path = written(tmp_path, "x", DAILY, days)
    variances = cirlab.read_rates(path, unit="variance", per="day")
    np.testing.assert_allclose(variances, days_a_year * DAILY)
    rates = cirlab.read_rates(path, unit="fraction", per="day")
    np.testing.assert_allclose(rates, (1 + DAILY) ** days_a_year - 1)


def test_the_output_says_how_variances_were_made_yearly(tmp_path):
    keys = ReadingKeys(unit="variance", per="day", dt=1 / 365).model_dump()
    result = fit_file(saved(tmp_path, ["rv5", *map(str, RATES / 365)]), **keys)
    assert "unit: variance a day, times 365;" in result.text()
    assert f"variance: a volatility of {100 * RATES[-1] ** 0.5:.4g}% a year" in result.text()


def test_fit_does_not_ask_again_for_a_unit_that_the_file_was_given(tmp_path):
    rates = cirlab.read_rates(written(tmp_path, "rate", ONE_ABOVE_1), unit="fraction")
    assert cirlab.fit(rates).observations == 58
    with pytest.raises(cirlab.CirlabError, match="give unit="):
        cirlab.fit(2 * rates)


@pytest.mark.parametrize(
    ("values", "flags", "cause"),
    [
        (DAILY, {"unit": "variance", "per": "day", "shift": 1}, "leave out --shift"),
        ([f"{value}%" for value in DAILY], {"unit": "variance"}, "cannot be variance"),
        ([0, *DAILY[1:]], {"unit": "variance", "per": "day"}, r"zero or negative.*--from [^.]*$"),
    ],
)
def test_refusals_name_the_cause(tmp_path, values, flags, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        fit_file(written(tmp_path, "x", values), **flags)
