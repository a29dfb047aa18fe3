"""Standard normals, a row of lanes at a time: one SFC64 generator per lane, and a ziggurat.

A stream always holds its next row ready. A kernel uses that row and draws the following one in the
same loop, so the generator's integer work hides behind the scheme's square root.
"""

import math
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy import uint64

from cirlab.base.arrays import Floats, aligned
from cirlab.engine.compiler import kernel
from cirlab.engine.intrinsics import from_bits, lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.layout import LANES
from cirlab.engine.special import nearest_log
from cirlab.engine.ziggurat import CUMULATIVE, EDGE, GUIDE, HEIGHT, SLOTS, WIDTH, table_for, tables

# A stream's `words` hold the generators' a, b and c for every lane. Then come a spare generator for
# the rare draws, and the counter that the lanes share.
SPARE = 3 * LANES
COUNTER = SPARE + 4

LAYERS = tables()[1]

Made = TypeVar("Made")


def sfc64(words: Any, at: int, stride: int, counter: Any) -> Any:
    """Advance the generator whose three words start at `at`, and return its 64 bits."""
    a = words[at]
    b = words[at + stride]
    c = words[at + 2 * stride]
    bits = a + b + counter
    words[at] = b ^ (b >> uint64(11))
    words[at + stride] = c + (c << uint64(3))
    words[at + 2 * stride] = ((c << uint64(24)) | (c >> uint64(40))) + bits
    return bits


def open_unit(bits: Any) -> float:
    """A uniform on (1, 2), symmetric about 1.5, from the top bits."""
    return from_bits((bits >> uint64(12)) | uint64(0x3FF0000000000001))


def draw_lane(words: Any, ready: Any, rare: Any, table: Any, lane: int, counter: Any) -> None:
    """Draw one lane's next normal, and mark it if it fell outside the ziggurat's layers."""
    bits = sfc64(words, lane, LANES, counter)
    slot = bits & uint64(SLOTS - 1)
    ready[lane] = (open_unit(bits) - 1.5) * table[WIDTH, slot]
    rare[lane] = slot >= uint64(LAYERS)


def spare_uniform(words: Any) -> float:
    """A uniform on (0, 1) from the generator that serves the rare draws."""
    bits = sfc64(words, SPARE, 1, words[SPARE + 3])
    words[SPARE + 3] += uint64(1)
    return open_unit(bits) - 1.0


def rare_magnitude(words: Any, table: Any) -> float:
    """A draw from the part of the half-normal that the layers leave uncovered.

    The C library's last bit differs between processors, so it only decides comparisons here.
    """
    u = spare_uniform(words)
    piece = int(table[GUIDE, int(u * SLOTS)])
    while table[CUMULATIVE, piece] <= u:
        piece += 1
    edge = table[EDGE, piece]
    while True:
        u = spare_uniform(words)
        v = spare_uniform(words)
        if piece == 0:  # the tail, by Marsaglia's method
            beyond = -nearest_log(u) / edge
            if beyond * beyond < -2 * math.log(v):
                return edge + beyond
        else:
            x = edge + u * (table[EDGE, piece - 1] - edge)
            floor = table[HEIGHT, piece - 1]
            height = floor + v * (table[HEIGHT, piece] - floor)
            if height < math.exp(-0.5 * x * x):
                return x


def finish_row(words: Any, ready: Any, rare: Any, table: Any) -> None:
    """Redraw the lanes, about one in 600, that `draw_lane` marked as rare."""
    words[COUNTER] += uint64(1)
    # Not LANES: a known count would be unrolled, and slow to compile.
    for start in range(0, rare.size, 64):
        mask = nonzero_mask(rare, start)
        while mask:
            # A rare slot has no width, so the first draw left only its sign.
            lane = start + lowest_bit(mask)
            ready[lane] = math.copysign(rare_magnitude(words, table), ready[lane])
            mask &= mask - uint64(1)


@kernel
def fill(words: Any, ready: Any, rare: Any, table: Any, out: Any, scale: float) -> None:
    """Write rows of N(0, scale²) into `out`."""
    use_wide_vectors()
    for row in range(out.shape[0]):
        counter = words[COUNTER]
        for lane in range(LANES):
            out[row, lane] = scale * ready[lane]
            draw_lane(words, ready, rare, table, lane, counter)
        finish_row(words, ready, rare, table)


def seeded_bits(seed: int, purpose: str, *place: int) -> np.random.SFC64:
    """A generator that depends on its arguments and on nothing else."""
    key = (zlib.crc32(purpose.encode()), *place)
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))


class Normals:
    """The stream of one chunk of paths. A `mirrored` one gives the same normals, negated."""

    def __init__(self, seed: int, purpose: str, *place: int, mirrored: bool = False) -> None:
        self._key = (seed, purpose, place)
        self._mirrored = mirrored
        self._private: dict[object, Any] = {}
        words = aligned(COUNTER + 1, dtype=np.uint64)
        words[:] = seeded_bits(seed, purpose, *place).random_raw(words.size)
        ready = aligned(LANES)
        rare = np.zeros(LANES, np.uint8)
        self.state = (words, ready, rare, table_for(mirrored))
        self.fill(np.empty(LANES))  # this draws the first row into `ready`

    def fill(self, out: Floats, scale: float = 1.0) -> None:
        """Fill a contiguous array of whole rows with N(0, scale²)."""
        fill(*self.state, out.reshape(-1, LANES), scale)

    def private(self, owner: object, make: Callable[[int, str, tuple[int, ...]], Made]) -> Made:
        """Randomness for one scheme's own use, the same whichever other schemes run.

        It is made once for each `owner`, by `make(seed, purpose, place)`. Such numbers need not be
        normal, so they have no mirror image, and a mirrored stream gets independent ones.
        """
        if owner not in self._private:
            seed, purpose, place = self._key
            use = "private mirrored" if self._mirrored else "private"
            self._private[owner] = make(seed, f"{purpose} {use}", place)
        return self._private[owner]

    def areas(self, owner: object) -> "Normals":
        """The stream behind the Lévy areas. Each `owner` gets a copy that starts afresh."""
        key = (owner, "areas")
        if key not in self._private:
            seed, purpose, place = self._key
            use = f"{purpose} private areas"
            self._private[key] = Normals(seed, use, *place, mirrored=self._mirrored)
        stream: Normals = self._private[key]
        return stream
