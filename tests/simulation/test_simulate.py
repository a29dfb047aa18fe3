import math
import sys
import threading

import numba
import numpy as np
import pytest
from scipy import stats

import cirlab
from cirlab.engine.paths import PathStepper

from common import PAR1, ROUGH, SIGMAS, assert_mean, python, schemes

MILSTEIN = cirlab.scheme("theta_milstein")


def run(model=PAR1, scheme=MILSTEIN, **settings):
    return cirlab.simulate(model, scheme, **{"steps": 8, "paths": 100, "seed": 1, **settings})


def test_the_result_is_labelled():
    x = run(horizon=2)
    assert (x.dims, x.shape) == (("path", "time"), (100, 9))
    assert (x.sel(time=0) == PAR1.x0).all()
    assert x.attrs["seed"] == 1
    assert run(record="final").dims == ("path",)


@pytest.mark.parametrize("scheme", schemes("milstein", "exact").values())
def test_a_path_does_not_depend_on_threads_record_or_the_number_of_paths(scheme):
    many = run(scheme=scheme, paths=40_001, threads=1)
    np.testing.assert_array_equal(run(scheme=scheme, paths=40_001, threads=3), many)
    np.testing.assert_array_equal(
        run(scheme=scheme, paths=17_000, record="final"), many[:17_000, -1]
    )


def test_long_paths_carry_on_across_blocks():
    np.testing.assert_array_equal(
        run(steps=700, paths=300)[:, -1], run(steps=700, paths=300, record="final")
    )


def test_neighbouring_seeds_share_no_path():
    first, second = (run(seed=seed, paths=50_000, record="final") for seed in (1, 2))
    assert not np.intersect1d(first, second).size
    assert np.unique(first).size == first.size


def test_a_step_that_divides_the_horizon_up_to_rounding():
    times = run(horizon=0.3, steps=None, dt=0.1)["time"].values
    assert (len(times), times[-1]) == (4, 0.3)


def test_on_the_boundary_nothing_is_negative():
    model = cirlab.CIR(0.43, 0.06, 2 * math.sqrt(0.43 * 0.06), 0.06)
    assert run(model, steps=200, paths=5000, horizon=20).min() >= 0


@pytest.mark.slow
def test_beyond_the_line_milstein_refuses_and_what_it_suggests_runs():
    with pytest.raises(cirlab.NotApplicableError, match=r"σ² = 0\.04 and 4αμ = 0\.0328") as refusal:
        run(ROUGH)
    suggested = str(refusal.value).partition("Methods that apply: ")[2].split(", ")
    assert {"full_truncation", "quadratic_exponential", "exact"} <= set(suggested)
    for method in suggested:
        assert np.isfinite(run(ROUGH, cirlab.scheme(method), horizon=10, steps=2500)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "bias"), [("absorption", -0.127), ("full_truncation", -0.004)])
