"""Exact steps give prices and discounts with no bias, however long they are."""

import math
import os
from functools import partial

import numpy as np
import pytest
import scipy
import xarray as xr

import cirlab
from cirlab.advice import search
from cirlab.engine import gamma_series

from common import SIGMAS, assert_mean, wide_models

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the price has no finite var")]

# CIRLAB_MODELS=100 pytest -n0 -s -k one_step runs many more.
MODELS = int(os.environ.get("CIRLAB_MODELS", 12))

SMOOTH = cirlab.CIR(2, 0.045, 0.3, 0.04)  # δ = 4
WILD = cirlab.CIR(0.3, 0.04, 0.9, 0.04)  # δ = 0.06
heston = partial(cirlab.simulate_heston, scheme="exact", rho=-0.7)
short_rate = partial(cirlab.simulate_short_rate, scheme="exact")


def standard_errors_off(sample, expected):
    return float((sample.mean() - expected) / sample.std()) * math.sqrt(sample.size)


def test_puts_and_bonds_in_one_step_against_their_formulas():
    misses = []
    for seed, (model, horizon, rho) in enumerate(wide_models(MODELS)):
        run = {"times": [horizon], "paths": 10**6, "record": "final"}
        put = cirlab.payoff("heston_put", rho=rho, spot=100, strike=100).exact(model, horizon)
        paid = np.maximum(100 - heston(model, rho=rho, seed=seed, **run)["price"].values, 0)
        discounts = short_rate(model, seed=1000 + seed, **run)["discount"].values
        bond = model.bond_price(horizon)
        misses += [standard_errors_off(paid, put), standard_errors_off(discounts, bond)]
    mean, mean_square, worst = np.mean(misses), np.mean(np.square(misses)), np.abs(misses).max()
    print(f"standard errors off: {mean=:.2f}, {mean_square=:.2f}, {worst=:.2f}")
    assert worst < SIGMAS
    # Together, they would show a bias that is too small for any one of them.
    assert abs(mean) < SIGMAS / math.sqrt(len(misses))
    assert mean_square < 1 + SIGMAS * math.sqrt(2 / len(misses))


@pytest.mark.parametrize("delta", [0.01, 0.06, 0.5, 1, 2.9, 3, 50])
def test_the_integral_s_transform_at_every_scale(delta):
    """s times X is a CIR process too, so its bond price is E exp(−s∫X dt)."""
    sigma = math.sqrt(0.24 / delta)
    data = short_rate(cirlab.CIR(1.5, 0.04, sigma, 0.02), times=[0.1, 1], paths=400_000, seed=1)
    for time in (0.1, 1):
        integrals = -np.log(data["discount"].sel(time=time).values)
        for s in 1 / np.quantile(integrals, [0.01, 0.5, 0.99]):
            scaled = cirlab.CIR(1.5, 0.04 * s, sigma * math.sqrt(s), 0.02 * s)
            assert_mean(np.exp(-s * integrals), scaled.bond_price(time))


def test_the_rest_of_the_series_is_an_inverse_gaussian(monkeypatch):
    """With no terms drawn, the rest is all. At δ = 1 and w = 0, every path has the same ends."""
    monkeypatch.setattr(gamma_series, "drawn_terms", lambda model, dt: 0)
    monkeypatch.setattr(gamma_series, "_leading_terms", lambda delta: 0)
    model = cirlab.CIR(2, 0.04, 0.4 * math.sqrt(2), 0.04)
    data = short_rate(model, increments=np.zeros((10**5, 1)), seed=1, record="final")
    start, end = math.sqrt(0.04), math.sqrt(data["rate"][0])
    rest = gamma_series.series(model, 1.0).rest[0]
    mean, variance = rest @ [1, (start + end) ** 2, (start - end) ** 2]
    law = scipy.stats.invgauss(variance / mean**2, scale=mean**3 / variance)
    # This chance is that of 4.5 standard errors.
    assert scipy.stats.kstest(-np.log(data["discount"]), law.cdf).pvalue > 7e-6


def returns(prices):
    return prices[:, 1:] / prices[:, :-1] - 1


def of_path(function, fixings):
    return cirlab.payoff("heston_path", function=function, rho=-0.5, spot=100, fixings=fixings)


COUPONS = of_path(lambda p: 100 + 0.4 * (returns(p) >= 0).sum(axis=1), 120)
CLIPPED = of_path(lambda p: 100 * returns(p).clip(0, 0.01).sum(axis=1), 120)
GOOD_WEEKS = of_path(lambda p: 100 * (returns(p) > 0).mean(axis=1), 104)
ASIAN = cirlab.payoff("asian_put", rho=-0.7, spot=100, strike=100, fixings=4)


