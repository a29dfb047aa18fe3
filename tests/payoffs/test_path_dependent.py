"""Geometric Asian options and the variance swap."""

import math
import warnings

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import cirlab
from cirlab.heston import affine, weighted_steps
from cirlab.heston.squared_returns import SquaredReturns
from cirlab.quadrature.case import Case
from cirlab.valuation.sampling import sample_value

from common import SIGMAS, log_uniform

MODEL, RHO = cirlab.CIR(1.5768, 0.0398, 0.5751, 0.0175), -0.5711


def asian(side="call", **terms):
    terms = {"rho": RHO, "spot": 100, "strike": 100, "fixings": 4, **terms}
    return cirlab.payoff(f"geometric_asian_{side}", **terms)


def swap(**terms):
    return cirlab.payoff("variance_swap", **{"rho": RHO, "fixings": 4, **terms})


@pytest.mark.parametrize(
    ("rate", "call", "strike"), [(0, 3.7143397, 0.0297424049), (0.03, 4.7839490, 0.0297530565)]
)
def test_exact_values_from_a_separate_implementation(rate, call, strike):
    assert asian(rate=rate).exact(MODEL, 1) == pytest.approx(call, abs=1e-7)
    assert swap(rate=rate).exact(MODEL, 1) == pytest.approx(strike, abs=1e-10)


def test_a_dividend_yield_against_lewis_s_table():
    call = cirlab.payoff("heston_call", rho=-0.5, spot=100, strike=100, rate=0.01, dividend=0.02)
    price = call.exact(cirlab.CIR(4, 0.25, 1, 0.04), 1)
    assert price == pytest.approx(16.070154917, abs=1e-9)
    deviation = call.implied_volatility(price, 1)
    black = ql.blackFormula(ql.Option.Call, 100, 100 * math.exp(-0.01), deviation, math.exp(-0.01))
    assert black == pytest.approx(price, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "steps", "call", "strike"),
    [
        ("full_truncation", 4, 0.2973, 2.092e-3),
        ("full_truncation", 16, 0.1227, 5.12e-4),
        ("QE", 4, 0.0231, -1.170e-4),
        ("QE", 16, 0.0012, -7.1e-6),
    ],
)
def test_biases_from_a_separate_implementation(method, steps, call, strike):
    rule = "central" if method == "QE" else None
    found = cirlab.expectation(MODEL, method, asian(log_step=rule), steps=steps)
    assert (found.bias, found.converged) == (pytest.approx(call, abs=1e-4), True)
    found = cirlab.expectation(MODEL, method, swap(log_step=rule), steps=steps)
    assert (found.bias, found.converged) == (pytest.approx(strike, rel=1e-3, abs=1e-7), True)


@pytest.mark.parametrize("model", [MODEL, cirlab.CIR(6.21, 0.019, 0.61, 0.010201)])
@pytest.mark.parametrize(("fixings", "days", "rho"), [(3, 120, 0.3), (8, 90, -0.9)])
@pytest.mark.parametrize(("side", "strike"), [("call", 110), ("put", 95)])
def test_exact_asian_prices_against_quantlib(model, fixings, days, rho, side, strike):
    today = ql.Settings.instance().evaluationDate
    curves = (ql.FlatForward(today, r, ql.Actual365Fixed()) for r in (0.04, 0.015))
    spot, parameters = ql.SimpleQuote(100), (model.x0, model.alpha, model.mu, model.sigma, rho)
    process = ql.HestonProcess(
        *map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(spot), *parameters
    )
    dates = [today + days * (1 + index) for index in range(fixings)]
    pays = ql.PlainVanillaPayoff(getattr(ql.Option, side.title()), strike)
    theirs = ql.DiscreteAveragingAsianOption(
        ql.Average.Geometric, 1.0, 0, dates, pays, ql.EuropeanExercise(dates[-1])
    )
    theirs.setPricingEngine(ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process, 250))
    ours = asian(side, rho=rho, strike=strike, rate=0.04, dividend=0.015, fixings=fixings)
    assert ours.exact(model, fixings * days / 365) == pytest.approx(theirs.NPV(), abs=1e-5)


