"""Finds the narrow details of a function that is known only by its values."""

from collections.abc import Callable

import numpy as np

from cirlab.base.arrays import Floats
from cirlab.quadrature.adaptive import integrate, lobatto

# Lengths are shares of the whole range, given as a number of halvings. The search looks at every
# panel of the `_FINEST` length, and returns none longer than the `_COARSEST`.
_COARSEST = 6
_FINEST = 14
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
    breaks = _breaks(edges)
    # Shorter panels than this served only to locate the breaks.
    shortest = (high - low) / 2**_BREAK
    rounded_edges = low + shortest * np.unique(np.round((edges - low) / shortest))
    return np.union1d(rounded_edges, breaks), breaks


def _compressed(
    function: Callable[[Floats], Floats], low: float, high: float
) -> Callable[[Floats], Floats]:
    """`function` as a sum of two views: one shows its largest values, and one its smaller ones.

    Both shrink huge values, such as those beside a pole, which would hide every other detail.
    """
    sizes = np.abs(function(np.linspace(low, high, 1001)[1:]))
    positive = sizes[sizes > 0]
    if positive.size:
        small, large = np.quantile(positive, [0.25, 1])
    else:
        small = large = 1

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
    allowed = _PRECISION * np.abs(sums).sum()
    halved = np.zeros(len(sums), bool)
    kept_middles = []
    # Each round joins the panels in pairs. A pair stays halved if either of its halves does.
    for _ in range(_FINEST - _COARSEST):
        middles = edges[1::2]
        edges = edges[::2]
        sums = sums[::2] + sums[1::2]
        misses = np.abs(lobatto(function, edges[:-1], edges[1:]) - sums)
        halved = halved[::2] | halved[1::2] | (misses > allowed)
        kept_middles.append(middles[halved])
    return np.sort(np.concatenate([edges, *kept_middles]))


def _breaks(edges: Floats) -> Floats:
    """A row for each kink or jump, with a point on either side of it.

    A break lies in a run of equally short panels that has longer ones on both sides.
    """
    span = edges[-1] - edges[0]
    least_width = _SIDES * span
    widths = np.maximum(np.diff(edges), least_width)
    depths = np.round(np.log2(span / widths))  # how often each panel was halved

    changes = np.flatnonzero(np.diff(depths)) + 1
    run_starts = changes[:-1]
    run_stops = changes[1:]
    neighbour_depths = np.maximum(depths[run_starts - 1], depths[run_stops])
    holds_break = depths[run_starts] > neighbour_depths.clip(min=_BREAK - 1)
    run_lows = edges[run_starts[holds_break]]
    run_highs = edges[run_stops[holds_break]]

    margins = np.maximum(run_highs - run_lows, least_width)
    lows = run_lows - margins
    highs = run_highs + margins
    # A break is left out if it touches an earlier one.
    highest_before = np.maximum.accumulate(np.append(0, highs))[:-1]
    apart = lows > highest_before + least_width
    return np.column_stack([lows, highs])[apart]
