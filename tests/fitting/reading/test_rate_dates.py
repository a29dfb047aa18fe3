"""Each way of writing dates gives the clean series, and no dated file is called undated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cirlab.fitting.reading.date_numbers import from_decimal_years
from cirlab.fitting.reading.dates import parse_dates
from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, RATES, assert_clean, assert_dates, rows, saved

SPRING = pd.bdate_range("2019-03-01", periods=59)  # Reiwa began on 1 May
QUARTERS = pd.date_range("1994", periods=59, freq="QS")
FRIDAYS = pd.date_range("1998-06-05", periods=59, freq="7D")
YEARS = pd.date_range("1960", periods=59, freq="YS")
ROMAN = {1: "I", 2: "II", 3: "III", 4: "IV"}
HALVES = pd.date_range("1994", periods=59, freq="6MS")
WIDE = str.maketrans("0123456789", "０１２３４５６７８９")


def eras(before, after, pattern):
    return [
        (before if day.month < 5 else after) + line
        for day, line in zip(SPRING, rows(pattern, SPRING), strict=True)
    ]


def numbered(numbers):
    return [f"{number},{100 * rate:.2f}" for number, rate in zip(numbers, RATES, strict=True)]


def only_changes(lines):
    """Blank the first two cells where they repeat those above."""
    cells = pd.DataFrame([line.split(",") for line in lines])
    cells[[0, 1]] = cells[[0, 1]].mask(cells[[0, 1]] == cells[[0, 1]].shift(), "")
    return cells.apply(",".join, axis=1).tolist()


MONTH_YEARS = MONTHS.year + (MONTHS.month - 1) / 12
SPLIT = only_changes(rows("{d:%Y,%b,%d},{r}"))
LAYOUTS = {
    "Chinese": (['"日期","收盘"', *rows('"{d.year}年{d.month}月{d.day}日","{r}"')[::-1]], DAYS),
    "Korean": (["일자,금리", *rows("{d:%Y}년 {d:%m}월 {d:%d}일,{r}")], DAYS),
    "full-width": ([row.translate(WIDE) for row in rows("{d:%Y}年{d:%m}月,{r}", MONTHS)], MONTHS),
    "Chinese quarters": (rows("{d.year}年第{d.quarter}季度,{r}", QUARTERS), QUARTERS),
    "era letters": (eras("H31", "R1", ".{d.month}.{d.day},{r}"), SPRING),
    "era names": (eras("平成31", "令和元", "年{d.month}月{d.day}日(月),{r}"), SPRING),
    "Taiwan": (rows("108/{d:%m/%d},{r}", SPRING), SPRING),
    "weekdays": (rows('"{d:%a, %d %b %Y}",{r}'), DAYS),
    "Stata": (rows("{d:%d%b%Y},{r}"), DAYS),
    "ISO weeks": (rows("{d:%G-W%V},{r}", FRIDAYS), FRIDAYS),
    "numbered quarters": (rows("{d.year}:{d.quarter},{r}", QUARTERS), QUARTERS),
    "parts": (["Year,Month,Day,rate", *rows("{d.year},{d.month},{d.day},{r}")[::-1]], DAYS),
    "parts, year last": (["Tag,Monat,Jahr,Zins", *rows("{d:%d,%m,%Y},{r}", MONTHS)], MONTHS),
    "parts, apart": (["month,rate,year", *rows("{d:%B},{r},{d.year}", MONTHS)], MONTHS),
    "parts, no header": (rows("{d.month},{d.day},{d.year},{r}"), DAYS),
    "parts, in quarters": (
        ["year,qtr,rate", *rows("{d.year},{d.quarter},{r}", QUARTERS)],
        QUARTERS,
    ),
    "parts, as periods": (["Year,Period,Value", *rows("{d:%Y,M%m},{r}", MONTHS)], MONTHS),
    "parts, where they change": (["Value Date,,,SORA", *SPLIT], DAYS),
    "parts and a whole date": (
        [
            "Value Date,,,Publication Date,SORA",
            *only_changes(rows("{d:%Y,%b,%d,%d %b %Y},{r}"))[:30],
            "Value Date,,,Publication Date,SORA",
            *only_changes(rows("{d:%Y,%b,%d,%d %b %Y},{r}")[30:]),
        ],
        DAYS,
    ),
    "a date of download": (["as of,date,rate", *rows("2020-01-01,{d:%F},{r}")], DAYS),
    "decimal years": (["time,value", *numbered(f"{year:.15g}" for year in MONTH_YEARS)], MONTHS),
    "rounded mid-months": (numbered(f"{year + 1 / 24:.2f}" for year in MONTH_YEARS)[::-1], MONTHS),
    "decimal days": (numbered(f"{1994 + (day - 1) / 365:.4f}" for day in DAYS.day_of_year), DAYS),
    "year.month": (numbered(f"{float(f'{day:%Y.%m}')}" for day in MONTHS), MONTHS),
    "Roman quarters": (
        ["Year,Quarter,Rate", *numbered(f"{day.year},{ROMAN[day.quarter]}" for day in QUARTERS)],
        QUARTERS,
    ),
    "parts, in half-years": (rows("{d.year},{d:%b},{r}", HALVES), HALVES),
    "fiscal years": (numbered(f"{day.year}-{(day.year + 1) % 100:02}" for day in YEARS), YEARS),
    "a country, and no month": (rows("MAR,{d.year},{r}", YEARS), YEARS),
    "a country, and no doubtful month": (rows("KOR,{d.year},{r}", YEARS), YEARS),
    "provisional": (
        numbered([*MONTHS[:57].strftime("%b %Y"), "Oct 1998 r", "Nov 1998 (p)"]),
        MONTHS,
    ),
    "half-years": (numbered(f"{day.year} H{day.month // 6 + 1}" for day in HALVES), HALVES),
    "decimal years, as exponents": (numbered(f"{year:.18e}" for year in MONTH_YEARS), MONTHS),
    "parts, as floats": (rows("{d.year}.0,{d.month}.0,{r}", MONTHS), MONTHS),
    "Excel's days, no header": (numbered((MONTHS - pd.Timestamp("2000")).days + 36526), MONTHS),
    "parts, in an era": (
        [
            f"平成{d.year - 1988}年,{row}"
            for d, row in zip(MONTHS, rows("{d.month}月,{r}", MONTHS), strict=True)
        ],
        MONTHS,
    ),
    "the ECB's months": (rows("{d:%Y%b},{r}", MONTHS), MONTHS),
    "parts, one unknown": (["year,month,dom,rate", *rows("{d:%Y,%m,%d},{r}")], DAYS),
    "parts, months unnamed": (rows("{d.year},{d.month},{r}", MONTHS), MONTHS),
    "year.quarter": (rows("{d.year}.{d.quarter},{r}", QUARTERS), QUARTERS),
    "Excel's days": (["Date,rate", *numbered((DAYS - pd.Timestamp("2000")).days + 36526)], DAYS),
}


@pytest.mark.parametrize(("lines", "days"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(tmp_path, lines, days):
    series = read_series(saved(tmp_path, lines))
    assert series.dates.tolist() == days.tolist()
    np.testing.assert_allclose(series.rates, RATES)


def test_the_choice_among_columns_of_dates_is_noted(tmp_path):
    series = read_series(saved(tmp_path, LAYOUTS["parts and a whole date"][0]))
    assert "The dates are from column 4." in series.notes


def test_dates_that_were_numbers_are_noted(tmp_path):
    for layout, note in ("Excel's days", "numbers of days"), ("decimal years", "with decimals"):
        assert note in read_series(saved(tmp_path, LAYOUTS[layout][0])).notes[0]


def test_a_date_or_a_month_s_name_in_a_note_changes_nothing(tmp_path):
    above = ["3 January 2025", "date;rate"]
    below = ["Revised in March 2001; see the report, 2002"]
    series = read_series(saved(tmp_path, [*above, *rows("{d:%d.%m.%Y};{r}"), *below]))
    assert_dates(series, DAYS, 1 / 250)
    assert series.column == "rate"


def test_a_count_of_rows_is_not_a_day(tmp_path):
    path = saved(tmp_path, ["No,year,month,rate", *rows("{n},{d:%Y,%m},{r}", MONTHS)[:20]])
    assert read_series(path, column="rate").dates.tolist() == MONTHS[:20].tolist()


def test_a_maturity_beside_the_month_is_not_a_day(tmp_path):
    lines = [*rows("{d:%Y,M%m},3,{r}", MONTHS), *rows("{d:%Y,M%m},6,1{r}", MONTHS)]
    path = saved(tmp_path, ["Year,Period,Tenor,rate", *lines])
    with pytest.raises(ValueError, match="--where Tenor=3"):
        read_series(path, column="rate")
    assert_clean(read_series(path, where="Tenor=3"), 1 / 12)


def test_r_s_row_names_and_decimal_years(tmp_path):
    lines = [f"{row},{line}" for row, line in enumerate(LAYOUTS["decimal years"][0][1:], 1)]
    path = saved(tmp_path, ["rownames,time,value", *lines])
    assert_clean(read_series(path, column="value"), 1 / 12)


@pytest.mark.parametrize(
    ("per_year", "digits", "error"), [(260, 6, 1e-4), (260, 3, 5e-3), (52, 2, 0)]
)
def test_decimal_years_keep_their_own_step(tmp_path, per_year, digits, error):
    years = [f"{1991.5 + step / per_year:.{digits}f}" for step in range(59)]
    steps = read_series(saved(tmp_path, numbered(years))).dts
    assert np.ptp(steps) == 0
    assert steps[0] == pytest.approx(1 / per_year, rel=error + 1e-12)


@settings(max_examples=15)
@given(st.integers(12 * 1850, 12 * 2080), st.sampled_from([1, 3, 6]), st.integers(2, 11))
def test_any_rounding_of_decimal_years_gives_the_months(first, stride, digits):
    months = first + stride * np.arange(24)
    dates = from_decimal_years(pd.Series([f"{month / 12:.{digits}f}" for month in months]))
    np.testing.assert_array_equal(12 * dates.dt.year + dates.dt.month - 1, months)


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        ("M45.7.29", "1912-07-29"),
        ("大正元年7月30日", "1912-07-30"),
        ("S64.1.7", "1989-01-07"),
        ("H1.1.8", "1989-01-08"),
        ("民國99年1月4日", "2010-01-04"),
    ],
)
def test_each_era_starts_when_it_did(cell, day):
    assert parse_dates(pd.Series([cell, cell]), None, [])[0] == pd.Timestamp(day)


@pytest.mark.parametrize("date_format", ["%y/%m/%d", "%y%m%d", "%d%m%Y", "%Y day %j"])
def test_a_rare_form_names_the_option_that_reads_it(tmp_path, date_format):
    days = pd.bdate_range("2015-01-05", periods=59)
    path = saved(tmp_path, ["date,rate", *numbered(days.strftime(date_format))])
    with pytest.raises(ValueError, match="--date-format"):
        read_series(path, column="rate")
    assert_dates(read_series(path, date_format=date_format), days, 1 / 250)
    with pytest.raises(ValueError, match="no column holds dates in the format '%b %Y'"):
        read_series(path, date_format="%b %Y")


UNREADABLE = {
    "days of the year": numbered(MONTHS.strftime("%Y day %j")),
    "seconds": numbered(int(day.timestamp()) for day in MONTHS),
}


@pytest.mark.parametrize("lines", UNREADABLE.values(), ids=UNREADABLE)
def test_unreadable_dates_never_lead_to_a_backward_fit(tmp_path, lines):
    column = lines[0].count(",") + 1
    for order, dt in ((1, None), (-1, 1 / 12)):
        with pytest.raises(ValueError, match=r"looks like a date.*2024-01-31") as refusal:
            read_series(saved(tmp_path, lines[::order]), column=column, dt=dt)
        assert "--dt" not in str(refusal.value)
    series = read_series(saved(tmp_path, lines), column=column, dt=1 / 12)
    assert_clean(series, 1 / 12)
    assert "looks like a date" in series.notes[-1]


@pytest.mark.parametrize(
    ("header", "pattern"), [("date", "{d:%y%m%d}"), ("year,month", "{d:%y,%m}")]
)
def test_dates_without_a_century_are_still_dates(tmp_path, header, pattern):
    path = saved(tmp_path, [f"{header},rate", *rows(pattern + ",{r}", MONTHS)[::-1]])
    with pytest.raises(ValueError, match="looks like a date"):
        read_series(path, column="rate", dt=1 / 12)


@pytest.mark.parametrize(
    "other", [range(1, 60), np.round(1950 + 1000 * RATES, 2), np.round(1e6 * RATES).astype(int)]
)
def test_a_counter_or_a_price_is_not_a_date(tmp_path, other):
    with pytest.raises(ValueError, match=r"found no dates.*--dt"):
        read_series(saved(tmp_path, ["step,rate", *numbered(other)]), column="rate")


def test_days_under_their_month_are_fitted_with_a_given_step(tmp_path):
    path = saved(tmp_path, ["year,month,rate", *rows("{d.year},{d.month},{r}")])
    assert_clean(read_series(path, dt=1 / 250))
    with pytest.raises(ValueError, match="same date"):
        read_series(path, column="rate")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Value Date,,,SORA", *SPLIT[:25], ",,31,5.0", *SPLIT[25:]], "row 27: '1994 Feb 31'"),
        ([*numbered(MONTH_YEARS)[:9], "199x.8,5", *numbered(MONTH_YEARS)[9:]], "row 10: '199x.8'"),
        ([*rows("{d:%b %Y},{r}", MONTHS), "Dec 1998 so far,5"], "row 60: 'Dec 1998 so far'"),
        (rows("{d:%y/%m/%d},{r}", MONTHS + pd.DateOffset(years=7)), "year first.*--date-format"),
        (rows("{d.year}.{d.month},{r}", MONTHS), "same date.*--date-format"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(saved(tmp_path, lines))
