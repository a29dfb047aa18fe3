import datetime
import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import cirlab
from cirlab.model.noncentral_chi2 import ncx2

from common import PAR1, PAR2, log_uniform, models


@pytest.mark.parametrize("model", [PAR1, PAR2, cirlab.CIR(3, 0.1, 2, 0)])
def test_moments_solve_their_differential_equations(model):
    def slopes(t, m):
        inflow = model.alpha * model.mu
        return [
            inflow - model.alpha * m[0],
            (2 * inflow + model.sigma**2) * m[0] - 2 * model.alpha * m[1],
        ]

    times = np.linspace(0, 5, 6)
    start = [model.x0, model.x0**2]
    first, second = integrate.solve_ivp(
        slopes, (0, 5), start, t_eval=times, rtol=1e-11, atol=1e-14
    ).y
    np.testing.assert_allclose(model.mean(times), first, rtol=1e-8)
    np.testing.assert_allclose(model.second_moment(times), second, rtol=1e-8)


@given(models(), log_uniform(1e-3, 30))
def test_laws_have_the_model_s_moments(model, t):
    assert model.transition(t).stats() == pytest.approx(
        (model.mean(t), model.variance(t)), rel=1e-9
    )
    assert model.stationary().stats() == pytest.approx(
        (model.mu, model.long_run_variance), rel=1e-9
    )


@pytest.mark.parametrize(
    ("parameters", "maturity", "price"),
    [
        ((0.1, 0.05, 1e-10, 0.03), 10, 0.6882687528140472),
        ((25, 0.04, 0.5, 0.03), 30, 0.301386840322631),
        ((0.5, 0.5, 1, 0.525), 5, 0.2076356818857572),
        ((0.1, 0.1, 0.5, 0.1), 10, 0.6401495066798914),
        ((0.1, 0.1, 0.5, 0.1), 0, 1),
    ],
)
def test_bond_prices_where_the_textbook_formula_fails(parameters, maturity, price):
    assert cirlab.CIR(*parameters).bond_price(maturity) == pytest.approx(price, rel=1e-14)


@given(models(), log_uniform(1e-3, 50))
def test_bond_price_against_the_textbook_formula_at_high_precision(model, t):
    with mp.workdps(60):
        alpha, mu, sigma = map(mp.mpf, (model.alpha, model.mu, model.sigma))
        gamma = mp.sqrt(alpha**2 + 2 * sigma**2)
        below = (gamma + alpha) * mp.expm1(gamma * t) + 2 * gamma
        level = (2 * gamma * mp.exp((alpha + gamma) * t / 2) / below) ** (2 * alpha * mu / sigma**2)
        expected = float(level * mp.exp(-2 * mp.expm1(gamma * t) / below * model.x0))
    assert model.bond_price(t) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("model", [PAR1, cirlab.CIR(2, 0.04, 0.3, 0.1)])
@pytest.mark.parametrize("maturity", [0.25, 5.0, 30.0])
def test_bond_price_against_quantlib(model, maturity):
    theirs = ql.CoxIngersollRoss(model.x0, model.mu, model.alpha, model.sigma)
    expected = theirs.discountBond(0.0, maturity, model.x0)
    assert model.bond_price(maturity) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("parameters", "t", "y"),
    [
        ((0.5, 0.05, 0.02, 0.05), 1 / 252, 0.0501),  # the Bessel function overflows
        ((0.5, 0.05, 0.02, 0.05), 1 / 252, 0.2),
        ((5, 0.05, 0.01, 0.05), 2, 0.049),  # its scaled form underflows
        ((0.5, 1e-6, 1e-4, 0.05), 1e-4, 0.049998),  # its argument is beyond SciPy's range
        ((0.2, 0.041, 0.4, 0.04), 1, 1e-9),
        ((0.43, 0.06, 0.15, 1e-14), 1, 0.02),
    ],
)
def test_log_density_against_high_precision(parameters, t, y):
    with mp.workdps(50):
        alpha, mu, sigma, x = map(mp.mpf, parameters)
        c, order = 2 * alpha / (sigma**2 * -mp.expm1(-alpha * t)), 2 * alpha * mu / sigma**2 - 1
        u, v = c * x * mp.exp(-alpha * t), c * y
        bessel = mp.besseli(order, 2 * mp.sqrt(u * v), maxterms=10**6)
        expected = float(mp.log(c * bessel) - u - v + order / 2 * mp.log(v / u))
    assert cirlab.CIR(*parameters).log_density(y, t) == pytest.approx(expected, rel=1e-9)


