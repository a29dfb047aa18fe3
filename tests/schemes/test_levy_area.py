"""Schemes that take the Lévy area: Foster's splitting, and a user's own."""

import math
import os
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import cirlab
from cirlab.quadrature import Accuracy, Functional
from cirlab.quadrature.chain import Chain

from common import PAR1, PAR2, ROOT, ROUGH, SIGMAS, assert_mean, log_uniform

pytestmark = pytest.mark.slow

FOSTER = cirlab.scheme("foster")
SMOOTH = cirlab.CIR(1, 1, 0.5, 1)  # δ = 16


def flows(dt):
    outer = (3 - math.sqrt(3)) / 6 * dt
    return outer, dt / math.sqrt(3), outer


def laplace(model, horizon, steps, u):
    """E exp(−u X_N) in closed form. Each flow turns an exponential of x into another."""
    dt, log = horizon / steps, 0.0
    variance = model.sigma**2 * dt / 8
    for _ in range(steps):
        for index, time in enumerate(flows(dt)):
            if index:
                log, u = log - math.log1p(2 * u * variance) / 2, u / (1 + 2 * u * variance)
            decay = math.exp(-model.alpha * time)
            log, u = log - u * model.c * (1 - decay) / model.alpha, u * decay
    return math.exp(log - u * model.x0)


@given(x=st.floats(0, 3), z=st.floats(-5, 5), h=st.floats(-5, 5), dt=log_uniform(1e-4, 4))
def test_foster_s_step_is_its_five_flows(x, z, h, dt):
    w, area, y = z * math.sqrt(dt), h * math.sqrt(dt / 12), x
    for time, sign in zip(flows(dt), (1, -1, 0), strict=True):
        y = PAR1.c / PAR1.alpha + (y - PAR1.c / PAR1.alpha) * math.exp(-PAR1.alpha * time)
        y = (
            (math.sqrt(y) + PAR1.sigma / 2 * (w / 2 + sign * math.sqrt(3) * area)) ** 2
            if sign
            else y
        )
    assert FOSTER.step(PAR1, x, w, dt, levy_area=area) == pytest.approx(y, rel=1e-9)


def test_foster_s_one_step_errors_in_the_moments_have_order_five():
    def errors(dt):
        ours, exact = FOSTER.moment_map(SMOOTH, dt), SMOOTH.moment_map(dt)
        return np.array([ours.mean(2) - exact.mean(2), ours.variance(2) - exact.variance(2)])

    np.testing.assert_allclose(np.log2(errors(1 / 16) / errors(1 / 32)), 5, atol=0.1)


def miss(delta, x0, horizon, steps, u, accuracy):
    """The quadrature's distance from the closed form, over its stated error."""
    model = cirlab.CIR(1, 1, 2 / math.sqrt(delta), x0)
    functional = Functional(lambda x: np.exp(-u * x), Accuracy(accuracy))
    value, error, _, note, _ = Chain(model, FOSTER, horizon, steps).expect(functional)
    assert note or error <= accuracy
    return abs(value - laplace(model, horizon, steps, u)) / error


def test_the_stated_error_covers_the_area_s():
    """CIRLAB_CASES=500 pytest -n0 -s -k stated_error tries many more."""
    rng, misses = np.random.default_rng(1), []
    for case in range(int(os.environ.get("CIRLAB_CASES", 20))):
        logs = rng.uniform(np.log([1, 0.1, 0.3, 1e-7]), np.log([100, 4, 10, 1e-2]))
        delta, horizon, u, accuracy = np.exp(logs).tolist()
        x0, steps = rng.choice([0, 0.1, 1, 3]), int(rng.choice([1, 2, 5, 16, 64]))
        misses.append(miss(delta if case % 5 else 1, x0, horizon, steps, u, accuracy))
    uncovered = sum(each > 1 for each in misses)
    print(f"Lévy area: {uncovered} of {len(misses)} not covered; the worst is {max(misses):.2g}")
    assert uncovered <= len(misses) / 100 and max(misses) < 3


