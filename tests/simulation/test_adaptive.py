"""Adaptive steps in `simulate` and `simulate_short_rate`."""

import math
import tracemalloc
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import stats

import cirlab
from cirlab.engine import tree_kernel
from cirlab.schemes.foster import Foster
from cirlab.simulation import adaptive_chunks

from common import HARD, PAR1, PAR2, ROOT, assert_mean

pytestmark = pytest.mark.slow

FOSTER = cirlab.scheme("foster", adapt=0.5)
run = partial(cirlab.simulate, HARD, FOSTER, seed=1)


@dataclass(frozen=True)
class Probe(cirlab.Scheme):
    """It adds multiples of the step's size, increment and area, and asks for `share` × Δ × x^power.

    So its end shows which steps it took, and on what noise.
    """

    of_dt: float = 0.0
    of_w: float = 0.0
    of_square: float = 0.0
    share: float = 1.0
    power: float = 0.0
    signed_state = True

    def constants(self, model, dt):
        return {"drift": self.of_dt * dt}

    @staticmethod
    def advance(x, w, drift, of_w, of_square):
        return x + drift + of_w * w + of_square * w * w

    @staticmethod
    def step_size(x, dt, share, power):
        return share * dt * x**power


def steps_by_the_rule(x, dt, count, wanted, halvings):
    """The steps of dx = dt/2, by the rule as the manual states it."""
    time = 0.0
    steps = []
    while time < count * dt:
        size = dt
        while size > dt / 2**halvings and (size > wanted(x) or time % size):
            size /= 2
        steps.append(size)
        time += size
        x += size / 2
    return steps


@pytest.mark.parametrize("start", [1e-9, 0.003, 0.4, 2])
def test_a_path_takes_the_longest_step_that_the_tree_and_its_rule_allow(start):
    scheme = Probe(of_dt=0.5, power=0.7, max_halvings=8)
    x = cirlab.simulate(PAR2, scheme, steps=4, paths=5, x0=start, seed=1)
    expected = steps_by_the_rule(start, 1 / 4, 4, lambda x: x**0.7 / 4, halvings=8)
    assert x.attrs["mean_steps"] == len(expected)
    np.testing.assert_allclose(x[0], start + x["time"] / 2, rtol=1e-12)


@pytest.mark.parametrize("power", [0.3, 0.5, 2])
def test_the_built_in_rule_is_its_formula(power):
    least = cirlab.scheme("HH", adapt=power).step_rule(PAR1, 1 / 8).least
    assert len(least) == 14 and least[-1] == -math.inf
    sizes = [(x / PAR1.mu) ** power for x in least[:-1]]
    assert sizes == pytest.approx(2.0 ** -np.arange(13), rel=1e-12)


def test_the_shortest_step():
    halvings = [FOSTER.halvings_at(dt) for dt in (1e9, 1, 1 / 8, 1 / 100, 1 / 128, 1e-9)]
    assert halvings == [16, 16, 13, 10, 9, 9]
    assert cirlab.scheme("foster", adapt=1, max_halvings=3).halvings_at(1) == 3
    assert cirlab.scheme("foster", adapt=1e-300).step_rule(PAR1, 1).least[5] > 0


def test_every_path_ends_even_if_its_rule_asks_for_next_to_nothing():
    x = cirlab.simulate(PAR2, Probe(of_dt=1, share=1e-300), steps=1, paths=200, seed=1)
    assert x.attrs["mean_steps"] == 2**16
    assert tree_kernel._VISITS_A_CALL < 200 * 2**16  # so the kernel paused on the way
    np.testing.assert_allclose(x[:, -1], PAR2.x0 + 1, rtol=1e-11)


def test_the_short_steps_are_brownian_and_add_up_to_the_increments():
    settings = {"times": [0.1, 0.4, 0.45], "paths": 20_000, "seed": 1}
    dw = cirlab.increments(**settings)
    walk = cirlab.simulate(PAR2, Probe(of_w=1, share=1 / 8), **settings)
    np.testing.assert_allclose(np.diff(walk), dw, atol=1e-14)
    # The squares of eight increments sum to Δ/8 times a χ².
    squares = np.diff(cirlab.simulate(PAR2, Probe(of_square=1, share=1 / 8), **settings))
    scaled = 8 * squares / np.diff(walk["time"])
    assert stats.kstest(scaled.ravel(), stats.chi2(8).cdf).pvalue > 1e-4
    assert_mean((scaled[:, 0] - 8) * (scaled[:, 1] - 8), 0)


@pytest.mark.parametrize("size", [0.0, -1.0])
def test_a_size_that_is_not_positive_is_refused(size):
    with pytest.raises(cirlab.SchemeError, match=f"step_size returned {size:g} at the state x = 2"):
        cirlab.simulate(PAR2, Probe(share=size), steps=1, paths=3, x0=2)


