"""Values that a grid could miss, and ordinary payoffs that must not be refused."""

import math
import warnings

import numpy as np
import pytest
from scipy import interpolate, special, stats

import cirlab
from cirlab.payoffs import function
from cirlab.quadrature import Shape, increment_rule

from common import PAR1, PAR2, SIGMAS, assert_mean

HESTON = cirlab.CIR(1.5, 0.04, 0.5, 0.04)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*so it was sampled")]


def final(model, scheme, **grid):
    return cirlab.simulate(model, scheme, **grid, paths=10**6, seed=1, record="final").values


def between(law, low, high):
    return law.cdf(high) - law.cdf(low)


@pytest.mark.parametrize(
    ("payoff", "enumerated"),
    [(lambda x: x < 1e-3, 0.0074081), (cirlab.payoff("put", strike=1e-3), 3.996e-6)],
)
def test_a_narrow_detail_under_discrete_noise_is_sampled(payoff, enumerated):
    with pytest.warns(UserWarning, match="so it was sampled on 1,000,000 paths"):
        found = cirlab.expectation(HESTON, "alfonsi_second_order", payoff, steps=12)
    assert (found.method, found.converged) == ("monte_carlo", False)
    assert "noise is discrete" in found.note
    assert abs(found.value - enumerated) <= SIGMAS * found.error < enumerated / 10


def test_a_butterfly_under_discrete_noise_is_sampled():
    def payoff(x):
        return np.maximum(1e-4 - np.abs(x - 0.05), 0)

    found = cirlab.expectation(HESTON, "alfonsi_second_order", payoff, steps=12, paths=10**4)
    assert "narrow detail near x = 0.05" in found.note


def test_the_only_path_to_a_rare_event_is_seen():
    """The first step's higher point lies just above the threshold, from where it can fall to 0."""
    model, put = cirlab.CIR(0.38032, 0.049266, 0.42559, 0.036456), cirlab.payoff("put", strike=5e-4)
    grid = {"horizon": 1.96, "steps": 2}
    found = cirlab.expectation(model, "alfonsi_second_order", put, **grid)
    values = np.maximum(5e-4 - final(model, "alfonsi_second_order", **grid), 0)
    assert abs(found.value - values.mean()) <= SIGMAS * math.hypot(stats.sem(values), found.error)
    assert found.value > 0


@pytest.mark.parametrize(
    ("method", "strike"),
    [("alfonsi_second_order", 0.05), ("alfonsi_second_order", 0.003), ("full_truncation", 1e-4)],
)
def test_atoms_that_hide_nothing_keep_the_quadrature(method, strike):
    put = cirlab.payoff("put", strike=strike)
    found = cirlab.expectation(HESTON, method, put, steps=12, accuracy=strike * 1e-3)
    assert (found.method, found.converged) == ("quadrature", True)
    values = np.maximum(strike - final(HESTON, method, steps=12), 0)
    assert abs(values.mean() - found.value) <= SIGMAS * stats.sem(values) + found.error


def test_a_narrow_range_on_top_of_a_smooth_payoff():
    def payoff(x):
        return x + ((x > 0.04) & (x < 0.0405))

    found = cirlab.expectation(PAR1, "moment_exact", payoff, horizon=5, steps=8)
    exact = PAR1.mean(5) + between(PAR1.transition(5), 0.04, 0.0405)
    assert found.exact == pytest.approx(exact, abs=1e-12)
    assert (found.method, found.converged) == ("quadrature", True)
    assert found.value == pytest.approx(0.06583, abs=SIGMAS * 2e-5)


def test_a_narrow_bump_that_has_no_kink():
    def payoff(x):
        return np.exp(-(((x - 0.0413) / 1e-4) ** 2) / 2)

    found = cirlab.expectation(PAR1, "higham_mao", payoff, steps=1)
    law = stats.norm(0.057 + 0.43 * 0.003, math.hypot(0.15 * math.sqrt(0.057), 1e-4))
    assert found.method == "quadrature"
    assert abs(found.value - law.pdf(0.0413) * 1e-4 * math.sqrt(2 * math.pi)) <= found.error < 1e-9


@pytest.mark.parametrize("strike", np.linspace(0.011, 0.13, 12))
def test_narrow_ranges_and_butterflies_have_a_value_at_every_strike(strike):
    law = PAR1.transition(1)
    narrow = cirlab.payoff(lambda x: (x > strike) & (x < strike + 5e-4))
    assert narrow.exact(PAR1, 1) == pytest.approx(between(law, strike, strike + 5e-4), rel=1e-9)
    butterfly = cirlab.payoff(lambda x: np.maximum(1e-4 - np.abs(x - strike), 0))
    found = cirlab.expectation(PAR1, "QE", butterfly, steps=2, accuracy=1e-13)
    assert found.exact == pytest.approx(1e-8 * law.pdf(strike), rel=1e-4)
    assert found.converged