@settings(max_examples=25, deadline=None)
@given(
    st.builds(cirlab.CIR, log_uniform(0.1, 8), st.just(0.05), log_uniform(0.01, 3), st.just(0.03)),
    log_uniform(0.1, 30),
    st.floats(-1, 1),
    st.integers(1, 6),
    st.just(1.0) | log_uniform(0.01, 30).map(lambda u: 0.5 + 1j * u),
)
def test_the_transform_solves_its_riccati_equation(model, horizon, rho, fixings, k):
    """A logarithm on the wrong branch would show here."""

    def slopes(_, y, own):
        pull = model.alpha - rho * model.sigma * own
        slope = (own * own - own) / 2 - pull * y[1] + (model.sigma * y[1]) ** 2 / 2
        return [model.alpha * model.mu * y[1], slope]

    y = np.zeros(2, complex)
    for share in np.arange(1, fixings + 1) / fixings:
        solved = integrate.solve_ivp(
            slopes, (0, horizon / fixings), y, "DOP853", args=[k * share], rtol=1e-10, atol=1e-12
        )
        y = solved.y[:, -1]
    ours = affine.model_transform(model, horizon, rho, fixings, np.array(k))
    assert ours == pytest.approx(np.exp(y[0] + y[1] * model.x0), abs=1e-7)


@pytest.mark.parametrize("alpha", [0.25, 0.5])
def test_a_correlation_that_undoes_the_mean_reversion(alpha):
    """At k = 1 the transform's usual form is 0/0 when α ≤ ρσ."""
    model, beside = cirlab.CIR(alpha, 0.04, 1, 0.04), cirlab.CIR(alpha + 1e-7, 0.04, 1, 0.04)
    for fixings in (1, 3):
        call = asian(rho=0.5, fixings=fixings)
        assert call.exact(model, 2) == pytest.approx(call.exact(beside, 2), abs=1e-5)


def test_one_fixing_is_the_european_option():
    european = cirlab.payoff("heston_call", rho=RHO, spot=100, strike=100, rate=0.03)
    for method in ("QE", "exact"):
        found = [
            cirlab.expectation(MODEL, method, p, steps=2)
            for p in (asian(fixings=1, rate=0.03), european)
        ]
        assert found[0] == found[1]


@pytest.mark.parametrize(
    "model", [MODEL, cirlab.CIR(1e-5, 0.04, 1, 0.04), cirlab.CIR(900, 0.04, 9, 2)]
)
def test_one_period_s_swap_is_the_second_derivative_of_heston_s_transform(model):
    def transform(k):
        alpha, sigma = mpmath.mpf(model.alpha), mpmath.mpf(model.sigma)
        pull = alpha - RHO * sigma * k
        root = mpmath.sqrt(pull**2 - sigma**2 * (k * k - k))
        divisor = mpmath.cosh(root) + pull / root * mpmath.sinh(root)
        level = 2 * alpha * model.mu / sigma**2 * (pull - mpmath.log(divisor))
        slope = (k * k - k) * mpmath.sinh(root) / root / divisor
        return mpmath.exp(2 * k * mpmath.mpf(0.05 - 0.02) + level + slope * model.x0)

    with mpmath.workdps(60):
        true = float(mpmath.diff(transform, 0, 2) / 2)
    value, error, *_ = swap(fixings=1, rate=0.05, dividend=0.02).exact_estimate(model, 2)
    assert abs(value - true) <= error < 1e-11 * true


def test_exact_steps_and_qe_share_a_swap_since_they_share_two_moments():
    payoff = swap(rate=0.2, dividend=0.05, fixings=3, log_step="bridge")
    exact, qe = (cirlab.expectation(MODEL, m, payoff, horizon=5, steps=9) for m in ("exact", "QE"))
    assert abs(exact.value - qe.value) <= exact.error + qe.error < 1e-12
    assert abs(exact.bias) > 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("method", ["full_truncation", "exact"])
@pytest.mark.parametrize("rule", ["central", "martingale"])
def test_the_sampler_agrees_across_its_blocks_of_steps(method, rule):
    """Periods of 5 steps straddle the sampler's blocks of 12."""
    model, terms = cirlab.CIR(0.5, 0.04, 1, 0.04), {"rate": 0.1, "fixings": 3, "log_step": rule}
    case = Case(model, cirlab.scheme(method), 5.0, 15)
    for payoff, accuracy in ((asian(**terms), 0.01), (swap(**terms), 1e-5)):
        found = cirlab.expectation(model, method, payoff, horizon=5, steps=15, accuracy=accuracy)
        sampled = sample_value(case, payoff, 200_000, seed=1, threads=None)
        assert abs(sampled.value - found.value) < SIGMAS * sampled.error + found.error


