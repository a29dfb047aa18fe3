"""Increments know their paths and their times, and no noise serves twice."""

import math
from functools import cache, partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import f_oneway, norm, qmc

import cirlab

from common import PAR1, assert_mean

pytestmark = pytest.mark.filterwarnings("error")

HESTON = cirlab.CIR(1.5, 0.04, 0.5, 0.04)
CALL = cirlab.payoff("heston_call", rho=-0.7, spot=100, strike=100)
PATHS = 33_000  # they reach into a third chunk

heston = partial(cirlab.simulate_heston, HESTON, "QE", rho=-0.7)
milstein = partial(cirlab.simulate, PAR1, "milstein")

# Between them, these draw every kind of number that goes beside the increments.
RUNS = {
    "price and starts": partial(heston, x0="stationary"),
    "areas": partial(cirlab.simulate, PAR1, "foster"),
    "one variate": partial(cirlab.simulate, PAR1, "exact"),
    "three variates": partial(cirlab.simulate, HESTON, "exact"),
}


def increments(**request):
    return cirlab.increments(**{"paths": 2000, "seed": 1} | request)


def without_labels(dw):
    return dw.drop_vars(["path_number", "start_time"])


def calls(data):
    return np.maximum(data["price"].values[:, -1] - 100, 0)


def exact_call(rho, horizon):
    return cirlab.payoff("heston_call", rho=rho, spot=100, strike=100).exact(HESTON, horizon)


@cache
def seeded(name):
    request = {"times": [0.1, 0.15, 0.4], "paths": PATHS, "seed": 1}
    return cirlab.increments(**request), RUNS[name](**request)


@st.composite
def selections(draw):
    first = draw(st.sampled_from([0, 255, 256, 16_383]) | st.integers(0, PATHS - 1))
    count = draw(st.integers(1, 700))
    stride = draw(st.sampled_from([1, 1, -1, 7, 300]))
    chosen = np.arange(PATHS)[first::stride][:count]
    return np.random.default_rng(1).permutation(chosen) if draw(st.booleans()) else chosen


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
@settings(max_examples=12)
@given(chosen=selections())
def test_any_selection_gives_those_paths_of_the_seeded_run(name, chosen):
    dw, whole = seeded(name)
    xr.testing.assert_equal(RUNS[name](increments=dw[chosen]), whole.isel(path=chosen))


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_slices_in_turn_of_paths_with_several_blocks_of_steps(name):
    request = {"steps": 300, "paths": 700, "seed": 1}
    dw, whole = cirlab.increments(**request), RUNS[name](**request, record="final")
    for part in (slice(260, 300), slice(300, 600), slice(600, 700), slice(100, 200)):
        found = RUNS[name](increments=dw[part], record="final")
        xr.testing.assert_equal(found, whole.isel(path=part))


@pytest.mark.slow
def test_a_call_from_many_slices_is_the_model_s():
    dw = increments(steps=16, paths=100_000)
    batches = [heston(rho=-0.3, increments=dw[k : k + 2000]) for k in range(0, len(dw), 2000)]
    paid = np.concatenate([calls(batch) for batch in batches])
    np.testing.assert_array_equal(paid, calls(heston(rho=-0.3, increments=dw)))
    assert_mean(paid, exact_call(-0.3, 1))


@pytest.mark.slow
def test_slices_survive_arithmetic_transposing_joining_and_saving(tmp_path):
    dw, part = increments(steps=4, horizon=2), slice(500, 900)
    expected = heston(increments=-dw).isel(path=part)
    dw.to_netcdf(tmp_path / "dw.nc")
    forms = [
        -dw[part],
        -dw[part].T,
        -dw[part].swap_dims(step="time").T,
        -xr.concat([dw[500:600], dw[600:900]], "path"),
        -xr.load_dataarray(tmp_path / "dw.nc")[part],
    ]
    for form in forms:
        xr.testing.assert_equal(heston(increments=form, seed=1), expected)


