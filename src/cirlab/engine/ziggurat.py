"""Tables for McFarland's (2016) ziggurat, whose layers lie wholly under the normal density.

A draw that lands in a layer is a uniform times the layer's width, with no test. What the layers
leave uncovered (the tail, a sliver beside each layer, the cap) is sampled exactly by rejection.
"""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from cirlab.base.arrays import Floats

SLOTS = 2048

# Rows of the table. Piece 0 is the tail; piece j lies between edges j and j − 1.
WIDTH, EDGE, HEIGHT, CUMULATIVE, GUIDE = range(5)

_HALF_AREA = math.sqrt(math.pi / 2)


def _density(x: float) -> float:
    return math.exp(-x * x / 2)


def _area_beyond(x: float) -> float:
    return _HALF_AREA * math.erfc(x / math.sqrt(2))


def _next_edge(start: float, floor: float) -> float | None:
    """The width of a layer with one slot's area that rests on `floor`, or None if none fits.

    Newton's method finds it from `start`.
    """
    x = start
    for _ in range(100):
        height = _density(x)
        slope = height * (1 - x * x) - floor
        if slope >= 0:
            return None
        move = (x * (height - floor) - _HALF_AREA / SLOTS) / slope
        x -= move
        if abs(move) < 1e-13 * x:
            return x
    return None


def derive() -> Floats:
    """The edges, their heights, and the cumulative share of the pieces that the layers leave."""
    edges = []
    edge = _next_edge(start=4.0, floor=0.0)
    while edge is not None:
        edges.append(edge)
        edge = _next_edge(start=edge, floor=_density(edge))
    edges.append(0.0)

    areas = [_area_beyond(edges[0])]
    for outer, inner in pairwise(edges):
        under_density = _area_beyond(inner) - _area_beyond(outer)
        under_layer = (outer - inner) * _density(outer)
        areas.append(under_density - under_layer)
    cumulative = np.cumsum(areas)
    return np.array([edges, [_density(x) for x in edges], cumulative / cumulative[-1]])


@cache
def tables() -> tuple[Floats, int]:
    """The table, and how many slots are layers; a draw in a higher slot goes to the rest.

    The result of `derive` is stored, because `exp` rounds differently between processors.
    """
    edges, heights, cumulative = np.load(Path(__file__).with_suffix(".npy"))
    layers = len(edges) - 1
    table = np.zeros((5, SLOTS))
    table[WIDTH, : layers + 1] = 2 * edges
    table[EDGE, : layers + 1] = edges
    table[HEIGHT, : layers + 1] = heights
    table[CUMULATIVE, : layers + 1] = cumulative
    table[GUIDE] = np.searchsorted(cumulative, np.arange(SLOTS) / SLOTS, side="right")
    return table, layers


@cache
def table_for(mirrored: bool) -> Floats:
    """The table. From the same bits, the `mirrored` one gives every normal the other sign."""
    table = tables()[0].copy()
    if mirrored:
        # A rare slot's width of zero changes its sign too, and that draw takes its sign from there.
        table[WIDTH] = -table[WIDTH]
    return table