def test_two_rules_over_the_area_that_agree_by_chance_do_not_hide_its_error():
    assert miss(4.375135, 0, 1.1615615, 2, 3.93751, 2e-6) <= 1


@pytest.mark.parametrize("model", [PAR1, PAR2])
def test_the_error_of_a_curve_holds_at_every_step(model):
    functional = Functional(np.square, Accuracy(1e-4 * model.mu**2))
    (curve,), (found,) = Chain(model, FOSTER, 4, 4).curves([functional])
    exact = FOSTER.moment_map(model, 1).curves(model.x0, 4)[1]
    assert np.abs(curve - exact).max() <= found.error <= 1e-4 * model.mu**2


def test_a_curve_s_error_counts_the_area_at_early_steps_too():
    class Forgetful(cirlab.Scheme):
        """Only its first step sees the area, and the second returns to one state."""

        @staticmethod
        def advance(x, w, levy_area, x0):
            return 0.5 + 0.1 * abs(levy_area) if x > 0.9 * x0 else 0.5

    chain = Chain(cirlab.CIR(1, 1, 1, 1), Forgetful(), 2, 2)
    (curve,), (found,) = chain.curves([Functional(lambda x: x, Accuracy(1e-3))])
    # A kink in the area alone is the hardest case, where the error is right only roughly.
    assert (
        found.note and 1e-5 < abs(curve[1] - 0.5 - 0.1 / math.sqrt(6 * math.pi)) < 3 * found.error
    )


class Area(cirlab.Scheme):
    """Adds up its areas, which it names last."""

    signed_state = True

    @staticmethod
    def advance(x, w, x0, dt, levy_area):
        return x + levy_area


def test_simulate_draws_areas_with_the_right_law_at_uneven_steps():
    run = {"times": [0.1, 1.1], "paths": 10**5, "seed": 1}
    h = np.diff(cirlab.simulate(PAR1, Area(), **run)) / np.sqrt(np.array([0.1, 1]) / 12)
    z = cirlab.increments(**run).values / np.sqrt([0.1, 1])
    for step in (0, 1):
        assert_mean(h[:, step] ** 2, 1)
        assert_mean(h[:, step] * z[:, step], 0)
    assert_mean(h[:, 0] * h[:, 1], 0)


def test_seeded_paths_do_not_depend_on_how_they_are_asked_for():
    run = {"steps": 300, "paths": 600, "seed": 1}
    whole = cirlab.simulate(PAR1, FOSTER, **run)
    np.testing.assert_array_equal(cirlab.simulate(PAR1, FOSTER, **run | {"paths": 9}), whole[:9])
    given = cirlab.simulate(PAR1, FOSTER, increments=cirlab.increments(**run))
    np.testing.assert_array_equal(given, whole)
    # Bare increments leave the areas to a fresh seed, which the result names.
    bare = cirlab.simulate(PAR1, FOSTER, increments=(dw := cirlab.increments(**run).values))
    again = cirlab.simulate(PAR1, FOSTER, increments=dw, seed=bare.attrs["seed"])
    assert bare.equals(again) and not bare.equals(whole)


def test_the_distance_between_laws_counts_the_area():
    """The area alone makes this law, so a lattice without it would be far off."""
    found = cirlab.expectation(PAR1, Area(), "law", steps=1)
    edges = PAR1.transition(1).ppf(levels := np.arange(1, 256) / 256)
    chances = [0.5 * math.erfc((PAR1.x0 - edge) * math.sqrt(6)) for edge in (0, *edges)]
    assert abs(found.value - np.abs(chances - np.append(0, levels)).max()) <= found.error < 0.01


def test_the_control_variate_removes_the_area_s_noise_too():
    data = cirlab.weak_order(cirlab.CIR(1e-9, 1, 1, 1), {"area": Area()}, paths=1000, dt=[1, 1 / 2])
    assert (data["error_se"] < 1e-6 * data["error_plain_se"]).all()


