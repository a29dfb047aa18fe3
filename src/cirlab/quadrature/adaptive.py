"""Adaptive quadrature of a function on arrays, which finds kinks and jumps by itself."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from cirlab.base.arrays import Floats

# Lobatto's rule has the ends among its points, so no jump can hide beside one.
_DEGREE = 8
# From NumPy 2.5 on, `roots` gives complex numbers even when all the roots are real.
_POINTS = np.concatenate([[-1], Legendre.basis(_DEGREE).deriv().roots().real, [1]])
_WEIGHTS = 2 / (_DEGREE * (_DEGREE + 1) * Legendre.basis(_DEGREE)(_POINTS) ** 2)

_MOST_PANELS = 100_000
_MOST_HALVINGS = 44


class Integral(NamedTuple):
    """`edges` are those of the final panels, which crowd around anything that is not smooth."""

    value: float
    error: float
    edges: Floats


def lobatto(function: Callable[[Floats], Floats], lows: Floats, highs: Floats) -> Floats:
    """The integral over each panel, by one rule."""
    halves = (highs - lows)[:, None] / 2
    points = lows[:, None] + halves * (_POINTS + 1)
    sums: Floats = (function(points.ravel()).reshape(points.shape) * halves * _WEIGHTS).sum(1)
    return sums


def integrate(function: Callable[[Floats], Floats], edges: Floats, precision: float) -> Integral:
    """Halve the panels between `edges` until the error is a share `precision` of ∫|function|."""
    rule = partial(lobatto, function)
    lows, highs = edges[:-1], edges[1:]
    wholes, value, error, size, found = rule(lows, highs), 0.0, 0.0, 0.0, [edges]
    for left in reversed(range(_MOST_HALVINGS)):
        middles = (lows + highs) / 2
        first, second = rule(lows, middles), rule(middles, highs)
        sizes, misses = np.abs(first) + np.abs(second), np.abs(first + second - wholes)
        again = misses > precision * (size + sizes.sum()) / 16
        again &= left > 0 and 2 * again.sum() < _MOST_PANELS
        value += (first + second)[~again].sum()
        error += 4 * misses[~again].sum()
        size += sizes[~again].sum()
        if not again.any():
            break
        found.append(middles[again])
        lows, highs = np.append(lows[again], found[-1]), np.append(found[-1], highs[again])
        wholes = np.append(first[again], second[again])
    return Integral(float(value), float(error + 1e-15 * size), np.sort(np.concatenate(found)))
