"""Sheets with a row of column numbers, or with cells of several types in one column."""

import pandas as pd
import pytest

import cirlab
from cirlab.fitting.reading.dates import parse_dates
from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, RATES, assert_clean, assert_dates, dated, rows, saved, xlsx

PERCENT = (100 * RATES).tolist()
MONTH_ENDS = MONTHS + pd.offsets.MonthEnd()


def sheet(folder, dates, rates=PERCENT):
    return xlsx(folder, {"Data": [("Date", "Rate (%)"), *zip(dates, rates, strict=True)]})


def continued(days, typed):
    """Date cells, and then the `typed` ones."""
    return [*days[:30].to_pydatetime(), *typed[30:]]


def test_a_row_of_column_numbers_under_the_header(tmp_path):
    header = [("Table 1: Rates (per cent)",), ("Month", "Call rate", "Turnover"), (1, 2, 3)]
    body = zip(MONTHS.to_pydatetime(), PERCENT, range(500, 559), strict=True)
    series = read_series(xlsx(tmp_path, {"Data": [*header, *body]}), column="2")
    assert_dates(series, MONTHS, 1 / 12)
    assert series.column == "Call rate"


@pytest.mark.parametrize("numbers", [",1,2", "(1),-3,[2],new"])
def test_column_numbers_in_other_spellings_and_on_each_page(tmp_path, numbers):
    header, body = ["date,rate,volume", numbers], rows("{d:%F},{r},{n}")
    path = saved(tmp_path, [*header, *body[:30], *header, *body[30:]])
    series = read_series(path, column="rate")
    assert_dates(series, DAYS, 1 / 250)
    assert series.column == "rate"


def test_column_numbers_are_no_rate_and_a_rate_is_no_column_number(tmp_path):
    undated = saved(tmp_path, ["n,rate,volume", "1,2,3", *rows("{n},{r},7")])
    assert_clean(read_series(undated, column="rate", dt=1), 1)
    counted = saved(tmp_path, dated(range(1, 60), [2, *PERCENT[1:]], "n,rate"))
    assert read_series(counted, column="rate", dt=1).rates[0] == 0.02
    with pytest.raises(cirlab.CirlabError, match="row 2: '1' is not a date"):
        read_series(saved(tmp_path, ["date,rate", "1,5", *rows("{d:%F},{r}")]))


@pytest.mark.parametrize(
    ("dates", "days", "dt"),
    [
        (continued(DAYS, DAYS.strftime("%d/%m/%Y")), DAYS, 1 / 250),
        (continued(DAYS, (DAYS - pd.Timestamp("1899-12-30")).days.tolist()), DAYS, 1 / 250),
        (
            continued(
                MONTH_ENDS,
                MONTHS.strftime("%b-%y")
                .str.replace("Oct", "Okt")
                .str.replace("May", "Mai")
                .str.replace("Dec", "Dez"),
            ),
            MONTHS,
            1 / 12,
        ),
    ],
    ids=["text", "numbers of days", "months"],
)
def test_date_cells_that_turn_to_something_else(tmp_path, dates, days, dt):
    rates_as_text = [*PERCENT[:20], *(f" {rate}".replace(".", ",") for rate in PERCENT[20:])]
    assert_dates(read_series(sheet(tmp_path, dates, rates_as_text)), days, dt)


def misread(day):
    """What a spreadsheet that expects the month first makes of a date with the day first."""
    return f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%d-%m}"


def test_days_and_months_that_a_spreadsheet_swapped_are_swapped_back():
    notes = []
    assert parse_dates(pd.Series(map(misread, DAYS)), None, notes).tolist() == DAYS.tolist()
    assert "Swapped the day and the month" in notes[0]


ISO = DAYS.strftime("%F").tolist()


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([*ISO[:20], *map(misread, DAYS[20:])], "two forms.*out of order"),
        ([*ISO, "01/04/1994", "04/04/1994"], "--dayfirst"),
        ([*ISO, "Apr 1994"], "row 59: 'Apr 1994' is not a date"),
        ([*MONTHS.strftime("%F"), "1999"], "row 59: '1999' is not a date"),
        ([*ISO, "28/03/1994", "29/03/1994", "32/03/1994"], "row 61: '32/03/1994' is not a date"),
    ],
)
def test_doubtful_mixtures_are_refused(cells, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        parse_dates(pd.Series(cells), None, [])


def test_a_stray_number_is_not_a_day(tmp_path):
    with pytest.raises(cirlab.CirlabError, match="row 2: '19940' is not a date"):
        read_series(saved(tmp_path, dated(["19940", *ISO[1:]], PERCENT)))