@pytest.mark.parametrize("steps", [1, 4])
def test_a_pole_where_the_scheme_has_a_density_is_infinite(steps):
    with pytest.warns(UserWarning, match="infinite"):
        found = cirlab.expectation(PAR1, "reflection", lambda x: 1 / x, horizon=2, steps=steps)
    assert math.isnan(found.value)


@pytest.mark.parametrize("delta", [0.08, 0.25, 2.13])
def test_payoffs_that_are_singular_at_zero(delta):
    """The law is a Poisson mixture of central ones, whose moments are known."""
    model = cirlab.CIR(1, 0.04, math.sqrt(0.16 / delta), 0.04)
    scale, centre = model.chi2_parameters(1, model.x0)
    shapes, chances = delta / 2 + np.arange(80), stats.poisson.pmf(np.arange(80), centre / 2)
    power = -delta / 2.13
    for payoff, true in [
        (np.log, math.log(2 * scale) + chances @ special.digamma(shapes)),
        (lambda x: x**power, (2 * scale) ** power * chances @ special.poch(shapes, power)),
        (lambda x: x > 0, 1),
    ]:
        found = cirlab.expectation(model, "exact", payoff, steps=1)
        assert abs(found.value - true) <= found.error + 1e-13 * abs(true) < 1e-3 * abs(true)


def test_an_infinite_exact_value_is_blamed_on_the_model():
    with pytest.raises(cirlab.CirlabError, match=r"under the model itself.*infinite"):
        cirlab.expectation(HESTON, "QE", lambda x: 1 / x, steps=1)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda x: x - x.min(),
        lambda x: x / x.max(),
        lambda x: x > np.median(x),
        np.cumsum,
        np.sort,
        lambda x: x * np.random.default_rng().random(len(x)),
    ],
)
def test_a_payoff_must_act_on_each_value_alone(payoff):
    with pytest.raises(cirlab.CirlabError, match="each value alone"):
        cirlab.expectation(HESTON, "QE", payoff, steps=8)


@pytest.mark.parametrize("method", ["full_truncation", "absorption", "QE"])
def test_the_chance_of_being_at_zero(method):
    found = cirlab.expectation(HESTON, method, lambda x: x <= 0, steps=12, accuracy=2e-3)
    assert (found.exact, found.method, found.converged) == (0, "quadrature", True)
    at_zero = final(HESTON, method, steps=12) <= 0
    assert abs(at_zero.mean() - found.value) <= SIGMAS * stats.sem(at_zero) + found.error
    if method == "full_truncation":
        assert found.value == pytest.approx(0.18594, abs=SIGMAS * 9e-5)


def test_a_staircase_is_not_blamed_on_the_scheme():
    def payoff(x):
        return np.minimum(np.floor(100 * x), 8)

    found = cirlab.expectation(PAR1, "QE", payoff, horizon=5, steps=8)
    assert (found.method, found.converged) == ("quadrature", True)
    assert found.value == pytest.approx(4.7371, abs=SIGMAS * 6e-4)
    assert_mean(payoff(final(PAR1, "QE", horizon=5, steps=8)), found.value)


@pytest.mark.parametrize("level", [0.2, 0.3, 0.34, 0.4, 3])
def test_an_event_too_rare_to_see_is_within_the_error(level):
    found = cirlab.expectation(PAR1, "higham_mao", lambda x: x > level, steps=1)
    chance = stats.norm(0.057 + 0.43 * 0.003, 0.15 * math.sqrt(0.057)).sf(level)
    assert abs(found.value - chance) <= found.error < 1e-12
    assert found.error > 0


@pytest.mark.parametrize("strike", [1e-7, 1e-5, 1e-4])
def test_a_put_that_pays_only_where_the_step_turns(strike):
    """For δ = 1, a step of θ = 1 is the square of a normal value."""
    law = stats.ncx2(1, 4 * PAR2.x0, scale=0.25 / 1.5)
    found = cirlab.expectation(PAR2, "milstein", cirlab.payoff("put", strike=strike), steps=1)
    # The distribution function grows like a square root here.
    assert found.value == pytest.approx(2 / 3 * strike * law.cdf(strike), rel=1e-3)


