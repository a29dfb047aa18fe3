"""Paths that carry a price or a discount factor, and the times that are recorded."""

import math
import os
import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import cirlab
from cirlab.heston import martingale
from cirlab.heston.log_step import LogStep

from common import SIGMAS, Binomial, assert_mean

pytestmark = pytest.mark.slow

BELOW_ONE = cirlab.CIR(1.5, 0.06, 0.7, 0.04)  # δ = 0.73
ABOVE_ONE = cirlab.CIR(1.5, 0.09, 0.6, 0.04)  # δ = 1.5
ASSET = {"rho": -0.7, "rate": 0.05, "dividend": 0.02}

heston = partial(cirlab.simulate_heston, **ASSET)
RUNS = {"x": cirlab.simulate, "variance": heston, "rate": cirlab.simulate_short_rate}

# Each scheme compiles four loops. CIRLAB_ALL_SCHEMES=1 pytest -k expectation_s tries them all.
METHODS = ["full_truncation", "quadratic_exponential", "exact", "foster"]
METHODS = list(cirlab.methods()) if os.environ.get("CIRLAB_ALL_SCHEMES") else METHODS
PAIRS = [
    (model, method)
    for model in (BELOW_ONE, ABOVE_ONE)
    for method in METHODS
    if not cirlab.scheme(method).why_not(model, 0.25)
]


def rules_for(method):
    """The martingale rule is the central one with a correction, so it covers that too."""
    return ["exact" if method == "exact" else "left_point", "bridge", "martingale"]


def assert_expectation(sample, model, scheme, payoff, accuracy):
    """Within SIGMAS standard errors, after the quadrature's own small error."""
    found = cirlab.expectation(model, scheme, payoff, steps=4, accuracy=accuracy)
    error = float(sample.std()) / math.sqrt(sample.size)
    assert abs(float(sample.mean()) - found.value) < SIGMAS * error + found.error


@pytest.mark.filterwarnings("ignore:.*does not follow w")
@pytest.mark.parametrize(
    ("model", "method", "rule"),
    [(model, method, rule) for model, method in PAIRS for rule in rules_for(method)],
)
def test_mean_payoffs_are_the_expectation_s(model, method, rule):
    data = heston(model, method, log_step=rule, steps=4, paths=400_000, seed=1, record=[0, 0.5, 1])
    logs, discount = np.log(data["price"].values), math.exp(-ASSET["rate"])
    terms, option = {**ASSET, "log_step": rule}, {"spot": 100, "strike": 105}
    call = cirlab.payoff("heston_call", **terms, **option)
    assert_expectation(
        discount * np.maximum(np.exp(logs[:, -1]) - 105, 0), model, method, call, 0.01
    )
    asian = cirlab.payoff("geometric_asian_put", **terms, **option, fixings=2)
    average = np.exp(logs[:, 1:].mean(axis=1))
    assert_expectation(discount * np.maximum(105 - average, 0), model, method, asian, 0.01)
    swap = cirlab.payoff("variance_swap", **terms, fixings=2)
    assert_expectation(np.square(np.diff(logs)).sum(axis=1), model, method, swap, 1e-5)
    if rule != "bridge":
        assert_mean(data["price"][:, -1], 100 * math.exp(0.03))


@pytest.mark.parametrize(("model", "method"), PAIRS)
def test_the_mean_discount_is_the_expectation_s(model, method):
    data = cirlab.simulate_short_rate(model, method, steps=4, paths=400_000, seed=1, record="final")
    assert_expectation(data["discount"], model, method, "bond_price", 1e-5)


def test_a_user_s_scheme_gets_a_price_and_the_warning_of_its_noise():
    with pytest.warns(UserWarning, match="turns ρ into 0.7980ρ"):
        heston(ABOVE_ONE, Binomial(), log_step="left_point", steps=4, paths=1)
    put = cirlab.payoff("heston_put", **ASSET, spot=100, strike=100, log_step="central")
    data = heston(ABOVE_ONE, Binomial(), log_step="central", steps=4, paths=400_000, seed=1)
    paid = math.exp(-0.05) * np.maximum(100 - data["price"][:, -1], 0)
    assert_expectation(paid, ABOVE_ONE, Binomial(), put, 0.01)


TIMES = np.array([0, 0.1, 0.15, 0.5, 1.25])


