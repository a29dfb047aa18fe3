"""Biases from coupled paths, against separately computed values and against the quadrature."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cirlab
from cirlab.engine.normals import Normals
from cirlab.simulation.coupled import CoupledPaths
from cirlab.simulation.merged_grid import MergedGrid
from cirlab.valuation.coupled import CoupledSample, Trial
from cirlab.valuation.running_moments import RunningMoments

from common import SIGMAS, assert_mean, schemes

A = cirlab.CIR(2, 0.045, 0.3, 0.04)  # δ = 4
H = cirlab.CIR(1.5, 0.04, 0.5, 0.04)  # δ = 0.96
WILD = cirlab.CIR(0.5, 0.04, 1, 0.04)  # δ = 0.08
MONTHLY = {"rho": -0.7, "spot": 100, "fixings": 12}
QE, FT = schemes("QE", "full_truncation").values()


class CentralQE(type(QE)):
    log_step = "central"


def of_path(function, **terms):
    return cirlab.payoff("heston_path", function=function, **MONTHLY | terms)


def geometric(prices):
    return np.maximum(np.exp(np.log(prices[:, 1:]).mean(axis=1)) - 100, 0)


def cliquet(prices):
    return 100 * np.maximum((prices[:, 1:] / prices[:, :-1] - 1).clip(-0.03, 0.03).sum(axis=1), 0)


PAYOFFS = {
    "asian": cirlab.payoff("asian_call", strike=100, **MONTHLY),
    "down and out": cirlab.payoff("barrier_call", strike=100, barrier=85, **MONTHLY),
    "cliquet": of_path(cliquet),
    "lookback": of_path(lambda p: p.max(axis=1) - p[:, -1]),
    "forward start": of_path(lambda p: 100 * np.maximum(p[:, 12] / p[:, 6] - 1.1, 0)),
}
# From a separate implementation on 10⁶ paths, with standard errors: the value, and then the biases
# of QE at 12 steps with the central rule, and of full truncation at 12 and at 48.
SEPARATE = {
    A: [
        [(4.851, 7e-3), (0.0020, 4e-4), (0.0228, 15e-4), (0.0052, 5e-4)],
        [(7.665, 11e-3), (0.0051, 9e-4), (-0.0189, 27e-4), (-0.0067, 12e-4)],
        [(4.181, 5e-3), (-0.0214, 3e-4), (-1.0153, 14e-4), (-0.2354, 6e-4)],
        [(12.442, 13e-3), (-0.0019, 6e-4), (-0.2282, 23e-4), (-0.0332, 9e-4)],
        [(1.840, 5e-3), (0.0012, 4e-4), (0.0492, 13e-4), (0.0102, 4e-4)],
    ],
    H: [
        [(4.490, 6e-3), (-0.0023, 8e-4), (0.1467, 25e-4), (0.0252, 12e-4)],
        [(6.774, 9e-3), (-0.0019, 15e-4), (0.0666, 44e-4), (0.0043, 24e-4)],
        [(4.445, 5e-3), (-0.0210, 9e-4), (-1.6180, 25e-4), (-0.4277, 15e-4)],
        [(10.277, 13e-3), (-0.0065, 13e-4), (-0.3233, 50e-4), (-0.0561, 27e-4)],
        [(1.242, 5e-3), (0.0001, 5e-4), (0.1638, 20e-4), (0.0270, 10e-4)],
    ],
}


def sampled(model, payoffs, trials, paths, seed=1, threads=None):
    sample = CoupledSample(model, 1.0, payoffs, trials, {dt for _, dt in trials.values()}, seed)
    sample.extend(trials, paths, threads, title="")
    return sample


@pytest.mark.slow
@pytest.mark.parametrize("model", [A, H])
def test_values_from_a_separate_implementation(model):
    runs = [Trial(CentralQE(), 1 / 12), Trial(FT, 1 / 12), Trial(FT, 1 / 48)]
    trials = dict(enumerate(runs))
    sample = sampled(model, PAYOFFS, trials, paths=2**18)
    for label, row in zip(PAYOFFS, SEPARATE[model], strict=True):
        ours = [sample.exact(label), *(sample.bias(key, label) for key in trials)]
        for found, (value, error) in zip(ours, row, strict=True):
            assert abs(found.value - value) < SIGMAS * math.hypot(found.error, error)
        # The shared noise makes each bias far more precise than the value.
        assert max(bias.error for bias in ours[1:]) < 0.6 * ours[0].error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rho", "deviations"),
    [
        (A, -0.7, [0.358, 0.183, 0.092, 0.046, 0.023, 6.7]),
        (H, -0.7, [0.668, 0.384, 0.227, 0.140, 0.094, 5.7]),
        (WILD, -0.9, [1.09, 0.95, 0.83, 0.78, 0.75, 3.0]),
    ],
)
def test_the_spread_between_two_step_sizes(model, rho, deviations):
    """The last number is the payoff's own spread. A normal for each step would give far more."""
    asian = cirlab.payoff("asian_call", strike=100, **MONTHLY | {"rho": rho}, log_step="central")
    grids = [np.full(12, 2**power) for power in range(6)]
    coupled = CoupledPaths(model, np.full(12, 1 / 12), grids, seed=1)
    steppers = [coupled.stepper(QE, cuts, asian.factor) for cuts in grids]
    moments = [RunningMoments(highest=4) for _ in deviations]
    for chunk in range(32):
        noise = coupled.noise(chunk, with_areas=False)
        values = [asian.sampled(*each.at_fixings(noise, 2048), model, 1.0) for each in steppers]
        for each, sample in zip(moments, [*np.diff(values, axis=0), values[-1]], strict=True):
            each.add(sample)
    for each, deviation in zip(moments, deviations, strict=True):
        standard_error = each.deviation / 2 / math.sqrt(each.hits)
        rounding = 0.05 if deviation > 2 else 0.005 if deviation > 0.7 else 0.0005
        assert abs(each.deviation - deviation) < SIGMAS * standard_error + rounding


