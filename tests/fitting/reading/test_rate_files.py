"""Each way of saving a series gives the clean file's rates and steps, or says what is wrong."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from cirlab.fitting.reading import options
from cirlab.fitting.reading.series import read_series
from cirlab.fitting.results import fit_file

from rate_samples import DAYS, MONTHS, RATES, assert_clean, saved


def lines(date="{:%Y-%m-%d}", rate="{:.2f}", times=100, separator=",", decimal=".", days=DAYS):
    rows = [
        (date.format(d), rate.format(times * r).replace(".", decimal))
        for d, r in zip(days, RATES, strict=True)
    ]
    return [separator.join(row) for row in [("date", "rate"), *rows]]


def with_row(row, at=11):
    return [*lines()[:at], row, *lines()[at:]]


@pytest.fixture
def save(tmp_path):
    return partial(saved, tmp_path)


SAME = {
    "semicolons": lines(separator=";"),
    "tabs": lines(separator="\t"),
    "separator line": ["sep=;", *lines(separator=";")],
    "padding": lines(separator=" , ", rate="{:.4f}\u00a0"),
    "trailing commas": [f"{row},," for row in lines()],
    "decimal commas": lines(separator=";", decimal=","),
    "quoted decimal commas": lines(rate='"{:.4f}"', decimal=","),
    "titles and empty rows": [
        "Central bank, 1994",
        "",
        "Multiplier:,1",
        ",",
        *with_row(""),
        "",
        "Source: us",
    ],
    "no header": lines()[1:],
    "dotted dates": lines("{0.day}.{0.month}.{0.year}"),
    "US dates": lines("{0.month}/{0.day}/{0.year}"),
    "British dates": lines("{:%d/%m/%y}"),
    "named months": lines("{:%d %b %y}"),
    "spelled dates": lines('"{:%B %d, %Y}"'),
    "compact dates": lines("{:%Y%m%d}"),
    "timestamps": lines("{:%Y-%m-%dT00:00:00Z}"),
    "months' numbers with dots": lines("{:%m.%d.%Y}"),
    "ordinals": [row.replace("11th", "11").replace("1th", "1st") for row in lines("{:%dth %B %Y}")],
    "a date's time": lines("{:%m/%d/%Y 4:00 PM}"),
    "newest first": [lines()[0], *lines()[:0:-1]],
    "percent signs": lines(rate="{:.2f}%"),
    "spaced percent signs": lines(rate="{:.2f} %", separator=";", decimal=","),
    "exponents": lines(rate="{:.3E}"),
    "a text column": [f"EUR,{row}" for row in lines()],
    **{
        f"missing as {mark!r}": with_row(f"1994-01-17,{mark}")
        for mark in (".", "NA", "ND", "", "#N/A")
    },
}


@pytest.mark.parametrize("rows", SAME.values(), ids=SAME)
def test_layouts(save, rows):
    series = read_series(save(rows))
    np.testing.assert_allclose(series.rates, RATES, rtol=1e-14)
    np.testing.assert_array_equal(series.dts, 1 / 250)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(save, encoding, newline):
    assert_clean(read_series(save(["Úroková sazba", *lines()], encoding, newline)))


def test_no_row_is_dropped_silently(save):
    notes = read_series(save(["A title", *with_row("1994-01-17,ND"), "Average,0.05"])).notes
    assert "Left out 2 rows (1, 63) as titles or notes." in notes
    assert "Left out row 13 for want of a rate." in notes


@pytest.mark.parametrize(
    ("frequency", "date", "dt"),
    [
        ("D", "{:%Y-%m-%d}", 1 / 365),
        ("W", "{:%Y-%m-%d}", 1 / 52),
        ("ME", "{:%Y-%m-%d}", 1 / 12),
        ("MS", "{:%Y-%m}", 1 / 12),
        ("MS", "{:%YM%m}", 1 / 12),
        ("MS", "{:%b-%y}", 1 / 12),
        ("QS", "{0.year}-Q{0.quarter}", 1 / 4),
        ("YS", "{:%Y}", 1),
    ],
)
def test_the_step_comes_from_the_dates_and_a_long_gap_is_a_longer_step(save, frequency, date, dt):
    days = pd.date_range("1965-01-01", periods=68, freq=frequency).delete(range(20, 29))
    series = read_series(save(lines(date, days=days)))
    np.testing.assert_allclose(series.dts, [dt] * 19 + [10 * dt] + [dt] * 38)
    assert any("long gap" in note and "row 22" in note for note in series.notes)


def test_a_month_without_trading_is_a_longer_step(save):
    days = pd.bdate_range("1994-01-03", periods=80).delete(range(20, 41))
    assert read_series(save(lines(days=days)), dt=1 / 252).dts[19] == pytest.approx(22 / 252)


TWO_COLUMNS = ["date,rate,other", *(f"{row},7.{n}" for n, row in enumerate(lines()[1:]))]


@pytest.mark.parametrize(
    ("rows", "question", "answer"),
    [
        (TWO_COLUMNS, r"\(rate, other\).*--column", {"column": "Rate"}),
        (TWO_COLUMNS[1:], r"\(2, 3\).*--column", {"column": "2"}),
        (["rate", *(row[11:] for row in lines()[1:])], "--dt", {"dt": 1 / 12}),
        (["rate", *(row[11:] for row in lines(decimal=",")[1:])], "--dt", {"dt": 1 / 12}),
    ],
)
def test_an_ambiguous_file_asks_for_the_option_that_settles_it(save, rows, question, answer):
    with pytest.raises(ValueError, match=question):
        read_series(save(rows))
    series = read_series(save(rows), **answer)
    np.testing.assert_allclose(series.rates, RATES)
    assert set(series.dts) == {1 / 250 if "column" in answer else 1 / 12}


@pytest.mark.parametrize("date", ["{:%m.%d.%Y}", "{:%d.%m.%Y}", "{:%m/%d/%y}", "{:%d/%m/%Y}"])
@pytest.mark.parametrize("frequency", ["MS", "BMS", "QS"])
def test_the_first_of_each_month_is_not_twelve_days_of_january(save, date, frequency):
    days = pd.date_range("1994-01-01", periods=59, freq=frequency)
    assert read_series(save(lines(date, days=days))).dates.tolist() == days.tolist()


def test_within_one_year_dots_put_the_day_first(save):
    path = save(lines("{:%d.%m.%Y}", days=MONTHS)[:13])
    assert read_series(path).dates.tolist() == MONTHS[:12].tolist()


@pytest.mark.parametrize(("date", "dayfirst"), [("{:%d/%m/%Y}", True), ("{:%m.%d.%Y}", False)])
def test_within_one_year_the_order_of_day_and_month_must_be_given(save, date, dayfirst):
    path = save(lines(date, days=MONTHS)[:13])
    with pytest.raises(ValueError, match=r"row 3.*--dayfirst or --no-dayfirst"):
        read_series(path)
    assert read_series(path, dayfirst=dayfirst).dates.tolist() == MONTHS[:12].tolist()


def test_a_negative_rate_names_its_row_and_a_shift_that_works(save):
    rows = lines()
    rows[5] = "1994-01-07,−0.25"
    with pytest.raises(ValueError, match=r"row 6.*--shift 0\.75"):
        read_series(save(rows))
    assert read_series(save(rows), shift=0.75).rates[3:5] == pytest.approx(
        [RATES[3] + 0.0075, 0.005]
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (with_row("1994-01-17,0.O5"), "row 12: '0.O5' is not a number"),
        (with_row("1994-01-37,0.05"), "row 12: '1994-01-37' is not a date"),
        (with_row("1994-O1-01,0.05", at=1), "row 2: '1994-O1-01' is not a date"),
        (with_row(",0.05"), "row 12: '' is not a date"),
        (with_row("1994-01-14,0.05"), "rows 11 and 12 have the same date"),
        (with_row("1994-01-17,5%"), "row 12.*% sign"),
        (with_row('1994-01-17,"0.05'), "not a CSV table"),
        (lines(decimal=","), "row 2 has more cells than the header"),
        (lines()[:8], "7 rates are too few"),
        (with_row("1994-01-1O,5"), "row 12: '1994-01-1O' is not a date"),
        (["date,rate"], "found no rates"),
        ([""], "empty"),
        (["PK\x03\x04"], "workbook"),
    ],
)
def test_a_broken_file_is_refused_with_the_cause(save, rows, cause):
    with pytest.raises(ValueError, match=f"rates.csv: .*{cause}"):
        fit_file(save(rows))


def test_the_size_limit(save, monkeypatch):
    monkeypatch.setattr(options, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        read_series(save(lines()))
