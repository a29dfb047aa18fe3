"""Choosing rows and units, from the command line, a config and Python."""

import argparse
import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import cirlab
from cirlab.cli.parser import add_reading_flags
from cirlab.fitting.reading.options import period
from cirlab.fitting.reading.selection import clean_range
from cirlab.fitting.reading.series import read_rates, read_series
from cirlab.fitting.results import fit_file
from cirlab.pipeline.config import ReadingKeys

from rate_samples import DAYS, MONTHS, RATES, assert_clean, rows, saved

MONTHLY = ["date,rate", *rows("{d:%F},{r}", MONTHS)]
CLEAN = cirlab.fit(RATES, 1 / 12).model


def options(command):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    return vars(parser.parse_args(shlex.split(command)))


def assert_clean_fit(result):
    found = result.fit.model
    expected = (CLEAN.alpha, CLEAN.mu, CLEAN.sigma, CLEAN.x0)
    assert (found.alpha, found.mu, found.sigma, found.x0) == pytest.approx(expected, rel=1e-6)


def follow_advice(path, command=""):
    """Add the first option that each error suggests, until the file is fitted."""
    for _ in range(4):
        try:
            return fit_file(path, **options(command))
        except cirlab.CirlabError as error:
            advice = re.search(r'--where (".*?"|\S+)|--from \S+ --to \S+|--shift \S+', str(error))
            command += f" {advice[0]}"
    raise AssertionError(f"{command} led nowhere")


def stacked(*patterns, days=MONTHS):
    """The clean series in the first layout, and its double in the others."""
    series = [rows(pattern, days, RATES * (1 + bool(n))) for n, pattern in enumerate(patterns)]
    return [line for lines in series for line in lines]


TWO_SERIES = [
    "Effective Date,Rate Type,Rate (%),Volume ($Billions)",
    *stacked("{d:%F},SOFR,{r},{n}", "{d:%F},EFFR,{r},1{n}"),
]
ZEROS = [
    "date,rate",
    "1993-11-01,0.3",
    "1993-12-01,0",
    *MONTHLY[1:],
    "1998-12-01,-0.02",
    "1999-01-01,0.1",
]


def test_the_error_names_the_column_and_values_that_tell_series_apart(tmp_path):
    with pytest.raises(ValueError, match=r"'Rate Type'.*\(SOFR, EFFR\).*\"Rate Type=SOFR\""):
        read_series(saved(tmp_path, TWO_SERIES), column="Rate (%)")


@pytest.mark.parametrize(
    ("lines", "command"),
    [
        (TWO_SERIES, '--column "Rate (%)"'),
        (stacked("UST 10,{d:%F},{r}", "UST 30,{d:%F},{r}"), ""),
        (
            [
                "area,date,tenor,rate",
                *stacked(
                    "AU,{d:%F},3,{r}", "AU,{d:%F},6,{r}", "NZ,{d:%F},3,{r}", "NZ,{d:%F},6,{r}"
                ),
            ],
            "--column rate",
        ),
        (ZEROS, ""),
        ([ZEROS[0], *ZEROS[:0:-1]], "--from 1993-12"),
    ],
)
def test_following_the_advice_gives_the_clean_fit(tmp_path, lines, command):
    assert_clean_fit(follow_advice(saved(tmp_path, lines), command))


def test_years_may_repeat_in_several_series(tmp_path):
    years = pd.date_range("1950", periods=59, freq="YS")
    path = saved(
        tmp_path, ["area,year,rate", *stacked("AU,{d:%Y},{r}", "NZ,{d:%Y},{r}", days=years)]
    )
    assert_clean(follow_advice(path, "--column rate").series, 1)


def test_a_stray_repeat_is_not_blamed_on_another_column(tmp_path):
    lines = ["date,rate,weekday", *rows("{d:%F},{r},{d:%a}", MONTHS), "1994-01-01,5,Mon"]
    with pytest.raises(ValueError, match="keep one rate for each date"):
        read_series(saved(tmp_path, lines))


