"""What every registered scheme must do, at its defaults and as the default config sets it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given

import cirlab
from cirlab.engine.layout import AREA_SCALE, LANES
from cirlab.engine.normals import Normals

from common import (
    PAR1,
    PAR2,
    ROUGH,
    SIGMAS,
    assert_mean,
    log_uniform,
    models,
    schemes,
    step_moments,
)

ALL = dict.fromkeys([*(kind() for kind in cirlab.methods().values()), *schemes().values()])

pytestmark = pytest.mark.parametrize("scheme", ALL, ids=repr)


def where_it_applies(scheme, dt):
    return [model for model in (PAR1, PAR2, ROUGH) if not scheme.why_not(model, dt)]


def test_the_default_config_offers_it(scheme):
    assert scheme in schemes().values()


@pytest.mark.slow
def test_one_step_has_the_drift_and_diffusion_of_the_model(scheme):
    dt = 1e-3
    for model in where_it_applies(scheme, dt):
        x = 3 * model.mu
        mean, variance = step_moments(scheme, model, x, dt)
        # Its own draws make the quadrature a Monte Carlo sum over about 40,000 effective points.
        noise = SIGMAS / math.sqrt(40_000) if scheme.draws_its_own else 0
        drift = model.alpha * (model.mu - x) * dt
        assert mean - x == pytest.approx(drift, rel=2e-3, abs=noise * math.sqrt(variance))
        assert variance == pytest.approx(model.sigma**2 * x * dt, rel=3e-3 + noise * math.sqrt(2))


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 0.05, 1])
def test_its_closed_form_moments_are_those_of_its_step(scheme, level):
    dt = 1 / 4
    for model in where_it_applies(scheme, dt):
        x, stated = level * model.mu, scheme.moment_map(model, dt)
        mean, variance = step_moments(scheme, model, x, dt)
        assert math.isfinite(mean + variance)
        if stated and scheme.draws_its_own:
            w = np.random.default_rng(2).normal(0, math.sqrt(dt), 200_000)
            sample = scheme.step(model, x, w, dt, rng=np.random.default_rng(3))
            assert_mean(sample, stated.mean(x))
            assert_mean((sample - stated.mean(x)) ** 2, stated.variance(x))
        elif stated:
            assert mean == pytest.approx(stated.mean(x), rel=1e-7)
            if not math.isnan(stated.variance(x)):
                assert variance == pytest.approx(stated.variance(x), rel=1e-7)


@pytest.mark.slow
@given(model=models(), dt=log_uniform(1e-5, 4))
def test_it_refuses_or_stays_finite_and_non_negative(scheme, model, dt):
    # The last increment cancels the root, where an expanded square would round below zero.
    w = np.append(np.linspace(-8, 8, 65) * math.sqrt(dt), -2 * math.sqrt(model.x0) / model.sigma)
    assume(abs(w[-1]) < 30 * math.sqrt(dt))
    if scheme.why_not(model, dt):
        with pytest.raises(ValueError, match=f"{scheme.method} needs"):
            scheme.step(model, model.x0, w, dt)
        with pytest.raises(ValueError, match="Methods that apply"):
            cirlab.simulate(model, scheme, horizon=dt, steps=1, paths=1, seed=1)
        return
    values = scheme.step(model, model.x0, w, dt, rng=np.random.default_rng(1))
    assert np.isfinite(values).all()
    assert scheme.signed_state or values.min() >= 0


def test_its_stated_conditions_are_its_refusals(scheme):
    assert bool(scheme.why_not(ROUGH, 0.01)) == ("σ²" in scheme.needs)
    assert bool(scheme.why_not(PAR1, 100)) == (", Δ <" in scheme.needs)


@pytest.mark.slow
@pytest.mark.parametrize("x0", [0, 1e-8])
def test_it_can_start_at_zero(scheme, x0):
    model = replace(PAR1, x0=x0)
    x = cirlab.simulate(model, scheme, steps=512, paths=4000, seed=1, record="final").values
    assert np.isfinite(x).all()
    if scheme.options.get("floor") != "wide":  # that floor is biased by design
        assert_mean(x, model.mean(1))
        assert_mean(x**2, model.second_moment(1))


@pytest.mark.slow
def test_compiled_loops_agree_with_the_array_step_and_with_plain_python(scheme):
    steps, dt = 16, 1 / 16
    w, areas = np.empty((2, steps, LANES))
    Normals(7, "simulate", 0).areas(None).fill(areas, AREA_SCALE * math.sqrt(dt))
    Normals(7, "simulate", 0).fill(w, math.sqrt(dt))

    def with_area(arguments, area):
        return [area if at == scheme.area_place else each for at, each in enumerate(arguments)]

    for model in where_it_applies(scheme, dt):
        run = {"steps": steps, "paths": LANES, "seed": 7}
        final = cirlab.simulate(model, scheme, record="final", **run).values
        np.testing.assert_array_equal(cirlab.simulate(model, scheme, **run)[:, -1], final)

        rng, twin = (np.random.default_rng(7) for _ in range(2))
        extra = (twin,) * scheme.draws_its_own + scheme.arguments(model, dt)
        on_arrays, in_python = model.x0, [model.x0] * LANES
        for row, area_row in zip(w, areas, strict=True):
            on_arrays = scheme.step(model, on_arrays, row, dt, rng, area_row)
            lanes = zip(in_python, row.tolist(), area_row.tolist(), strict=True)
            in_python = [type(scheme).advance(x, dw, *with_area(extra, h)) for x, dw, h in lanes]
        if not scheme.draws_its_own:
            np.testing.assert_array_equal(np.maximum(on_arrays, scheme.lowest_report), final)
        np.testing.assert_allclose(in_python, on_arrays, rtol=1e-9)


def test_bad_arguments_are_refused(scheme):
    rng = np.random.default_rng(1)
    for x, dw, dt, cause in [(math.nan, 0, 0.1, "x"), (1, math.inf, 0.1, "dw"), (1, 0, 0, "dt")]:
        with pytest.raises(ValueError, match=f"^{cause} must"):
            scheme.step(PAR1, x, dw, dt, rng)
    if not scheme.signed_state:
        with pytest.raises(ValueError, match="at least 0"):
            scheme.step(PAR1, -0.1, 0, 0.1, rng)
