"""What a fit says of series that the model would not give."""

import numpy as np
import pandas as pd
import pytest

import cirlab
from cirlab.fitting.misfit import misfits
from cirlab.fitting.observations import observations
from cirlab.fitting.residuals import residuals
from cirlab.fitting.results import fit_file
from cirlab.fitting.rounding import expected_changes, tick_size

from common import ROOT
from rate_samples import saved

MODEL = cirlab.CIR(0.7, 0.046, 0.05, 0.046)
MONTHS = pd.date_range("2000-01-01", periods=241, freq="MS")


def series(model, years, dt, paths=1):
    return cirlab.simulate(model, "exact", horizon=years, dt=dt, paths=paths, seed=1).values


@pytest.fixture
def rates():
    return series(MODEL, 20, 1 / 12)[0].round(4)


def said(rates, dt=None):
    return " ".join(each.text for each in misfits(observations(rates, dt, "fraction")))


def sigma_in(text):
    return float(text.split("σ would be about ")[1].split(". ")[0])


@pytest.mark.parametrize("factor", [10, 0.1, 1.5, 1e4])
@pytest.mark.parametrize("index", [0, 1, 120, 239, 240])
def test_one_slip_is_named_alone_and_sigma_is_given_without_it(rates, index, factor):
    assert said(rates, 1 / 12) == ""
    rates[index] *= factor
    text = said(pd.Series(rates, MONTHS)[::-1])
    assert text.startswith(f"One rate is an outlier: {MONTHS[index].date()} ({rates[index]:.4g} ")
    three_errors = 3 / np.sqrt(2 * 240)
    assert sigma_in(text) == pytest.approx(MODEL.sigma, rel=three_errors)
    assert ("X₀" in text) == (index == 240)
    assert "does not describe" not in text


def test_the_example_s_turmoil_is_a_note_and_a_slip_in_it_is_a_warning():
    bills = cirlab.read_rates(ROOT / "examples/treasury_bills.csv")
    found = cirlab.fit(bills)
    assert "1980-04-01" in found.notes[0] and "smoother than the model" in found.notes[1]
    assert not any("outlier" in each or "correlation" in each for each in found.warnings)
    for date, factor in ("2003-07-01", 3), ("1975-01-01", 10):
        found = misfits(observations(bills.where(bills.index != date, factor * bills), None, None))
        assert f"{date} (" in found[0].text and not found[0].is_usual


def test_many_slips_do_not_hide_each_other(rates):
    rates[10::10] *= 10
    rates[50] *= 10
    assert said(rates, 1 / 12).startswith("24 rates are outliers, and the 5 worst are row 51 (")


def test_a_rate_is_judged_against_both_its_neighbours(rates):
    """Each of its two moves is 3.6 standard deviations, which alone would pass."""
    rates[120:] = rates[118:-2]
    rates[119] = rates[118] + 3.6 * MODEL.sigma * np.sqrt(rates[118] / 12)
    assert said(rates, 1 / 12).startswith("One rate is an outlier: row 120 (")


def test_a_rate_with_little_memory_is_judged_by_its_own_deviation():
    model = cirlab.CIR(2, 0.06, 0.05, 0.06)
    rates = series(model, 400, 1)[0]
    rates[200] = model.mu + 6 * model.stationary().std()
    assert said(rates, 1).startswith("One rate is an outlier: row 201 (")


def test_a_start_far_from_the_mean_is_no_outlier():
    paths = series(cirlab.CIR(12, 0.02, 0.05, 0.3), 5, 1 / 12, paths=20)
    assert sum(bool(said(rates, 1 / 12)) for rates in paths) <= 1


def test_a_large_move_over_a_long_gap_is_no_outlier():
    rates = np.delete(series(cirlab.CIR(0.3, 0.02, 0.03, 0.1), 8, 1 / 250)[0], range(200, 1800))
    assert said(rates, np.where(np.arange(400) == 199, 1601, 1) / 250) == ""
    assert "row 201 (a jump" in said(rates, 1 / 250)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_change_of_unit_is_named_first(rates, factor):
    rates[130:] *= factor
    text = said(rates, 1 / 12)
    assert text.index("row ") == text.index(f"row 131 (a jump from {rates[129]:.4g} to")
    assert "change of unit" in text


def test_a_factor_of_ten_midway_is_a_warning_even_in_a_restless_series():
    paths = series(cirlab.CIR(0.43, 0.06, 0.15, 0.057), 20, 1 / 12, paths=30)
    paths[:, 120:] /= 10
    found = [misfits(observations(rates, 1 / 12, "fraction")) for rates in paths]
    warned = [each for each in found if each and "change of unit" in each[0].text]
    assert len(warned) >= 24  # near zero, the model itself allows such a move


def test_an_undated_file_s_slip_is_named_by_its_row_in_the_file(rates, tmp_path):
    rates[120] *= 2
    path = saved(tmp_path, ["rate (%)", *(f"{100 * rate:.2f}" for rate in rates)])
    assert "outlier: row 122 (" in fit_file(path, dt=1 / 12).fit.warnings[0]
    assert "outlier: row 122 (" in said(cirlab.read_rates(path), 1 / 12)


def test_dates_follow_their_rates_when_dt_is_given(rates):
    rates[12] *= 10
    assert "outlier: 2001-01-01 (" in said(pd.Series(rates, MONTHS)[::-1], 1 / 12)


