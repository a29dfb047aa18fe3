"""A Brownian path that can be seen at any halving of a step, and that is never stored.

A step, its halves, their halves and so on form a binary tree. Node 1 is the whole step, and the
halves of node n are 2n and 2n + 1. The numbers that split a node depend only on a key, the step,
the node and the path. So every scheme sees the same path, whichever nodes it visits.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.engine.intrinsics import lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.layout import AREA_SCALE
from cirlab.engine.normals import LAYERS, SPARE, open_unit, rare_magnitude, seeded_bits
from cirlab.engine.ziggurat import SLOTS, WIDTH


def tree_key(seed: int, purpose: str, *place: int) -> np.uint64:
    """The 64 bits that decide every split in a simulation."""
    return uint64(seeded_bits(seed, f"{purpose} tree", *place).random_raw())


def splitmix64(key: Any, position: Any) -> Any:
    """The 64 bits at any `position` of the SplitMix64 stream that has this `key`."""
    bits = key + uint64(position) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


def split(w: float, area: float, sqrt_dt: float, y: float, z: float) -> Any:
    """The increment and the Lévy area of a step's first half, and then those of its second.

    `sqrt_dt` is the square root of the whole step's size. `y` and `z` are standard normals.
    """
    bend = 0.25 * sqrt_dt * y
    twist = 0.5 * AREA_SCALE * sqrt_dt * z
    lead = 1.5 * area + bend
    mean_area = 0.25 * area - 0.5 * bend
    return (0.5 * w + lead, mean_area + twist), (0.5 * w - lead, mean_area - twist)


def _usual_normal(bits: Any, table: Any) -> float:
    """The ziggurat of `normals.py`. A rare slot has no width, so it gives a zero with a sign."""
    return (open_unit(bits) - 1.5) * table[WIDTH, bits & uint64(SLOTS - 1)]


def _rare_normal(bits: Any, words: Any, table: Any) -> float:
    """The normal for `bits` that fell in a rare slot. They seed the spare generator in `words`."""
    for word in range(4):
        words[SPARE + word] = splitmix64(bits, word + 1)
    return math.copysign(rare_magnitude(words, table), _usual_normal(bits, table))


def _draw(key: Any, numbers: Any, count: int, out: Any, rare: Any, words: Any, table: Any) -> None:
    """Write a normal into `out` for each of the first `count` path `numbers`."""
    use_wide_vectors()
    for lane in range(count):
        bits = splitmix64(key, numbers[lane])
        out[lane] = _usual_normal(bits, table)
        rare[lane] = bits & uint64(SLOTS - 1) >= uint64(LAYERS)
    for first in range(0, count, 64):
        mask = flags_from(rare, first, count)
        while mask:
            lane = first + lowest_bit(mask)
            out[lane] = _rare_normal(splitmix64(key, numbers[lane]), words, table)
            mask &= mask - uint64(1)


def split_node(
    step_key: Any, node: int, dt: float, numbers: Any, count: int, halves: Any, room: Any
) -> None:
    """Split a node of size `dt` for the paths that have the first `count` of these `numbers`.

    `room` holds the node's increments and areas, and the arrays that the draws need. `halves` gets
    the result by half, then increment or area, and then lane.
    """
    whole, normals, rare, words, table = room
    for which in range(2):
        key = splitmix64(step_key, 2 * node + which)
        _draw(key, numbers, count, normals[which], rare, words, table)

    sqrt_dt = math.sqrt(dt)
    for lane in range(count):
        y = normals[0, lane]
        z = normals[1, lane]
        early, late = split(whole[0, lane], whole[1, lane], sqrt_dt, y, z)
        halves[0, 0, lane] = early[0]
        halves[0, 1, lane] = early[1]
        halves[1, 0, lane] = late[0]
        halves[1, 1, lane] = late[1]


def flags_from(flags: Any, first: int, count: int) -> Any:
    """A bit for each of the 64 `flags` from `first`. Those from `count` on are left clear."""
    beyond = max(first + 64 - count, 0)
    return nonzero_mask(flags, first) << uint64(beyond) >> uint64(beyond)