@pytest.mark.slow
@pytest.mark.parametrize(("model", "most"), [(A, 0.8), (H, 1.8)])
def test_short_exact_steps_halve_the_noise_in_a_bias(model, most):
    """With one exact step a month, a separate implementation gave 1.6 and 3.1."""
    sample = sampled(model, {"it": PAYOFFS["asian"]}, {0: Trial(QE, 1 / 12)}, paths=2**16)
    assert sample.gaps[0, "it"].deviation < most


@pytest.mark.slow
@pytest.mark.parametrize("model", [A, H])
def test_every_scheme_gets_the_quadrature_s_bias(model):
    """Four long steps make the biases large, and different from scheme to scheme."""
    terms = {"fixings": 2, "rate": 0.05, "dividend": 0.02}
    applicable = {k: each for k, each in schemes().items() if not each.why_not(model, 1 / 4)}
    trials = {label: Trial(scheme, 1 / 4) for label, scheme in applicable.items()}
    sample = sampled(model, {"it": of_path(geometric, **terms)}, trials, paths=2**18)
    known = cirlab.payoff("geometric_asian_call", strike=100, **MONTHLY | terms)
    assert abs(sample.exact("it").value - known.exact(model, 1)) < SIGMAS * sample.exact("it").error
    assert len(trials) == (20 if model is A else 10)
    for label, scheme in applicable.items():
        computed = cirlab.expectation(model, scheme, known, steps=4, accuracy=0.003)
        bias, error, *_ = sample.bias(label, "it")
        assert abs(bias - computed.bias) < SIGMAS * error + computed.error < 0.1, label


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "rule"), [("foster", None), ("exact", "bridge"), ("QE", "martingale")]
)
def test_uneven_steps_have_the_law_of_the_simulator(method, rule):
    """The last fixing comes before the payment, and the steps are long enough to have a bias."""
    model = cirlab.CIR(2, 0.09, 0.8, 0.02)
    asset = {"rho": -0.9, "rate": 0.3, "log_step": rule}
    dates = [0.2, 1.3, 1.8]
    put = cirlab.payoff("geometric_asian_put", spot=100, strike=135, fixings=dates, **asset)
    found = cirlab.expectation(model, method, put, horizon=2, dt=0.7, paths=2**17)
    assert found.exact == put.exact(model, 2)
    assert abs(found.bias) > SIGMAS * found.bias_error
    data = cirlab.simulate_heston(model, method, **asset, times=dates, dt=0.7, paths=10**6, seed=2)
    values = put.on_prices(data["price"], 2)
    assert abs(values.mean() - found.value) < SIGMAS * math.hypot(found.error, values.std() / 1000)


@pytest.mark.slow
def test_the_reference_does_not_take_the_payoff_s_log_step():
    """At this speed of reversion, the central rule is far off even at the reference's steps."""
    model = cirlab.CIR(100, 0.04, 0.02, 0.09)
    terms = {"fixings": 2, "log_step": "central"}
    known = cirlab.payoff("geometric_asian_call", strike=100, **MONTHLY | terms)
    found = cirlab.expectation(model, "QE", of_path(geometric, **terms), steps=96, paths=20_000)
    assert abs(found.exact - known.exact(model, 1)) < SIGMAS * found.exact_error < abs(found.bias)


def test_a_sampled_expectation_gives_three_errors():
    found = cirlab.expectation(A, "QE", PAYOFFS["cliquet"], steps=12, paths=40_000, seed=3)
    assert (found.method, found.converged) == ("monte_carlo", True)
    assert "sampled on 40,000 paths, beside exact ones" in found.note
    assert found.error == pytest.approx(5.45 / 200, rel=0.05)
    assert found.exact_error == pytest.approx(found.error, rel=0.02)
    assert abs(found.bias + 0.0214) < SIGMAS * found.bias_error < 0.02


def test_a_margin_allows_for_rare_paths_that_were_not_met():
    digital = of_path(lambda p: 1.0 * (p[:, -1] > 100), fixings=1, rho=0)
    calm = cirlab.CIR(2, 0.04, 1e-3, 0.04)
    sample = sampled(calm, {"it": digital}, {0: Trial(QE, 1 / 128)}, paths=200)
    assert sample.bias(0, "it")[:2] == (0, 0)
    # With no such path in 200, a chance of 1% cannot be ruled out.
    assert sample.margin(0, "it", standard_errors=2) > 0.01


