import numpy as np
import pytest
from scipy import stats

import cirlab
from cirlab.fitting.results import fit_file

from common import PAR1, ROOT

EXACT = cirlab.scheme("exact")


def series(model, years, dt, paths=1):
    return cirlab.simulate(model, EXACT, horizon=years, dt=dt, paths=paths, seed=1).values


def scipy_log_likelihood(alpha, mu, sigma, rates, dt):
    scale = sigma**2 * (1 - np.exp(-alpha * dt)) / (4 * alpha)
    centre = rates[:-1] * np.exp(-alpha * dt) / scale
    return stats.ncx2.logpdf(rates[1:], 4 * alpha * mu / sigma**2, centre, scale=scale).sum()


def test_treasury_bills():
    found = fit_file(ROOT / "examples/treasury_bills.csv").fit
    model = found.model
    assert (model.alpha, model.mu, model.sigma) == pytest.approx(
        (0.03972, 0.03985, 0.06666), abs=5e-6
    )
    assert found.log_likelihood == pytest.approx(715.755, abs=5e-4)
    assert (round(found.delta, 2), model.x0) == (1.42, 0.0012)
    assert any("Feller" in warning for warning in found.warnings)
    assert any("biased upwards" in warning for warning in found.warnings)


def test_it_finds_the_maximum_of_scipy_s_likelihood_on_uneven_steps():
    kept = np.sort(np.random.default_rng(1).choice(1201, 700, replace=False))
    rates, steps = series(PAR1, 100, 1 / 12)[0, kept], np.diff(kept) / 12
    found = cirlab.fit(rates, steps)
    best = np.array([found.model.alpha, found.model.mu, found.model.sigma])
    top = scipy_log_likelihood(*best, rates, steps)
    assert found.log_likelihood == pytest.approx(top, rel=1e-11)
    for nudge in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]):
        assert scipy_log_likelihood(*best * (1 + nudge), rates, steps) < top


def test_intervals_cover_the_truth_on_200_long_series():
    fits = [cirlab.fit(rates, 1 / 4) for rates in series(PAR1, 400, 1 / 4, paths=200)]
    for name in ("alpha", "mu", "sigma", "delta"):
        low, high = np.array([found.intervals[name] for found in fits]).T
        coverage = np.mean((low < getattr(PAR1, name)) & (getattr(PAR1, name) < high))
        print(name, coverage)
        assert 0.90 <= coverage <= 0.99
    assert not any(found.warnings for found in fits)


def test_tiny_volatility_does_not_overflow():
    model = cirlab.CIR(0.5, 0.05, 0.02, 0.05)
    low, high = cirlab.fit(series(model, 20, 1 / 252)[0], 1 / 252).intervals["sigma"]
    assert 0.019 < low < high < 0.021


def test_a_short_series_is_flagged():
    assert "means little" in cirlab.fit(series(PAR1, 15, 1 / 2)[0], 1 / 2).warnings[0]


NOISE = np.random.default_rng(1).normal(size=200)


@pytest.mark.parametrize(
    "rates",
    [
        np.linspace(0.01, 0.08, 200),
        np.linspace(0.08, 0.01, 200),
        np.geomspace(0.01, 0.08, 200) + 1e-4 * NOISE,
        np.linspace(0.01, 0.08, 200) + 1e-4 * NOISE,
        np.linspace(0.08, 0.01, 200) + 1e-4 * NOISE,
    ],
)
def test_a_trend_shows_no_mean_reversion(rates):
    try:
        said = " ".join(cirlab.fit(rates, 1 / 12).warnings)
    except ValueError as refusal:
        said = str(refusal)
    assert "no mean reversion can be seen" in said.lower()


@pytest.mark.parametrize(
    ("rates", "dt", "cause"),
    [
        ([0.02, 0.04, 0.03, 0.07, 0.05, 0.06, 0.04], 1 / 12, "7 rates are too few"),
        ([0.03] * 11 + [0.0], 1, r"row 12.*--shift"),
        ([0.03] * 11 + [np.nan], 1, r"rates\[11\]"),
        ([0.03] * 12, 1, "never changes"),
        (0.05 + 0.01 * (-1) ** np.arange(200) + 1e-3 * NOISE, 1, "unrelated"),
        (0.05 + 1e-3 * NOISE, 0, "dt must be"),
        (0.05 + 1e-3 * NOISE, [1, 2], "199 of them"),
        (np.ones((20, 2)), 1, "one series"),
    ],
)
def test_refusals_say_why(rates, dt, cause):
    with pytest.raises(ValueError, match=cause):
        cirlab.fit(rates, dt)
