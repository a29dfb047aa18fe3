"""A normal law's transform at many points. The quadrature of an option spends most time here."""

import math
from typing import Any

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import use_wide_vectors
from cirlab.engine.special import LARGEST_EXPONENT, cos_and_sin, exp


def normal_transform(mean: Floats, variance: Floats, k: complex) -> Any:
    """exp(k·mean + k²·variance/2). It is real unless `k` is of a complex type."""
    if not isinstance(k, complex):
        return np.exp(k * mean + k * k / 2 * variance)
    values = np.empty(len(mean), complex)
    _fill(mean, variance, complex(k), complex(k * k / 2), values.view(float))
    return values


@kernel
def _fill(mean: Any, variance: Any, k: complex, half_square: complex, parts: Any) -> None:
    """Write each real part, and then its imaginary part."""
    use_wide_vectors()
    for point in range(mean.size):
        exponent = k.real * mean[point] + half_square.real * variance[point]
        # An overflow, or a NaN, must show in the value.
        size = exp(exponent) if exponent <= LARGEST_EXPONENT else exponent * math.inf
        cos, sin = cos_and_sin(k.imag * mean[point] + half_square.imag * variance[point])
        parts[2 * point] = size * cos
        parts[2 * point + 1] = size * sin