@pytest.mark.slow
def test_a_slice_of_the_price_s_increments_selects_the_variance_s_too():
    dz = increments(steps=4, seed=2)
    whole = heston(price_increments=dz, seed=1)
    xr.testing.assert_equal(
        heston(price_increments=dz[700:], seed=1), whole.isel(path=slice(700, None))
    )


@pytest.mark.slow
def test_rows_that_repeat_a_path_have_noise_of_their_own():
    dw = increments(steps=4)
    pairs = xr.concat([dw, -dw], "path")
    xr.testing.assert_equal(
        heston(increments=pairs)["price"][:2000], heston(increments=dw)["price"]
    )
    # With increments of zero, only the price's own noise tells paths apart.
    batches = [heston(increments=0 * dw[[path] * 50]) for path in range(3)]
    assert np.unique([batch["price"][:, -1] for batch in batches]).size == 150


def test_the_coordinates_do_not_align_arithmetic():
    dw, other = increments(steps=4), increments(steps=4, seed=2)
    values = dw.values
    np.testing.assert_array_equal(dw[:1000] + dw[1000:], values[:1000] + values[1000:])
    np.testing.assert_array_equal(dw[:, ::2] + dw[:, 1::2], values[:, ::2] + values[:, 1::2])
    np.testing.assert_array_equal(0.6 * dw + 0.8 * other, 0.6 * values + 0.8 * other.values)
    assert xr.Dataset({"dw": dw, "dz": other}).sizes == dw.sizes


@pytest.mark.slow
def test_the_horizon_comes_from_the_increments():
    dw = increments(horizon=3, steps=24, paths=30_000)
    assert_mean(calls(heston(increments=dw)), exact_call(-0.7, 3))
    dw = increments(horizon=10, steps=40, paths=10_000)
    data = cirlab.simulate_short_rate(PAR1, "QE", increments=dw, record="final")
    assert_mean(data["discount"], PAR1.bond_price(10))


UNEVEN = [0.5, 0.6, 0.7, 0.8]


@pytest.mark.parametrize(
    ("grid", "changed", "arguments", "meant"),
    [
        ({"horizon": 3, "steps": 12}, lambda dw: dw, {}, {"horizon": 3}),
        ({"horizon": 3, "steps": 12}, lambda dw: dw[:1], {"dt": 0.25}, {"horizon": 3}),
        ({"horizon": 3, "steps": 12}, lambda dw: dw, {"steps": 12}, {"horizon": 3}),
        ({"times": UNEVEN}, lambda dw: dw, {}, {"times": UNEVEN}),
        ({"times": UNEVEN}, lambda dw: dw, {"horizon": 0.8}, {"times": UNEVEN}),
        ({"times": UNEVEN}, lambda dw: dw[:, 1:], {}, {"horizon": 0.3}),
        ({"steps": 12}, lambda dw: dw[:, :5], {}, {"horizon": 5 / 12}),
        ({"steps": 12}, lambda dw: dw[:, 5:], {}, {"horizon": 7 / 12}),
        ({"steps": 12}, lambda dw: dw[:, ::2], {"horizon": 0.5}, {"horizon": 0.5}),
        ({"horizon": 3, "steps": 12}, lambda dw: dw[:, ::-1], {"horizon": 3}, {"horizon": 3}),
        ({"steps": 12}, lambda dw: xr.concat([dw, -dw], "step"), {"horizon": 2}, {"horizon": 2}),
        ({"horizon": 3, "steps": 12}, lambda dw: dw.coarsen(step=2).sum(), {}, {"horizon": 3}),
        ({"horizon": 3, "steps": 12}, lambda dw: dw[:1].coarsen(step=3).sum(), {}, {"horizon": 3}),
        ({"steps": 12}, lambda dw: dw.coarsen(step=12).sum(), {"horizon": 1}, {}),
        ({"steps": 12}, lambda dw: dw[:, 3:].coarsen(step=3).sum(), {}, {"horizon": 0.75}),
        ({"steps": 12}, lambda dw: dw[:, 5:6], {}, {"horizon": 1 / 12}),
        ({"steps": 12}, lambda dw: dw[:, ::2] + dw[:, 1::2], {}, {}),
        ({"horizon": 3, "steps": 12}, without_labels, {"horizon": 3}, {"horizon": 3}),
        ({"horizon": 0.7, "steps": 7}, np.asarray, {"dt": 0.1}, {"horizon": 0.7}),
    ],
)
def test_the_times_are_those_that_the_increments_stand_for(grid, changed, arguments, meant):
    dw = changed(increments(**grid))
    expected = milstein(increments=np.asarray(dw), **meant)
    xr.testing.assert_equal(milstein(increments=dw, **arguments), expected)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [2, 3, 12])