def test_zero_rates_are_counted_and_a_range_comes_before_a_shift(tmp_path):
    told = (
        r"2 rates are zero or negative \(1993-12-01 in row 3, 1998-12-01 in row 63\)"
        r".*59 rates, with --from 1994-01-01 --to 1998-11-01.*--shift 0\.52.*changes σ"
    )
    with pytest.raises(ValueError, match=told):
        read_series(path := saved(tmp_path, ZEROS))
    text = fit_file(path, shift=0.52).text()
    assert "σ is not that of the rate itself" in text
    assert "0.62% a year after the shift" in text


@settings(max_examples=20)
@given(st.sets(st.integers(0, 58), min_size=1, max_size=4))
def test_the_advised_range_is_clean_and_none_is_longer(zeros):
    values = pd.Series(np.where(np.isin(range(59), list(zeros)), 0, RATES))
    advice = clean_range(values, pd.Series(MONTHS))
    first, last = re.search(r"--from (\S+) --to (\S+)", advice).groups()
    kept = values.set_axis(MONTHS)[first:last]
    assert kept.min() > 0
    assert len(kept) == np.diff([-1, *sorted(zeros), 59]).max() - 1


@pytest.mark.parametrize(
    ("value", "first", "last"),
    [
        (2016, "2016-01-01", "2016-12-31"),
        ("2016Q1", "2016-01-01", "2016-03-31"),
        ("2016-02", "2016-02-01", "2016-02-29"),
        (pd.Timestamp("2016-02-03"), "2016-02-03", "2016-02-03"),
    ],
)
def test_a_bound_covers_its_whole_period(value, first, last):
    assert tuple(map(str, period("to", value))) == (first, last)


def test_rows_outside_the_range_show_the_unit_but_cannot_block_the_fit(tmp_path):
    earlier = rows("{d:%F},{r}", MONTHS - pd.DateOffset(years=10))
    lines = ["date,rate", *earlier, "1990-02-01,5.x", *rows("{d:%F},{r}", MONTHS, RATES / 10)]
    series = read_series(saved(tmp_path, lines), start=1994)
    np.testing.assert_allclose(series.rates, RATES / 10, atol=5.1e-5)
    assert "Left out 60 of the 119 rates, outside the chosen dates." in series.notes


def test_a_column_number_that_may_be_a_maturity_is_noted(tmp_path):
    path = saved(tmp_path, ["Date,1 Yr,2 Yr,30 Yr", *rows("{d:%F},{r},7,8")])
    series = read_series(path, column="2")
    assert_clean(series)
    assert series.notes == ["Column number 2 is '1 Yr'. For '2 Yr', give --column that name."]
    assert read_series(path, column="1 yr").notes == read_series(path, column=3).notes == []


def quoted(values, pattern="{:%F},{!r}"):
    return [pattern.format(*row) for row in zip(MONTHS, values.tolist(), strict=True)]


PER_MONTH, PER_DAY = (100 * ((1 + RATES) ** (1 / periods) - 1) for periods in (12, 252))


@pytest.mark.parametrize(
    ("lines", "command", "last"),
    [
        (MONTHLY, "", "the last rate: {:.4g}% a year"),
        (
            [line.replace(".", ",") for line in quoted(PER_MONTH, '"{:%d/%m/%Y}";"{!r}"')],
            "--dayfirst --unit percent --per month",
            "the last rate: {:.4g}% a year",
        ),
        (quoted(PER_DAY / 100), "--unit fraction --per day", "the last rate: {:.4g}% a year"),
        (quoted(100 * RATES**0.5), "--unit volatility", "a volatility of {1:.4g}% a year"),
        (quoted(100 * RATES**0.5, "{:%F},{!r}%"), "--unit volatility", "the last variance"),
    ],
)
def test_units(tmp_path, lines, command, last):
    result = fit_file(saved(tmp_path, lines), **options(command))
    assert_clean_fit(result)
    assert last.format(100 * RATES[-1], 100 * RATES[-1] ** 0.5) in result.text()


