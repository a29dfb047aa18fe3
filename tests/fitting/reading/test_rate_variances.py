"""Realised variances are multiplied to a year, and never pass for rates in silence."""

import re

import numpy as np
import pandas as pd
import pytest

import cirlab
from cirlab.fitting.reading.doubts import doubts_about
from cirlab.fitting.reading.series import read_series
from cirlab.fitting.reading.table import Table
from cirlab.fitting.reading.units import find_unit
from cirlab.fitting.results import fit_file
from cirlab.pipeline.config import ReadingKeys

from rate_samples import DAYS, MONTHS, RATES, dated, saved

# A slow level under the noise of a day's estimate, about 20% a year.
DAILY = (RATES / 0.05) ** 4 * np.random.default_rng(2).lognormal(np.log(1.6e-4), 0.35, 59)
FLAGS = "--unit variance --per day, or --unit percent-squared --per day"


def written(folder, heading, values, days=DAYS):
    return saved(folder, dated(days.strftime("%F"), values, f"date,{heading}"))


def doubts(heading, values, unit=None, per=None):
    """The warnings on daily values under this heading, without the time that a file takes."""
    numbers = pd.Series(values)
    cells = numbers.astype(str)
    table = Table(cells, heading, heading, preamble="", others=pd.DataFrame(), breaks=[])
    found = find_unit(cells, numbers, table, unit, per, notes=[])
    return doubts_about(found.yearly(numbers).to_numpy(), 1 / 250, found, table)


def test_both_units_give_the_fit_of_the_yearly_variance(tmp_path):
    expected = cirlab.fit(252 * DAILY, 1 / 250).model
    for unit, values in (("variance", DAILY), ("percent-squared", 1e4 * DAILY)):
        keys = ReadingKeys(unit=unit, per="day").model_dump()
        result = fit_file(written(tmp_path, "rv5", values), **keys)
        assert vars(result.fit.model) == pytest.approx(vars(expected), rel=1e-5)
        assert result.series.doubts() == []
        assert f"unit: {unit} a day, times 252;" in result.text()
        assert f"variance: a volatility of {100 * expected.x0**0.5:.4g}% a year" in result.text()


def test_a_month_s_variance_is_multiplied_by_twelve(tmp_path):
    path = written(tmp_path, "RV", 1e4 * RATES / 12, MONTHS)
    np.testing.assert_allclose(cirlab.read_rates(path, unit="percent-squared", per="month"), RATES)


@pytest.mark.parametrize(
    ("heading", "values", "options", "doubt"),
    [
        ("rv5", DAILY, {"unit": "fraction", "per": "day"}, f"heading suggests variances.*{FLAGS}"),
        ("rv5", DAILY, {"unit": "fraction"}, f"heading suggests variances.*{FLAGS}"),
        ("RV", 1e4 * DAILY, {}, f"heading suggests variances.*{FLAGS}"),
        ("RV", 1e4 * DAILY, {"unit": "volatility"}, f"heading suggests a variance.*{FLAGS}"),
        ("x", 1e4 * DAILY, {}, f"jump from day to day.*{FLAGS}"),
        ("x", DAILY, {"unit": "variance"}, f"taken as a year's.*{FLAGS}"),
        ("x", 1e4 * DAILY, {"unit": "variance"}, f"taken as a year's.*{FLAGS}"),
        ("x", 1e4 * DAILY, {"unit": "variance", "per": "day"}, f"implausibly high.*{FLAGS}"),
        ("VIXCLS", 250 * RATES, {}, "heading suggests volatilities.*--unit volatility"),
    ],
)
def test_wrong_flags_bring_a_warning_with_the_right_ones(heading, values, options, doubt):
    (warning,) = doubts(heading, values, **options)
    assert re.search(doubt, warning)


def test_a_market_that_never_closes_has_more_than_252_days(tmp_path):
    path = written(tmp_path, "rv", DAILY, pd.date_range("2020", periods=59))
    with pytest.warns(UserWarning, match="by 252, but these data have 365 days"):
        cirlab.read_rates(path, unit="variance", per="day")


@pytest.mark.parametrize(
    ("heading", "values", "options"),
    [
        ("Reserve survey rate", 100 * RATES, {}),
        ("RV", 100 * RATES, {"unit": "percent", "per": "year"}),
        ("variance", 252 * DAILY, {}),
        ("variance", 252 * DAILY, {"unit": "variance"}),
        ("RV", 100 * RATES**0.5, {"unit": "volatility"}),
        ("call (%)", np.append(100 * RATES[:18], 1e3 * DAILY[18:] * np.resize([1, 3], 41)), {}),
        ("bills (%)", np.resize([0.1, 0.15, 0.2], 59), {}),
    ],
)
def test_good_input_stays_quiet(heading, values, options):
    assert doubts(heading, values, **options) == []


@pytest.mark.parametrize(
    ("heading", "values", "options", "cause"),
    [
        ("rv5", DAILY, {"per": "day"}, f"^the heading suggests variances.*{FLAGS}"),
        ("RV", 1e4 * DAILY, {"per": "day"}, f"^the heading suggests variances.*{FLAGS}"),
        ("x", DAILY, {}, f"^every rate is below 1.*{FLAGS}"),
        ("x", DAILY, {"unit": "variance", "shift": 1}, "leave out --shift"),
        ("x", [f"{value}%" for value in DAILY], {"unit": "variance"}, "cannot be variance"),
        ("x", [0, *DAILY[1:]], {"unit": "variance"}, r"zero or negative.*--from [^.]*$"),
    ],
)
def test_refusals_name_the_cause(tmp_path, heading, values, options, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        read_series(written(tmp_path, heading, values), **options)