def test_density_from_zero_is_a_gamma():
    model = cirlab.CIR(0.43, 0.06, 0.15, 0)
    assert model.log_density(0.05, 200) == pytest.approx(model.stationary().logpdf(0.05))


@given(log_uniform(1e-3, 50), log_uniform(1e-4, 5))
def test_a_typed_boundary_is_the_boundary(alpha, mu):
    model = cirlab.CIR(alpha, mu, 2 * math.sqrt(alpha * mu), mu)
    assert (model.c, model.delta) == (0, 1)


@pytest.mark.parametrize("name", ["alpha", "mu", "sigma", "x0"])
@pytest.mark.parametrize("value", [-1, math.nan, math.inf, True, "0.1", None, 1e200])
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        cirlab.CIR(**{"alpha": 1, "mu": 1, "sigma": 1, "x0": 1, name: value})


def test_negative_times_are_refused():
    with pytest.raises(ValueError, match="t must be"):
        PAR1.mean([1, -1])


def test_the_density_where_scipy_s_underflows():
    assert cirlab.CIR(3, 0.19, 0.1, 0.1).transition(5).logpdf(0.19) == pytest.approx(
        3.10916, abs=1e-5
    )


@pytest.mark.parametrize(("sigma", "peak"), [(1e-7, 17.3001), (1e-9, 21.905), (1e-10, 24.208)])
def test_a_nearly_deterministic_law(sigma, peak):
    model = cirlab.CIR(1, 0.04, sigma, 0.03)
    law, mean, deviation = model.transition(1), model.mean(1), model.variance(1) ** 0.5
    assert model.log_density(mean, 1) == pytest.approx(peak, abs=5e-4)
    assert law.logpdf(mean) == pytest.approx(
        -math.log(deviation * math.sqrt(2 * math.pi)), abs=1e-7
    )
    assert law.sf(mean) == pytest.approx(0.5, abs=1e-5)
    assert (law.ppf([0.5, 0.975]) - mean) / deviation == pytest.approx([0, 1.959964], abs=1e-4)


@pytest.mark.parametrize(("delta", "centre"), [(1.1e6, 0), (0.5, 1.1e6), (6e5, 6e5)])
def test_the_saddlepoint_takes_over_from_scipy_without_a_step(delta, centre):
    theirs = stats.ncx2(delta, centre) if centre else stats.chi2(delta)
    x = theirs.mean() + theirs.std() * np.array([-6, -1, 0, 0.3, 6])
    for method in ("cdf", "sf", "pdf"):
        ours = getattr(ncx2, method)(x, delta, centre)
        np.testing.assert_allclose(ours, getattr(theirs, method)(x), rtol=1e-8)


@given(log_uniform(1e-4, 1e12), st.just(0.0) | log_uniform(1e-6, 1e12))
def test_quantiles_invert_the_distribution_function(delta, centre):
    levels = np.arange(1, 16) / 16
    edges = ncx2.ppf(levels, delta, centre)
    assert np.isfinite(edges).all()
    kept = edges > 1e-280
    np.testing.assert_allclose(ncx2.cdf(edges[kept], delta, centre), levels[kept], atol=1e-8)


@pytest.mark.parametrize(
    "time",
    [
        np.timedelta64(365, "D"),
        [np.timedelta64(1, "Y")],
        datetime.timedelta(365),
        np.datetime64("2024"),
    ],
)
def test_a_date_or_a_duration_is_not_taken_for_years(time):
    for method in (PAR1.bond_price, PAR1.mean, PAR1.transition):
        with pytest.raises(cirlab.CirlabError, match="timedelta"):
            method(time)


@pytest.mark.slow
def test_the_bond_price_at_other_rates():
    times, rates = np.array([0, 1, 7]), np.array([[0.0], [0.2]])
    expected = [replace(PAR1, x0=rate).bond_price(times) for rate in rates[:, 0]]
    np.testing.assert_allclose(PAR1.bond_price(times, rates), expected, rtol=1e-14)
    x = cirlab.simulate(PAR1, "exact", steps=4, paths=3, seed=1)
    prices = PAR1.bond_price(5 - x["time"], x)
    assert prices.sel(time=1)[2] == pytest.approx(replace(PAR1, x0=x[2, -1]).bond_price(4))
    with pytest.raises(cirlab.CirlabError, match="shape"):
        PAR1.bond_price([1, 2], [0.1, 0.2, 0.3])
