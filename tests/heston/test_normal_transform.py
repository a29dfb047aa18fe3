"""The compiled weight of an option's quadrature, against NumPy's complex exponential."""

import numpy as np
import pytest

from cirlab.heston.normal_transform import normal_transform


@pytest.mark.parametrize("k", [0.5 + 0j, 0.5 + 3j, 0.1 - 40j, 0.5 + 1e4j, 1.0])
def test_it_is_exact_but_for_the_rounding_of_its_exponent(k):
    rng = np.random.default_rng(1)
    mean, variance = rng.normal(size=5001), rng.random(5001) / abs(k) ** 2
    exponents = k * mean + k * k / 2 * variance
    misses = np.abs(normal_transform(mean, variance, k) / np.exp(exponents) - 1)
    assert (misses < 1e-15 * (2 + np.abs(exponents))).all()


def test_an_overflow_or_a_nan_is_not_hidden():
    values = normal_transform(np.array([1500, np.nan, -1500]), np.zeros(3), 0.5 + 1j)
    assert np.isfinite(values).tolist() == [False, False, True]
    assert values[2] == 0
