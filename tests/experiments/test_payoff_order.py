"""The weak order of a payoff: `weak_order(payoff=)`."""

import json

import numpy as np
import pytest
from scipy import integrate, stats

import cirlab
from cirlab.experiments.weak_order.dataset import dataset
from cirlab.experiments.weak_order.hedge import Hedge
from cirlab.experiments.weak_order.payoff_simulation import PayoffWeakOrder
from cirlab.results.averages import averages
from cirlab.simulation.design import sample

from common import PAR1, PAR2, SIGMAS, schemes, words_on

MILSTEIN = schemes("milstein")
AT_THE_MEAN = cirlab.CIR(alpha=0.43, mu=0.06, sigma=0.15, x0=0.06)


def laplace(model):
    return lambda x: np.exp(-x / model.mu)


def assert_sample_agrees(data):
    for name in ("error", "error_plain"):
        gaps = abs(data[name] - data["error_noise_free"]) - data["error_noise_free_error"]
        assert (gaps < SIGMAS * data[f"{name}_se"]).where(data["applicable"], True).all()


def test_the_mean_has_no_order_from_mu_and_a_payoff_has_one():
    settings = {"dt": [1 / 4, 1 / 8, 1 / 16], "paths": 20_000}
    mean = cirlab.weak_order(AT_THE_MEAN, MILSTEIN, **settings).squeeze("scheme")
    assert np.isnan([mean["order"], mean["order_se"], mean["order_noise_free"]]).all()
    assert not mean["order_resolved"]

    data = cirlab.weak_order(AT_THE_MEAN, MILSTEIN, payoff=laplace(AT_THE_MEAN), **settings)
    assert_sample_agrees(data)
    assert data["order_resolved"].item()
    assert data["order_noise_free"].item() == pytest.approx(1, abs=0.1)
    assert (data["error_se"] < data["error_plain_se"] / 10).all()
    assert data["error_closed_form"].isnull().all()
    assert "units" not in data["error"].attrs
    assert "f(X_N)" in cirlab.plot(data).axes[0].get_ylabel()


def test_one_step_of_a_call_against_an_integral():
    call = cirlab.payoff("call", strike=0.06)
    data = cirlab.weak_order(PAR1, MILSTEIN, payoff=call, dt=[1, 1 / 2], paths=20_000)

    def paid(w):
        end = MILSTEIN["milstein"].step(PAR1, PAR1.x0, w, 1)
        return max(end - 0.06, 0) * stats.norm.pdf(w)

    scheme_value = integrate.quad(paid, -9, 9, limit=200)[0]
    exact = PAR1.transition(1).expect(lambda x: x - 0.06, lb=0.06)
    assert data["error_noise_free"][0, 0] == pytest.approx(scheme_value - exact, rel=1e-4)
    assert_sample_agrees(data)
    assert data.attrs["payoff"] == "call"
    assert json.loads(data.attrs["payoff_terms"]) == {"strike": 0.06}
    assert "call struck at 0.06" in words_on(cirlab.plot(data))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(needs|adaptive)")
def test_every_scheme_agrees_with_expectation():
    every = schemes()
    payoff = laplace(PAR2)
    data = cirlab.weak_order(PAR2, every, payoff=payoff, dt=[1 / 4, 1 / 16], paths=50_000)
    assert data["applicable"].all()
    assert_sample_agrees(data)
    for label, scheme in every.items():
        found = data.sel(scheme=label, dt=1 / 4)
        expected = cirlab.expectation(PAR2, scheme, payoff, steps=4)
        allowed = expected.bias_error + found["error_noise_free_error"]
        assert abs(found["error_noise_free"] - expected.bias) <= allowed
    assert np.isnan(data["order"].sel(scheme="exact"))
    assert np.isnan(data["order_noise_free"].sel(scheme="exact"))


@pytest.mark.slow
def test_a_discounted_payoff_takes_the_trapezoid_rule():
    both = schemes("milstein", "full_truncation", "exact")
    with pytest.warns(UserWarning, match="exact draws the discount from its own law"):
        data = cirlab.weak_order(PAR2, both, payoff="bond_price", dt=[1 / 3, 1 / 300], paths=20_000)
    assert_sample_agrees(data)
    assert data["applicable"].all("dt").values.tolist() == [True, True, False]
    assert (data["error_se"] < data["error_plain_se"] / 20)[:2, 1].all()