@pytest.mark.parametrize(("gap", "place"), [("D", "2020-01-13"), ("h", "2020-01-01 21:30:00")])
def test_the_time_of_day_is_named_only_if_it_is_needed(rates, gap, place):
    rates[12] *= 10
    times = pd.date_range("2020-01-01 09:30", periods=len(rates), freq=gap)
    assert f"outlier: {place} (" in said(pd.Series(rates, times))


def test_a_refusal_names_the_slip_that_caused_it(rates):
    rates[120] *= 100
    with pytest.raises(cirlab.CirlabError, match=r"unrelated.*\. One rate is an outlier: 2010-01"):
        cirlab.fit(pd.Series(rates, MONTHS), unit="fraction", keep_outliers=True)


def policy_rate():
    decisions = np.random.default_rng(1).choice([-0.0025, 0.0025], 25)
    return np.repeat(0.05 + decisions.cumsum(), 40).round(4)


def test_a_policy_rate_is_not_described_and_its_decisions_are_no_outliers():
    (warning,) = (each.text for each in misfits(observations(policy_rate(), 1 / 250, None)))
    assert "does not describe this series: the rate is unchanged in 975 of its 999" in warning


@pytest.mark.parametrize("rates", [policy_rate(), np.full(1000, 0.05)], ids=["policy", "flat"])
def test_a_slip_in_a_stale_rate_is_still_named(rates):
    slipped = np.where(np.arange(1000) == 500, 10 * rates, rates)
    assert "row 501 (" in said(slipped, 1 / 250)


def test_sigma_without_a_slip_counts_the_steps_in_which_nothing_happens():
    rates = policy_rate()
    sigma = np.sqrt(np.mean(np.diff(rates) ** 2 / rates[:-1]) * 250)
    rates[500] *= 10
    # The regression's line takes up a little of the 24 moves.
    assert sigma_in(said(rates, 1 / 250)) == pytest.approx(sigma, rel=0.2)


WAVE = np.sin(np.arange(2400) / 200)


@pytest.mark.parametrize(
    "curve",
    [0.05 + 0.02 * WAVE, (0.05 + 0.02 * WAVE).round(4), (0.05 + 0.002 * WAVE).round(4)],
    ids=["exact", "rounded", "mostly unchanged"],
)
def test_a_smooth_curve_is_not_described(curve):
    assert "does not describe" in said(curve, 1 / 250) and "Smooth curves" in said(curve, 1 / 250)


def test_interpolated_rates_are_not_described(rates):
    assert "interpolated values" in said(np.interp(np.arange(721) / 3, range(241), rates), 1 / 36)


def test_a_weak_correlation_in_a_long_series_is_let_pass():
    rates = series(MODEL, 80, 1 / 250)[0]
    blurred = 0.92 * rates[1:] + 0.08 * rates[:-1]
    assert np.corrcoef(np.diff(blurred)[1:], np.diff(blurred)[:-1])[0, 1] > 8 / np.sqrt(20000)
    assert said(blurred, 1 / 250) == ""


def test_monthly_averages_are_flagged_and_lower_sigma_by_18_percent():
    """The move between two averages of a random walk has 2/3 of the variance, for many days."""
    years = 500
    daily = series(cirlab.CIR(0.1, 0.06, 0.05, 0.06), years, 1 / 252)[0, 1:]
    found = cirlab.fit(daily.reshape(-1, 21).mean(axis=1), 1 / 12)
    three_errors = 3 * np.sqrt(1.125 / (2 * 12 * years))  # 1.125 allows for the correlation of ¼
    assert found.model.sigma / 0.05 == pytest.approx(np.sqrt(2 / 3), rel=three_errors)
    assert any("Averages" in note for note in found.notes)


def test_a_rare_move_of_one_tick_is_no_outlier():
    rates = series(cirlab.CIR(0.43, 0.005, 0.0005, 0.005), 5, 1 / 250)[0].round(4)
    assert 0 < np.mean(np.diff(rates) != 0) < 0.04  # so each is over five standard deviations
    assert "outlier" not in said(rates, 1 / 250)


def test_the_tick_is_found_despite_a_slip(rates):
    rates[5] += 3e-5
    assert tick_size(rates) == pytest.approx(1e-4)


@pytest.mark.parametrize("sigma", [0.003, 0.03])
def test_the_expected_changes_are_those_of_a_rounded_diffusion(sigma):
    rates = series(cirlab.CIR(0.43, 0.005, sigma, 0.005), 40, 1 / 250)[0].round(4)
    changes = np.count_nonzero(np.diff(rates))
    expected = expected_changes(rates, np.full(10**4, 1 / 250), 1e-4)
    assert abs(changes - expected) < 4 * np.sqrt(changes * (1 - changes / 10**4))


def test_the_residuals_of_an_exact_series_are_standard_with_coarse_steps():
    model = cirlab.CIR(1.5, 0.06, 0.1, 0.06)
    found = residuals(series(model, 4000, 1)[0], np.ones(4000), 0, np.ones(4000, bool))
    assert found.outliers == []
    # σ's relative error is about 2.5% here, as it depends on α's. We allow three times that.
    assert found.sigma == pytest.approx(model.sigma, rel=0.075)