def test_a_size_of_nan_and_a_step_that_overflows_are_refused():
    with pytest.raises(cirlab.SchemeError, match=r"step_size returned nan at the state x = -0\.5"):
        cirlab.simulate(PAR2, Probe(of_dt=-3, power=0.5), steps=2, paths=3, x0=1)
    with pytest.raises(cirlab.SchemeError, match=r"not finite, in a step of 0\.5 from the state"):
        cirlab.simulate(PAR2, Probe(of_dt=1e308, share=0.5), horizon=4, steps=4, paths=3)


@pytest.mark.parametrize("model", [PAR2, HARD], ids=["δ = 1", "δ = 4/3"])
def test_paths_have_the_model_s_law(model):
    data = cirlab.simulate_short_rate(
        model, FOSTER, steps=32, paths=100_000, seed=2, record=[0.25, 1]
    )
    for time in (0.25, 1):
        x, discount = data.sel(time=time).to_array().values
        assert_mean(x, model.mean(time))
        assert_mean(x * x, model.second_moment(time))
        assert_mean(discount, model.bond_price(time))
        law = model.transition(time)
        assert stats.kstest(x, law.cdf).pvalue > 1e-4
        assert_mean(x < law.ppf(0.01), 0.01)  # equal steps of this size fail here


def test_the_discount_follows_the_short_steps():
    data = cirlab.simulate_short_rate(PAR2, Probe(of_square=1, share=0.5), steps=1, paths=9, seed=1)
    start, end = data["rate"].values.T
    middle = -2 * np.log(data["discount"].values[:, 1]) - (start + end) / 2
    # The two halves' increments follow from the middle value, and must add up to the step's.
    first, second = np.sqrt([middle - start, end - middle])
    dw = np.abs(cirlab.increments(steps=1, paths=9, seed=1).values[:, 0])
    assert np.all(np.isclose(first + second, dw) | np.isclose(np.abs(first - second), dw))
    assert (data["discount"][:, 0] == 1).all()


def test_a_path_depends_only_on_the_seed_and_its_number(monkeypatch):
    whole = run(steps=11, paths=17_000, threads=2)
    assert whole.identical(run(steps=11, paths=17_000, threads=1))
    assert np.array_equal(run(steps=11, paths=3), whole[:3])
    assert np.array_equal(run(steps=11, paths=300, record=[2 / 11, 1]), whole[:300, [2, 11]])
    rate = cirlab.simulate_short_rate(HARD, FOSTER, steps=11, paths=300, seed=1)["rate"]
    assert np.array_equal(rate, whole[:300])
    dw = cirlab.increments(steps=11, paths=17_000, seed=1)
    assert np.array_equal(run(increments=dw), whole)
    assert np.array_equal(run(increments=dw[:16_000:-7]), whole[:16_000:-7])
    monkeypatch.setattr(adaptive_chunks, "_BATCH_PATHS", 512)
    monkeypatch.setattr(adaptive_chunks, "_BLOCK_STEPS", 3)
    assert np.array_equal(run(steps=11, paths=2000), whole[:2000])


def test_where_it_need_not_halve_it_takes_the_very_steps_of_the_equal_scheme():
    settings = {"steps": 20, "paths": 600, "seed": 1, "x0": 1000}
    equal = cirlab.simulate(HARD, "foster", **settings)
    assert np.array_equal(cirlab.simulate(HARD, FOSTER, **settings), equal)
    settings["x0"] = 0
    equal = cirlab.simulate(HARD, "foster", **settings)
    assert np.array_equal(cirlab.simulate(HARD, Foster(adapt=0), **settings), equal)
    assert not np.array_equal(cirlab.simulate(HARD, FOSTER, **settings), equal)


def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        run(steps=steps, paths=1000, record="final", threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(128)
    assert peak(4096) < 1.05 * peak(128)


def test_a_scheme_s_conditions_must_hold_at_every_step_that_it_may_take():
    class NotTooShort(Probe):
        def why_not(self, model, dt):
            return "needs a step of 0.01" if dt < 0.01 else None

    with pytest.raises(cirlab.NotApplicableError, match=r"needs a step of 0\.01"):
        cirlab.simulate(PAR1, NotTooShort(), steps=1, paths=2)
    NotTooShort(max_halvings=6).check(PAR1, 1)


def test_the_example_of_a_rule_reaches_a_smaller_error_than_its_equal_steps():
    mine = cirlab.scheme(file=ROOT / "examples/my_step_size.py")
    chosen = {"mine": mine, "equal": mine.with_equal_steps()}
    data = cirlab.strong_work(HARD, chosen, dt=[1 / 8, 1 / 32], paths=4000)
    assert data["adaptive"].values.tolist() == [True, False]
    assert data["order"][0] > data["order"][1] + 0.2
    assert data["inconsistency"].values.tolist() == ["", ""]
