"""`times` with `dt`: each gap is cut into equal steps, and only the times are recorded."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import cirlab
from cirlab.simulation.time_grid import time_grid

from common import PAR1, log_uniform

pytestmark = pytest.mark.slow

DATES = [0.1, 0.35, 1]
# By hand, for steps of at most 0.1.
EVERY_TIME = np.concatenate([np.linspace(0.1, 0.35, 4), np.linspace(0.35, 1, 8)[1:]])
ADAPTIVE = cirlab.scheme("milstein", adapt=0.5)
SIMULATORS = [
    cirlab.simulate,
    cirlab.simulate_short_rate,
    partial(cirlab.simulate_heston, rho=-0.5, rate=0.03),
]


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_paths_are_those_of_the_listed_steps(simulator):
    run = partial(simulator, PAR1, "milstein", paths=300, seed=1)
    cut = run(times=DATES, dt=0.1)
    assert cut["time"].values.tolist() == [0, *DATES]
    xr.testing.assert_allclose(cut, run(times=EVERY_TIME, record=[0, *DATES]), rtol=1e-12)


def test_dates_on_equal_steps_give_the_paths_of_those_steps():
    run = partial(cirlab.simulate, PAR1, "milstein", paths=300, seed=1)
    cut = run(times=[0, 0.3, 0.4, 1], dt=0.1)  # (0.4 − 0.3)/0.1 is just above 1
    xr.testing.assert_identical(cut, run(steps=10, record=[0, 0.3, 0.4, 1]))


def test_record_and_increments_follow_the_cut_steps():
    run = partial(cirlab.simulate, PAR1, "milstein", times=DATES, dt=0.1)
    whole = run(paths=300, seed=1)
    assert np.array_equal(run(paths=300, seed=1, record="final"), whole[:, -1])
    assert run(paths=300, seed=1, record=[EVERY_TIME[1], 1]).shape == (300, 2)
    dw = cirlab.increments(times=DATES, dt=0.1, paths=300, seed=1)
    assert dw["time"].values == pytest.approx(EVERY_TIME)
    assert np.array_equal(run(increments=dw), whole)


@given(gaps=st.lists(log_uniform(1e-3, 2), min_size=1, max_size=6), dt=log_uniform(0.01, 3))
def test_the_steps_are_the_fewest_that_are_short_enough(gaps, dt):
    dates = np.cumsum(gaps)
    grid = time_grid(horizon=None, steps=None, dt=dt, times=dates)
    assert np.array_equal(grid.times[grid.stops[1:]], dates)
    assert np.diff(grid.times) == pytest.approx(grid.dt_by_step)
    assert max(grid.dts) <= dt * (1 + 1e-8)
    assert ((grid.cuts - 1) * dt < gaps).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "a step must be positive"),
        ({"dt": 1e-12}, "needs 1e.12 steps to reach 1"),
        ({"dt": 0.1, "horizon": 1}, "give it alone, or with dt"),
    ],
)
def test_bad_steps_are_refused(options, message):
    with pytest.raises(cirlab.CirlabError, match=message):
        cirlab.simulate(PAR1, "milstein", times=DATES, paths=2, **options)


@pytest.mark.parametrize(
    ("simulator", "scheme"), [*((each, "QE") for each in SIMULATORS), (cirlab.simulate, ADAPTIVE)]
)
def test_memory_does_not_grow_with_the_steps(simulator, scheme):
    run = partial(simulator, PAR1, scheme, times=[0.3, 1], paths=2, seed=1)
    run(dt=0.03)  # it compiles
    tracemalloc.start()
    run(dt=1 / 40_001)
    _, few = tracemalloc.get_traced_memory()
    tracemalloc.reset_peak()
    run(dt=1 / 120_001)
    _, many = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert many - few < 80_000  # less than a byte for each further step


def test_adaptive_paths_are_those_of_the_listed_steps():
    run = partial(cirlab.simulate, PAR1, ADAPTIVE, paths=300, seed=1)
    xr.testing.assert_allclose(
        run(times=DATES, dt=0.1), run(times=EVERY_TIME, record=[0, *DATES]), rtol=1e-12
    )
