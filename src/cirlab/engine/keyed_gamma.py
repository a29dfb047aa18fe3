"""Gamma draws for a row of paths that each have their own shape, after Marsaglia and Tsang.

A cubed normal is accepted 83% of the time at the shape ½, and 95% or more from the shape 1 on.
"""

import math
from typing import Any

from numpy import uint64

from cirlab.engine.intrinsics import lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.keyed import draw_pairs, pair_from, splitmix64
from cirlab.engine.layout import LANES
from cirlab.engine.special import log

# In the stream of one try, the positions 1 to 4 seed a rare normal. The next try takes this one.
_NEXT_TRY = 5


def gamma_constants(shape: float) -> tuple[float, float]:
    """The centre and the spread of the cubed normal, for a shape above 1/3."""
    centre = shape - 1 / 3
    return centre, 1 / math.sqrt(9 * centre)


def slack_of(z: float, u: float, centre: float, spread: float, tested: float) -> float:
    """How far the exponential −ln u exceeds what the candidate `z` needs, to be accepted.

    With `tested` as 0 and not 1, it needs nothing.
    """
    root = 1 + spread * z
    cube = root * root * root
    needed = -0.5 * z * z - centre * (1 - cube + log(max(cube, 1e-300)))
    return -log(u) - tested * needed


def sure_margin(centre: float, t: float, u: float) -> float:
    """It is positive if the uniform `u` surely accepts the cube of 1 + t. It needs no logarithm."""
    # The chance of a rejection is at most risk/min(1 + t, 1).
    risk = 0.75 * centre * (t * t) * (t * t)
    return (1 - u) * min(1 + t, 1.0) - risk


def draw_gammas(key: Any, numbers: Any, centres: Any, spreads: Any, out: Any, room: Any) -> None:
    """Write a gamma into `out` for each lane's path number, centre and spread."""
    use_wide_vectors()
    normals, uniforms, rare, words, table = room
    draw_pairs(key, numbers, room)
    margins = uniforms  # each takes the place of its uniform
    for lane in range(LANES):
        t = spreads[lane] * normals[lane]
        root = 1 + t
        out[lane] = centres[lane] * (root * root * root)
        margins[lane] = sure_margin(centres[lane], t, uniforms[lane])
    for lane in range(LANES):
        rare[lane] = margins[lane] <= 0

    for first in range(0, rare.size, 64):
        mask = nonzero_mask(rare, first)
        while mask:
            lane = first + lowest_bit(mask)
            bits = splitmix64(key, numbers[lane])
            out[lane] = _one_gamma(centres[lane], spreads[lane], bits, words, table)
            mask &= mask - uint64(1)


def _one_gamma(centre: float, spread: float, bits: Any, words: Any, table: Any) -> float:
    """The same first try with the full test, and then any further tries."""
    while True:
        z, u = pair_from(bits, words, table)
        root = 1 + spread * z
        if root > 0 and slack_of(z, u, centre, spread, 1.0) > 0:
            return centre * (root * root * root)
        bits = splitmix64(bits, _NEXT_TRY)