def test_coarsened_increments_keep_their_path_numbers(factor):
    dw = increments(steps=12).coarsen(step=factor).sum()
    whole = heston(increments=dw, horizon=1)
    xr.testing.assert_equal(
        heston(increments=dw[700:], horizon=1), whole.isel(path=slice(700, None))
    )


@pytest.mark.parametrize("paths", [1, 2000])
@pytest.mark.parametrize("grid", [{"horizon": 1}, {"dt": 1}, {"times": [0.1, 0.2, 0.3, 3]}])
def test_times_that_contradict_the_labels_are_refused(grid, paths):
    with pytest.raises(cirlab.CirlabError, match="are for 4 steps over a time of 3, but the paths"):
        milstein(increments=increments(horizon=3, steps=4, paths=paths), **grid)


def test_the_two_kinds_of_increments_must_agree_on_their_times():
    dw, dz = increments(steps=4), increments(horizon=3, steps=4, seed=2)
    with pytest.raises(cirlab.CirlabError, match="price_increments are for 4 steps over a time of"):
        heston(increments=dw, price_increments=dz)


@pytest.mark.parametrize("form", [np.asarray, without_labels])
@pytest.mark.parametrize(("horizon", "paths"), [(5, 1), (5, 2000), (1.1, 2000), (0.25, 20)])
def test_plain_increments_of_another_horizon_must_give_it(form, horizon, paths):
    dw = form(increments(horizon=horizon, steps=60, paths=paths))
    with pytest.raises(cirlab.CirlabError, match="pass a plain array and its horizon"):
        milstein(increments=dw)
    assert milstein(increments=dw, horizon=horizon)["time"][-1] == horizon


@pytest.mark.parametrize(
    "changed",
    [
        lambda dw: dw.values / 4,
        lambda dw: dw.values * 4,
        lambda dw: dw * math.sqrt(3),
        lambda dw: dw[:, ::2],
        lambda dw: dw[:, 1::3],
    ],
)
def test_increments_of_the_wrong_size_are_refused(changed):
    with pytest.raises(cirlab.CirlabError, match="standard deviation of √Δ"):
        milstein(increments=changed(increments(steps=15)), horizon=1)


@pytest.mark.parametrize(
    "changed", [np.asarray, without_labels, lambda dw: dw.coarsen(step=2).sum()]
)
@pytest.mark.parametrize("horizon", [None, 1])
def test_uneven_steps_that_have_lost_their_times_are_refused(changed, horizon):
    with pytest.raises(cirlab.CirlabError, match="give their times"):
        milstein(increments=changed(increments(times=[0.1, 0.2, 0.6, 1])), horizon=horizon)


def test_a_lone_first_step_must_agree_with_the_horizon():
    with pytest.raises(cirlab.CirlabError, match="are for 1 step over a time of 2"):
        milstein(increments=increments(horizon=2, steps=1, paths=5), horizon=1)


