"""`antithetic=True` mirrors all of a path's noise, and leaves each path's law as it was."""

import math
from functools import partial

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import cirlab
from cirlab.engine.normals import Normals

from common import PAR1, ROUGH, SIGMAS, assert_mean

SIMULATORS = [
    cirlab.simulate,
    cirlab.simulate_short_rate,
    partial(cirlab.simulate_heston, rho=-0.5),
]
FIRST, SECOND = {"path": slice(0, None, 2)}, {"path": slice(1, None, 2)}


class Linear(cirlab.Scheme):
    """X − X₀ is an odd function of the noise, and so are the halvings that a path takes."""

    @staticmethod
    def advance(x, w, levy_area):
        return x + w + levy_area


def test_a_mirrored_stream_negates_every_normal():
    plain, mirrored = np.empty((2, 2**16))  # about a hundred of these are rare draws
    Normals(1, "test").fill(plain)
    Normals(1, "test", mirrored=True).fill(mirrored)
    assert np.array_equal(mirrored, -plain)


@pytest.mark.slow
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_pair_is_a_plain_path_and_its_mirror_image(simulator):
    run = partial(simulator, PAR1, "milstein", times=[0.1, 0.35], dt=0.1, seed=1)
    pairs = run(paths=40_000, antithetic=True)
    assert pairs.attrs["pairs"] == 20_000
    xr.testing.assert_equal(pairs[FIRST], run(paths=20_000))
    if simulator is not SIMULATORS[-1]:
        dw = cirlab.increments(times=[0.1, 0.35], dt=0.1, paths=20_000, seed=1)
        xr.testing.assert_equal(pairs[SECOND], run(increments=-dw))


@pytest.mark.slow
def test_the_price_s_own_noise_is_mirrored():
    # With X as good as constant, a pair's log prices add up to twice their mean, −X/2.
    still = cirlab.CIR(1, 0.04, 1e-12, 0.04)
    run = partial(cirlab.simulate_heston, still, "milstein", rho=-0.5, spot=1, antithetic=True)
    dw = cirlab.increments(steps=4, paths=600, seed=1)
    dz = cirlab.increments(steps=4, paths=600, seed=2)
    for noise in (
        {"steps": 4, "paths": 1200},
        {"increments": dw[300::2]},
        {"price_increments": dz},
        {"increments": dw, "price_increments": dz},
    ):
        logs = np.log(run(**noise, seed=1, record="final")["price"].values)
        assert logs.std() > 0.1
        assert logs[::2] + logs[1::2] == pytest.approx(-0.04, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("sliced", [False, True])
def test_areas_and_the_noise_inside_adaptive_steps_are_mirrored(sliced):
    class Halving(Linear):
        @staticmethod
        def step_size(x, dt):
            return dt / 4

    dw = cirlab.increments(steps=3, paths=600, seed=1)
    noise = {"increments": dw[300:]} if sliced else {"steps": 3, "paths": 600}
    for scheme in (Linear(), Halving()):
        x = cirlab.simulate(PAR1, scheme, **noise, seed=1, antithetic=True).values
        assert x[::2] + x[1::2] == pytest.approx(2 * PAR1.x0, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAR1, ROUGH])
def test_exact_steps_keep_their_law_and_share_no_other_numbers(model):
    run = partial(cirlab.simulate, model, "exact", seed=1, antithetic=True, record="final")
    x = run(steps=2, paths=20_000).values
    assert stats.kstest(x[1::2], model.transition(1).cdf).pvalue > 1e-3
    assert np.corrcoef(x[::2], x[1::2])[0, 1] < -SIGMAS / 100
    still = run(increments=np.zeros((10_000, 1))).values
    assert abs(stats.spearmanr(still[::2], still[1::2]).statistic) < SIGMAS / 100


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAR1, cirlab.CIR(0.01, 0.04, 1, 0.04)])
def test_stationary_starts_come_from_opposite_quantiles(model):
    x = cirlab.simulate(
        model, "QE", steps=1, paths=20_000, x0="stationary", seed=1, antithetic=True
    )
    starts = x["x0"].values
    assert np.array_equal(starts, x[:, 0])
    below = model.stationary().cdf(starts).reshape(-1, 2)
    resolved = (starts.reshape(-1, 2) > 1e-290).all(axis=1)
    assert below[resolved].sum(axis=1) == pytest.approx(1)
    assert_mean(starts[1::2] > model.stationary().isf(0.01), 0.01)


def test_given_starts_stay_with_their_paths():
    starts = np.linspace(0.01, 0.1, 6)
    x = cirlab.simulate(PAR1, "milstein", steps=1, x0=starts, seed=1, antithetic=True)
    assert np.array_equal(x[:, 0], starts)
    assert np.array_equal(x["x0"], starts)


def test_pairs_price_a_call_with_less_noise():
    terms = {"rho": -0.7, "spot": 100}
    data = cirlab.simulate_heston(
        ROUGH, "QE", **terms, steps=8, paths=10**5, seed=1, antithetic=True
    )
    calls = (data["price"].sel(time=1) - 100).clip(0)
    pairs = calls.coarsen(path=2).mean()
    assert_mean(pairs, cirlab.payoff("heston_call", **terms, strike=100).exact(ROUGH, 1))
    assert pairs.std() < 0.9 * calls.std() / math.sqrt(2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 5}, "must be even, not 5"),
        ({"paths": 4, "antithetic": "no"}, "antithetic must be True or False"),
        ({"paths": 4, "increments": np.zeros((4, 2))}, "there are 8 paths, and not 4"),
        ({}, "give the number of paths"),
    ],
)
def test_bad_pairs_are_refused(options, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.simulate(PAR1, "milstein", steps=2, **{"antithetic": True, **options})
