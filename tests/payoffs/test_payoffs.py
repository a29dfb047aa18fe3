import math

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cirlab
from cirlab import payoff

from common import PAR1, ROUGH, SIGMAS, assert_mean, log_uniform, models

ANDERSEN = cirlab.CIR(0.5, 0.04, 1, 0.04)


@pytest.mark.parametrize(
    ("model", "bond_strike", "strike", "prices"),
    [
        (PAR1, 0.8, 0.06, (0.013449646816, 0.018227632025, 0.010786488987)),
        (ANDERSEN, 0.9, 0.04, (0.031716703073, 0.016328193823, 0.033762930120)),
    ],
)
def test_closed_forms_against_a_separate_integral(model, bond_strike, strike, prices):
    options = [payoff(kind, strike=bond_strike, maturity=5) for kind in ("bond_call", "bond_put")]
    options.append(payoff("call", strike=strike))
    assert [option.exact(model, horizon=1) for option in options] == pytest.approx(
        prices, abs=1e-12
    )


@pytest.mark.parametrize("strike", [0.6, 0.79, 0.9])
def test_bond_options_against_quantlib(strike):
    theirs = ql.CoxIngersollRoss(PAR1.x0, PAR1.mu, PAR1.alpha, PAR1.sigma)
    for kind, side in (("bond_call", ql.Option.Call), ("bond_put", ql.Option.Put)):
        ours = payoff(kind, strike=strike, maturity=6).exact(PAR1, 2)
        assert ours == pytest.approx(theirs.discountBondOption(side, strike, 2, 6), abs=1e-10)


@pytest.mark.slow
@given(models(least_delta=0.01), log_uniform(0.01, 10), st.floats(-1, 2))
def test_closed_forms_equal_the_quadrature_of_their_own_payoffs(model, horizon, moneyness):
    level = max(model.mean(horizon) + moneyness * model.variance(horizon) ** 0.5, model.mu / 100)
    bond = cirlab.CIR(model.alpha, model.mu, model.sigma, level).bond_price(1)
    for option in (
        payoff("call", strike=level),
        payoff("put", strike=level),
        payoff("bond_call", strike=bond, maturity=horizon + 1),
        payoff("bond_put", strike=bond, maturity=horizon + 1),
    ):
        own = payoff(lambda x, o=option: o.pay(x, model, horizon), discounted=option.discounted)
        assert own.exact(model, horizon) == pytest.approx(option.exact(model, horizon), abs=1e-10)


@pytest.mark.slow
@given(models(least_delta=0.01), log_uniform(0.01, 10))
def test_a_discounted_bond_is_a_longer_bond(model, horizon):
    level, slope = model.bond_exponents(2)
    later = payoff(lambda x: np.exp(level - slope * x), discounted=True)
    assert later.exact(model, horizon) == pytest.approx(model.bond_price(horizon + 2), rel=1e-9)


def test_a_function_s_exact_value_against_mpmath():
    scale, centre = PAR1.chi2_parameters(1, PAR1.x0)
    # The logarithm's mean under each central law of the Poisson mixture.
    terms = (
        stats.poisson.pmf(n, centre / 2) * mpmath.digamma(PAR1.delta / 2 + n) for n in range(80)
    )
    assert payoff(np.log).exact(PAR1, 1) == pytest.approx(
        math.log(2 * scale) + sum(terms), abs=1e-10
    )
    digital = payoff(lambda x: x > 0.01).exact(ANDERSEN, 1)
    assert digital == pytest.approx(ANDERSEN.transition(1).sf(0.01), abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "option",
    [
        payoff("call", strike=0.05),
        payoff("put", strike=0.05),
        payoff("bond_call", strike=0.9, maturity=7),
        payoff("bond_put", strike=0.9, maturity=7),
        payoff(np.cos, discounted=True),
    ],
    ids=lambda option: option.kind,
)
@pytest.mark.parametrize("method", ["full_truncation", "quadratic_exponential", "exact"])
def test_each_kind_agrees_with_a_simulation_of_its_own(option, method):
    x = cirlab.simulate(ROUGH, cirlab.scheme(method), horizon=4, steps=3, paths=200_000, seed=1)
    end, discount = x.values[:, -1], np.exp(-x.integrate("time").values)
    bond = cirlab.CIR(0.2, 0.041, 0.2, 0).bond_price(3)
    bond = bond * (cirlab.CIR(0.2, 0.041, 0.2, 1).bond_price(3) / bond) ** end
    values = {
        "call": np.maximum(end - 0.05, 0),
        "put": np.maximum(0.05 - end, 0),
        "bond_call": discount * np.maximum(bond - 0.9, 0),
        "bond_put": discount * np.maximum(0.9 - bond, 0),
        "function": discount * np.cos(end),
    }
    found = cirlab.expectation(ROUGH, method, option, horizon=4, steps=3, accuracy=1e-6)
    assert_mean(values[option.kind], found.value)


