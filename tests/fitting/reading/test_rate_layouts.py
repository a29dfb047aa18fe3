"""Wide tables, several tables in one file, and headers or cells that could mislead."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import cirlab
from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, RATES, assert_clean, rows, saved

YEARS = [str(year) for year in range(1960, 2019)]
OURS, OTHER = rows("{r}"), rows("{r}", rates=2 * RATES)
QUARTERS = [f"Q{n % 4 + 1}" for n in range(59)]


def joined(*table, separator=","):
    return [separator.join(row) for row in table]


COUNTRIES = joined(
    ["Source", "Invented"],
    [],
    ["Updated", "2025-01-28"],
    ["Name", "Code", "Indicator", *YEARS, ""],
    ["Aland", "ALA", "Rate (%)", *OTHER, ""],
    ["Borduria", "BOR", "Rate (%)", *OURS, ""],
)
TENORS = joined(["", *DAYS.strftime("%d/%m/%Y")], ["3w", *OTHER], ["3m", *OURS], ["4m", *OTHER])
STARTS = pd.date_range("1950", periods=12, freq="YS").strftime("%F")
WIDE = {
    "by a label's column": (COUNTRIES, {"where": "Code=BOR"}, 1),
    "by a label": (COUNTRIES, {"column": "Borduria"}, 1),
    "by its row": (COUNTRIES, {"column": "6"}, 1),
    "days": (TENORS, {"column": "3m"}, 1 / 250),
    "with a step": (TENORS, {"column": "3m", "dt": 0.5}, 0.5),
    "no label": (joined(YEARS, OURS), {}, 1),
    "numbers as labels": (joined(["", *YEARS], ["2", *OTHER], ["3", *OURS]), {"column": "3"}, 1),
    "newest first": (joined(["x", *YEARS[::-1]], ["r", *OURS[::-1]], separator=";"), {}, 1),
    "remarks": (joined(["x", *(f"{y} [YR{y}]" for y in YEARS)], ["r", *OURS]), {}, 1),
    "a mean at the end": (joined(["x", *YEARS, "Mean"], ["r", *OURS, "5.1"]), {}, 1),
    "labels last": (joined([*YEARS, ""], [*OTHER, "a"], [*OURS, "b"]), {"column": "b"}, 1),
    "labels last, by column": (
        joined([*YEARS, "Code"], [*OTHER, "a"], [*OURS, "b"]),
        {"where": "Code=b"},
        1,
    ),
    "numbers among the labels": (
        joined(
            ["AREA", "DECIMALS", *MONTHS.strftime("%Y-%m")], ["A", "2", *OURS], ["B", "3", *OTHER]
        ),
        {"where": "AREA=A"},
        1 / 12,
    ),
    "years over quarters": (
        joined(
            ["x", *(str(1990 + n // 4) * (n % 4 == 0) for n in range(59))],
            ["", *QUARTERS],
            ["a", *OURS],
            ["b", *OTHER],
        ),
        {"where": "x=a"},
        1 / 4,
    ),
    "a date for each series": (
        joined(
            ["x", "Revised", *YEARS],
            *([f"s{n}", day, *(OTHER if n else OURS)] for n, day in enumerate(STARTS)),
        ),
        {"column": "s0"},
        1,
    ),
}


@pytest.mark.parametrize(("lines", "options", "dt"), WIDE.values(), ids=WIDE)
def test_a_wide_table_gives_the_clean_series(tmp_path, lines, options, dt):
    series = read_series(saved(tmp_path, lines), **options)
    assert_clean(series, dt)
    assert any("the table was turned" in note for note in series.notes)


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (COUNTRIES, {}, r"several columns hold numbers \(ALA, BOR\).*along row 4"),
        (COUNTRIES, {"where": "Code=XYZ"}, "which holds ALA, BOR"),
        (TENORS[:1], {}, "no column of numbers"),
        (TENORS, {"column": "5m"}, "did you mean '.m'"),
        (joined(["x", *YEARS], ["r", "5.x", *OURS[1:]]), {}, "row 2: '5.x'.*a column of the file"),
        (joined(["x", *YEARS[:-1], "2O18"], ["r", *OURS]), {}, "'2O18' is not a date"),
        (joined(["x", *YEARS], ["r", *OURS[:9], "5,5", *OURS[10:]]), {}, "row 61: '' is not a"),
        # Its dates are others than the first table's.
        ([*TENORS, *joined(["", *YEARS], ["9m", *OURS])], {"column": "9m"}, "unknown column"),
    ],
)
def test_a_doubtful_wide_table_is_refused(tmp_path, lines, options, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        read_series(saved(tmp_path, lines), **options)


def test_a_wide_table_s_title_gives_its_unit(tmp_path):
    low = rows("{r}", rates=RATES / 10)
    path = saved(tmp_path, ["Rates in percent", *joined(["x", *YEARS], ["r", *low])])
    np.testing.assert_allclose(read_series(path).rates, RATES / 10, atol=5.1e-5)


@pytest.mark.parametrize(
    ("column", "since"), [("s0", STARTS), ("2", STARTS), ("s0", ["", *STARTS[1:]])]
)
def test_a_tall_table_with_a_row_of_dates_is_not_turned(tmp_path, column, since):
    header = joined(["date", *(f"s{n}" for n in range(12))], ["Since", *since])
    path = saved(tmp_path, [*header, *rows("{d:%F},{r}" + ",{n}" * 11)])
    assert_clean(read_series(path, column=column))


def test_an_undated_table_keeps_a_date_as_a_column_s_name(tmp_path):
    path = saved(tmp_path, [",".join(STARTS), *rows("{r}" + ",0.{n}" * 11)])
    assert_clean(read_series(path, column="1950-01-01", dt=1), 1)


MONTHLY = [",Market,RF", *rows("{d:%Y%m},{n}.5,{r}", MONTHS)]


@pytest.mark.parametrize(
    "second",
    [
        ["", "Yearly", ",Market,RF", *(f"{year},1.5,9.5" for year in range(1994, 1999))],
        [",Market,RF", *rows("{d:%F},1.5,9.5")],
    ],
    ids=["yearly", "daily"],
)
def test_a_second_table_over_the_same_dates_is_left_out(tmp_path, second):
    series = read_series(saved(tmp_path, [*MONTHLY, *second]), column="RF")
    assert_clean(series, 1 / 12)
    assert any("from the first table" in note for note in series.notes)


def test_pages_are_one_table_and_a_repeated_row_is_still_refused(tmp_path):
    pages = [*MONTHLY[:20], MONTHLY[0], *MONTHLY[20:40], MONTHLY[0], *MONTHLY[40:]]
    assert_clean(read_series(saved(tmp_path, pages), column="RF"), 1 / 12)
    with pytest.raises(cirlab.CirlabError, match="the same date"):
        read_series(saved(tmp_path, [*MONTHLY[:20], MONTHLY[0], *MONTHLY[19:]]), column="RF")


def test_tables_that_a_column_tells_apart_are_a_choice(tmp_path):
    lines = ["date,kind,rate", *rows("{d:%F},A,{r}"), "date,kind,rate", *rows("{d:%F},B,9.{n}")]
    with pytest.raises(cirlab.CirlabError, match="--where kind=A"):
        read_series(saved(tmp_path, lines))


def test_a_title_gives_the_unit_and_another_column_s_heading_does_not(tmp_path):
    low = rows("{d:%F},{n},{r}", rates=RATES / 10)
    titled = saved(tmp_path, ["Rates, in percent.", "", "date,other,rate", *low])
    assert read_series(titled, column="rate").unit.name == "percent"
    for header in (["date,other (%),rate"], ["date,other,rate", "Unit,%,"]):
        with pytest.raises(cirlab.CirlabError, match="nothing shows the unit"):
            read_series(saved(tmp_path, [*header, *low]), column="rate")


def test_a_title_may_be_a_column_s_name_too(tmp_path):
    path = saved(tmp_path, ["Repo", "", "No,Date,Repo", *rows("{n},{d:%F},{r} %")])
    assert_clean(read_series(path, column="Repo"))


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("mark", ["N/E", "s/d", ":", "#REF!", "#DIV/0!"])
def test_any_mark_without_a_figure_is_a_gap_and_is_named(tmp_path, mark, separator):
    lines = ["date,rate", *rows("{d:%F},{r}")]
    lines.insert(11, f"1994-01-17,{mark}")
    series = read_series(saved(tmp_path, [line.replace(",", separator) for line in lines]))
    assert_clean(series)
    assert series.notes == [f"Left out row 12 for want of a rate, reading {mark!r} as missing."]


@pytest.mark.parametrize("cell", ["inf", "5.1e", "<0.1", "½"])
def test_a_cell_that_may_mean_a_value_is_no_gap(tmp_path, cell):
    with pytest.raises(cirlab.CirlabError, match="is not a number"):
        read_series(saved(tmp_path, ["date,rate", *rows("{d:%F},{r}"), f"1995-01-17,{cell}"]))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        (["|1 den||3 měsíce|", "Datum|BID|ASK|BID|ASK"], "{d:%d.%m.%Y}|1,{n}|2,{n}|3,{n}|{r}"),
        ([",3 měsíce,", "Datum,BID,ASK"], "{d:%F},3.{n},{r}"),
    ],
)
def test_a_heading_over_two_columns_asks_which(tmp_path, header, pattern):
    path = saved(tmp_path, [*header, *rows(pattern)])
    with pytest.raises(cirlab.CirlabError, match=r"called '3 měsíce'.*BID' or '.*ASK'") as error:
        read_series(path, column="3 měsíce")
    assert_clean(read_series(path, column=str(error.value).split("'")[-2]))


def test_a_heading_over_its_unit_spans_nothing(tmp_path):
    path = saved(tmp_path, ["date,Rate,", ",%,Volume", *rows("{d:%F},{r},{n}")])
    assert_clean(read_series(path, column="Rate"))


@pytest.mark.parametrize(
    ("header", "pattern", "passed"),
    [
        ("TIME,VALUE,DECIMALS,UNIT_MULT", "{d:%F},{r},4,0", "DECIMALS, UNIT_MULT"),
        ("maturity,date,yield", "0.25,{d:%F},{r}", "maturity"),
    ],
)
def test_columns_that_never_change_are_passed_over(tmp_path, header, pattern, passed):
    series = read_series(saved(tmp_path, [header, *rows(pattern)]))
    assert_clean(series)
    assert series.notes[-1] == f"Passed over columns that never change: {passed}."


@pytest.mark.parametrize(
    "lines", [["date,target,volume", *rows("{d:%F},5.25,{n}")], rows("{d:%F},5,{n}")]
)
def test_whole_numbers_beside_a_constant_are_not_taken_for_the_rate(tmp_path, lines):
    with pytest.raises(cirlab.CirlabError, match="several columns"):
        read_series(saved(tmp_path, lines))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date\tOpen\tClose", "{d:%F}\t1.{n} {r}"),
        ("Date Open\tClose", "{d:%F} 1.{n}\t{r}"),
    ],
)
def test_tabs_and_spaces_in_one_row_need_the_separator(tmp_path, header, pattern):
    path = saved(tmp_path, [header, *rows(pattern)])
    with pytest.raises(cirlab.CirlabError, match="--separator"):
        read_series(path)
    assert_clean(read_series(path, column="Close", separator="space"))


@pytest.mark.parametrize("remark", ["p", "Note 2030 4.25"])
def test_a_cell_of_several_words_stays_whole_beside_tabs(tmp_path, remark):
    path = saved(tmp_path, ["Date\tInterest rate", *rows("{d:%F}\t{r}\t" + remark)])
    assert_clean(read_series(path, column="Interest rate"))


def workbook(folder, cells, epoch=WINDOWS_EPOCH, edit=None):
    """`edit` is a pair of texts, of which the second replaces the first in the workbook's XML."""
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in [("date", "rate"), *cells]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "0"
    book.save(draft := folder / "draft.xlsx")
    with zipfile.ZipFile(draft) as old, zipfile.ZipFile(path := folder / "rates.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(*edit) if edit else old.read(name))
    return path


@pytest.mark.parametrize("epoch", [MAC_EPOCH, WINDOWS_EPOCH], ids=["1904", "1900"])
@pytest.mark.parametrize(("style", "years"), [(0, 0), (31, 0), (31, 70), (57, 70)])
def test_a_workbook_s_days_count_from_its_own_epoch(tmp_path, epoch, style, years):
    days = DAYS - pd.DateOffset(years=years)
    cells = zip((days - epoch).days.tolist(), (100 * RATES).tolist(), strict=True)
    path = workbook(tmp_path, cells, epoch, (b'numFmtId="1"', b'numFmtId="%d"' % style))
    assert list(cirlab.read_rates(path).index) == list(days)


def test_an_older_workbook_s_days_count_from_its_own_epoch(tmp_path):
    book = xlwt.Workbook()
    book.dates_1904, sheet = True, book.add_sheet("rates")
    for row, (day, rate) in enumerate(zip(DAYS, RATES, strict=True)):
        sheet.write(row, 0, (day - MAC_EPOCH).days)
        sheet.write(row, 1, 100 * rate)
    book.save(tmp_path / "rates.xls")
    assert list(cirlab.read_rates(tmp_path / "rates.xls").index) == list(DAYS)


def test_formulas_with_no_saved_value_are_named_as_the_cause(tmp_path):
    days, cause = DAYS.strftime("%F"), r"formulas with no saved value \(59\).*save it"
    with pytest.raises(cirlab.CirlabError, match=f"no column of numbers.*{cause}"):
        read_series(workbook(tmp_path, [(day, "=1+4") for day in days]))
    beside = [(day, 100 * rate, "=B2/2") for day, rate in zip(days, RATES, strict=True)]
    assert "no saved value (59)" in read_series(workbook(tmp_path, beside)).notes[0]
    assert not read_series(workbook(tmp_path, [row[:2] for row in beside])).notes


@pytest.mark.parametrize("options", [{}, {"sheet": "1"}])
def test_strict_open_xml_is_named_as_the_cause(tmp_path, options):
    usual = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
    path = workbook(tmp_path, [("1994-01-03", 5)], edit=(usual, strict))
    with pytest.raises(cirlab.CirlabError, match=r"Strict Open XML.*save it as"):
        read_series(path, **options)
