"""A pandas Series gives the fit of the same rates as a plain array with the right steps."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cirlab
from cirlab.fitting.observations import observations

from rate_samples import DAYS, MONTHS, RATES

DAILY, MONTHLY = pd.Series(RATES, DAYS), pd.Series(RATES, MONTHS)
GAPS = np.diff(DAYS)

CALLS = {
    "dated": (DAILY, None, 1 / 250),
    "newest first": (DAILY[::-1], None, 1 / 250),
    "newest first, with dt": (DAILY[::-1], 1 / 252, 1 / 252),
    "shuffled, with dt": (DAILY.sample(frac=1, random_state=1), 1 / 252, 1 / 252),
    "its own gaps": (DAILY, GAPS, 1 / 250),
    "its own gaps, newest first": (DAILY[::-1], np.diff(DAYS[::-1]), 1 / 250),
    "the diff of pandas": (DAILY, DAYS.to_series().diff(), 1 / 250),
    "its usual gap": (DAILY, pd.Timedelta(days=1), 1 / 250),
    "an array and gaps": (RATES, GAPS, 1 / 250),
    "an array and monthly gaps": (RATES, list(MONTHS[1:] - MONTHS[:-1]), 1 / 12),
    "a week": (RATES, datetime.timedelta(weeks=1), 1 / 52),
    "a month": (RATES, np.timedelta64(1, "M"), 1 / 12),
    "an hour": (RATES, np.timedelta64(1, "h"), 1 / 365.25 / 24),
    "hours": (DAILY.set_axis(pd.date_range("2020", periods=59, freq="6h")), None, 1 / 1461),
    "a time zone": (DAILY.tz_localize("Asia/Tokyo"), None, 1 / 250),
    "periods": (MONTHLY.to_period()[::-1], None, 1 / 12),
    "date objects": (DAILY.set_axis(DAYS.date)[::-1], None, 1 / 250),
    "text": (DAILY.set_axis(DAYS.strftime("%m/%d/%Y"))[::-1], None, 1 / 250),
    "one column": (DAILY.to_frame()[::-1], None, 1 / 250),
    "nullable": (DAILY.astype("Float64"), None, 1 / 250),
    "row numbers": (pd.Series(RATES, range(1950, 2009)), 1 / 4, 1 / 4),
}


@pytest.mark.parametrize(("rates", "dt", "step"), CALLS.values(), ids=CALLS)
def test_order_and_steps(rates, dt, step):
    found = observations(rates, dt, None)
    np.testing.assert_array_equal(found.rates, RATES)
    np.testing.assert_allclose(found.dts, np.full(58, step), rtol=1e-12)
    assert found.remarks == []


def test_a_closed_week_counts_the_local_working_days():
    days = pd.bdate_range("1994-01-05", periods=64).delete(range(8, 13))
    expected = np.where(np.arange(58) == 7, 6, 1) / 250
    in_tokyo = pd.Series(RATES, days.tz_localize("Asia/Tokyo"))
    np.testing.assert_allclose(observations(in_tokyo, None, None).dts, expected)
    np.testing.assert_allclose(observations(RATES, np.diff(days), None).dts, expected)


def test_the_fit_itself_is_the_same():
    clean = cirlab.fit(RATES, 1 / 250)
    assert cirlab.fit(DAILY[::-1]) == cirlab.fit(DAILY, dt=GAPS) == clean


@given(st.permutations(range(59)), st.sets(st.integers(1, 57), max_size=10))
def test_any_order_and_any_missing_months(order, missing):
    rates = MONTHLY.mask(np.isin(range(59), list(missing)))
    found = observations(rates.iloc[order], None, None)
    kept = np.delete(np.arange(59), list(missing))
    np.testing.assert_array_equal(found.rates, RATES[kept])
    np.testing.assert_allclose(found.dts, np.diff(kept) / 12)
    assert any(f"Left out {len(missing)} of" in remark for remark in found.remarks) == bool(missing)


def test_given_steps_follow_the_rates_when_they_are_reversed():
    steps = np.linspace(0.1, 0.2, 58)
    np.testing.assert_array_equal(observations(DAILY[::-1], steps, None).dts, steps[::-1])


@pytest.mark.parametrize(
    ("index", "remark"),
    [
        (pd.date_range("1994", periods=60, freq="MS").delete(30), "uneven gaps"),
        (MONTHS.delete(1).insert(0, MONTHS[0]), "share a date"),
        (
            pd.date_range("1950", periods=59, freq="YS-JUL").strftime("%d/%m/%Y"),
            "taken as oldest first",
        ),
    ],
)
def test_one_dt_is_every_step_and_doubts_are_voiced(index, remark):
    found = observations(pd.Series(RATES, index), 1 / 12, None)
    assert (found.rates == RATES).all() and (found.dts == 1 / 12).all()
    assert remark in found.remarks[0]


def test_a_dated_series_shows_percent_as_a_file_does():
    found = observations(100 * DAILY, None, None)
    np.testing.assert_allclose(found.rates, RATES)
    assert found.remarks == ["The rates were taken as percent."]


@pytest.mark.parametrize(("unit", "divisor"), [("percent", 100), ("fraction", 1), ("bp", 1e4)])
def test_the_unit_settles_large_rates(unit, divisor):
    found = observations(100 * RATES, 1, unit)
    np.testing.assert_allclose(found.rates, 100 * RATES / divisor)
    assert found.remarks == []


@pytest.mark.parametrize(
    ("rates", "options", "cause"),
    [
        (RATES, {}, "no date index, so give dt"),
        (RATES, {"dt": DAYS}, "dt holds dates"),
        (RATES, {"dt": "1D"}, "years or timedeltas"),
        (RATES, {"dt": -GAPS}, "oldest first"),
        (DAILY, {"unit": "permille"}, "unknown unit"),
        (100 * RATES, {"dt": 1}, 'is 608%; give unit="percent"'),
        (17 * DAILY, {}, "give unit="),
        (1e4 * DAILY, {}, "give unit="),
        (DAILY, {"keep_outliers": "no"}, "must be True or False"),
        ("rates.csv", {}, "read_rates"),
        (pd.concat([DAILY, DAILY]), {}, "several rates have the date 1994-01-03"),
        (DAILY.set_axis(DAYS.where(DAYS[3] != DAYS)), {}, r"index\[3\] is not a date"),
        (DAILY.mask(DAYS[3] == DAYS, 0), {}, r"1 rate is zero.*1994-01-06.*changes σ"),
        (MONTHLY.set_axis(MONTHS.strftime("%d/%m/%Y"))[:12], {}, "pandas.to_datetime"),
        (DAILY.sample(frac=1, random_state=1), {"dt": np.arange(1, 59)}, "out of order"),
    ],
)
def test_refusals_say_why(rates, options, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        cirlab.fit(rates, **options)