def test_absorption_is_not_full_truncation(method, bias):
    model = cirlab.CIR(0.1, 0.1, 0.5, 0.1)
    x = run(model, cirlab.scheme(method), horizon=10, steps=120, paths=10**5)
    discount = np.exp(-x.integrate("time").values)
    error = math.hypot(discount.std() / math.sqrt(discount.size), 0.0005)
    assert discount.mean() - model.bond_price(10) == pytest.approx(bias, abs=SIGMAS * error)
    assert x.min() == 0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"steps": None, "dt": 0.3}, "does not divide the horizon"),
        ({"dt": 0.125}, "either steps"),
        ({"steps": 0.5}, "steps must be a whole number"),
        ({"steps": 10**9}, "steps must be between"),
        ({"paths": 0}, "paths"),
        ({"paths": 10**11, "steps": 1000}, "GB.*record='final'"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"horizon": 0}, "horizon"),
        ({"record": "last"}, "record"),
        ({"paths": None}, "give the number of paths"),
        ({"seed": "a"}, "seed"),
        ({"times": [1]}, "give it alone"),
        ({"steps": None, "times": [0.5, 0.2]}, "must rise, but 0.5 is followed by 0.2"),
        ({"steps": None, "times": [0.5, 0.5]}, "must rise"),
        ({"steps": None, "times": [-1, 1]}, "times must be finite and at least 0"),
        ({"steps": None, "times": [0]}, "at least one time after 0"),
        ({"steps": None, "times": np.array([1], "m8[D]")}, "timedelta"),
        ({"x0": [0.1, -0.1], "paths": 2}, "x0 must be finite and at least 0, but holds -0.1"),
        ({"x0": [0.1, 0.2]}, "100 by paths and 2 by x0"),
        ({"x0": np.ones((100, 1))}, "one start for each path"),
        ({"x0": "steady"}, "stationary"),
        ({"increments": np.zeros((8, 100))}, r"shape \(8, 100\), but it must be \(path, step\)"),
        ({"increments": np.zeros(8)}, r"the shape \(path, step\)"),
        ({"increments": np.zeros((5, 8))}, "100 by paths and 5 by increments"),
        ({"increments": np.full((100, 8), np.nan)}, "increments must be finite"),
        ({"increments": np.zeros((100, 8)), "scheme": "exact", "seed": None}, "increments alone"),
        ({"scheme": "exakt"}, "did you mean 'exact'"),
        ({"scheme": type(MILSTEIN)}, "is a class"),
        ({"scheme": "E0", "steps": None, "times": [0.1, 9]}, "Δ < 2/α"),
    ],
)
def test_bad_requests_are_refused_at_once(settings, cause):
    with pytest.raises(ValueError, match=cause):
        run(**settings)


GRIDS = [{"steps": 300, "horizon": 2}, {"times": np.geomspace(0.01, 3, 270)}, {"steps": 3}]


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS, ids=["long", "uneven", "short"])
@pytest.mark.parametrize("method", ["full_truncation", "QE", "exact"])
def test_our_increments_give_the_seeded_paths_to_the_bit(method, grid):
    paths = 17_003 if grid.get("steps") == 3 else 531
    seeded = cirlab.simulate(ROUGH, method, **grid, paths=paths, seed=5)
    dw = cirlab.increments(**grid, paths=paths, seed=5)
    np.testing.assert_array_equal(cirlab.simulate(ROUGH, method, **grid, increments=dw), seeded)
    # Beside a plain array, the other numbers of an exact step are drawn anew.
    given = dw if method == "exact" else dw.values
    for source in ({"increments": given, "seed": 5}, {"paths": paths, "seed": 5}):
        final = cirlab.simulate(ROUGH, method, **grid, **source, record="final")
        np.testing.assert_array_equal(final, seeded[:, -1])


class OwnNoise(cirlab.Scheme):
    draws_its_own = True

    @staticmethod
    def advance(x, w, rng):
        return abs(x + w + rng.standard_normal())


@pytest.mark.slow
def test_our_increments_give_the_seeded_paths_of_a_user_s_scheme_that_draws_too():
    """300 paths leave the second row of lanes partly empty."""
    dw = cirlab.increments(steps=8, paths=300, seed=1)
    np.testing.assert_array_equal(
        run(scheme=OwnNoise(), paths=300, increments=dw), run(scheme=OwnNoise(), paths=300)
    )


@pytest.mark.slow
def test_slices_do_not_share_what_a_user_s_scheme_draws():
    """With increments of zero, only the scheme's own numbers tell paths apart."""
    still = 0 * cirlab.increments(steps=8, paths=300, seed=1)
    ends = [run(scheme=OwnNoise(), increments=still[k : k + 100])[:, -1] for k in (0, 100, 200)]
    assert np.unique(ends).size == 300


def test_own_increments_uneven_times_and_starts_against_single_steps():
    times, rng = np.array([0.1, 0.15, 1, 1.5]), np.random.default_rng(1)
    sizes, x = np.diff(times, prepend=0), rng.random(300)
    dw = rng.normal(0, np.sqrt(sizes), (300, 4))
    paths = cirlab.simulate(PAR1, MILSTEIN, times=times, increments=dw, x0=x)
    assert paths["time"].values.tolist() == [0, *times]
    assert "seed" not in paths.attrs
    for step, size in enumerate(sizes):
        np.testing.assert_array_equal(paths[:, step], x)
        x = MILSTEIN.step(PAR1, x, dw[:, step], size)
    np.testing.assert_array_equal(paths[:, -1], x)


