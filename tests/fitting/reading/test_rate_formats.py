"""Workbooks, spaced tables, code pages and tall headers give the clean series."""

import zipfile

import openpyxl
import pytest
import xlwt

from cirlab.fitting.reading import options
from cirlab.fitting.reading.series import read_series
from cirlab.fitting.reading.workbook import read_sheet

from rate_samples import DAYS, RATES, assert_clean, rows, saved, xlsx

PLAIN = rows("{d:%F},{r}")


def table(times=100):
    dates = DAYS.to_pydatetime()
    return [("date", "rate"), *zip(dates, (times * RATES).tolist(), strict=True)]


def xls(folder, sheets, style="General", mac=False):
    book = xlwt.Workbook()
    book.dates_1904 = mac
    styles = [xlwt.easyxf(num_format_str=pattern) for pattern in ("dd/mm/yyyy", style)]
    for name, lines in sheets.items():
        sheet = book.add_sheet(name)
        for row, line in enumerate(lines):
            for column, value in enumerate(line):
                sheet.write(row, column, value, styles[column])
    book.save(path := folder / "rates.xls")
    return path


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize(
    ("times", "style", "mac"),
    [
        (100, "General", False),
        (1, "0.0%", True),
        (1, "[Red]0.0%", False),
        (100, '0.00"%"', False),
        (100, "#,##0.00[$%-809]", False),
    ],
)
def test_workbooks(tmp_path, write, times, style, mac):
    series = read_series(write(tmp_path, {"Data": table(times)}, style, mac))
    assert_clean(series)
    assert series.dates.tolist() == DAYS.tolist()
    assert (series.unit.name, series.notes) == ("percent", [])


@pytest.mark.parametrize("write", [xlsx, xls])
def test_sheets(tmp_path, write):
    sheets = {"README": [("Updated", 2024)], "Daily": table()}
    series = read_series(write(tmp_path, sheets))
    assert_clean(series)
    assert "sheet 'Daily'" in series.notes[0]

    path = write(tmp_path, {"Double": table(200)} | sheets)
    with pytest.raises(ValueError, match=r"\(Double, Daily\).*--sheet"):
        read_series(path)
    assert_clean(read_series(path, sheet="daily"))
    assert_clean(read_series(path, sheet=3))
    with pytest.raises(ValueError, match="did you mean 'Daily'"):
        read_series(path, sheet="Dayly")


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_damaged_workbook_is_refused(tmp_path, write):
    path = write(tmp_path, {"Data": table()})
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(ValueError, match="damaged"):
        read_series(path)


def test_the_size_limit_holds_once_unpacked(tmp_path):
    path = xlsx(tmp_path, {"Data": table()})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * options.MAX_BYTES)
    assert path.stat().st_size < options.MAX_BYTES / 100
    with pytest.raises(ValueError, match=r"unpacked.*20 MB"):
        read_series(path)


def test_one_far_cell_meets_the_cell_limit(tmp_path):
    book = openpyxl.load_workbook(path := xlsx(tmp_path, {"Data": table()}))
    book.active["XFD1000"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="5,000,000 cells"):
        read_sheet(path.read_bytes(), None, [])  # before a table is built