@pytest.mark.parametrize(
    ("lines", "command", "cause"),
    [
        (MONTHLY, "--to 31/12/1995", "to must be a date such as"),
        (MONTHLY, "--from 1995-13", "from must be a date such as"),
        (MONTHLY, "--from 1997 --to 1995", "comes after"),
        (MONTHLY, "--from 2001", "hold 0 rates.*runs from 1994-01-01 to 1998-11-01"),
        (rows("{r}"), "--dt 1 --to 1995", "no dates to choose by"),
        (TWO_SERIES, "--where SOFR", "COLUMN=VALUE"),
        (TWO_SERIES, "--where Type=SOFR", "did you mean 'Rate Type'"),
        (TWO_SERIES, "--where 2=OBFR", "holds SOFR, EFFR"),
        (TWO_SERIES, "--where 2=SOFR --where 2=EFFR", "one series at a time"),
        (quoted(PER_DAY), "--per day", "Give --unit"),
        (quoted(1e6 * RATES), "--unit percent --per day", "too large"),
        (MONTHLY, "--unit volatility --per day", "leave out --per"),
        (MONTHLY, "--unit volatility --shift 1", "leave out --shift"),
        (ZEROS, "--unit volatility", r"2 rates are zero or negative.*config\)$"),
    ],
)
def test_refusals_name_the_cause(tmp_path, lines, command, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        fit_file(saved(tmp_path, lines), **options(command))


def test_every_option_is_a_described_config_key():
    assert set(options("")) == set(ReadingKeys.model_fields)
    assert all(field.description for field in ReadingKeys.model_fields.values())


@pytest.mark.parametrize("where", ["{Rate Type: SOFR}", "Rate Type=SOFR", "[Rate Type = sofr]"])
def test_config_keys_survive_json_and_reach_the_fit(tmp_path, where):
    keys = yaml.safe_load(f"{{column: 3, from: 1994-01-01, to: 1998, per: year, where: {where}}}")
    dump = ReadingKeys(**keys).model_dump(exclude_none=True)
    path = saved(tmp_path, [*TWO_SERIES, "1993-12-01,SOFR,9,1", "1999-01-01,SOFR,9,1"])
    result = fit_file(path, **json.loads(json.dumps(dump)))
    assert_clean_fit(result)
    result.dataset().to_netcdf(tmp_path / "fit.nc")
    assert json.loads(json.dumps(result.summary()))["last_date"] == "1998-11-01"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("where: {tenor: ON}", "in quotes"), ("to: soon", "a date such as"), ("form: 1", "'from'")],
)
def test_bad_config_keys(text, cause):
    with pytest.raises(ValueError, match=cause):
        ReadingKeys(**yaml.safe_load(text))


def test_the_options_are_light_to_import():
    code = "import sys, cirlab.cli, cirlab.fitting.reading.options; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas"} & set(loaded)


def test_read_rates_gives_a_dated_series_with_the_file_s_fit(tmp_path):
    path = saved(tmp_path, ["date,SOFR", *rows("{d:%F},{r}")[::-1]])
    rates = read_rates(str(path), column="SOFR")
    assert (rates.name, rates.index.tolist()) == ("SOFR", DAYS.tolist())
    np.testing.assert_allclose(rates, RATES)
    assert "newest first" in rates.attrs["notes"][0]
    assert cirlab.fit(rates) == fit_file(path).fit


def test_read_rates_keeps_zeros_and_undated_rows(tmp_path):
    assert read_rates(saved(tmp_path, ZEROS), end=1998).iloc[[1, -1]].tolist() == [0, -0.0002]
    with pytest.raises(ValueError, match=r"rates\.csv: 2 rates are zero"):
        read_rates(saved(tmp_path, ZEROS), unit="volatility")
    assert read_rates(saved(tmp_path, rows("{r}"))).index.tolist() == list(range(1, 60))