def test_the_hedge_has_the_greeks_of_the_second_moment():
    hedge = Hedge(cirlab.payoff("second_moment"), PAR1, horizon=2)
    x = (hedge._first_root + np.arange(40, 120) / hedge._states_per_root) ** 2
    decay = np.exp(-2 * PAR1.alpha)
    mean = PAR1.mu + decay * (x - PAR1.mu)
    delta = 2 * mean * decay + PAR1.sigma**2 * decay * (1 - decay) / PAR1.alpha
    np.testing.assert_allclose(hedge._greeks[0, 40:120, 0], delta, rtol=0.01)
    np.testing.assert_allclose(hedge._greeks[0, 40:120, 1], 2 * decay**2, rtol=0.02)


def test_the_standard_error_matches_the_scatter_between_seeds():
    call = cirlab.payoff("call", strike=0.06)
    runs = []
    for seed in range(60):
        design = PayoffWeakOrder(PAR1, MILSTEIN, 1, (4, 8), 2000, seed, payoff=call)
        runs.append(averages(sample(design, threads=1).total(), "controlled", design.paths))
    scatter = np.std([run.values[0] for run in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([run.covariance[0].diagonal() for run in runs], axis=0))
    np.testing.assert_allclose(scatter / stated, 1, atol=SIGMAS / np.sqrt(2 * 60))


@pytest.mark.parametrize(
    "payoff",
    [cirlab.payoff("call", strike=0.45), lambda x: 3 + 0 * x],
    ids=["no path meets it", "constant"],
)
def test_an_error_that_a_sample_cannot_see_has_no_order(payoff):
    data = cirlab.weak_order(PAR1, MILSTEIN, payoff=payoff, dt=[1 / 2, 1 / 4], paths=2000)
    assert np.isnan(data["order"].item())
    assert "within noise" in cirlab.table(data)
    assert_sample_agrees(data)


def test_the_size_of_a_payoff_does_not_change_its_order():
    def order(size):
        payoff = cirlab.payoff(lambda x: size * x * x)
        design = PayoffWeakOrder(PAR1, MILSTEIN, 1, (2, 4), 2000, 1, payoff=payoff)
        return dataset(design, sample(design).total())["order"].item()

    assert order(1e-20) == pytest.approx(order(1), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "label", "payoff", "message"),
    [
        (PAR1, "milstein", "variance", "The variance is not one"),
        (PAR1, "milstein", cirlab.payoff("heston_call", rho=0, spot=1, strike=1), "is not one"),
        (PAR1, "milstein", lambda x: 1 / x, "infinite at 0"),
        (PAR1, "milstein", lambda x: x - x.min(), "each value alone"),
        (PAR2, "HM", np.sqrt, "nan at x = -.*'HM' ends"),
    ],
)
def test_what_has_no_weak_error_is_refused(model, label, payoff, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.weak_order(model, schemes(label), payoff=payoff, dt=[1 / 2, 1 / 4], paths=1000)


def test_the_exact_value_s_own_error_counts(monkeypatch):
    payoff = cirlab.payoff("second_moment")
    rough = payoff.exact_estimate(PAR1, 1)._replace(error=1e-3)
    monkeypatch.setattr(type(payoff), "exact_estimate", lambda *_: rough)
    data = cirlab.weak_order(PAR1, MILSTEIN, payoff=payoff, dt=[1 / 2, 1 / 4], paths=2000)
    assert (data["error_se"] >= 1e-3).all()
    assert (data["error_noise_free_error"] >= 1e-3).all()


@pytest.mark.slow
def test_a_sample_gives_no_error_where_the_expectation_is_infinite():
    settings = {"payoff": laplace(PAR2), "dt": [1 / 2, 1 / 4, 1 / 64], "paths": 5000}
    with pytest.warns(UserWarning, match="HM: at some step sizes, the expectation is infinite"):
        data = cirlab.weak_order(PAR2, schemes("HM", "HH"), **settings)
    assert data["error"].isnull().values.tolist() == [[False, False, True], [False] * 3]
    assert data["order_status"].values[0] == "infinite"
    for name in ("order", "order_plain", "order_noise_free"):
        assert data[name].isnull().values.tolist() == [True, False]
    for noise_free in (False, True):
        assert "order & infinite & $" in cirlab.table(data, noise_free=noise_free)
    assert "HM: infinite" in words_on(cirlab.plot(data))
    assert cirlab.plot(data, "weak_estimators")
