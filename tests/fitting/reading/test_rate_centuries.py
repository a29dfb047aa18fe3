"""The order of the rows gives a year of two digits its century, or the file is refused."""

import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cirlab
from cirlab.fitting.reading.dates import parse_dates
from cirlab.fitting.reading.series import read_series

from rate_samples import assert_dates, rows, saved

THIS_YEAR = datetime.date.today().year


def quarters(first, last):
    return pd.date_range(f"{first}-01", f"{last}-12", freq="QS") + pd.Timedelta(days=14)


def parsed(days, pattern="%m/%d/%y", dayfirst=None, notes=None):
    return parse_dates(
        pd.Series(days.strftime(pattern)), dayfirst, [] if notes is None else notes
    ).tolist()


def shuffled(days):
    return pd.DatetimeIndex(pd.Series(days).sample(frac=1, random_state=4))


def test_a_file_that_starts_before_1950(tmp_path):
    days = quarters(1941, 1955)[:59]
    series = read_series(saved(tmp_path, ["date,yield", *rows("{d.month}/15/{d:%y},{r}", days)]))
    assert_dates(series, days, 1 / 4)
    assert series.notes == ["The years have two digits, and were read as 1941 to 1955."]


@settings(max_examples=6)
@given(
    st.integers(1950, 2024),
    st.integers(3, 150),
    st.sampled_from([1, -1]),
    st.sampled_from(["%m/%d/%y", "%d.%m.%y", "%d-%b-%y"]),
)
def test_any_span_in_either_order(last, span, order, pattern):
    days = quarters(last - span, last)[::order]
    assert parsed(days, pattern) == days.tolist()


@pytest.mark.parametrize(
    "days",
    [
        quarters(1930, 1939).append(quarters(1951, 1960)),
        shuffled(quarters(1960, 2020)),
        quarters(2000, 2020).append(quarters(1960, 1999)),
        quarters(1955, 2020).append(quarters(1955, 2020)),
    ],
    ids=["a gap", "shuffled", "sorted as text", "stacked"],
)
def test_other_orders_that_leave_no_doubt(days):
    assert parsed(days) == days.tolist()


def test_a_series_is_not_put_in_the_future():
    days = quarters(THIS_YEAR - 99, THIS_YEAR - 96)
    assert parsed(days) == days.tolist()
    notes, days = [], quarters(THIS_YEAR - 9, THIS_YEAR + 1)
    assert parsed(days, notes=notes) == days.tolist()
    assert notes[0].endswith(f"to {THIS_YEAR + 1}.")


@pytest.mark.parametrize(
    "days", [shuffled(quarters(1934, 1988)), quarters(1950, 1988).append(quarters(1934, 1949))]
)
def test_an_order_that_cannot_decide_is_refused(days):
    with pytest.raises(cirlab.CirlabError, match="1949 or 2049, and the order of the rows cannot"):
        parsed(days)


def test_a_leading_year_is_not_taken_for_a_day():
    days = pd.bdate_range("2015-01-05", periods=90)
    with pytest.raises(cirlab.CirlabError, match="may put the year first"):
        parsed(days, "%y/%m/%d")
    as_text = pd.DatetimeIndex(sorted(days, key=lambda day: f"{day:%d/%m}"))
    assert parsed(as_text, "%d/%m/%y") == as_text.tolist()
