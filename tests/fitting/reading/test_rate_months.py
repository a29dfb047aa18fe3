"""A month's name in any of Europe's languages gives the right month, or a refusal."""

import unicodedata

import pandas as pd
import pytest
from babel.dates import format_date

import cirlab
from cirlab.fitting.reading import languages, months
from cirlab.fitting.reading.cells import decoded
from cirlab.fitting.reading.languages import LANGUAGES
from cirlab.fitting.reading.series import read_series

from rate_samples import DAYS, MONTHS, RATES, assert_dates, dated, rows, saved

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
GERMAN = "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"
CZECH = "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec"
CROATIAN = "sij velj ožu tra svi lip srp kol ruj listopad stu pro"
GREEK = "Ιαν Φεβ Μαρ Απρ Μαϊ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ"
NEWSPAPER = "Jan. Feb. March April May June July Aug. Sept. Oct. Nov. Dec."


def labels(names, pattern="{m} {d.year}"):
    return [pattern.format(m=names.split()[day.month - 1], d=day) for day in MONTHS]


def lines(names, pattern="{m} {d.year}", header="date,rate"):
    return dated(labels(names, pattern), RATES, header)


def without_accents(text):
    letters = unicodedata.normalize("NFD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def test_every_language_in_its_own_long_form_and_abbreviated():
    days = pd.date_range("1994-01-03", periods=12, freq="31D")
    expected = 2 * [f"{day.day} {day:%b %Y}" for day in days]
    for language in LANGUAGES:
        long = [format_date(day, "long", language) for day in days]
        short = [format_date(day, "d MMM y", language) for day in days]
        shouted = [without_accents(cell.upper()).replace(".", "") for cell in short]
        # Bulgarian has numbers for short months.
        cells = long if language == "bg" else [*long, *shouted]
        english = months._translated(pd.Series(cells), has_number=pd.Series(True, range(24)))
        assert english.tolist() == expected[: len(cells)], language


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
    "after a weekday": (lines(FRENCH, "mar. 1er {m} {d.year}"), "mac_roman"),
    "before a weekday": (lines(GERMAN, "1. {m} {d:%y} Montag"), "utf-8"),
    "wide": ([",".join(["pays", *labels(FRENCH)]), ",".join(["FR", *rows("{r}")])], "utf-8"),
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
            "'listopad 1990' is in Nov in one language and in Oct in another",
        ),
        (lines(FRENCH.replace("juil.", "jui")), "row 8: 'jui 1994' is not a date"),
        ([*lines(FRENCH), "Dezember 1998,0.05"], "'Dezember 1998' does not name its month in"),
        (lines(FRENCH, "{d:%y} {m}"), "'94 Jan' looks like a date, but"),
    ],
)
def test_a_doubtful_month_is_refused(tmp_path, text, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        read_series(saved(tmp_path, text))


def test_english_dates_and_labels_need_no_other_language(tmp_path, monkeypatch):
    monkeypatch.setattr(months, "months_in", None)
    monkeypatch.setattr(languages, "months_in", None)
    assert decoded("1994-01-03,intérêt\n".encode("cp1252") * 10, None, [], []).endswith("rêt\n")
    text = ["Set 10", "Date,Name,Day,rate", *rows("{d:%d %B %Y},UST 10,{d:%A},{r}", MONTHS)]
    assert_dates(read_series(saved(tmp_path, text)), MONTHS, 1 / 12)


def test_a_label_beside_the_dates_keeps_its_spelling(tmp_path):
    contracts = labels(GERMAN.upper(), "{m}{d:%y}")
    series = read_series(saved(tmp_path, dated(contracts, rows("{d:%F},{r}"), "future,date,rate")))
    assert_dates(series, DAYS, 1 / 250)
    assert series.table.others["future"].tolist() == contracts
