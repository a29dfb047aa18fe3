"""Random numbers that a key and a path's number decide, whichever other paths are drawn."""

import math
from typing import Any

from numpy import uint64

from cirlab.engine.intrinsics import lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.layout import LANES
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


def _is_rare(bits: Any) -> bool:
    return bits & uint64(SLOTS - 1) >= uint64(LAYERS)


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
        rare[lane] = _is_rare(bits)
    _redraw_rare(key, numbers, count, out, rare, words, table)


def _redraw_rare(
    key: Any, numbers: Any, count: int, out: Any, rare: Any, words: Any, table: Any
) -> None:
    for first in range(0, count, 64):
        mask = flags_from(rare, first, count)
        while mask:
            lane = first + lowest_bit(mask)
            out[lane] = _rare_normal(splitmix64(key, numbers[lane]), words, table)
            mask &= mask - uint64(1)


def _uniform_beside(bits: Any) -> float:
    """A uniform on (0, 1), to go with the normal of the same `bits`.

    The factor is 2⁶⁴ over the golden ratio, which spreads the pairs evenly over their square.
    """
    return open_unit(bits * uint64(0x9E3779B97F4A7C15)) - 1


def pair_from(bits: Any, words: Any, table: Any) -> tuple[float, float]:
    """The normal and the uniform that `draw_pairs` makes of these `bits`."""
    z = _rare_normal(bits, words, table) if _is_rare(bits) else _usual_normal(bits, table)
    return z, _uniform_beside(bits)


def draw_pairs(key: Any, numbers: Any, room: Any) -> None:
    """Write a normal and a uniform into the first two arrays of `room`, for a row of `numbers`."""
    use_wide_vectors()
    normals, uniforms, rare, words, table = room
    for lane in range(LANES):
        bits = splitmix64(key, numbers[lane])
        normals[lane] = _usual_normal(bits, table)
        uniforms[lane] = _uniform_beside(bits)
        rare[lane] = _is_rare(bits)
    _redraw_rare(key, numbers, rare.size, normals, rare, words, table)


def flags_from(flags: Any, first: int, count: int) -> Any:
    """A bit for each of the 64 `flags` from `first`. Those from `count` on are left clear."""
    beyond = max(first + 64 - count, 0)
    return nonzero_mask(flags, first) << uint64(beyond) >> uint64(beyond)
