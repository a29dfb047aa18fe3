from functools import partial

import numpy as np
import pytest
from scipy import differentiate, optimize, stats

import cirlab
from cirlab.fitting import inversion
from cirlab.fitting.cautions import shows_dependence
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


@pytest.mark.slow
def test_it_finds_the_maximum_of_scipy_s_likelihood_on_uneven_steps():
    kept = np.sort(np.random.default_rng(1).choice(1201, 700, replace=False))
    rates, steps = series(PAR1, 100, 1 / 12)[0, kept], np.diff(kept) / 12
    found = cirlab.fit(rates, steps)
    best = np.array([found.model.alpha, found.model.mu, found.model.sigma])
    top = scipy_log_likelihood(*best, rates, steps)
    assert found.log_likelihood == pytest.approx(top, rel=1e-11)
    for nudge in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]):
        assert scipy_log_likelihood(*best * (1 + nudge), rates, steps) < top


def test_a_long_series_brings_no_warning():
    assert cirlab.fit(series(PAR1, 300, 1)[0], 1).warnings == ()


@pytest.mark.slow
@pytest.mark.parametrize("third", ["sigma", "delta"])
def test_precise_intervals_match_the_curvature_of_scipy_s_likelihood(third):
    """Each parameter is a coordinate here, so no gradient is needed to reach it."""
    rates = series(PAR1, 4000, 1)[0]
    found = cirlab.fit(rates, 1)
    names = ("alpha", "mu", third)
    best = np.array([getattr(found.model, name) for name in names])

    def loss(logs):
        alpha, mu, last = np.exp(logs) * best
        sigma = last if third == "sigma" else np.sqrt(4 * alpha * mu / last)
        return -scipy_log_likelihood(alpha, mu, sigma, rates, 1)

    losses = partial(np.apply_along_axis, loss, 0)
    curvature = differentiate.hessian(losses, np.zeros(3), initial_step=0.01, order=2, maxiter=1)
    widths = stats.norm.ppf(0.975) * np.sqrt(np.diag(np.linalg.inv(curvature.ddf)))
    for name, value, width in zip(names, best, widths, strict=True):
        # σ's interval follows α's to second order, and the curvature only to first.
        slack = widths[0] if name == "sigma" else 1e-3
        assert np.log(found.intervals[name] / value) == pytest.approx([-width, width], rel=slack)


@pytest.mark.slow
def test_independent_draws_are_refused_or_flagged(monkeypatch):
    monkeypatch.setattr(inversion, "SERIES", 20)  # the intervals do not matter here
    passed = 0
    for seed in range(40):
        try:
            said = cirlab.fit(np.random.default_rng(seed).gamma(4, 0.01, 200), 1 / 12).warnings
            passed += not any("no serial dependence" in warning for warning in said)
        except ValueError as refusal:
            assert "unrelated" in str(refusal)
    assert passed <= 3


@pytest.mark.parametrize("count", [20, 200])
def test_the_dependence_test_keeps_its_level_on_skewed_draws(count):
    draws = np.random.default_rng(1).gamma(0.1, size=(2000, count))
    assert 0 < sum(map(shows_dependence, draws)) <= stats.binom.ppf(0.9999, 2000, 0.01)


def test_an_optimum_at_mu_zero_is_called_that():
    rates = cirlab.simulate(
        cirlab.CIR(0.3, 1e-6, 0.01, 0.08), EXACT, horizon=8, dt=1 / 12, paths=1, seed=1
    ).values[0]
    rates = rates - 0.9 * rates.min()  # so that it heads below zero
    edge = optimize.minimize(
        lambda logs: -scipy_log_likelihood(np.exp(logs[0]), 1e-12, np.exp(logs[1]), rates, 1 / 12),
        np.log([0.3, 0.01]),
        method="Nelder-Mead",
    )
    with pytest.raises(ValueError, match=f"the best μ is 0, with α ≈ {np.exp(edge.x[0]):.2g},"):
        cirlab.fit(rates, 1 / 12)


def test_a_rising_series_is_called_a_trend():
    with pytest.raises(ValueError, match="the series trends"):
        cirlab.fit(np.geomspace(0.01, 0.08, 200) + 1e-4 * NOISE, 1 / 12)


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
        (0.05 + 0.01 * (-1) ** np.arange(200) + 1e-3 * NOISE, 1, "mix two series"),
        (0.05 + 1e-3 * NOISE, 0, "dt must be"),
        (0.05 + 1e-3 * NOISE, [1, 2], "199 of them"),
        (0.05 + 1e-3 * NOISE, np.array([], "timedelta64[D]"), "199 of them"),
        (np.ones((20, 2)), 1, "one series"),
    ],
)
def test_refusals_say_why(rates, dt, cause):
    with pytest.raises(ValueError, match=cause):
        cirlab.fit(rates, dt)