@pytest.mark.parametrize("method", ["reflection", "HH"])
def test_the_error_covers_a_much_finer_value(method):
    for payoff, accuracy in ((asian(fixings=6), 0.03), (swap(fixings=6), 1e-4)):
        with warnings.catch_warnings(action="ignore"):
            rough, fine = (
                cirlab.expectation(MODEL, method, payoff, steps=12, accuracy=each)
                for each in (accuracy, accuracy / 100)
            )
        assert 0 < abs(rough.value - fine.value) <= rough.error <= accuracy


@pytest.mark.slow
def test_the_error_covers_the_interpolation_of_the_matrices(monkeypatch):
    def value(degrees):
        monkeypatch.setattr(weighted_steps, "_DEGREES", degrees)
        return cirlab.expectation(MODEL, "QE", asian(), steps=4, accuracy=1e-4)

    built, interpolated, too_low = value(()), value((6, 10, 12)), value((2,))
    assert 0 < abs(interpolated.value - built.value) <= interpolated.error <= 1e-4
    assert too_low.value == pytest.approx(built.value, abs=1e-4)  # it was not used

    prepare = weighted_steps.WeightedSteps.prepare
    monkeypatch.setattr(weighted_steps.WeightedSteps, "prepare", lambda s, k, _: prepare(s, k, 9))
    with pytest.warns(UserWarning, match="did not reach"):
        forced = value((4,))
    assert 1e-3 < abs(forced.value - built.value) <= forced.error


def test_the_swap_s_steps_carry_the_rest_of_the_period_at_its_weight_in_the_value():
    """Each return has the mean 3 and the variance 5, and a period has two steps."""
    transition = Case(MODEL, cirlab.scheme("QE"), 1.0, 4).chain.first
    ones = np.ones(len(transition.rows))
    steps = SquaredReturns(transition, 3 * ones, 5 * ones, starts=range(0, 100, 2), typical=7)
    history = steps.times_column(np.zeros(len(transition.states)), 4, 0)[:, -1]
    np.testing.assert_allclose(history, [0, 14 + 2j * 7 * 3, 46, 60 + 2j * 7 * 3, 92])


@pytest.mark.filterwarnings("ignore:.*finer than")
def test_the_swap_s_error_covers_the_tail_that_the_martingale_correction_misses():
    """One step whose growth is nearly infinite, beside a sum over ±20 standard deviations."""
    model, z = cirlab.CIR(1, 1, 1.5, 0.05), np.linspace(-20, 20, 20_001)
    y = cirlab.scheme("moment_exact").step(model, 0.05, z * math.sqrt(2), 2)
    area, chances = 0.05 + y, special.softmax(-z * z / 2)
    mean, variance = 0.6 * (y - 0.05 + area - 2) - area / 2, 0.19 * area
    mean -= special.logsumexp(mean + variance / 2, b=chances)
    payoff = swap(rho=0.9, fixings=1, log_step="martingale")
    found = cirlab.expectation(model, "moment_exact", payoff, horizon=2, steps=1, accuracy=1e-6)
    assert 1e-5 < abs(found.value - chances @ (mean * mean + variance) / 2) <= found.error


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: swap(fixings=0), "fixings must be between 1 and 4,000"),
        (lambda: asian(fixings=10**4), "fixings must be between 1 and 4,000"),
        (lambda: asian(fixings=2.5), "fixings must be a whole number"),
        (lambda: cirlab.payoff("variance_swap", rho=0), "needs the option 'fixings'"),
        (lambda: swap(rho=2), "correlation"),
        (lambda: swap(dividend=200).exact(MODEL, 1), "dividend is a fraction"),
        (lambda: cirlab.expectation(MODEL, "QE", swap(), steps=6), "miss some of the 4 fixings"),
        (lambda: cirlab.expectation(MODEL, "exact", asian(), steps=2), "a multiple of 4 steps"),
        (lambda: cirlab.advise(MODEL, quantities=asian(), dt=[0.25, 0.1]), "10 steps of 0.1"),
        (
            lambda: cirlab.advise(MODEL, quantities=[swap(fixings=251), swap(fixings=252)]),
            "63,252 steps to meet the fixings",
        ),
    ],
)
def test_bad_terms_and_steps_are_refused(action, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        action()
