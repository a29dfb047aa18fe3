"""Finds the narrow details of a function that is known only by its values."""

from collections.abc import Callable

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.quadrature.adaptive import integrate, lobatto

# Lengths are shares of the whole range, given as a number of halvings. The search looks at every
# panel of the `_FINEST` length, and returns none longer than the `_COARSEST`.
_COARSEST, _FINEST = 6, 14
# A panel shorter than this has closed in on a kink or a jump.
_BREAK = 17
# The two sides of a break are at least this share apart, which leaves room for nodes between them.
_SIDES = 1e-12
# A detail is ignored if it is under this share of the whole integral, which is close to rounding.
_PRECISION = 1e-13


def details_of(
    function: Callable[[Floats], Floats], low: float, high: float
) -> tuple[Floats, Floats]:
    """Edges that crowd around every detail, and a row with the two sides of each kink or jump."""
    compressed = _compressed(function, low, high)
    edges = integrate(compressed, _scan(compressed, low, high), _PRECISION).edges
    breaks, unit = _breaks(edges), (high - low) / 2**_BREAK
    # Shorter panels served only to locate the breaks.
    coarser = low + unit * np.unique(np.round((edges - low) / unit))
    return np.union1d(coarser, breaks), breaks


def _compressed(
    function: Callable[[Floats], Floats], low: float, high: float
) -> Callable[[Floats], Floats]:
    """`function` as a sum of two views: one shows its largest values, and one its smaller ones.

    Both shrink huge values, such as those beside a pole, which would hide every other detail.
    """
    sizes = np.abs(function(np.linspace(low, high, 1001)[1:]))
    small, large = np.quantile(sizes[sizes > 0], [0.25, 1]) if (sizes > 0).any() else (1, 1)

    def compressed(points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = function(points)
            views = np.arcsinh(values / small) + np.arcsinh(values / large)
        return np.nan_to_num(views, nan=0, posinf=0, neginf=0)

    return compressed


def _scan(function: Callable[[Floats], Floats], low: float, high: float) -> Floats:
    """The edges of panels that each agree with the sum over the finest panels inside them.

    `integrate` stops at a panel that agrees with its halves, though all three may miss a bump.
    """
    edges = np.linspace(low, high, 2**_FINEST + 1)
    sums = lobatto(function, edges[:-1], edges[1:])
    allowed, halved = _PRECISION * np.abs(sums).sum(), np.zeros(len(sums), bool)
    middles = []
    for _ in range(_FINEST - _COARSEST):
        centres, edges, sums = edges[1::2], edges[::2], sums[::2] + sums[1::2]
        misses = np.abs(lobatto(function, edges[:-1], edges[1:]) - sums)
        halved = halved[::2] | halved[1::2] | (misses > allowed)
        middles.append(centres[halved])
    return np.sort(np.concatenate([edges, *middles]))


def _breaks(edges: Floats) -> Floats:
    """A break lies in a run of short panels that has longer ones on both sides."""
    least = _SIDES * (span := edges[-1] - edges[0])
    depths = np.round(np.log2(span / np.maximum(np.diff(edges), least)))
    changes = np.flatnonzero(np.diff(depths)) + 1
    first, after = changes[:-1], changes[1:]
    deepest = depths[first] > np.maximum(depths[first - 1], depths[after]).clip(_BREAK - 1)
    lows, highs = edges[first[deepest]], edges[after[deepest]]
    reach = np.maximum(highs - lows, least)
    lows, highs = lows - reach, highs + reach
    apart = lows > np.maximum.accumulate(np.append(0, highs))[:-1] + least
    return np.column_stack([lows, highs])[apart]
