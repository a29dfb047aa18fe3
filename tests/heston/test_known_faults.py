"""What is known to be wrong with a Heston sample before it is drawn, and what serves instead."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import cirlab
from cirlab.heston.explosion import second_moment_slope

from common import assert_mean, log_uniform

pytestmark = pytest.mark.filterwarnings("error")

WILD = cirlab.CIR(0.5, 0.04, 1, 0.04)


def option(kind="heston_call", **terms):
    return cirlab.payoff(kind, spot=100, strike=100, **terms)


def warned(model, scheme="QE", **request):
    """The paths, and their one warning, which points at this file."""
    with pytest.warns(UserWarning) as caught:
        data = cirlab.simulate_heston(model, scheme, **{"paths": 1, "seed": 1} | request)
    (warning,) = caught
    assert warning.filename == __file__
    return data, str(warning.message)


def riccati(model, horizon, rho, fixings, own_noise):
    """B by numerical integration, from the generator of the log price and the variance."""

    def too_large(time, slope, power):
        return slope[0] - 1e7

    def rise(time, slope, power):
        # Without its own noise, that part of the price's variance is counted once, not squared.
        own = (1 - rho**2) * (power**2 / 2 if own_noise else power**2 / 4)
        shared = (rho * power + model.sigma * slope) ** 2 / 2
        return own + shared - power / 2 - model.alpha * slope

    too_large.terminal = True
    slope = 0.0
    for period in range(1, fixings + 1):
        settings = {"args": [2 * period / fixings], "rtol": 1e-8, "atol": 1e-10}
        found = solve_ivp(rise, (0, horizon / fixings), [slope], events=too_large, **settings)
        if found.status:
            return math.inf
        slope = found.y[0, -1]
    return slope


@given(
    alpha=log_uniform(0.1, 3),
    sigma=log_uniform(0.3, 2),
    rho=st.floats(-1, 1),
    horizon=log_uniform(0.5, 20),
    fixings=st.sampled_from([1, 3]),
    own_noise=st.booleans(),
)
def test_the_second_moment_against_its_equation(alpha, sigma, rho, horizon, fixings, own_noise):
    terms = (cirlab.CIR(alpha, 0.04, sigma, 0.04), horizon, rho, fixings, own_noise)
    assert second_moment_slope(*terms) == pytest.approx(riccati(*terms), rel=1e-4, abs=1e-8)


@pytest.mark.slow
def test_an_infinite_variance_gets_a_warning_and_the_put_serves():
    request = {"rho": 0.5, "horizon": 10, "steps": 80, "record": "final"}
    data, message = warned(WILD, **request, paths=30_000)
    assert "no finite variance at time 10" in message
    assert "sample the put" in message
    assert option(rho=0.5).exact(WILD, 10) == pytest.approx(19.00, abs=0.005)
    # At this strike, and with no interest, the call is worth what the put is.
    assert_mean(np.maximum(100 - data["price"], 0), 19.00)


@pytest.mark.slow
def test_the_warning_begins_at_the_explosion_and_sooner_from_stationary_starts():
    # For these terms, B′ = 1 + B/2 + B²/2.
    explosion = 4 / math.sqrt(7) * math.atan(math.sqrt(7))
    request = {"rho": 0.5, "steps": 16, "paths": 1}
    cirlab.simulate_heston(WILD, "QE", **request, horizon=0.999 * explosion)
    cirlab.simulate_heston(WILD, "QE", **request, horizon=2, record=[1])
    assert "no finite variance" in warned(WILD, **request, horizon=1.001 * explosion)[1]
    assert "no finite variance" in warned(WILD, **request, horizon=1, x0="stationary")[1]


def test_only_calls_have_a_sampling_doubt():
    assert "sample the put" in option(rho=0.5).sampling_doubt(WILD, 10)
    assert "average" in option("geometric_asian_call", rho=0.5, fixings=4).sampling_doubt(WILD, 30)
    sound = [
        option("heston_put", rho=0.5),
        option("geometric_asian_put", rho=0.5, fixings=4),
        cirlab.payoff("variance_swap", rho=0.5, fixings=4),
        cirlab.payoff("mean"),
        # Given the variance's path, this call is worth less than the spot.
        option(rho=0),
    ]
    assert [payoff.sampling_doubt(WILD, 10) for payoff in sound] == [None] * 5


class Drawn(type(cirlab.scheme("exact"))):
    """Exact steps, which as a user's scheme must be sampled."""


@pytest.mark.slow
def test_a_sample_with_no_finite_variance_is_refused():
    request = {"horizon": 10, "steps": 20, "paths": 1000}
    with pytest.raises(cirlab.NotApplicableError, match="no finite variance"):
        cirlab.expectation(WILD, Drawn(), option(rho=0.5), **request)
    assert cirlab.expectation(WILD, Drawn(), option("heston_put", rho=0.5), **request).converged
    assert cirlab.expectation(WILD, "exact", option(rho=0.5), **request).converged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"rate": 3}, "rate is a fraction .* for 3%, write 0.03"),
        ({"dividend": 1}, "dividend is a fraction"),
        ({"rate": -1}, "for -1%, write -0.01"),
    ],
)
def test_a_percentage_for_a_rate_is_refused(terms, words):
    with pytest.raises(cirlab.CirlabError, match=words):
        cirlab.simulate_heston(WILD, "QE", rho=-0.9, steps=4, paths=2, **terms)
    with pytest.raises(cirlab.CirlabError, match=words):
        option(rho=-0.9, **terms)
    assert option(rho=-0.9, rate=0.99, dividend=-0.99).drift == 1.98


@pytest.mark.slow
def test_the_advice_s_paths_warn_at_the_user_s_line_and_know_other_names():
    call = option("heston_call", rho=0.5)
    request = {"schemes": ["exact"], "dt": [0.25], "tolerance": 0.1, "steady": False, "paths": 1000}
    advice = cirlab.advise(WILD, horizon=2, quantities=[call], **request)
    with pytest.warns(UserWarning, match="no finite variance") as caught:
        advice.simulate(paths=1)
    assert caught[0].filename == __file__
    with pytest.raises(cirlab.CirlabError, match="cirlab calls it 'paths'"):
        advice.simulate(n_paths=1)


ORDINARY = [
    (cirlab.CIR(1.5, 0.04, 0.5, 0.04), -0.7, 5, 20),
    (cirlab.CIR(2, 0.04, 0.3, 0.09), -0.7, 1, 12),
    (cirlab.CIR(6.21, 0.019, 0.61, 0.0102), -0.7, 1, 12),
    (cirlab.CIR(1.5, 0.04, 0.8, 0.06), -0.3, 2, 8),
    (WILD, -0.9, 10, 10),
]


@pytest.mark.parametrize(("model", "rho", "horizon", "steps"), ORDINARY)
def test_every_built_in_scheme_is_quiet_at_ordinary_settings(
    model, rho, horizon, steps, monkeypatch, recwarn
):
    # The warnings come before any path, so no scheme's loop need be compiled.
    monkeypatch.setattr("cirlab.engine.paths.PathStepper.step_paths", lambda *_: None)
    request = {"rho": rho, "rate": 0.05, "horizon": horizon, "steps": steps, "paths": 1}
    for scheme in map(cirlab.scheme, cirlab.methods()):
        if not scheme.why_not(model, horizon / steps):
            cirlab.simulate_heston(model, scheme, **request)
    assert not recwarn.list
