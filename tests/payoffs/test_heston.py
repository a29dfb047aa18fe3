import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import special

import cirlab
from cirlab.heston import discrete
from cirlab.quadrature import Accuracy
from cirlab.quadrature.case import Case
from cirlab.simulation.design import Design, sample
from cirlab.valuation.noise_free import noise_free_value
from cirlab.valuation.sampling import payoff_sampler, sampled

from common import SIGMAS, assert_mean

ANDERSEN = (cirlab.CIR(0.5, 0.04, 1, 0.04), 10, {"rho": -0.9})
BROADIE_KAYA_1 = (cirlab.CIR(6.21, 0.019, 0.61, 0.010201), 1, {"rho": -0.7, "rate": 0.0319})
BROADIE_KAYA_2 = (cirlab.CIR(2, 0.09, 1, 0.09), 5, {"rho": -0.3, "rate": 0.05})
QE = "quadratic_exponential"


def option(kind="heston_call", **terms):
    return cirlab.payoff(kind, **{"spot": 100, "strike": 100, **terms})


def quantlib_price(model, days, rho, strike, rate, side):
    today = ql.Settings.instance().evaluationDate
    curve, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed()))
        for r in (rate, 0)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.HestonProcess(
        curve, dividends, spot, model.x0, model.alpha, model.mu, model.sigma, rho
    )
    theirs = ql.VanillaOption(
        ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(today + days)
    )
    theirs.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 10**7))
    return theirs.NPV()


@pytest.mark.parametrize(
    ("case", "strike", "price"),
    [
        (ANDERSEN, 100, 13.0846701370),
        (ANDERSEN, 70, 35.8497697038),
        (ANDERSEN, 140, 0.2957744358),
        (BROADIE_KAYA_1, 100, 6.8061133135),
        (BROADIE_KAYA_2, 100, 34.9997583512),
    ],
)
def test_exact_prices(case, strike, price):
    model, horizon, terms = case
    assert option(strike=strike, **terms).exact(model, horizon) == pytest.approx(price, abs=1e-10)


@pytest.mark.parametrize("model", [ANDERSEN[0], BROADIE_KAYA_1[0]])
@pytest.mark.parametrize("days", [7, 365, 3650])
@pytest.mark.parametrize("rho", [-0.99, 0, 0.99])
def test_exact_prices_against_quantlib(model, days, rho):
    for strike in (40, 95, 100, 250):
        kind, side = (
            ("heston_put", ql.Option.Put) if strike < 100 else ("heston_call", ql.Option.Call)
        )
        ours = option(kind, rho=rho, strike=strike, rate=0.03).exact(model, days / 365)
        assert ours == pytest.approx(quantlib_price(model, days, rho, strike, 0.03, side), abs=1e-7)


