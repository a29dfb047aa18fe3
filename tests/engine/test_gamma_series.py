"""The law that an exact step's integral is drawn from, against the true one. Nothing is sampled."""

import math

import mpmath
import numpy as np
import pytest
import scipy
from hypothesis import example, given, settings

import cirlab
from cirlab.engine.gamma_series import DIES_OUT, SURVIVES, series
from cirlab.heston.affine import model_transform, total_variance

from common import log_uniform, models, wide_models


def gamma_rule(shape, size):
    """Gauss's nodes and weights for a gamma law."""
    if not shape:
        return np.zeros(1), np.ones(1)
    k = np.arange(size)
    nodes, vectors = scipy.linalg.eigh_tridiagonal(2 * k + shape, np.sqrt(k * (k - 1 + shape))[1:])
    return nodes, vectors[0] ** 2


def quantile_rule(size):
    """The tanh-sinh rule on (0, 1), which follows a law that crowds towards zero."""
    t = np.linspace(-2.8, 2.8, size)
    nodes = scipy.special.expit(np.pi * np.sinh(t))
    weights = nodes * (1 - nodes) * np.cosh(t)
    return nodes, weights / weights.sum()


def step_ends(model, dt, size):
    """For each fate of an exact step: its degrees of freedom, and a rule over y and V₀·V₁."""
    scale, centre = model.chi2_parameters(dt, model.x0)
    delta = model.delta
    z, chances = scipy.special.roots_hermitenorm(size)
    normal = z, chances / chances.sum()
    if delta >= 1:
        fate, left, rest = (SURVIVES, delta), ([centre], [1.0]), gamma_rule((delta - 1) / 2, size)
    else:
        levels, weights = quantile_rule(8 * size)
        ends = 2 * scale * scipy.special.gammaincinv(delta / 2, levels)
        yield DIES_OUT, delta, ends, 0 * ends, weights * math.exp(-centre / 2)
        survival = -math.expm1(-centre / 2)
        levels, weights = scipy.special.roots_sh_legendre(size // 2)
        left = centre + 2 * np.log1p(-survival * levels), survival * weights
        fate, rest = (SURVIVES, delta + 4), gamma_rule((delta + 1) / 2, size)
    nodes, weights = zip(left, normal, rest, strict=True)
    left, z, gamma = (each.ravel() for each in np.meshgrid(*nodes))
    root = np.sqrt(left) + z
    product = np.sqrt(model.x0 * left / centre * scale) * root
    yield *fate, scale * (root**2 + 2 * gamma), product, np.prod(np.meshgrid(*weights), 0).ravel()


def true_exponent(model, dt, fate, degrees, squares, s):
    """ln E[exp(−s∫X dt) | V₀, V₁], by s and by end, from the Cameron–Martin formula."""

    def parts(angle):
        fade = np.exp(-angle)
        tanh = -np.expm1(-angle) / (1 + fade)
        return angle + np.log(-np.expm1(-2 * angle) / angle), angle * tanh, angle / tanh

    angle = np.sqrt(model.alpha**2 + 2 * model.sigma**2 * s) * dt / 2
    log_sinh, *slopes = np.subtract(parts(angle), np.array(parts(model.alpha * dt / 2))[:, None])
    return -degrees / 2 * log_sinh[:, None] - np.transpose(slopes) @ squares / model.sigma**2 / dt


def drawn_exponent(model, dt, fate, degrees, squares, s):
    """The same for what is drawn: the χ² terms, and the inverse Gaussian."""
    scales, terms, rest = (part[fate] for part in series(model, dt))
    s = s[:, None]
    tilts = 2 * scales * s
    of_terms = np.log1p(tilts) @ terms[:, :1] + (tilts / (1 + tilts)) @ terms[:, 1:] @ squares
    mean, variance = rest[:, :1] + rest[:, 1:] @ squares
    return -of_terms / 2 - 2 * mean * s / (1 + np.sqrt(1 + 2 * variance / mean * s))


def transform(exponent, model, dt, rho, k, size):
    """E[(the price's growth)^k] over one step."""
    s = -k * (rho * model.alpha / model.sigma - 0.5) - k * k * (1 - rho**2) / 2
    total = 0
    for fate, degrees, y, product, weights in step_ends(model, dt, size):
        squares = model.x0 + y + 2 * np.array([product, -product])
        moves = np.outer(k * rho / model.sigma, y - model.x0 - model.alpha * model.mu * dt)
        total += np.exp(moves + exponent(model, dt, fate, degrees, squares, s)) @ weights
    return total


def largest_put_error(model, dt, rho, size):
    """Lewis's integral of the gap in the transform. It bounds every put struck up to the spot."""
    logs, width = np.linspace(-4, 6, 3 * size, retstep=True)
    u = np.exp(logs) / math.sqrt(total_variance(model, dt, 1))
    drawn, true = (
        transform(exponent, model, dt, rho, 0.5 + 1j * u, size)
        for exponent in (drawn_exponent, true_exponent)
    )
    return np.abs(drawn - true) @ (u * width / (u * u + 0.25)) / math.pi


@pytest.mark.parametrize("delta", [0.05, 0.7, 1, 4])
def test_the_true_law_given_the_ends_adds_up_to_heston_s(delta):
    model = cirlab.CIR(1.5, 0.04, math.sqrt(0.24 / delta), 0.09)
    k = 0.5 + 1j * np.array([0, 1, 3])
    found = transform(true_exponent, model, 0.7, -0.6, k, size=40)
    np.testing.assert_allclose(found, model_transform(model, 0.7, -0.6, 1, k), atol=1e-7)


@pytest.mark.slow
def test_the_terms_left_out_move_a_put_by_less_than_a_hundred_thousandth_of_the_spot():
    bounds = []
    for case in wide_models(100):
        coarse, fine = (largest_put_error(*case, size) for size in (8, 14))
        bounds.append(fine + abs(fine - coarse))  # with the quadrature's own error
    print(f"the largest bound is {max(bounds):.2g} of the spot")
    assert np.max(bounds) < 1e-5


@pytest.mark.parametrize("delta", [1e-3, 0.01, 0.06, 0.3, 0.9])
def test_the_law_holds_near_zero_too(delta):
    """A digital on a short return sees the smallest integrals, and so a large s."""
    model = cirlab.CIR(0.3, 0.04, math.sqrt(0.048 / delta), 0.04)
    dt = 1 / 12
    ends = model.sigma**2 * dt * np.append(0, np.geomspace(1e-5, 3, 12))
    s = np.geomspace(1e-2, 1e12, 200) / (model.sigma * dt) ** 2
    arguments = (model, dt, DIES_OUT, model.delta, np.array([ends, ends]), s)
    gap = np.exp(drawn_exponent(*arguments)) - np.exp(true_exponent(*arguments))
    assert np.abs(gap).max() < 2e-4


@settings(max_examples=40, deadline=None)
@example(cirlab.CIR(1e4, 0.04, 9, 0.04), 1.0)  # so long a step takes the closed forms
@given(models(least_delta=1e-5), log_uniform(1e-6, 50))
def test_the_mean_and_the_variance_against_mpmath(model, dt):
    """The price divides an error in the mean by σ, so that must hold to the last digits."""

    def exponents(s):
        angle = mpmath.sqrt(mpmath.mpf(model.alpha) ** 2 + 2 * sigma**2 * s) * dt / 2
        tanh = mpmath.tanh(angle / 2)
        log_sinh = mpmath.log(mpmath.sinh(angle) / angle)
        return degrees / 2 * log_sinh, angle * tanh / sigma**2 / dt, angle / tanh / sigma**2 / dt

    degrees = model.delta + 4 * (model.delta < 1)
    with mpmath.workdps(80):
        sigma = mpmath.mpf(model.sigma)
        by_part = [mpmath.taylor(lambda s, i=i: exponents(s)[i], 0, 2) for i in range(3)]
    _, mean, half_variance = np.array(by_part, float).T
    scales, terms, rest = series(model, dt)
    drawn_mean = np.einsum("ft,ftp->fp", scales, terms) + rest[:, 0]
    drawn_variance = scales[SURVIVES] ** 2 @ terms[SURVIVES] * [2, 4, 4] + rest[SURVIVES, 1]
    np.testing.assert_allclose(drawn_mean[SURVIVES], mean, rtol=2e-14)
    np.testing.assert_allclose(drawn_variance, -2 * half_variance, rtol=1e-11)
    # A step that dies out has δ degrees of freedom, and its two squares are equal.
    level, *slopes = drawn_mean[DIES_OUT]
    expected = [mean[0] * model.delta / degrees, mean[1] + mean[2]]
    np.testing.assert_allclose([level, sum(slopes)], expected, rtol=2e-14)
    assert (rest > 0).all()
