"""A lone typo is left out as a missing rate is, and nothing else is."""

import json

import numpy as np
import pandas as pd
import pytest

import cirlab
from cirlab.cli import main
from cirlab.fitting.observations import observations
from cirlab.fitting.residuals import outliers_in
from cirlab.fitting.results import fit_file
from cirlab.fitting.typos import without_typos

from common import ROOT
from rate_samples import dated, saved

MODEL = cirlab.CIR(0.7, 0.046, 0.05, 0.046)
MONTHS = pd.date_range("2000-01-01", periods=241, freq="MS")
DAYS = pd.bdate_range("2000-01-03", periods=241)


@pytest.fixture
def rates():
    paths = cirlab.simulate(MODEL, "exact", horizon=20, dt=1 / 12, paths=1, seed=1)
    return paths.values[0].round(4)


def notes(rates, dt=1 / 12):
    return without_typos(observations(rates, dt, "fraction"))[1]


@pytest.mark.parametrize("days", [MONTHS, DAYS], ids=["monthly", "daily"])
@pytest.mark.parametrize("factor", [10, 0.1, 4, 1e4])
@pytest.mark.parametrize("index", [0, 1, 120, 239])
def test_a_typo_goes_as_a_missing_rate_does(rates, days, factor, index):
    rates[index] *= factor
    series = pd.Series(rates, days)
    kept, (note,) = without_typos(observations(series, None, "fraction"))
    missing = observations(series.mask(days == days[index]), None, "fraction")
    np.testing.assert_array_equal(kept.rates, missing.rates)
    np.testing.assert_array_equal(kept.dts, missing.dts)
    assert note.startswith(f"Left out {days[index].date()} ({rates[index]:.4g} ")


def test_without_dates_the_steps_around_a_typo_join(rates):
    rates[[50, 120]] *= 10
    kept, said = without_typos(observations(rates, 1 / 12, None))
    assert np.flatnonzero(kept.dts > 0.1).tolist() == [49, 118]
    assert kept.dts.sum() == pytest.approx(20)
    assert [note[:16] for note in said] == ["Left out row 51 ", "Left out row 121"]


def test_the_command_a_config_s_keys_and_python_agree(rates, tmp_path, capsys):
    rates[120] *= 10
    path = saved(tmp_path, dated(MONTHS.strftime("%F"), (100 * rates).round(2), "date,rate (%)"))
    main(["fit", str(path), "--json"])
    printed = json.loads(capsys.readouterr().out)
    found = cirlab.fit(cirlab.read_rates(path))
    assert (printed["sigma"], printed["notes"]) == (found.model.sigma, list(found.notes))
    assert found.observations == 240
    assert found.model.sigma == pytest.approx(MODEL.sigma, rel=3 / np.sqrt(2 * 240))

    kept = fit_file(path, keep_outliers=True).fit
    assert kept == cirlab.fit(cirlab.read_rates(path), keep_outliers=True)
    assert kept.observations == 241 and "outlier: 2010-01-01 (" in kept.warnings[0]


def test_a_typo_in_the_last_rate_is_refused(rates):
    rates[-1] *= 10
    with pytest.raises(cirlab.CirlabError, match=r"last rate.*row 241.*--keep-outliers"):
        cirlab.fit(rates, 1 / 12)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_change_of_unit_is_refused(rates, factor):
    rates[130:] *= factor
    with pytest.raises(cirlab.CirlabError, match="unit seems to change at row 131"):
        notes(rates)


@pytest.mark.parametrize(
    "factors",
    [
        [2.2],
        [5, 5],
        [5, 2.5, 1.5],
        [0.04, 0.3, 0.6],
        [2, 1, 2, 1, 2, 1, 2, 1, 3.1, 1, 2, 1, 2, 1, 2],
    ],
    ids=["a squeeze", "two days", "a fading spike", "a flight to safety", "turmoil"],
)
def test_a_crisis_stays_in(rates, factors):
    rates[120 : 120 + len(factors)] *= factors
    assert notes(rates) == []


def test_a_spike_of_a_series_that_is_always_noisy_stays_in(rates):
    rates *= np.random.default_rng(1).lognormal(0, 0.35, 241)
    rates[119:122] = 0.046, 0.19, 0.046
    assert 120 in [outlier.index for outlier in outliers_in(rates, np.full(240, 1 / 12))]
    assert notes(rates) == []


def test_the_example_keeps_its_crises_and_loses_a_typo():
    bills = cirlab.read_rates(ROOT / "examples/treasury_bills.csv")
    assert notes(bills, None) == []
    bills["1975-01-01"] *= 10
    (note,) = notes(bills, None)
    assert "1975-01-01" in note


def test_a_dip_that_the_model_explains_stays_in():
    model = cirlab.CIR(0.43, 0.06, 0.45, 0.06)
    rates = cirlab.simulate(model, "exact", horizon=30, dt=1 / 12, paths=1, seed=1).values[0]
    rates[100:121] = np.tile([0.001, 0.0011], 11)[:21]
    rates[110] = 0.0001
    assert notes(rates) == []


def test_a_typo_in_a_policy_rate_goes():
    decisions = np.random.default_rng(1).choice([-0.0025, 0.0025], 25)
    rates = np.repeat(0.05 + decisions.cumsum(), 40).round(4)
    rates[510] *= 10
    (note,) = notes(rates, 1 / 250)
    assert "row 511" in note