for_true_values = pytest.mark.parametrize(
    ("model", "horizon", "payoff", "true", "its_error"),
    [
        # These three come from Fourier inversion, and the last from lognormal steps.
        (WILD, 10, COUPONS, 130.328, 0),
        (WILD, 10, CLIPPED, 22.1425, 0),
        (WILD, 2, GOOD_WEEKS, 61.793, 0),
        (cirlab.CIR(2, 0.04, 1e-8, 0.09), 1, ASIAN, 7.236, 0.009),
    ],
)


@for_true_values
def test_sampled_biases_are_measured_from_the_truth(model, horizon, payoff, true, its_error):
    """QE is 7% to 30% off in the first three, and shorter steps hardly help."""
    run = {"horizon": horizon, "paths": 20_000}
    found = cirlab.expectation(model, "QE", payoff, steps=payoff.fixings, **run)
    assert abs(found.exact - true) < SIGMAS * math.hypot(found.exact_error, its_error)
    advice = cirlab.advise(model, quantities=payoff, schemes=["QE", "exact"], **run)
    values = payoff.on_prices(advice.simulate(paths=20_000, seed=1)["price"], horizon)
    assert abs(values.mean() - true) < 0.02 * true + SIGMAS * values.std() / math.sqrt(20_000)


@for_true_values
def test_true_values_on_the_fixings(model, horizon, payoff, true, its_error):
    run = {"horizon": horizon, "steps": payoff.fixings, "paths": 2**22 // payoff.fixings, "seed": 1}
    found = cirlab.expectation(model, "exact", payoff, **run)
    assert abs(found.value - true) < SIGMAS * math.hypot(found.error, its_error)
    assert (found.exact, found.exact_error) == (found.value, found.error)
    assert found.bias == found.bias_error == 0
    values = payoff.on_prices(heston(model, rho=payoff.rho, **run)["price"], horizon)
    assert found.error == pytest.approx(values.std() / math.sqrt(values.size), rel=0.05)
    assert abs(values.mean() - true) < SIGMAS * math.hypot(found.error, its_error)


def test_the_central_rule_still_has_the_trapezoid_s_bias():
    model = cirlab.CIR(1.5, 0.04, 0.5, 0.09)
    run = {"steps": 1, "paths": 400_000, "seed": 1, "record": "final"}
    biases = {}
    for rule in ("central", None):
        put = cirlab.payoff("heston_put", rho=-0.7, spot=100, strike=100, log_step=rule)
        found = cirlab.expectation(model, "exact", put, steps=1)
        data = heston(model, log_step=rule, **run)
        assert_mean(np.maximum(100 - data["price"], 0), found.value)
        biases[data.attrs["log_step"]] = found.bias
    assert biases["exact"] == 0
    assert biases["central"] > 0.3


@pytest.mark.parametrize("simulator", [heston, short_rate])
@pytest.mark.parametrize("model", [SMOOTH, WILD])
def test_a_path_depends_on_nothing_but_its_seed_and_its_number(simulator, model):
    times = np.cumsum(np.linspace(1e-3, 1e-2, 300))
    whole = simulator(model, times=times, paths=600, seed=3)
    some = simulator(model, times=times, paths=300, seed=3, record=times[[7, 280]])
    xr.testing.assert_equal(some, whole.isel(path=slice(300), time=[8, 281]))

    run = {"times": [0.1, 2], "paths": 20_000, "seed": 3}
    whole = simulator(model, **run, threads=1)
    xr.testing.assert_equal(simulator(model, **run, threads=3), whole)
    chosen = [19_000, 3, 16_384, 700]
    sliced = simulator(model, increments=cirlab.increments(**run)[chosen])
    xr.testing.assert_equal(sliced, whole.isel(path=chosen))
    pairs = simulator(model, **run | {"paths": 40_000}, antithetic=True)
    xr.testing.assert_equal(pairs.isel(path=slice(0, None, 2)), whole)


def test_the_second_path_of_a_pair_has_the_law_too_and_lowers_the_noise():
    data = short_rate(SMOOTH, times=[2], paths=400_000, seed=1, antithetic=True, record="final")
    first, second = data["discount"].values.reshape(-1, 2).T
    assert_mean(second, SMOOTH.bond_price(2))
    assert np.corrcoef(first, second)[0, 1] < -SIGMAS / math.sqrt(first.size)


def test_no_two_paths_or_slices_of_steps_share_their_integrals():
    still = np.zeros((40_000, 1))
    nearly_normal = cirlab.CIR(2, 0.04, 0.4 * math.sqrt(2), 0.04)  # δ = 1, so w alone moves X
    data = short_rate(nearly_normal, increments=still, seed=1, record="final")
    assert (np.unique(data["rate"]).size, np.unique(data["discount"]).size) == (1, 40_000)
    dw = 0 * cirlab.increments(horizon=2, steps=2, paths=9, seed=1)
    early, late = (short_rate(nearly_normal, increments=dw[:, [k]], seed=1) for k in range(2))
    assert (early["discount"][:, 1] != late["discount"][:, 1]).all()


@pytest.mark.parametrize(
    "model",
    [
        cirlab.CIR(1, 0.04, 1, 0),
        cirlab.CIR(1e-30, 1e-30, 1, 0.04),
        cirlab.CIR(1e6, 0.04, 300, 0.09),
        cirlab.CIR(1, 0.04, 1e-20, 0.09),
    ],
)
def test_extreme_models_have_their_discount(model):
    discounts = short_rate(model, times=[1e-9, 1], paths=5000, seed=1)["discount"].values
    assert ((discounts > 0) & (discounts <= 1)).all()
    margin = SIGMAS * discounts[:, -1].std() / math.sqrt(5000) + 1e-14
    assert abs(discounts[:, -1].mean() - model.bond_price(1)) < margin


PUT = cirlab.payoff("heston_put", rho=-0.7, spot=100, strike=100, within=0.002)
FEW = {"schemes": ["full_truncation", "QE", "exact"], "paths": 20_000}


@pytest.mark.parametrize("quantity", [PUT, "bond_price"])
def test_the_advice_takes_one_exact_step_and_records_any_times(quantity):
    advice = cirlab.advise(SMOOTH, quantities=quantity, tolerance=1e-7, **FEW)
    assert (advice.scheme, advice.steps) == ("exact", 1)
    assert "It has no bias at any step." in advice.answer
    assert [(row["bias"], row["agrees"]) for row in advice.confirmation] == [(0, True)]
    simulator = heston if quantity is PUT else short_rate
    run = {"paths": 9, "seed": 1}
    direct = simulator(SMOOTH, times=[0.123, 0.7], **run)
    xr.testing.assert_equal(advice.simulate(times=[0.123, 0.7], **run), direct)
    xr.testing.assert_equal(advice.simulate(record=[0.123, 0.7], **run), direct.isel(time=[1, 2]))
    assert advice.simulate(**run)["time"].values.tolist() == [0, 1]


def test_advice_on_the_central_rule_keeps_its_steps():
    put = cirlab.payoff("heston_put", rho=-0.7, spot=100, strike=100, log_step="central")
    advice = cirlab.advise(SMOOTH, quantities=put, schemes=["exact"], paths=1000)
    assert "no bias" not in advice.answer
    with pytest.raises(cirlab.CirlabError, match="falls inside a step"):
        advice.simulate(paths=2, record=[0.123])


def test_a_rival_that_fails_at_its_shortest_affordable_step_needs_no_other_value(monkeypatch):
    computed, value = set(), search.Search._value

    def spy(self, case, *rest):
        computed.add((case.scheme.method, case.steps))
        return value(self, case, *rest)

    monkeypatch.setattr(search.Search, "_value", spy)
    advice = cirlab.advise(SMOOTH, quantities=PUT, **FEW)
    rivals = {each for each in computed if each[0] != "exact"}
    assert rivals == {("full_truncation", 1), ("full_truncation", 8), ("quadratic_exponential", 2)}
    assert next(each for each in advice.options if each.passes) == advice.choice


def test_a_payoff_with_no_formula_needs_no_paths_to_clear_exact_steps():
    asian = cirlab.payoff("asian_call", rho=-0.7, spot=100, strike=100, fixings=2, within=0.002)
    advice = cirlab.advise(SMOOTH, quantities=asian, **FEW)
    assert (advice.scheme, advice.steps, advice.choice.bias_bound) == ("exact", 2, 0)
    assert np.isinf(advice.data["asian_call_bias_paths"].sel(scheme="exact")).all()
    values = asian.on_prices(advice.simulate(paths=10**5, seed=1)["price"], 1)
    assert advice.spreads["asian_call"] == pytest.approx(values.std(), rel=0.03)


def test_sampled_biases_of_exact_steps_are_only_noise():
    swap = cirlab.payoff("variance_swap", rho=-0.7, fixings=1)
    request = {"schemes": ["exact"], "dt": [3, 3 / 13], "method": "monte_carlo", "paths": 10**5}
    for model in (SMOOTH, WILD):
        data = cirlab.advise(model, horizon=3, quantities=[PUT, swap], **request).data
        for name in ("heston_put_bias", "variance_swap_bias", "bond_price_bias", "mean_bias"):
            assert (abs(data[name]) < SIGMAS * data[f"{name}_se"]).all(), name
