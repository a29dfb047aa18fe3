"""Random numbers that a key and a path's number decide, whichever other paths are drawn."""

import math
from typing import Any

from numpy import uint64

from cirlab.engine.intrinsics import lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.normals import LAYERS, SPARE, open_unit, rare_magnitude
from cirlab.engine.ziggurat import SLOTS, WIDTH


def splitmix64(key: Any, position: Any) -> Any:
    """The 64 bits at any `position` of the SplitMix64 stream that has this `key`."""
    bits = key + uint64(position) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


def _usual_normal(bits: Any, table: Any) -> float:
    """The ziggurat of `normals.py`. A rare slot has no width, so it gives a zero with a sign."""
    return (open_unit(bits) - 1.5) * table[WIDTH, bits & uint64(SLOTS - 1)]


def _rare_normal(bits: Any, words: Any, table: Any) -> float:
    """The normal for `bits` that fell in a rare slot. They seed the spare generator in `words`."""
    for word in range(4):
        words[SPARE + word] = splitmix64(bits, word + 1)
    return math.copysign(rare_magnitude(words, table), _usual_normal(bits, table))


def draw_normals(
    key: Any, numbers: Any, count: int, out: Any, rare: Any, words: Any, table: Any
) -> None:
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


def flags_from(flags: Any, first: int, count: int) -> Any:
    """A bit for each of the 64 `flags` from `first`. Those from `count` on are left clear."""
    beyond = max(first + 64 - count, 0)
    return nonzero_mask(flags, first) << uint64(beyond) >> uint64(beyond)
