import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import cirlab
from cirlab.engine.layout import LANES
from cirlab.engine.normals import Normals
from cirlab.experiments.weak_order.simulation import WeakOrder
from cirlab.results.averages import averages
from cirlab.results.convergence import Convergence
from cirlab.simulation.design import sample

from common import PAR1, PAR2, ROUGH, SIGMAS, schemes

PAPER = schemes("milstein", "HM", "DI", "E0", "HH", "HH_wide", "MS")
MILSTEIN = schemes("milstein")

# From a separate implementation, to two decimals, in the order of PAPER.
STRONG_ORDERS = {
    PAR1: [0.98, 0.53, 0.98, 1.02, 1.02, 1.17, 1.02],
    PAR2: [0.645, 0.49, 0.60, 0.85, 0.82, 0.39, 0.78],
}
WEAK_ORDERS = {PAR1: [0.98, 1.02, 0.99, 1.03, 1.04], PAR2: [0.98, 1.02, 0.49, 1.05, 0.79]}


def milstein_weak_error(model, dt):
    return ((1 + model.alpha * dt) ** (-1 / dt) - math.exp(-model.alpha)) * (model.x0 - model.mu)


def assert_within_noise(data, name, expected, slack=0):
    excess = np.abs(data[name] - expected) - SIGMAS * data[f"{name}_se"] - slack
    assert not (excess > 0).any(), excess
    assert np.isfinite(excess).any()


@pytest.mark.parametrize("model", [PAR1, PAR2])
def test_weak_errors(model):
    data = cirlab.weak_order(model, PAPER, paths=50_000, seed=1)
    ours, exact = data.sel(scheme="milstein"), milstein_weak_error(model, data["dt"])
    assert_within_noise(ours, "error", exact)
    assert (ours["error_se"] < abs(exact) / 4).all()
    np.testing.assert_allclose(ours["error_closed_form"], exact, rtol=1e-7)
    assert_within_noise(data, "error", data["error_closed_form"])
    assert_within_noise(data, "error_plain", data["error"])
    assert_within_noise(data.isel(scheme=slice(5)), "order", WEAK_ORDERS[model], slack=0.01)
    assert not ours["order_plain_resolved"]
    np.testing.assert_allclose(ours["error_noise_free"], exact, rtol=1e-6)
    assert_within_noise(data, "error", data["error_noise_free"], data["error_noise_free_error"])
    assert_within_noise(data, "order", data["order_noise_free"], data["order_noise_free_error"])
    assert np.isfinite(data["order_noise_free"]).all()


@pytest.mark.parametrize("model", [PAR1, PAR2])
def test_strong_orders(model):
    data = cirlab.strong_order(model, PAPER, paths=10_000, seed=1)
    assert_within_noise(data, "order", STRONG_ORDERS[model], slack=0.01)
    slopes = -np.diff(np.log2(data["error"]))
    np.testing.assert_allclose(data["local_order"], slopes, rtol=1e-10)


def test_strong_errors_against_a_direct_computation():
    w = np.empty((64, LANES))
    Normals(1, "strong_order", 0).fill(w, 1 / 8)

    def end(scheme, steps):
        x = PAR2.x0
        for dw in w[:, :200].reshape(steps, -1, 200).sum(axis=1):
            x = scheme.step(PAR2, x, dw, 1 / steps)
        return x

    data = cirlab.strong_order(
        PAR2, MILSTEIN, paths=200, seed=1, dt=[1 / 2, 1 / 8], reference_dt=1 / 64
    )
    gaps = np.abs([end(PAPER["milstein"], steps) - end(PAPER["HH"], 64) for steps in (2, 8)])
    np.testing.assert_allclose(data["error"][0], gaps.mean(axis=1), rtol=1e-10)
    np.testing.assert_allclose(data["error_se"][0], stats.sem(gaps, axis=1), rtol=1e-10)


@pytest.mark.slow
def test_intervals_cover_the_closed_forms_over_200_seeds():
    designs = [
        WeakOrder(PAR1, MILSTEIN, 1, tuple(2**k for k in range(1, 9)), 4000, s) for s in range(200)
    ]
    errors = [averages(sample(each).total(), "controlled", each.paths) for each in designs]
    runs = [Convergence(*pair).variables("") for pair in zip(designs, errors, strict=True)]
    data = xr.concat([xr.Dataset(run, {"dt": designs[0].dts}) for run in runs], "seed")
    errors = milstein_weak_error(PAR1, data["dt"])
    order = np.polyfit(np.log(data["dt"]), np.log(abs(errors)), 1)[0]
    for name, exact in (("error", errors), ("order", order)):
        coverage = (abs(data[name] - exact) < 1.96 * data[f"{name}_se"]).mean("seed")
        print(name, coverage.values)
        assert ((coverage >= 0.90) & (coverage <= 0.99)).all()