@pytest.mark.parametrize("rule", ["left_point", "central", "bridge"])
@pytest.mark.parametrize("rho", [-1, 0.4])
def test_the_price_follows_its_formula_on_given_increments(rule, rho):
    rng, dt = np.random.default_rng(1), np.diff(TIMES)
    (dw, dz), starts = rng.normal(0, np.sqrt(dt), (2, 300, 4)), rng.random(300) / 5
    request = {"times": TIMES, "increments": dw, "price_increments": dz, "x0": starts}
    data = heston(BELOW_ONE, "full_truncation", rho=rho, spot=7, log_step=rule, **request)
    assert "seed" not in data.attrs
    x, y = data["variance"].values[:, :-1], data["variance"].values[:, 1:]
    area, noise = x * dt, np.sqrt(x) * dw
    weight = np.tanh(1.5 * dt / 2) / 1.5 if rule == "bridge" else dt / 2
    if rule != "left_point":
        area = 0.06 * dt + (x + y - 2 * 0.06) * weight
        noise = (y - x - 1.5 * 0.06 * dt + 1.5 * area) / 0.7
    variance = (1 - rho**2) * area + rho**2 * (1 - 2 * weight / dt) * area
    returns = 0.03 * dt + rho * noise - area / 2 + np.sqrt(variance / dt) * dz
    np.testing.assert_allclose(data["price"][:, 1:], 7 * np.exp(returns.cumsum(1)), rtol=1e-12)
    assert (data["price"][:, 0] == 7).all()


def test_the_discount_is_the_trapezoid_rule_s():
    data = cirlab.simulate_short_rate(BELOW_ONE, "full_truncation", times=TIMES, paths=300, seed=1)
    area = data["rate"].cumulative_integrate("time").transpose("path", "time")
    np.testing.assert_allclose(data["discount"], np.exp(-area), rtol=1e-14)


@pytest.mark.parametrize("method", ["full_truncation", "QE", "exact"])
@pytest.mark.parametrize("x0", ["stationary", np.geomspace(1e-3, 9, 200_000)])
def test_the_martingale_rule_holds_at_uneven_times_and_from_any_start(method, x0):
    request = {"times": TIMES / 2, "x0": x0, "paths": 200_000, "seed": 1}
    data = heston(BELOW_ONE, method, rho=-0.95, log_step="martingale", **request)
    for time in data["time"].values[1:]:
        assert_mean(data["price"].sel(time=time), 100 * math.exp(0.03 * time))
    if isinstance(x0, str):
        few = heston(BELOW_ONE, method, rho=-0.95, log_step="martingale", **request | {"paths": 9})
        np.testing.assert_array_equal(few["price"], data["price"][:9])


@pytest.mark.parametrize("method", ["full_truncation", "QE"])
def test_the_tabled_correction_against_a_plain_sum(method):
    """Full truncation reports 0 for a negative state, but its correction follows the state."""
    scheme, step = cirlab.scheme(method), LogStep("martingale", BELOW_ONE, 0.25, -0.7)
    x = np.array([-0.05, -0.01] * scheme.signed_state + [0, 0.001, 0.04, 0.9])[:, None]
    z = np.linspace(-9, 9, 20_001)
    y, v = np.maximum(scheme.step(BELOW_ONE, x, z / 2, 0.25), 0), np.maximum(x, 0)
    area = (v + y) / 8
    growth = np.exp(-(y - v + 1.5 * (area - 0.015)) - 0.49 * area / 2)
    table = martingale.correction_table(scheme, step, [0.25], 1, [0.04])
    true = np.log(np.average(growth, 1, np.exp(-z * z / 2)))
    np.testing.assert_allclose(table.at(x[:, 0]), true, atol=2e-6)


def test_a_state_beyond_the_table_is_an_error():
    with pytest.raises(cirlab.SchemeError, match="price has no value by step 2, because X left"):
        heston(BELOW_ONE, "QE", log_step="martingale", increments=[[40, 0]])


@pytest.mark.parametrize("method", ["full_truncation", "exact"])
@pytest.mark.parametrize("name", ["variance", "rate"])
def test_x_is_simulate_s_and_no_path_depends_on_threads_or_paths(name, method):
    request = {"steps": 5, "seed": 3, "x0": "stationary"}
    many = RUNS[name](BELOW_ONE, method, **request, paths=40_001, threads=1)
    np.testing.assert_array_equal(
        many[name], cirlab.simulate(BELOW_ONE, method, **request, paths=40_001)
    )
    fewer = RUNS[name](BELOW_ONE, method, **request, paths=17_000, threads=3)
    xr.testing.assert_equal(fewer, many.isel(path=slice(17_000)))


