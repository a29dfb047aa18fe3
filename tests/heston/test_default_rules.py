"""No default log step leads to a wrong price."""

import math

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import quad

import cirlab
from cirlab.heston.log_step import LogStep

from common import SIGMAS, Binomial, assert_mean, log_uniform

pytestmark = pytest.mark.filterwarnings("error")

MODEL = cirlab.CIR(1.5, 0.09, 0.6, 0.04)  # δ = 1.5


def put(rho=-0.7, **terms):
    return cirlab.payoff("heston_put", rho=rho, spot=100, strike=100, **terms)


def paid(model, scheme, rho=-0.7, **run):
    data = cirlab.simulate_heston(model, scheme, rho=rho, seed=1, record="final", **run)
    return np.maximum(100 - data["price"].values, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "rho", "horizon", "steps", "true", "central", "bridge"),
    [
        # From a separate implementation, with standard errors.
        ((2, 0.04, 0.001, 0.09), -0.7, 1, 12, 9.8769, (13.300, 0.005), (9.876, 0.006)),
        ((20, 0.04, 0.5, 0.04), -0.7, 1, 4, 7.9121, (9.433, 0.010), (7.940, 0.003)),
        ((2, 0.045, 0.3, 0.04), -0.7, 1, 12, 7.9009, (7.907, 0.009), (7.908, 0.009)),
        ((0.5, 0.04, 1, 0.04), -0.9, 10, 40, 13.0847, (13.175, 0.037), (13.181, 0.037)),
    ],
)
def test_qe_s_puts_by_quadrature_and_by_paths(
    parameters, rho, horizon, steps, true, central, bridge
):
    model = cirlab.CIR(*parameters)
    grid = {"horizon": horizon, "steps": steps}
    for rule, (value, error) in (("central", central), (None, bridge)):
        found = cirlab.expectation(model, "QE", put(rho, log_step=rule), **grid, accuracy=0.002)
        assert found.exact == pytest.approx(true, abs=5e-5)
        assert abs(found.value - value) < SIGMAS * error + found.error
        assert_mean(paid(model, "QE", rho, log_step=rule, paths=400_000, **grid), found.value)


@given(log_uniform(1e-9, 300))
def test_the_bridge_s_integral_is_that_of_a_mean_reverting_bridge(alpha):
    """Between its ends, such a bridge has the mean μ + gaps that fade as sinh does."""
    x, y, dt = 0.09, 0.01, 0.5
    model = cirlab.CIR(alpha, 0.04, 0.3, x)

    def mean(t):
        faded = (x - 0.04) * math.sinh(alpha * (dt - t)) + (y - 0.04) * math.sinh(alpha * t)
        return 0.04 + faded / math.sinh(alpha * dt)

    log_mean, variance = LogStep("bridge", model, dt, rho=0).moments(x, math.nan, y)
    assert -2 * log_mean == pytest.approx(variance) == quad(mean, 0, dt)[0]
    # With the true mean at the end, nothing is left over for J.
    log_mean, variance = LogStep("bridge", model, dt, rho=1).moments(x, math.nan, model.mean(dt))
    integral = 0.04 * dt + (x - 0.04) * model.psi(dt)
    assert -2 * log_mean == pytest.approx(integral, rel=1e-9)
    assert 0 <= variance < integral


@pytest.mark.slow
def test_the_central_rule_keeps_the_paths_of_its_seeds():
    run = {"rho": -0.7, "rate": 0.03, "steps": 5, "paths": 3, "seed": 7, "record": "final"}
    data = cirlab.simulate_heston(MODEL, "QE", log_step="central", **run)
    released = [117.02317900919522, 59.80131390284076, 125.25168090262223]
    assert data["price"].values.tolist() == pytest.approx(released, rel=1e-14)


class NormalOnlyAtMu(cirlab.Scheme):
    """Its noise is a coin, but for states near μ."""

    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        noise = w if mu / 2 < x < 2 * mu else math.copysign(math.sqrt(dt), w)
        return abs(x + alpha * (mu - x) * dt + sigma * math.sqrt(x) * noise)


class Euler(cirlab.Scheme):
    @staticmethod
    def advance(x, w, alpha, mu, sigma, dt):
        return abs(x + alpha * (mu - x) * dt + sigma * math.sqrt(x) * w)