@pytest.mark.parametrize("sheets", [1, 2])
def test_one_text_in_many_cells_meets_a_limit(tmp_path, sheets):
    note = "word " * 6000
    path = xls(
        tmp_path, {str(number): [(note, note)] * (2000 // sheets) for number in range(sheets)}
    )
    assert path.stat().st_size < options.MAX_BYTES / 100
    with pytest.raises(ValueError, match="100,000,000 letters"):
        read_series(path)


ALIGNED = rows("{d:%F}   {r:>6}   {n:>4}")
SPACED = {
    "date in parts": ["year mon day rate", *rows("{d:%Y %m %d}   {r}")],
    "no header": rows("{d:%F} {r}"),
    "title, rule and note": [
        "Rates of the bank, daily",
        "Date          rate (%)",
        "----------    --------",
        *rows("{d:%F}    {r}"),
        "Source: table 5",
    ],
    "a comment": ["# date rate", *rows("  {d:%Y%m%d}  {r}")],
    "decimal commas": ["Datum rate", *(r.replace(".", ",") for r in rows("{d:%F}  {r} %"))],
    "named months": ["Date rate", *rows("{d:%d %b %Y}  {r}")],
    "short years": ["Date rate", *rows("{d:%d %b %y} {r}")],
    "spelled dates": ["Date   rate", *rows("{d:%B %d, %Y}   {r}")],
    "labels": ["area currency name date rate", *rows("EA EUR ESTR {d:%F} {r}")],
    "from R": ['"date" "rate"', *rows('"{n}" "{d:%F}" {r}')],
    "a gap": [
        "date           rate  count",
        *ALIGNED[:10],
        "1994-01-17" + 15 * " " + "7",
        *ALIGNED[10:],
    ],
}


@pytest.mark.parametrize(("name", "lines"), SPACED.items(), ids=SPACED)
def test_spaced_tables(tmp_path, name, lines):
    column = "rate" if name in ("from R", "a gap") else None
    series = read_series(saved(tmp_path, lines, newline="\r\n"), column=column)
    assert_clean(series)
    assert series.column.startswith("2" if name == "no header" else "rate")


def test_a_whole_rate_after_a_spaced_date_is_no_decimal(tmp_path):
    lines = [line.replace(".", "") for line in rows("{d:%d %b %Y},{r}")]
    assert read_series(saved(tmp_path, lines), unit="bp").rates == pytest.approx(RATES)


def test_a_column_called_only_by_its_unit_is_not_passed_over(tmp_path):
    with pytest.raises(ValueError, match=r"\(%, count\).*--column"):
        read_series(saved(tmp_path, ["date,%,count", *rows("{d:%F},{r},{n}")]))


def test_a_gap_that_could_be_in_any_column_is_refused(tmp_path):
    lines = ["date rate other", *rows("{d:%F} {r} 7.50")]
    lines.insert(11, "1994-01-17 7.50")
    with pytest.raises(ValueError, match=r"row 12 has 2 values.*NA"):
        read_series(saved(tmp_path, lines), column="rate")
    lines[11] = "1994-01-17 NA 7.50"
    assert_clean(read_series(saved(tmp_path, lines), column="rate"))


@pytest.mark.parametrize(
    ("encoding", "header", "pattern"),
    [
        ("cp932", "基準日,10年", "H6.{d.month}.{d.day},{r}"),
        ("euc_jp", "日付,金利", "{d:%Y}年{d:%m}月{d:%d}日,{r}"),
        ("gbk", "日期,利率", "{d:%Y}年{d:%m}月{d:%d}日,{r}"),
        ("gbk", "date,rate", "19{n:02}年,{r}"),
        ("big5", "date,rate", "{d:%Y}年{d:%m}月{d:%d}日,{r}"),
        ("big5", "日期,收盤", "{d:%F},{r}"),
        ("cp949", "날짜,금리", "{d:%F},{r}"),
        ("cp1251", "Дата,Ставка", "{d:%F},{r}"),
        ("cp1252", "Date,Taux d'intérêt", "{d:%F},{r}"),
        ("cp1252", "date,£ rate", "{d:%F},\u00a0{r}"),
    ],
)
def test_code_pages_are_detected(tmp_path, encoding, header, pattern):
    path = saved(tmp_path, [header, *rows(pattern)], encoding)
    series = read_series(path)
    assert_clean(series, 1 if "{n" in pattern else 1 / 250)
    assert "--encoding" in series.notes[0]
    name = header.split(",")[1]
    assert read_series(path, column=name).column[:4] == name[:4]


@pytest.mark.parametrize("name", ["日期 利率", "RV ²", "56 ℃, № 47", "Résâ-Façfäbü"])
def test_utf_8_is_never_taken_for_a_code_page(tmp_path, name):
    path = saved(tmp_path, [f'date,"{name}"', *PLAIN])
    assert read_series(path, unit="percent", per="year").column == name


def test_the_option_settles_a_doubtful_code_page(tmp_path):
    path = saved(tmp_path, ["Ημέρα,Επιτόκιο", *PLAIN], "cp1253")
    assert read_series(path, encoding="cp1253").column == "Επιτόκιο"


TWO, FOUR = rows("{d:%F},{r},{n}"), rows("{d:%F},9,9,{r},{n}")
HEADERS = {
    "yfinance": (["Price,Close,Volume", "Ticker,^X,^X", "Date,,", *TWO], "Close", "Volume"),
    "tickers": (
        ["Price,Open,Open,Close,Close", "Ticker,A,B,A,B", "Date,,,,", *FOUR],
        "Close A",
        "",
    ),
    "merged": ([",EFFR,,SOFR,", "date,Rate,Volume,Rate,Volume", *FOUR], "SOFR Rate", "SOFR Volume"),
    "units": (["date,yield,spread", ",% p.a.,%", *TWO], "yield", "spread"),
}


@pytest.mark.parametrize(("lines", "name", "other"), HEADERS.values(), ids=HEADERS)
def test_a_tall_header_offers_names_that_work(tmp_path, lines, name, other):
    with pytest.raises(ValueError, match=f"{name}, {other}.*--column"):
        read_series(path := saved(tmp_path, lines))
    series = read_series(path, column=name)
    assert_clean(series)
    assert series.column == name


@pytest.mark.parametrize(
    "header",
    [
        ['"",BANK.A1,BANK.A1_FLAGS', "Einheit,PROZENT,", "Stand vom,02.09.2019 08:00:00 Uhr,"],
        ["Series,BANK.A1", "Frequency,Daily"],
        ["Series,BANK.A1", "Retrieved,2019-09-02"],
    ],
)
def test_a_column_is_not_named_after_its_metadata(tmp_path, header):
    assert read_series(saved(tmp_path, [*header, *PLAIN])).column == "BANK.A1"


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        (PLAIN, {"sheet": "Data"}, "not a workbook"),
        (PLAIN, {"encoding": "klingon"}, "unknown encoding"),
        (["é", *PLAIN], {"encoding": "ascii"}, "cannot read it as ascii"),
        (PLAIN, {"separator": ","}, "unknown separator"),
        (PLAIN, {"date_format": "dd/mm/yyyy"}, "a format with a year"),
        (PLAIN, {"date_format": "%Y %Q"}, "a format with a year"),
        (["<html><table><tr><td>1994-01-03</td><td>5</td>"], {}, "web page"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_series(saved(tmp_path, lines), **options)
