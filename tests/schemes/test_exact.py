"""Exact sampling has the noncentral χ² law, in its body and in both tails."""

import math

import numpy as np
import pytest
from scipy import stats

import cirlab
from cirlab.model.noncentral_chi2 import ncx2

from common import PAR1, ROUGH, SIGMAS

PATHS = 300_000

# With the largest bin split into finer tails, down to 30 expected draws.
LEVELS = np.array([1e-4, 1e-3, 0.01, *np.arange(1, 20) / 20, 0.99, 0.999, 0.9999])


def draws(delta, centre, how):
    """One step of a model whose transition law is χ²(delta, centre) itself."""
    dt = math.log(2)
    model = cirlab.CIR(1, 2 * delta, math.sqrt(8), 2 * centre)
    if how == "engine":
        return cirlab.simulate(model, "exact", times=[dt], paths=PATHS, seed=1).values[:, 1]
    rng = np.random.default_rng(1)
    return cirlab.scheme("exact").step(model, model.x0, rng.normal(0, dt**0.5, PATHS), dt, rng)


def quantiles(delta, centre):
    """From SciPy; beyond its reach the law is normal to five digits."""
    if centre < 1e9:
        return stats.ncx2(delta, centre).ppf(LEVELS) if centre else stats.chi2(delta).ppf(LEVELS)
    return stats.norm(delta + centre, math.sqrt(2 * delta + 4 * centre)).ppf(LEVELS)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["engine", "generator"])
@pytest.mark.parametrize("centre", [0, 0.3, 5, 1e3, 1e12, 1e20])
@pytest.mark.parametrize("delta", [0.01, 0.08, 0.9, 1, 1.5, 3, 50, 1e4])
def test_the_law(delta, centre, how):
    edges = quantiles(delta, centre)
    # For a tiny δ, the lowest quantiles are below the smallest float.
    kept = edges > 1e-280
    assert kept.sum() > 15
    below = np.searchsorted(np.sort(draws(delta, centre, how)), edges[kept]) / PATHS
    errors = np.sqrt(LEVELS * (1 - LEVELS) / PATHS)[kept]
    assert (np.abs(below - LEVELS[kept]) < SIGMAS * errors).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", [PAR1, ROUGH, cirlab.CIR(0.5, 0.04, 1, 0.04)])
def test_many_steps_and_neighbouring_paths(model):
    x = cirlab.simulate(model, "exact", steps=20, paths=100_000, seed=1, record="final").values
    uniforms = model.transition(1).cdf(x)
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
    for lag in (1, 256):
        assert abs(np.corrcoef(uniforms[:-lag], uniforms[lag:])[0, 1]) < SIGMAS / x.size**0.5


def test_a_noncentrality_that_would_overflow_a_count():
    model = cirlab.CIR(1e-30, 0.04, 1e-12, 0.04)
    for x in (
        cirlab.simulate(model, "exact", steps=1, paths=1000, seed=1)[:, 1],
        model.transition(1).rvs(1000, 1),
    ):
        np.testing.assert_allclose(x, 0.04, rtol=1e-10)
        assert np.std(x) == pytest.approx(2e-13, rel=SIGMAS / 2000**0.5)


def test_a_huge_dimension():
    x = draws(1e18, 0, "engine")
    assert stats.kstest(ncx2.cdf(x, 1e18, 0), "uniform").pvalue > 1e-4


@pytest.mark.slow
def test_a_subclass_with_its_own_step_gets_a_real_generator():
    class Twice(type(cirlab.scheme("exact"))):
        advance = staticmethod(lambda x, w, rng: abs(rng.standard_normal() - rng.standard_normal()))

    assert cirlab.simulate(PAR1, Twice(), steps=1, paths=10, seed=1)[:, 1].min() > 0