def test_uneven_increments_have_their_own_variances():
    dw = cirlab.increments(times=[0.01, 1, 5], paths=50_000, seed=1).values
    for column, size in zip(dw.T, (0.01, 0.99, 4), strict=True):
        assert_mean(column**2, size)


def test_even_times_are_equal_steps():
    np.testing.assert_array_equal(run(steps=None, times=np.linspace(0, 1, 11)), run(steps=10))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), np.random.SeedSequence(1)])
def test_any_seed_is_recorded_and_repeats_the_run(seed):
    first, second = run(seed=seed), run(seed=seed)
    np.testing.assert_array_equal(run(seed=first.attrs["seed"]), first)
    assert first.equals(second) == isinstance(seed, np.random.SeedSequence)


def test_stationary_starts_stay_stationary():
    x = run(ROUGH, "exact", x0="stationary", paths=40_000)
    for values in (x[:, 0], x[:, -1]):
        assert stats.kstest(values, ROUGH.stationary().cdf).pvalue > 1e-4
    np.testing.assert_array_equal(run(ROUGH, "exact", x0="stationary", threads=1), x[:100])


def test_numpy_and_xarray_scalars_are_numbers():
    last = run()[0, -1]
    assert run(x0=last).attrs["x0"] == cirlab.CIR(1, 1, 1, last).x0 == last.item()
    assert run(paths=np.array(3), seed=np.array(2**62 + 1)).attrs["seed"] == 2**62 + 1
    assert run(steps=None, dt=np.float32(0.1)).equals(run(steps=10))
    assert run(steps=None, horizon=np.float32(0.3), dt=0.1).sizes["time"] == 4


def test_the_paper_s_scheme_keeps_its_released_numbers():
    released = [0.04427293242147139, 0.10718994757470802, 0.05922175058123975]
    assert run(steps=300, paths=17_000).values[[0, 300, -1], -1] == pytest.approx(
        released, rel=1e-13
    )


def test_a_step_needs_a_generator():
    with pytest.raises(cirlab.CirlabError, match="default_rng"):
        cirlab.scheme("exact").step(PAR1, 1, 0, 1, rng=1)


def test_without_the_compiler_it_says_what_to_do(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    with pytest.raises(cirlab.CirlabError, match="unset NUMBA_DISABLE_JIT"):
        run()


@pytest.mark.parametrize("record", ["final", "path"])
def test_an_interrupt_abandons_every_thread_within_a_few_kernel_calls(monkeypatch, record):
    calls, step = [], PathStepper.step_paths

    def counted(*arguments):
        calls.append(threading.current_thread() is threading.main_thread())
        if calls[-1] and not all(calls):
            calls.clear()
            raise KeyboardInterrupt
        assert arguments[1][0].size * len(arguments[4]) <= 2**22
        step(*arguments)

    monkeypatch.setattr(PathStepper, "step_paths", counted)
    with pytest.raises(KeyboardInterrupt):
        run(
            scheme="exact",
            steps=10**5 if record == "final" else 2000,
            paths=33_000,
            record=record,
            threads=2,
        )
    # A whole chunk would be some 450 calls.
    assert len(calls) < 100


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce this limit")
def test_an_output_beyond_the_process_s_limit_is_refused_with_its_size():
    printed = python(
        "import resource, cirlab\n"
        "from common import PAR1\n"
        "simulate = cirlab.simulate\n"
        "pages = int(open('/proc/self/statm').read().split()[0])\n"
        "limit = pages * resource.getpagesize() + 300_000_000\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit))\n"
        "try:\n"
        "    simulate(PAR1, 'QE', steps=99, paths=10**6)\n"
        "except cirlab.CirlabError as error:\n"
        "    print(error)\n"
    )
    assert "would take 0.8 GB, which is more than this process may have" in printed