def test_a_run_may_go_on_one_step_at_a_time():
    dw = increments(horizon=0.7, steps=7, paths=50)
    x = milstein(increments=dw[:, :1], record="final")
    for step in range(1, 7):
        x = milstein(increments=dw[:, step : step + 1], x0=x, record="final")
    np.testing.assert_allclose(x, milstein(increments=dw, record="final"), rtol=1e-12)


def test_unusual_increments_of_the_right_size_are_taken():
    rng = np.random.default_rng(1)
    unscrambled = norm.ppf(qmc.Sobol(1024, scramble=False).random(128)[1:]) / 32
    strata = norm.ppf((np.arange(30_000)[:, None] + 0.5) / 30_000)
    shifted = rng.normal(0.5, 0.25, (100, 16))
    scenario = np.tile(np.linspace(0, 0.01, 50), (20, 1))
    few = [rng.normal(0, 0.5, (1, 4)) for _ in range(30)]
    repeated = [np.repeat(rng.normal(0, 0.5, (3, 4)), 3000, axis=0) for _ in range(10)]
    for dw in (*repeated, unscrambled, strata, shifted, scenario, *few):
        assert np.isfinite(milstein(increments=dw)).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", [lambda dw: dw, without_labels])
def test_later_steps_continue_a_run_with_new_noise(form):
    dw = form(increments(horizon=2, steps=16, paths=10_000))
    first = heston(rho=0, increments=dw[:, :8])
    second = heston(rho=0, increments=dw[:, 8:], x0=first["variance"][:, -1])
    whole = heston(increments=dw, horizon=2)
    np.testing.assert_array_equal(second["variance"], whole["variance"][:, 8:])
    growth = (first["price"][:, -1] * second["price"][:, -1]).values / 100
    assert_mean(np.maximum(growth - 100, 0), exact_call(0, 2))


def test_continuing_on_the_same_noise_is_refused():
    dw = increments(horizon=2, steps=8, paths=5)
    seeded_run = {"steps": 4, "paths": 5, "seed": 1}
    pairs = [
        (seeded_run, seeded_run),
        (seeded_run, seeded_run | {"steps": 7}),
        (seeded_run, {"increments": dw}),
        ({"increments": dw}, seeded_run),
        ({"increments": dw[:, 4:]}, {"increments": dw[:, 4:], "seed": 2}),
        ({"increments": dw[:, :4]}, {"increments": dw[:, 3:]}),
        ({"increments": dw[:, 4:]}, {"increments": dw[:, :5]}),
        ({"increments": dw.values[:, :4]}, {"increments": dw.values[:, :4]}),
    ]
    for first, second in pairs:
        last = milstein(**first, record="final")
        with pytest.raises(cirlab.CirlabError, match="use a new seed"):
            milstein(**second, x0=last)
    one_path = seeded_run | {"paths": 1}
    with pytest.raises(cirlab.CirlabError, match="use a new seed"):
        milstein(**one_path, x0=milstein(**one_path)[0, -1])


def test_continuing_with_a_new_seed_has_the_model_s_law():
    run = partial(cirlab.simulate, HESTON, "QE", steps=4, paths=20_000)
    first = run(seed=1, x0="stationary")
    run(seed=1, x0=first[:, 0])
    last = run(seed=2, x0=run(seed=1)[:, -1])[:, -1]
    assert_mean((last - HESTON.mean(2)) ** 2, HESTON.variance(2))


@pytest.mark.parametrize("part", [slice(1), slice(1000, None)])
def test_the_seed_s_own_increments_are_refused_for_the_price(part):
    with pytest.raises(cirlab.CirlabError, match="draw them with another seed"):
        heston(seed=1, price_increments=increments(steps=50)[part])


