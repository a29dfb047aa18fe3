import math

import numpy as np
import pytest

import cirlab

from common import PAR1, ROUGH, SIGMAS, schemes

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


def test_beyond_the_line_milstein_refuses_and_what_it_suggests_runs():
    with pytest.raises(cirlab.NotApplicableError, match=r"σ² = 0\.04 and 4αμ = 0\.0328") as refusal:
        run(ROUGH)
    suggested = str(refusal.value).partition("Methods that apply: ")[2].split(", ")
    assert {"full_truncation", "quadratic_exponential", "exact"} <= set(suggested)
    for method in suggested:
        assert np.isfinite(run(ROUGH, cirlab.scheme(method), horizon=10, steps=2500)).all()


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
    ],
)
def test_bad_requests_are_refused_at_once(settings, cause):
    with pytest.raises(ValueError, match=cause):
        run(**settings)
