"""Adaptive quadrature of a function on arrays, which finds kinks and jumps by itself."""

from collections.abc import Callable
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
    half_widths = (highs - lows)[:, None] / 2
    points = lows[:, None] + half_widths * (_POINTS + 1)
    scaled_values = function(points.ravel()).reshape(points.shape) * half_widths
    integrals: Floats = (scaled_values * _WEIGHTS).sum(axis=1)
    return integrals


def integrate(function: Callable[[Floats], Floats], edges: Floats, precision: float) -> Integral:
    """Halve the panels between `edges` until the error is a share `precision` of ∫|function|."""
    # Sums over the panels that are finished. `size` is their part of ∫|function|.
    value = error = size = 0.0
    all_edges = [edges]
    lows = edges[:-1]
    highs = edges[1:]
    wholes = lobatto(function, lows, highs)
    for halvings_left in reversed(range(_MOST_HALVINGS)):
        middles = (lows + highs) / 2
        lefts = lobatto(function, lows, middles)
        rights = lobatto(function, middles, highs)
        sizes = np.abs(lefts) + np.abs(rights)
        misses = np.abs(lefts + rights - wholes)
        to_halve = misses > precision * (size + sizes.sum()) / 16
        if halvings_left == 0 or 2 * to_halve.sum() >= _MOST_PANELS:
            to_halve[:] = False

        finished = ~to_halve
        value += (lefts + rights)[finished].sum()
        error += 4 * misses[finished].sum()
        size += sizes[finished].sum()
        if finished.all():
            break

        cuts = middles[to_halve]
        all_edges.append(cuts)
        lows = np.append(lows[to_halve], cuts)
        highs = np.append(cuts, highs[to_halve])
        wholes = np.append(lefts[to_halve], rights[to_halve])
    rounding = 1e-15 * size
    return Integral(float(value), float(error + rounding), np.sort(np.concatenate(all_edges)))