def test_a_step_on_arrays_needs_areas_or_a_generator():
    with pytest.raises(cirlab.CirlabError, match="pass levy_area, or rng"):
        FOSTER.step(PAR1, 1, 0, 1)
    areas = Area().step(PAR1, 0, np.zeros(10**5), 3, np.random.default_rng(1))
    assert_mean(areas**2, 3 / 12)


def test_a_scheme_may_take_the_area_and_draw_its_own_numbers():
    class Both(Area):
        draws_its_own = True

        @staticmethod
        def advance(x, w, rng, levy_area):
            return levy_area + 0.25 * rng.standard_normal()

    x = cirlab.simulate(PAR1, Both(), steps=1, paths=10**5, seed=1, record="final")
    assert_mean(x**2, 1 / 12 + 1 / 16)


def test_an_option_of_that_name_or_a_constant_is_refused():
    @dataclass(frozen=True)
    class WithOption(Area):
        levy_area: float = 2.0

    class WithConstant(Area):
        def constants(self, model, dt):
            return {**super().constants(model, dt), "levy_area": 2.0}

    for scheme in WithOption(), WithConstant():
        with pytest.raises(cirlab.SchemeError, match="cirlab fills levy_area; rename"):
            scheme.step(PAR1, 1, 0, 1, levy_area=0)


@pytest.mark.filterwarnings("ignore:δ = .* is below 1", "ignore:The reference")
@pytest.mark.parametrize(
    ("experiment", "model", "options"),
    [
        (cirlab.weak_order, PAR1, {"dt": [1 / 2, 1 / 3]}),
        (cirlab.strong_order, PAR1, {"dt": [1 / 2, 1 / 3], "reference_dt": 1 / 600}),
        (cirlab.strong_order, PAR2, {"reference_dt": 2**-9, "reference": "reflected"}),
        (cirlab.strong_order, ROUGH, {"reference_dt": 2**-10}),
        (cirlab.moments, PAR1, {"horizon": 2}),
        (cirlab.compare, PAR1, {"dt": [1, 1 / 16]}),
    ],
)
def test_the_other_schemes_keep_their_draws(experiment, model, options):
    beside = FOSTER if model.c >= 0 else Area()
    alone, both = (
        experiment(model, schemes, paths=1500, **options)
        for schemes in ({"HH": "HH"}, {"HH": "HH", "foster": beside})
    )
    xr.testing.assert_equal(both.sel(scheme=["HH"]), alone)


def test_samples_agree_with_the_noise_free_values_and_the_closed_forms():
    run = {"schemes": {"foster": FOSTER}, "paths": 2 * 10**5}
    weak = cirlab.weak_order(PAR2, **run, horizon=4, dt=[4, 2])
    moments = cirlab.moments(PAR2, **run, horizon=30, dt=2)
    assert max(weak["disagreement"], moments["disagreement"]) < SIGMAS
    for data, name in (weak, "error"), (moments, "second_moment"):
        gap = abs(data[f"{name}_noise_free"] - data[f"{name}_closed_form"])
        assert (gap <= data[f"{name}_noise_free_error"]).all()


def test_the_foster_reference_shows_an_order_that_hh_hides():
    schemes = {"foster": FOSTER, "taylor": cirlab.scheme(file=ROOT / "examples/ito_taylor.py")}
    run = {"paths": 2000, "dt": [2**-5, 2**-6, 2**-7, 2**-8], "reference_dt": 2**-13}
    sharp = cirlab.strong_order(SMOOTH, schemes, **run)
    np.testing.assert_allclose(sharp["order"], 1.5, atol=0.1)
    with pytest.warns(UserWarning, match="errors of foster and taylor, .*reference to foster"):
        coarse = cirlab.strong_order(SMOOTH, schemes, **run, reference="hefter_herzwurm")
    assert (coarse["order"] < 1.4).all()
    # At the longest step the reference's own error is small, so the two must agree.
    np.testing.assert_allclose(coarse["error"][1, 0], sharp["error"][1, 0], rtol=0.1)
    with pytest.raises(cirlab.CirlabError, match="foster reference needs δ ≥ 1"):
        cirlab.strong_order(ROUGH, schemes, reference="foster")