class FromExact(type(cirlab.scheme("exact"))):
    """As a user's class, it may have changed the step."""


@pytest.mark.slow
@pytest.mark.parametrize("scheme", [Binomial(), NormalOnlyAtMu()])
def test_a_user_s_scheme_whose_noise_is_not_w_must_choose_a_rule(scheme):
    """A coin has the correlation E|Z| = 0.798 with its increment."""
    cause = r"turns ρ into 0\.7980ρ; choose a log_step"
    with pytest.raises(cirlab.NotApplicableError, match=cause):
        paid(MODEL, scheme, steps=4, paths=1)
    with pytest.raises(cirlab.NotApplicableError, match=cause):
        cirlab.expectation(MODEL, scheme, put(), steps=4)
    assert paid(MODEL, scheme, rho=0, steps=4, paths=1).size == 1


@pytest.mark.slow
def test_the_advice_gives_that_cause_and_judges_the_other_schemes():
    asian = cirlab.payoff("asian_put", rho=-0.7, spot=100, strike=100, fixings=2)
    request = {"schemes": [Binomial(), "QE"], "dt": [1 / 4], "paths": 8192, "tolerance": 0.1}
    advice = cirlab.advise(MODEL, quantities=[put(), asian], **request)
    assert advice.scheme == "QE"
    for label in advice.goal.quantities:
        assert "choose a log_step" in advice.data[f"{label}_note"].sel(scheme="Binomial").item()


class BridgedCoin(Binomial):
    log_step = "bridge"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "rule"),
    [(BridgedCoin(), "bridge"), (FromExact(), "bridge"), (Euler(), "left_point")],
)
def test_a_rule_that_suits_a_user_s_scheme_gives_the_true_price(scheme, rule):
    """A put far out of the money sees the correlation."""
    model = cirlab.CIR(3, 0.09, 0.6, 0.09)
    run = {"steps": 100, "paths": 300_000, "seed": 1, "record": "final"}
    data = cirlab.simulate_heston(model, scheme, rho=-0.9, **run)
    assert data.attrs["log_step"] == rule
    far = cirlab.payoff("heston_put", rho=-0.9, spot=100, strike=60)
    assert_mean(np.maximum(60 - data["price"], 0), far.exact(model, 1))


@pytest.mark.slow
def test_rounding_is_not_taken_for_noise_that_does_not_follow_w():
    still = cirlab.CIR(2, 0.04, 1e-13, 0.09)
    assert_mean(paid(still, Euler(), steps=100, paths=100_000), 9.8775)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["QE", "exact"])
def test_a_tiny_sigma_gets_black_s_price_or_an_error(method):
    """Without noise in X, the total variance is 0.0616, and Black's put is worth 9.8775."""
    refused = []
    for sigma in 10.0 ** -np.arange(6, 31):
        model = cirlab.CIR(2, 0.04, sigma, 0.09)
        try:
            sample = paid(model, method, steps=12, paths=100_000)
        except cirlab.NotApplicableError as error:
            assert "rounding would decide the price" in str(error)
            refused.append(sigma)
            with pytest.raises(cirlab.NotApplicableError, match="rounding would decide"):
                cirlab.expectation(model, method, put(), steps=12)
            sample = paid(model, method, rho=0, steps=12, paths=100_000)
        assert_mean(sample, 9.8775)
    assert 1e-13 < max(refused) < 1e-9


@pytest.mark.slow
def test_the_advice_at_a_tiny_sigma_is_right_or_is_refused():
    asian = cirlab.payoff("asian_put", rho=-0.7, spot=100, strike=100, fixings=4, within=0.05)
    request = {"schemes": ["full_truncation", "QE", "exact"], "paths": 20_000}
    advice = cirlab.advise(cirlab.CIR(2, 0.04, 1e-8, 0.09), quantities=asian, **request)
    assert_mean(asian.on_prices(advice.simulate(paths=10**5, seed=1)["price"], 1), 7.236)

    still = cirlab.CIR(2, 0.04, 1e-16, 0.09)
    with pytest.raises(cirlab.NotApplicableError, match=r"no reference .* rounding would decide"):
        cirlab.advise(still, quantities=asian, **request)
    advice = cirlab.advise(still, quantities=put(within=0.05), **request)
    assert advice.scheme == "full_truncation"
    assert "rounding would decide" in advice.data["heston_put_note"].sel(scheme="exact").item(0)
