"""Rounding and noise do not inflate σ, and a series without them is fitted as it is."""

import numpy as np
import pandas as pd
import pytest

import cirlab
from cirlab.fitting.likelihood import maximum
from cirlab.fitting.measurement import without_errors
from cirlab.fitting.observations import observations
from cirlab.fitting.results import fit_file

from rate_samples import dated, saved

DT = 1 / 250
VARIANCE = cirlab.CIR(4, 0.04, 0.4, 0.04)


def low_rate(sigma):
    return cirlab.CIR(0.43, 0.005, sigma, 0.005)


def series(model, paths=1):
    return cirlab.simulate(model, "exact", horizon=5, dt=DT, paths=paths, seed=1).values


def realised(variances, returns=78):
    return variances * np.random.default_rng(1).chisquare(returns, variances.shape) / returns


def measured(rates):
    return without_errors(observations(rates, DT, "fraction"))


def squared_sigma(rates, dts):
    """From the moves of the root, which need no model of the drift over such short steps."""
    return 4 * np.mean(np.diff(np.sqrt(rates)) ** 2 / dts)


SPOILT = {
    "slightly rounded": (low_rate(0.025), lambda paths: paths.round(4)),
    "rounded": (low_rate(0.01), lambda paths: paths.round(4)),
    "coarsely rounded": (low_rate(0.002), lambda paths: paths.round(4)),
    "rounded to 0.1%": (cirlab.CIR(0.43, 0.05, 0.015, 0.05), lambda paths: paths.round(3)),
    "noisy": (VARIANCE, realised),
    "a little noisy": (VARIANCE, lambda paths: realised(paths, 500)),
}


@pytest.mark.parametrize(("model", "spoil"), SPOILT.values(), ids=SPOILT)
def test_the_moves_are_as_large_as_the_true_ones_and_as_unsure_as_is_said(model, spoil):
    paths = series(model, paths=60)
    errors = []
    deviations = []
    for rates in spoil(paths):
        found = measured(rates)
        dts = found.observed.dts
        errors.append(np.log(squared_sigma(found.rates, dts) / model.sigma**2) / 2)
        deviations.append(np.sqrt(1 / (2 * len(dts)) + found.added_variance))
    scores = np.divide(errors, deviations)
    # Four standard errors of the mean, and of the standard deviation, of 60 normal scores.
    assert abs(scores.mean()) < 4 / np.sqrt(60)
    assert abs(scores.std() - 1) < 4 / np.sqrt(120)


def test_exact_series_are_left_alone():
    changed = [measured(rates).notes for rates in series(VARIANCE, paths=100)]
    assert sum(map(bool, changed)) <= 1
    (rates,) = series(low_rate(0.01)).round(5)
    assert cirlab.fit(rates, DT).model == maximum(rates, np.full(1250, DT)).model


def test_a_rounded_file_says_what_was_fitted(tmp_path):
    model = low_rate(0.002)
    (rates,) = series(model).round(4)
    days = pd.bdate_range("2010-01-04", periods=len(rates)).strftime("%F")
    result = fit_file(saved(tmp_path, dated(days, (100 * rates).round(2), "date,rate (%)")))
    found = result.fit
    low, high = found.intervals["sigma"]
    assert low < model.sigma < high
    assert (found.observations, found.model.x0) == (1251, pytest.approx(rates[-1]))
    count = 1250 // found.stride + 1
    assert "rounded to 0.0001" in result.text()
    assert f"the fit is of one rate in {found.stride} ({count} in all)" in result.text()
    data = result.dataset()
    assert (data.attrs["stride"], data.sizes["year"]) == (found.stride, count)
    np.testing.assert_allclose(data["step"], found.stride * DT)


def test_the_intervals_of_a_realised_variance_cover_and_allow_for_its_noise():
    (rates,) = realised(series(VARIANCE))
    found = cirlab.fit(rates, DT)
    for name, (low, high) in found.intervals.items():
        assert low < getattr(VARIANCE, name) < high
    assert "measured with noise" in found.notes[0]
    low, high = found.intervals["sigma"]
    width_without_noise = 2 * 1.96 / np.sqrt(2 * 1250 / found.stride)
    assert np.log(high / low) > 1.5 * width_without_noise


def test_a_day_of_crisis_is_not_taken_for_noise():
    (rates,) = realised(series(cirlab.CIR(1, 0.03, 0.03, 0.03)), 10**5)
    calm = measured(rates)
    rates[600] *= 2.2
    assert measured(rates).notes == calm.notes != ()


def test_smoothing_does_not_reach_across_a_gap():
    (rates,) = realised(series(VARIANCE), 500)
    dts = np.where(np.arange(1250) == 600, 1, DT)
    found = without_errors(observations(rates, dts, "fraction"))
    assert found.stride == 1
    assert np.isclose(found.rates, rates, rtol=1e-9).nonzero()[0].tolist() == [0, 601]


def test_a_policy_rate_s_decisions_are_no_rounding():
    decisions = np.random.default_rng(1).choice([-0.0025, 0.0025], 25)
    assert measured(np.repeat(0.05 + decisions.cumsum(), 40).round(4)).notes == ()


def test_errors_that_hide_the_moves_are_refused():
    with pytest.raises(cirlab.CirlabError, match=r"rounded to 0\.0001.*more decimals"):
        cirlab.fit(series(cirlab.CIR(0.43, 0.00505, 0.0003, 0.00505))[0].round(4), DT)
    (rates,) = series(VARIANCE)
    with pytest.raises(cirlab.CirlabError, match=r"noise.*mix two series"):
        cirlab.fit(np.column_stack([rates, rates + 0.05]).ravel(), DT / 2)
