"""A month's name in any of Europe's languages gives the right month, or a refusal."""

import unicodedata

import pandas as pd
import pytest
from babel.dates import format_date

import cirlab
from cirlab.fitting.reading import date_text
from cirlab.fitting.reading.dates import parse_dates
from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, assert_dates, dated, rows, saved

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
GERMAN = "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"
CZECH = "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec"
CROATIAN = "sij velj ožu tra svi lip srp kol ruj listopad stu pro"
GREEK = "Ιαν Φεβ Μαρ Απρ Μαϊ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ"
INDONESIAN = (
    "Januari Februari Maret April Mei Juni Juli Agustus September Oktober November Desember"
)
NEWSPAPER = "Jan. Feb. March April May June July Aug. Sept. Oct. Nov. Dec."


def labels(names, pattern="{m} {d.year}"):
    return [pattern.format(m=names.split()[day.month - 1], d=day) for day in MONTHS]


def lines(names, pattern="{m} {d.year}", header="date,rate"):
    return dated(labels(names, pattern), rows("{r}"), header)


def without_accents(text):
    letters = unicodedata.normalize("NFD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


LANGUAGES = "en de nl da nb sv is fr es ca pt it ro pl cs sk sl hr bs sr sr_Latn bg ru uk"
LANGUAGES += " fi et hu lv lt el tr id ms ka"


@pytest.mark.parametrize("form", ["long", "full", "d MMM y"])
def test_each_language_as_babel_writes_it(form):
    days = pd.date_range("1994-01-13", periods=24, freq="31D")
    for language in LANGUAGES.split():
        cells = [format_date(day, form, language) for day in days]
        if form == "d MMM y":
            cells = [without_accents(cell.upper()) for cell in cells]
        assert parse_dates(pd.Series(cells), None, []).tolist() == days.tolist(), language


LAYOUTS = {
    "the OECD in French": (
        [
            "Période;Taux (%)",
            *map(";".join, zip(labels(FRENCH, "{m}-{d.year}"), rows("{r}"), strict=True)),
        ],
        "utf-8",
    ),
    "in parts": (lines(CZECH, "{d.year},{m}", "rok,měsíc,sazba"), "cp1250"),
    "Croatian": (lines(CROATIAN), "cp1250"),
    "Greek": (lines(GREEK), "cp1253"),
    "after a weekday": (lines(FRENCH, "mar. 1er {m} {d.year}"), "cp1252"),
    "before a weekday": (lines(GERMAN, "1. {m} {d:%y} Montag"), "utf-8"),
    "wide": ([",".join(["pays", *labels(FRENCH)]), ",".join(["FR", *rows("{r}")])], "utf-8"),
    "Indonesian": (lines(INDONESIAN, "1 {m} {d.year}"), "utf-8"),
    "cut short": (lines("tam hel maa huh tou kes hei elo syy lok mar jou"), "utf-8"),
    "long and short": (lines(NEWSPAPER), "utf-8"),
}


@pytest.mark.parametrize(("text", "encoding"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(tmp_path, text, encoding):
    assert_dates(read_series(saved(tmp_path, text, encoding)), MONTHS, 1 / 12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            [f"listopad {year},5.{year}" for year in range(1990, 2010)],
            "the month in 'listopad 1990' depends on the language",
        ),
        (lines(FRENCH.replace("juil.", "jui")), "row 8: 'jui 1994' is not a date"),
        (lines(FRENCH, "{d:%y} {m}"), "'94 janv.' looks like a date, but"),
    ],
)
def test_a_doubtful_month_is_refused(tmp_path, text, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        read_series(saved(tmp_path, text))


def test_english_dates_and_labels_need_no_other_language(tmp_path, monkeypatch):
    monkeypatch.setattr(date_text, "foreign_months", None)
    text = ["Set 10", "Date,Name,Day,rate", *rows("{d:%d %B %Y},UST 10,{d:%A},{r}", MONTHS)]
    assert_dates(read_series(saved(tmp_path, text)), MONTHS, 1 / 12)


def test_the_format_chooses_between_two_columns_of_dates(tmp_path):
    contracts = labels(GERMAN.upper(), "{m}{d:%y}")
    path = saved(tmp_path, dated(contracts, rows("{d:%F},{r}"), "future,date,rate"))
    series = read_series(path, date_format="%Y-%m-%d")
    assert_dates(series, DAYS, 1 / 250)
    assert series.table.others["future"].tolist() == contracts