def test_parity_holds_where_the_mean_is_exact():
    call, put = (
        cirlab.expectation(
            ROUGH, "quadratic_exponential", payoff(kind, strike=0.05), steps=5, accuracy=1e-8
        )
        for kind in ("call", "put")
    )
    assert abs(call.value - put.value - (ROUGH.mean(1) - 0.05)) <= call.error + put.error < 3e-8


@pytest.mark.parametrize(
    "method", ["higham_mao", "full_truncation", "quadratic_exponential", "drift_implicit"]
)
def test_the_law_and_the_negative_share_agree_with_simulation(method):
    model = cirlab.CIR(0.5, 0.5, 1, 0.525) if method == "drift_implicit" else ANDERSEN
    data = cirlab.compare(model, {"": cirlab.scheme(method)}, paths=200_000, seed=1, dt=[1, 1 / 8])
    for level, steps in enumerate((1, 8)):
        run = data.isel(scheme=0, dt=level)
        for name, stored in (("law", "law_distance"), ("negative_fraction", "negative_fraction")):
            found = cirlab.expectation(model, method, name, steps=steps)
            noise = (
                1.5 * data["law_distance_noise"] if name == "law" else SIGMAS * run[f"{stored}_se"]
            )
            assert abs(found.value - run[stored]) <= noise + found.error
            assert found.error < 0.01


def test_a_payoff_from_a_file(tmp_path):
    (tmp_path / "powers.py").write_text("POWER = 2")
    (tmp_path / "mine.py").write_text("import powers\ndef payoff(x):\n    return x**powers.POWER")
    mine = payoff(file=tmp_path / "mine.py")
    assert mine.exact(PAR1, 1) == pytest.approx(PAR1.second_moment(1), rel=1e-11)
    with pytest.raises(ValueError, match="defines no function payoff"):
        payoff(file=tmp_path / "powers.py")


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("heston_call", {"rho": -1.1, "spot": 1, "strike": 1}, "rho is a correlation"),
        ("heston_call", {"rho": 0, "spot": 0, "strike": 1}, "spot must be positive"),
        ("heston_put", {"rho": 0, "spot": 1, "strike": 1, "log_step": "centre"}, "'central'"),
        ("bond_call", {"strike": 0.9, "maturity": 0.5}, "must be after the option's expiry"),
        ("call", {"strik": 1}, "did you mean 'strike'"),
        ("call", {"strike": "a"}, "strike must be a finite number"),
        ("call", {"strike": 1, "within": 0}, "within must be positive"),
        ("cal", {}, "did you mean 'call'"),
        (lambda x: np.sqrt(x - 0.05), {}, "returns nan at x = "),
        (lambda x: max(x - 0.05, 0), {}, "fails on an array.*np.maximum"),
        (lambda x: None, {}, "a real number for each x, not None"),
        (lambda x: x[:3], {}, "a real number for each x"),
        (lambda x: np.exp(300 * x), {}, "no expectation"),
        (np.cos, {"discounted": "perhaps"}, "true or false"),
    ],
)
def test_a_bad_payoff_is_refused_with_its_cause(kind, options, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        payoff(kind, **options).exact(PAR1, horizon=1)


@pytest.mark.parametrize(
    "option",
    [
        payoff("mean"),
        payoff("variance"),
        payoff("bond_price"),
        payoff("bond_put", strike=0.9, maturity=5),
        payoff(lambda x: x, discounted=True),
    ],
    ids=lambda option: option.kind,
)
def test_the_spread_is_that_of_one_path_s_value(option):
    x = cirlab.simulate(PAR1, "exact", horizon=3, steps=96, paths=100_000, seed=1)
    final = x.values[:, -1]
    if option.kind == "variance":
        values = (final - PAR1.mean(3)) ** 2
    else:
        # At this step the trapezoid rule's bias is under a hundredth of the sample's noise.
        discount = np.exp(-x.integrate("time").values) if option.discounted else 1
        values = option.pay(final, PAR1, 3) * discount
    assert_mean((values - option.exact(PAR1, 3)) ** 2, option.spread(PAR1, 3) ** 2)
