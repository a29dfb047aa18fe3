"""The step of daily data follows the number of trading days in a week."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cirlab
from cirlab.fitting.reading.series import read_series
from cirlab.fitting.reading.steps import time_steps
from cirlab.fitting.results import fit_file

from rate_samples import RATES, assert_clean, dated, rows, saved

DAYS_A_YEAR = {5: 250, 6: 313, 7: 365}
FIVE, SIX, SEVEN = "1111100", "1111110", "1111111"
SUNDAY_TO_THURSDAY, SATURDAY_TO_THURSDAY = "1111001", "1111011"


def trading(weekmask, weeks, first_week=0):
    days = np.datetime64("1996-01-01") + np.arange(7 * first_week, 7 * (first_week + weeks))
    return days[np.is_busday(days, weekmask)]


def steps_of(days):
    usual, multiples, _ = time_steps(days)
    return usual * multiples


def test_a_six_day_week_is_fitted_alike_from_a_file_and_a_series(tmp_path):
    days = pd.DatetimeIndex(trading(SIX, 10)).delete(11)
    result = fit_file(saved(tmp_path, ["date,call rate (%)", *rows("{d:%F},{r}", days)]))
    assert_clean(result.series, 1 / 313)
    assert "time step: 1/313 year (six-day week)" in result.text()
    assert cirlab.fit(pd.Series(RATES, days)).model == cirlab.fit(RATES, 1 / 313).model


@settings(max_examples=15)
@given(
    st.sampled_from([FIVE, SIX, SEVEN, SUNDAY_TO_THURSDAY, SATURDAY_TO_THURSDAY]),
    st.sets(st.integers(0, 90), max_size=3),
    st.integers(0, 6),
)
def test_holidays_are_one_step_and_a_closure_counts_its_trading_days(weekmask, holidays, start):
    days = trading(weekmask, 60)[start:]
    days = np.delete(days, [*holidays, *range(101, 200)])
    expected = np.ones(len(days) - 1)
    expected[100 - len(holidays)] = 100
    np.testing.assert_allclose(steps_of(days), expected / DAYS_A_YEAR[weekmask.count("1")])


@pytest.mark.parametrize(
    ("before", "after"), [(SIX, FIVE), (FIVE, SEVEN), (SUNDAY_TO_THURSDAY, FIVE)]
)
def test_the_step_changes_with_the_week(before, after):
    early, late = trading(before, 30), trading(after, 20, first_week=30)
    expected = np.repeat(
        [1 / DAYS_A_YEAR[mask.count("1")] for mask in (before, after)], [len(early), len(late) - 1]
    )
    np.testing.assert_allclose(steps_of(np.append(early, late)), expected)


def test_a_market_that_dropped_its_saturdays_gets_a_note_unless_the_step_is_given(tmp_path):
    days = np.append(trading(SIX, 10), trading(FIVE, 10, first_week=10))
    path = saved(tmp_path, dated(days, np.resize(100 * RATES, len(days))))
    assert read_series(path).notes == [
        "The number of trading days in a week changes, so the step is "
        "1/313 from 1996-01-01, 1/250 from 1996-03-11."
    ]
    assert set(read_series(path, dt=1 / 300).dts) == {1 / 300}


def test_a_few_working_weekends_or_many_holes_make_no_longer_week():
    made_up = np.union1d(trading(FIVE, 50), trading("0000011", 50)[::9])
    every_day = trading(SEVEN, 50)
    holed = every_day[np.random.default_rng(3).random(len(every_day)) < 0.7]
    assert set(steps_of(made_up)) == set(steps_of(holed)) == {1 / 250}


def test_a_few_missing_sundays_at_the_start_make_no_shorter_week():
    days = np.delete(trading(SEVEN, 30), [6, 13, 27, 41])
    assert set(steps_of(days)) == {1 / 365}