@pytest.mark.slow
def test_the_standard_error_of_a_bias_is_its_spread_over_seeds():
    runs = [sampled(H, {"it": PAYOFFS["asian"]}, {0: Trial(FT, 1 / 12)}, 500, n) for n in range(99)]
    biases, errors = np.transpose([each.bias(0, "it")[:2] for each in runs])
    assert abs(biases.std(ddof=1) / errors.mean() - 1) < SIGMAS / math.sqrt(2 * 98)


@pytest.mark.slow
def test_the_martingale_rule_corrects_each_period_for_its_own_step():
    """Without its correction, the long second step would move the forward by a third."""
    forward = of_path(lambda p: p[:, -1], fixings=[0.2, 1.3], log_step="martingale")
    model = cirlab.CIR(2, 0.09, 0.05, 0.01)
    found = cirlab.expectation(model, "QE", forward, horizon=1.3, dt=2, paths=20_000)
    assert abs(found.value - 100) < SIGMAS * found.error < 2


@pytest.mark.parametrize("scheme", ["QE", "exact"])
def test_a_payoff_that_few_paths_meet_is_refused(scheme):
    rare = cirlab.payoff("asian_call", strike=135, **MONTHLY)
    with pytest.raises(cirlab.NotApplicableError, match="take more paths than 4,000"):
        cirlab.expectation(A, scheme, rare, steps=12, paths=4000)


@pytest.mark.slow
def test_a_scheme_that_explodes_has_no_value_and_the_others_carry_on():
    class Exploding(cirlab.Scheme):
        @staticmethod
        def advance(x, w):
            return 1e30 * x

    trials = {"price": Trial(Exploding(), 1), "x": Trial(Exploding(), 1 / 16), "QE": Trial(QE, 1)}
    sample = sampled(A, {"it": of_path(geometric, fixings=[0.5, 1])}, trials, paths=300)
    assert "the price has no value, because it explodes" in sample.bias("price", "it").note
    assert math.isnan(sample.margin("x", "it", 4))
    assert sample.bias("QE", "it").error > 0


def test_a_trial_s_paths_depend_on_nothing_but_the_seed_and_the_step_sizes():
    payoffs = {"it": PAYOFFS["asian"]}
    trials = {"FT": Trial(FT, 1 / 12), "QE": Trial(QE, 1 / 12)}
    at_once = sampled(A, payoffs, {"FT": trials["FT"]}, paths=9000, threads=1)
    resumed = sampled(A, payoffs, trials, paths=2048, threads=3)
    resumed.extend(["QE"], 4096, threads=2, title="")
    resumed.extend(["FT"], 9000, threads=2, title="")
    assert resumed.bias("FT", "it") == at_once.bias("FT", "it")
    assert resumed.exact("it") == at_once.exact("it")
    assert (resumed.gaps["FT", "it"].paths, resumed.gaps["QE", "it"].paths) == (9000, 4096)


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        sampled(A, {"it": PAYOFFS["asian"]}, {0: Trial(QE, 1 / 12)}, paths, threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)  # it compiles
    assert peak(2**16) < peak(2**12) + 100_000  # a float for each path would take 500,000


def test_grids_that_are_not_nested_see_one_brownian_path():
    lengths, thirds, halves = np.array([0.3, 1.2]), np.array([1, 3]), np.array([2, 2])
    merged = MergedGrid(lengths, [thirds, halves])
    assert np.cumsum(merged.dts) == pytest.approx([0.15, 0.3, 0.7, 0.9, 1.1, 1.5])
    normals = Normals(1, "test")
    brownian = merged.brownian(normals, rows=100)
    integrals = merged.integrals(normals.areas(merged), brownian)
    early, late = merged.places(thirds)[2:4]  # this step of 0.4 has two parts
    w = brownian[:, late] - brownian[:, early]
    area = (integrals[:, late] - integrals[:, early]) / 0.4 - brownian[:, early] - w / 2
    assert_mean(w * w, 0.4)
    assert_mean(area * area, 0.4 / 12)
    assert_mean(w * area, 0)


@given(
    shift=st.floats(-1e6, 1e6), scale=st.sampled_from([1e-100, 1, 1e100]), cut=st.integers(1, 99)
)
def test_running_moments_against_scipy(shift, scale, cut):
    values = np.random.default_rng(cut).exponential(size=100)
    moments = RunningMoments(highest=4)
    for part in np.split(scale * (values + shift), [cut]):
        moments.add(part)
    assert moments.mean / scale == pytest.approx(values.mean() + shift)
    assert moments.standard_error / scale == pytest.approx(stats.sem(values))
    assert moments.hits == pytest.approx(100 / stats.kurtosis(values, fisher=False))


def test_the_height_and_the_hits_of_a_rare_event():
    moments = RunningMoments(highest=4)
    moments.add(7.0 * (np.arange(10**5) < 30))
    assert (moments.height, moments.hits) == pytest.approx((7, 30), rel=1e-3)