@pytest.mark.parametrize("model", [PAR1, PAR2])
def test_splitting_schemes_show_weak_order_two(model):
    data = cirlab.weak_order(
        model, schemes("ninomiya_victoir", "alfonsi_second_order"), paths=20_000
    )
    assert data["order_resolved"].all()
    assert_within_noise(data, "order", 2, slack=0.01)


@pytest.mark.slow
def test_a_scheme_with_no_bias_gets_no_order():
    data = cirlab.weak_order(PAR1, schemes("moment_exact", "exact"), paths=2000)
    assert_within_noise(data, "error", 0)
    assert not data["order_resolved"].any()


@pytest.mark.slow
def test_with_the_reflected_reference_the_slope_falls_towards_one_half():
    dts = [2.0**-power for power in (1, 3, 9, 11)]
    data = cirlab.strong_order(PAR2, MILSTEIN, paths=8000, seed=1, dt=dts, reference="reflected")
    coarse, _, fine = data["local_order"].values[0]
    noise = SIGMAS * data["local_order_se"].values.max()
    assert coarse > fine + noise
    assert fine == pytest.approx(0.5, abs=0.03 + noise)


def test_below_dimension_one_the_reference_warns_and_bounds_its_error():
    settings = {"paths": 3000, "seed": 1, "dt": [1 / 2, 1 / 256]}
    with pytest.warns(UserWarning, match="converges slowly"):
        coarse = cirlab.strong_order(ROUGH, schemes("HH"), reference_dt=2**-9, **settings)
    # Its last step size is the reference's, doubled.
    assert coarse["reference_gap"] == pytest.approx(coarse["error"].values[0, -1])
    with pytest.warns(UserWarning, match="converges slowly"):
        fine = cirlab.strong_order(ROUGH, schemes("HH"), **settings | {"dt": [1 / 2, 2**-9]})
    assert 1 < coarse["reference_error"] / fine["error"][0, -1] < 10


@pytest.mark.parametrize(
    ("model", "means", "slack"),
    [
        (PAR1, [0, 0, -4.1e-4, 1.5e-3, 0, 7.5e-3, 0], 6e-5),
        (PAR2, [0, 0, -0.059, 0.041, 0.053, 0.26, 0], 5e-3),
    ],
)
def test_moments(model, means, slack):
    data = cirlab.moments(model, PAPER, paths=200_001, seed=1)
    for name in ("first_moment", "second_moment"):
        assert_within_noise(data, name, data[f"{name}_closed_form"], slack=1e-15)
        assert np.isfinite(data[f"{name}_noise_free"]).all()
        assert_within_noise(
            data, name, data[f"{name}_noise_free"], data[f"{name}_noise_free_error"]
        )
        miss = abs(data[f"{name}_limit_noise_free"] - data[f"{name}_limit"])
        assert (miss <= data[f"{name}_limit_noise_free_error"]).sum() == np.isfinite(miss).sum() > 0
    assert_within_noise(data.isel(time=-1), "first_moment", model.mu + np.array(means), slack)
    negative = data["negative_fraction"].max("time") > 0
    assert data["scheme"][negative].values.tolist() == ["HM"]
    assert np.isnan(data["second_moment_closed_form"].sel(scheme="HM")).all()


def test_moment_statistics_against_a_direct_computation():
    w = np.empty((20, 2 * LANES))
    Normals(1, "moments", 0).fill(w, 1 / 2)
    x = PAR2.x0
    for dw in w[:, :300]:
        x = PAPER["HM"].step(PAR2, x, dw, 1 / 4)
    last = cirlab.moments(PAR2, schemes("HM"), paths=300, seed=1, horizon=5, dt=1 / 4).isel(
        scheme=0, time=-1
    )
    for name, values in {
        "first_moment": x,
        "second_moment": x * x,
        "negative_fraction": x < 0,
    }.items():
        assert last[name] == pytest.approx(values.mean(), rel=1e-12)
        assert last[f"{name}_se"] == pytest.approx(stats.sem(values), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "biases"),
    [
        (PAR1, [-3.21262509e-5, -7.13424853e-5, -1.77842110e-4]),
        (PAR2, [0, -0.0147058824, -0.0540540541]),
    ],
)
def test_theta_sweep(model, biases):
    data = cirlab.theta_sweep(model, [1, 1.5, 3], horizon=200)
    assert data["second_moment_bias"].values == pytest.approx(biases, rel=1e-8, abs=1e-14)
    assert data["second_moment_error"].values[:, -1] == pytest.approx(biases, rel=1e-8, abs=1e-14)
    assert data["first_moment_error"].sel(theta=1, time=1) == pytest.approx(
        milstein_weak_error(model, 1 / 8)
    )