def test_our_increments_give_the_seeded_prices_and_each_chunk_has_its_own_noise():
    request = {"steps": 3, "paths": 40_000, "seed": 5}
    seeded = heston(BELOW_ONE, "QE", **request)
    xr.testing.assert_equal(
        heston(BELOW_ONE, "QE", increments=cirlab.increments(**request)), seeded
    )
    still = heston(BELOW_ONE, "QE", increments=np.zeros((40_000, 3)), seed=5, record="final")
    assert np.unique(still["price"]).size == 40_000


@settings(max_examples=30, deadline=None)
@given(st.sampled_from(list(RUNS)), st.sampled_from([1, 7, 300, 700]), st.booleans(), st.data())
def test_recorded_times_are_those_of_the_whole_path(name, steps, own, data):
    request = {"horizon": 0.3, "steps": steps, "paths": 600, "seed": 2}
    request |= {"increments": cirlab.increments(**request)} if own else {}
    whole = RUNS[name](BELOW_ONE, "QE", **request)
    every = data.draw(st.sampled_from([1, 2, 100]))
    kept = np.arange(steps + 1)[data.draw(st.integers(0, steps)) :: every]
    if kept.any():
        some = RUNS[name](BELOW_ONE, "QE", **request, record=whole["time"][kept])
        xr.testing.assert_equal(some, whole.isel(time=kept))
    xr.testing.assert_equal(
        RUNS[name](BELOW_ONE, "QE", **request, record="final"), whole.isel(time=-1)
    )


def test_recorded_times_keep_their_own_digits_on_even_and_uneven_grids():
    x = cirlab.simulate(BELOW_ONE, "QE", steps=10, paths=3, seed=1, record=[0.3, 0.7])
    assert x["time"].values.tolist() == [0.3, 0.7]
    request = {"times": TIMES, "paths": 3, "seed": 1}
    some = cirlab.simulate(BELOW_ONE, "QE", **request, record=np.float32([0.15, 0.5]))
    np.testing.assert_array_equal(some, cirlab.simulate(BELOW_ONE, "QE", **request)[:, 2:4])


def test_listed_times_need_memory_for_those_alone():
    run = partial(heston, BELOW_ONE, "QE", steps=400, record=[0.5, 1], seed=1, threads=1)
    run(paths=1)
    tracemalloc.start()
    data = run(paths=50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * data.nbytes  # whole paths would take 200 times as much


def test_the_result_is_labelled_and_can_be_saved(tmp_path):
    data = heston(BELOW_ONE, "QE", steps=2, paths=5, seed=1)
    assert list(data) == ["price", "variance"]
    assert (data.attrs["log_step"], data.attrs["dividend"], data.attrs["dt"]) == (
        "bridge",
        0.02,
        0.5,
    )
    data.to_netcdf(tmp_path / "paths.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "paths.nc"), data)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rho": -1.1}, r"must lie in \[−1, 1\]"),
        ({"rho": math.nan}, "rho must be a finite number"),
        ({"spot": 0}, "spot must be positive"),
        ({"dividend": 300}, "dividend is a fraction a year"),
        ({"log_step": "centre"}, "did you mean 'central'"),
        ({"scheme": "exact", "log_step": "left_point"}, "needs the Brownian increment"),
        ({"log_step": "exact"}, "needs the steps of the scheme exact"),
        ({"rho": 0.9, "horizon": 160, "log_step": "martingale"}, "no correction at Δ = 40"),
        ({"rho": 1, "increments": np.full((3, 4), 90.0)}, "price has no value.*overflows"),
        ({"price_increments": np.zeros((3, 5))}, r"price_increments have the shape \(3, 5\)"),
        ({"price_increments": np.zeros((2, 4))}, "3 by paths and 2 by price_increments"),
        ({"price_increments": np.full((3, 4), np.inf)}, "price_increments must be finite"),
        ({"record": [0.3]}, "the time 0.3 falls inside a step; the nearest is 0.25"),
        ({"record": [0.5, 2]}, "the time 2 is after the horizon"),
        ({"record": [1, 0.5]}, "must rise"),
        ({"record": [0.5, 0.5 + 1e-9]}, "names the time 0.5 twice"),
        ({"record": [-1]}, "at least 0"),
        ({"record": []}, "at least one time"),
        ({"record": True}, "or a list of times"),
    ],
)
def test_bad_requests_name_their_cause(settings, cause):
    with pytest.raises(cirlab.CirlabError, match=cause):
        heston(**{"model": BELOW_ONE, "scheme": "QE", "steps": 4, "paths": 3, "seed": 1} | settings)