@pytest.mark.slow
def test_a_constant_variance_gives_black_s_price_and_its_volatility_back():
    call = option(rho=-0.5, strike=110, rate=0.02)
    price = call.exact(cirlab.CIR(1, 0.04, 1e-10, 0.04), 2)
    theirs = ql.blackFormula(ql.Option.Call, 110, 100 * math.exp(0.04), 0.08**0.5, math.exp(-0.04))
    assert price == pytest.approx(theirs, abs=1e-8)
    assert call.implied_volatility(price, 2) == pytest.approx(0.2, abs=1e-9)
    assert math.isnan(call.implied_volatility(101, 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "method", "log_step", "biases"),
    [
        (ANDERSEN, "full_truncation", None, {1: 6.377, 2: 3.719, 4: 2.041, 8: 1.056}),
        (ANDERSEN, QE, "central", {1: 1.011, 2: 0.331, 4: 0.058, 8: -0.004}),
        (ANDERSEN, QE, "martingale", {1: 0.223, 2: 0.118, 4: 0.011, 8: -0.011}),
        (ANDERSEN, "exact", "central", {2: 0.090, 4: 0.024, 8: 0.006}),
        (BROADIE_KAYA_2, "absorption", None, {20: 2.104}),
        (BROADIE_KAYA_2, "reflection", None, {20: 4.363}),
        (BROADIE_KAYA_2, "full_truncation", None, {20: 0.051}),
        (BROADIE_KAYA_1, "theta_milstein", None, {16: -0.116}),
        (BROADIE_KAYA_1, "theta_milstein", "martingale", {16: -0.226}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*did not reach")
def test_biases_from_a_separate_implementation(case, method, log_step, biases):
    model, horizon, terms = case
    for yearly, bias in biases.items():
        call = option(log_step=log_step, **terms)
        found = cirlab.expectation(
            model, method, call, horizon=horizon, dt=1 / yearly, accuracy=0.01
        )
        assert found.bias == pytest.approx(bias, abs=0.003)


MILD = cirlab.CIR(1.5, 0.06, 0.7, 0.04)


def stepped_prices(method, rule, rho, steps, paths=200_000):
    """Steps the log price itself, with a second Brownian motion and none of the library's rules."""
    scheme, rng, dt = cirlab.scheme(method), np.random.default_rng(1), 2 / steps
    alpha, mu, sigma = MILD.alpha, MILD.mu, MILD.sigma
    x, log_price = np.full(paths, MILD.x0), np.zeros(paths)

    def drift(v, dw, end):
        if rule == "left_point":
            return rho * np.sqrt(v) * dw - v * dt / 2, v * dt
        area = (v + end) * dt / 2
        return rho / sigma * (end - v - alpha * mu * dt + alpha * area) - area / 2, area

    for _ in range(steps):
        dw, own = rng.normal(0, math.sqrt(dt), paths), rng.normal(size=paths)
        y = scheme.step(MILD, x, dw, dt, rng=rng)
        mean, area = drift(np.maximum(x, 0), dw, np.maximum(y, 0))
        if rule == "martingale":
            starts, z = np.linspace(0, x.max() ** 0.5, 300)[:, None] ** 2, np.linspace(-8, 8, 2001)
            growth, spread = drift(starts, 0, scheme.step(MILD, starts, z * math.sqrt(dt), dt))
            table = np.average(np.exp(growth + (1 - rho**2) * spread / 2), 1, np.exp(-z * z / 2))
            mean -= np.interp(x, starts[:, 0], np.log(table))
        x, log_price = y, log_price + mean + np.sqrt((1 - rho**2) * area) * own
    return 100 * np.exp(log_price)


def by_black_s_formula(method, payoff, steps):
    class Trial(Design):
        name = "trial"

    scheme = cirlab.scheme(method)
    design = Trial(MILD, {"": scheme}, 2.0, (steps,), 100_000, 1)
    sums = sample(design, sampler=payoff_sampler(design, {"": payoff})).total()[""][0, 0]
    return sampled(payoff, Case(MILD, scheme, 2.0, steps), sums, design.paths)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "rule"),
    [
        ("full_truncation", "left_point"),
        ("full_truncation", "central"),
        (QE, "central"),
        (QE, "martingale"),
        ("exact", "central"),
        ("exact", "martingale"),
    ],
)
def test_quadrature_and_black_s_average_agree_with_a_stepped_log_price(method, rule):
    prices = (
        stepped_prices(method, rule, -0.7, 3) if (method, rule) != ("exact", "martingale") else None
    )
    found = {}
    for kind, sign in (("heston_call", 1), ("heston_put", -1)):
        payoff = option(kind, rho=-0.7, strike=110, rate=0.05, log_step=rule)
        found[sign] = cirlab.expectation(MILD, method, payoff, horizon=2, steps=3, accuracy=0.003)
        averaged = by_black_s_formula(method, payoff, 3)
        assert averaged.value == pytest.approx(found[sign].value, abs=SIGMAS * averaged.error)
        if prices is not None:
            assert_mean(np.maximum(sign * (prices - 110 * math.exp(-0.1)), 0), found[sign].value)

    # Put-call parity holds if, and only if, the price is a martingale.
    excess = found[1].value - found[-1].value - (100 - 110 * math.exp(-0.1))
    assert (abs(excess) <= found[1].error + found[-1].error) == (rule != "central")


@pytest.mark.slow
def test_a_correlation_near_one_and_a_short_expiry():
    model, call = BROADIE_KAYA_1[0], option(rho=-0.99, strike=101)
    found = cirlab.expectation(model, "reflection", call, horizon=7 / 365, steps=1)
    # One left-point step is Black's model at the starting variance.
    black = ql.blackFormula(ql.Option.Call, 101, 100, math.sqrt(model.x0 * 7 / 365))
    assert abs(found.value - black) <= found.error < 1e-3


@pytest.mark.parametrize("method", [QE, "exact"])
@pytest.mark.parametrize("rule", ["central", "martingale"])
def test_an_infinite_expectation_is_called_that(method, rule):
    call = option(rho=0.5, log_step=rule)
    with pytest.warns(UserWarning, match="infinite"):
        found = cirlab.expectation(ANDERSEN[0], method, call, horizon=40, steps=1)
    assert math.isnan(found.value)


def test_exact_draws_have_no_left_point_rule():
    with pytest.raises(cirlab.NotApplicableError, match="needs the Brownian increment"):
        cirlab.expectation(MILD, "exact", option(rho=0, log_step="left_point"), steps=2)


def black_put(forward, strike, variance):
    upper = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return strike * special.ndtr(np.sqrt(variance) - upper) - forward * special.ndtr(-upper)


@pytest.mark.slow
@pytest.mark.parametrize("strike", [80, 100, 125])
@pytest.mark.parametrize("bands", [1, 2, 9])
def test_the_error_covers_the_frequencies_that_are_left_out(monkeypatch, bands, strike):
    """After one left-point step the price is lognormal, with the variance X₀T."""
    monkeypatch.setattr(discrete, "_MOST_BANDS", bands)
    model, put = cirlab.CIR(1.5, 0.04, 0.5, 0.04), option("heston_put", rho=-0.7, strike=strike)
    found = cirlab.expectation(model, "full_truncation", put, steps=1)
    assert abs(found.value - black_put(100, strike, 0.04)) <= found.error
    assert found.converged == (bands == 9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("horizon", [1.5, 2])
def test_the_error_covers_the_tail_that_the_martingale_correction_misses(horizon):
    """One step whose growth is nearly infinite, beside a sum over ±20 standard deviations."""
    model, rho, z = cirlab.CIR(1, 1, 1.5, 0.05), 0.9, np.linspace(-20, 20, 20_001)
    y = cirlab.scheme("moment_exact").step(model, model.x0, z * math.sqrt(horizon), horizon)
    area = (model.x0 + y) * horizon / 2
    noise = (y - model.x0 + model.alpha * (area - model.mu * horizon)) / model.sigma
    growth, log_weights = rho * noise - rho**2 * area / 2, special.log_softmax(-z * z / 2)
    forwards = 100 * np.exp(growth - special.logsumexp(growth + log_weights))
    true = np.exp(log_weights) @ black_put(forwards, 100, (1 - rho**2) * area)

    put = option("heston_put", rho=rho, log_step="martingale")
    found = cirlab.expectation(model, "moment_exact", put, horizon=horizon, steps=1, accuracy=1e-4)
    assert 1e-4 < abs(found.value - true) <= found.error


@pytest.mark.slow
def test_strikes_share_one_transform(monkeypatch):
    passes, bands = [], discrete.DiscreteTransform._bands
    monkeypatch.setattr(
        discrete.DiscreteTransform, "_bands", lambda *given: passes.append(1) or bands(*given)
    )
    case = Case(MILD, cirlab.scheme(QE), 2.0, 3)
    options = [option(rho=-0.7, strike=120), option("heston_put", rho=-0.7), option(rho=0.2)]
    together = [noise_free_value(case, each, Accuracy(1e-3)) for each in options]
    assert len(passes) == 2  # one for each correlation
    for each, found in zip(options, together, strict=True):
        alone = cirlab.expectation(MILD, QE, each, horizon=2, steps=3, accuracy=1e-4)
        assert abs(found.value - alone.value) <= found.error + alone.error < 2e-3
    assert noise_free_value(case, options[0], Accuracy(1e-5)).error < 1e-5