@pytest.mark.parametrize("correlation", [-1, -0.7, 0.1])
@pytest.mark.parametrize("grid", [{"steps": 16}, {"times": [0.001, 0.002, 0.003, 0.004, 0.9, 1]}])
def test_increments_that_are_correlated_already_are_refused(correlation, grid):
    dw, other = increments(**grid, paths=5000), increments(**grid, paths=5000, seed=2)
    dz = correlation * dw.values + math.sqrt(1 - correlation**2) * other.values
    for variance in ({"increments": dw}, {"seed": 1}):
        with pytest.raises(cirlab.CirlabError, match="rho is applied for you"):
            heston(price_increments=dz, **variance, **grid)


@pytest.mark.slow
def test_independent_increments_of_the_price_are_taken():
    dw, dz = increments(steps=16, paths=20_000), increments(steps=16, paths=20_000, seed=2)
    assert_mean(calls(heston(seed=1, price_increments=dz)), exact_call(-0.7, 1))
    halves = heston(increments=dw[:10_000], price_increments=dw[10_000:])
    assert_mean(calls(halves), exact_call(-0.7, 1))
    for change in (lambda each: each + 0.2, lambda each: np.repeat(each[:5], 4000, axis=0)):
        data = heston(increments=change(dw.values), price_increments=change(dz.values))
        assert np.isfinite(data["price"]).all()


def plain(run, batch):
    return np.random.default_rng([run, batch]).normal(0, 8**-0.5, (20, 8))


def of_a_seed(run, batch):
    return increments(steps=8, paths=20, seed=1000 * run + batch + 100)


@cache
def of_a_run(run):
    return increments(steps=8, seed=run)


BATCHES = {
    "plain": lambda run, batch: {"increments": plain(run, batch), "seed": run},
    "without labels": lambda run, batch: {
        "increments": without_labels(of_a_run(run)[20 * batch : 20 * batch + 20])
    },
    "a seed each": lambda run, batch: {"increments": of_a_seed(run, batch), "seed": run},
    "seeds lost": lambda run, batch: {
        "increments": of_a_seed(run, batch).drop_attrs(),
        "seed": run,
    },
    "the price's": lambda run, batch: {"price_increments": plain(run, batch), "seed": run},
}


@pytest.mark.slow
def test_batches_of_plain_increments_give_an_interval_that_covers():
    truth = cirlab.expectation(HESTON, "QE", CALL, steps=8).value
    covered = 0
    for run in range(100):
        batches = [heston(**BATCHES["plain"](run, batch), record=[1]) for batch in range(20)]
        paid = np.concatenate([calls(batch) for batch in batches])
        covered += abs(paid.mean() - truth) < 1.96 * paid.std() / math.sqrt(paid.size)
    assert covered >= 90


@pytest.mark.slow
@pytest.mark.parametrize("kind", BATCHES)
def test_batches_share_no_noise_and_each_repeats(kind):
    batches = [heston(rho=0, **BATCHES[kind](1, batch)) for batch in range(50)]
    xr.testing.assert_identical(heston(rho=0, **BATCHES[kind](1, 0)), batches[0])
    for name in ("price", "variance"):
        first_moves = np.array([batch[name].values[:, 1] for batch in batches])
        assert f_oneway(*first_moves.T).pvalue > 1e-5  # a row's number says nothing of its noise


@given(st.sampled_from([1, 3, 0.3, 7.1]), st.integers(1, 400))
def test_step_k_ends_at_k_times_the_horizon_over_the_steps(horizon, steps):
    request = {"horizon": horizon, "steps": steps, "paths": 1, "seed": 1}
    times = [*(k * horizon / steps for k in range(steps)), horizon]
    assert milstein(**request)["time"].values.tolist() == times
    assert cirlab.increments(**request)["time"].values.tolist() == times[1:]


def test_listed_even_times_keep_their_own_digits():
    times = np.linspace(0, 1, 13)
    x = milstein(times=times, paths=1, seed=1)
    assert x["time"].values.tolist() == times.tolist()
    assert x.attrs["dt"] == 1 / 12