def test_a_step_that_fails_only_at_zero_is_sampled():
    class EulerInRoot(cirlab.Scheme):
        @staticmethod
        def advance(x, w, alpha, c, sigma, dt):
            root = math.sqrt(x)
            return (root + (c / root - alpha * root) * dt / 2 + sigma * w / 2) ** 2

    put, grid = cirlab.payoff("put", strike=0.06), {"horizon": 5, "steps": 64}
    found = cirlab.expectation(PAR1, EulerInRoot(), put, **grid, paths=200_000)
    assert (found.method, found.converged) == ("monte_carlo", False)
    assert found.value == pytest.approx(0.0153, abs=SIGMAS * found.error)
    with pytest.raises(cirlab.SchemeError, match="from the state x = 0"):
        cirlab.expectation(cirlab.CIR(0.43, 0.06, 0.15, 0), EulerInRoot(), put, **grid)


def test_a_rule_that_is_too_large_is_sampled(monkeypatch):
    monkeypatch.setattr(increment_rule, "MOST_POINTS", 100)
    found = cirlab.expectation(PAR1, "moment_exact", "mean", steps=4, paths=10**4)
    assert "too many jumps or kinks" in found.note
    assert 0 < abs(found.bias) <= SIGMAS * found.error


def test_a_simulation_catches_what_the_search_of_a_payoff_missed(monkeypatch):
    monkeypatch.setattr(function.Function, "shape", lambda *_: Shape((), np.empty(0), 1.0))
    request = {"horizon": 5, "steps": 8}
    found = cirlab.expectation(PAR1, "QE", lambda x: x + (np.abs(x - 0.041) < 4e-4), **request)
    assert "a simulation contradicts" in found.note
    chance = between(PAR1.transition(5), 0.0406, 0.0414)
    assert found.value == pytest.approx(PAR1.mean(5) + chance, abs=SIGMAS * found.error)


@pytest.mark.parametrize(
    ("payoff", "converged"),
    [
        (lambda x: x > 0.5, True),
        (lambda x: x > 1.0569, False),
        (lambda x: x > 2, False),
        (np.log, True),
        (lambda x: x + 1000, True),
        (lambda x: x**9, True),
    ],
)
def test_a_sample_that_rests_on_a_few_paths_is_not_converged(payoff, converged):
    class Uniform(cirlab.Scheme):
        draws_its_own = True
        advance = staticmethod(lambda x, w, rng: x + rng.random())

    found = cirlab.expectation(PAR1, Uniform(), payoff, steps=1, paths=10**4)
    assert (found.converged, found.error > 0) == (converged, True)


def test_a_payoff_need_not_work_where_no_path_goes():
    calm, table = cirlab.CIR(1, 0.05, 0.005, 0.05), interpolate.interp1d([0.03, 0.07], [3, 7])
    assert cirlab.expectation(calm, "QE", table, steps=2).value == pytest.approx(5)
    logarithm = cirlab.payoff(np.vectorize(math.log))
    assert logarithm.exact(PAR1, 1) == pytest.approx(cirlab.payoff(np.log).exact(PAR1, 1))


def test_a_payoff_that_reads_a_variable_follows_it():
    levels = [0.04]
    digital = cirlab.payoff(lambda x: x > levels[-1])
    for level in (0.05, 0.07):
        levels.append(level)
        assert digital.exact(PAR1, 1) == pytest.approx(PAR1.transition(1).sf(level), abs=1e-12)


@pytest.mark.parametrize("method", ["QE", "exact", "full_truncation"])
def test_an_option_that_is_worth_nothing_is_not_negative(method):
    for kind, strike in (("heston_call", 200), ("heston_put", 50)):
        option = cirlab.payoff(kind, rho=-0.7, spot=100, strike=strike)
        found = cirlab.expectation(HESTON, method, option, horizon=1 / 365, steps=1)
        assert 0 <= found.value <= found.error
        assert 0 <= found.exact < 1e-12


def test_a_correlation_of_one():
    """With ρ = 1 and α = σ/2, the price is a function of the last variance alone."""
    model = cirlab.CIR(0.25, 0.04, 0.5, 0.04)
    same = cirlab.payoff(lambda x: np.maximum(100 * np.exp((x - 0.05) / 0.5) - 100, 0))
    with warnings.catch_warnings(action="error"):
        price = cirlab.payoff("heston_call", rho=1, spot=100, strike=100).exact(model, 1)
    assert price == pytest.approx(same.exact(model, 1), abs=1e-8)