def test_comparison_against_known_biases():
    model = cirlab.CIR(0.1, 0.1, 0.5, 0.1)
    chosen = schemes("absorption", "full_truncation", "HM", "QE", "exact")
    data = cirlab.compare(model, chosen, paths=10**5, seed=1, horizon=10, dt=[1 / 12]).squeeze("dt")
    assert_within_noise(data.isel(scheme=[0, 1]), "bond_price_bias", [-0.127, -0.004], slack=0.001)
    for name in ("mean_bias", "variance_bias"):
        assert_within_noise(data.sel(scheme=["QE", "exact"]), name, 0)
    assert data["law_distance"].sel(scheme="exact") < 1.5 * data["law_distance_noise"]
    assert data["scheme"][data["negative_fraction"] > 0].values.tolist() == ["HM"]


def test_comparison_at_extreme_volatilities():
    wild = cirlab.compare(cirlab.CIR(0.1, 0.1, 2, 0.1), schemes("exact"), paths=50_000, dt=[1])
    assert wild["law_distance"] < 1.5 * wild["law_distance_noise"]
    calm = cirlab.CIR(0.1, 0.05, 1e-10, 0.03)
    data = cirlab.compare(calm, schemes("HM"), paths=50_000, dt=[1])
    assert_within_noise(data, "variance_bias", calm.sigma**2 * calm.x0 - calm.variance(1))


def test_law_distance_against_scipy():
    data = cirlab.compare(PAR1, schemes("HM"), paths=10**5, seed=1, dt=[1]).squeeze()
    euler = stats.norm(0.057 + 0.43 * 0.003, 0.15 * math.sqrt(0.057))
    grid = np.linspace(0, 0.3, 3000)
    distance = np.abs(euler.cdf(grid) - PAR1.transition(1).cdf(grid)).max()
    assert_within_noise(data, "law_distance", distance, slack=1 / 256)
    assert_within_noise(data, "negative_fraction", euler.cdf(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "experiment", [cirlab.weak_order, cirlab.strong_order, cirlab.moments, cirlab.compare]
)
@pytest.mark.filterwarnings("ignore:.* is not a function")
def test_threads_and_other_schemes_change_no_bit(experiment):
    paths = 2500 if experiment is cirlab.strong_order else 17_000
    coarse = {"dt": 1 / 2 if experiment is cirlab.moments else [1 / 2, 1 / 4], "paths": paths}
    alone = experiment(PAR1, schemes("milstein", "exact"), threads=1, **coarse)
    twin = {"twin": cirlab.scheme("exact")}
    among = experiment(PAR1, twin | schemes("HM", "milstein", "exact"), threads=3, **coarse)
    xr.testing.assert_identical(
        alone.drop_vars("style"), among.drop_vars("style").isel(scheme=[2, 3])
    )
    assert all("long_name" in variable.attrs for variable in alone.variables.values())


def test_a_scheme_outside_its_conditions_is_recorded_and_the_rest_run():
    fast = cirlab.CIR(5, 0.06, 0.15, 0.03)
    with pytest.warns(UserWarning, match="E0 needs Δ < 2/α"):
        data = cirlab.weak_order(fast, schemes("E0", "milstein"), paths=1000)
    assert data["applicable"].values.sum(axis=1).tolist() == [7, 8]
    np.testing.assert_array_equal(np.isnan(data["error"]), ~data["applicable"])
    assert "2/α" in data["reason"].values[0, 0]
    assert np.isfinite(data["order"]).all()


def test_an_exploding_scheme_is_recorded_too():
    with pytest.warns(UserWarning, match="HM explodes"):
        data = cirlab.moments(
            cirlab.CIR(100, 0.04, 0.5, 0.03), schemes("HM", "milstein"), paths=100
        )
    assert data["applicable"].values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cirlab.weak_order(ROUGH, MILSTEIN), "σ² ≤ 4αμ"),
        (lambda: cirlab.theta_sweep(ROUGH), "σ² ≤ 4αμ"),
        (lambda: cirlab.strong_order(PAR1, schemes("exact")), "no strong error"),
        (lambda: cirlab.strong_order(PAR1, MILSTEIN, reference="reflected"), "needs δ = 1"),
        (
            lambda: cirlab.strong_order(PAR1, MILSTEIN, reference_dt=1 / 256),
            "longer than the reference",
        ),
        (lambda: cirlab.weak_order(PAR1, MILSTEIN, dt=[0.5]), "2 to 32 step sizes"),
        (lambda: cirlab.weak_order(PAR1, {}), "at least one"),
        (lambda: cirlab.moments(PAR1, MILSTEIN, dt=1e-6), "too many values"),
    ],
)
def test_impossible_requests_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_bond_is_discounted_by_the_trapezoid_rule():
    class Doubling(cirlab.Scheme):
        advance = staticmethod(lambda x, w: 2 * x)

    data = cirlab.compare(PAR2, {"doubling": Doubling()}, paths=10, dt=[1 / 2])
    discount = math.exp(-PAR2.x0 * (1 / 2 + 2 + 4 / 2) / 2)
    assert (data["bond_price_bias"] + data["exact_bond_price"]).item() == pytest.approx(discount)
