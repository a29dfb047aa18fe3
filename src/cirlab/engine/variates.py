"""Gamma, normal and exponential draws for a row of paths at a time, in vector code.

The gammas are Marsaglia and Tsang's: a cubed normal that is accepted 95% of the time or more. The
few rejected lanes are filled from a spare row.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from cirlab.base.arrays import aligned
from cirlab.engine.intrinsics import Drawn, lowest_bit, nonzero_mask, use_wide_vectors
from cirlab.engine.layout import LANES, Predraws
from cirlab.engine.normals import COUNTER, Normals, draw_lane, finish_row, open_unit, sfc64
from cirlab.engine.special import exp, log

# The rows of a stream's work array. The last holds its settings, and the next spare to use.
GAMMA, SPARE, NORMAL, EXPONENTIAL, SLACK, SETTINGS = range(6)

# For a larger shape, the test would reject less often than rounding would spoil it.
_ALWAYS_ACCEPTED = 1e8


def variate_stream(
    wanted: Predraws, seed: int, purpose: str, place: tuple[int, ...]
) -> tuple[Any, ...]:
    """The state that `refill` takes: a stream of normals, generators of bits, and room to work."""
    normals, uniforms = (Normals(seed, f"{purpose} {kind}", *place) for kind in ("normal", "bits"))
    shape, work = wanted.gamma_shape, aligned(SETTINGS + 1, LANES)
    # Below 1, a draw of the next shape up is scaled down by a power of a uniform.
    centre = shape + (shape < 1) - 1 / 3
    power = 0 if shape >= 1 else 1 / shape if shape else math.inf
    tested = centre < _ALWAYS_ACCEPTED
    settings = (centre, 1 / math.sqrt(9 * centre), tested, power, wanted.normal_and_exponential)
    work[SETTINGS, :6] = (*settings, LANES)
    return (*normals.state, uniforms.state[0], work, np.zeros(LANES, np.uint8))


def _candidates(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, out: Any
) -> None:
    """A row of gamma draws, with −1 for those that were rejected."""
    use_wide_vectors()
    centre, spread = work[SETTINGS, 0], work[SETTINGS, 1]
    tested, power = work[SETTINGS, 2], work[SETTINGS, 3]
    counter, bits_counter = words[COUNTER], bits[COUNTER]
    for lane in range(LANES):
        z = ready[lane]
        root = 1 + spread * z
        cube = root * root * root
        exponential = -log(open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1)
        needed = -0.5 * z * z - centre * (1 - cube + log(max(cube, 1e-300)))
        # What an accepted exponential has to spare is exponential again, and serves below.
        work[SLACK, lane] = exponential - tested * needed
        out[lane] = centre * cube if work[SLACK, lane] > 0 else -1.0
        draw_lane(words, ready, rare, table, lane, counter)
    finish_row(words, ready, rare, table)
    bits[COUNTER] += uint64(1)
    if power:
        for lane in range(LANES):
            slack = work[SLACK, lane]
            out[lane] *= exp(-power * slack) if slack > 0 else 1.0


def _draw_row(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, rejected: Any
) -> None:
    use_wide_vectors()
    _candidates(words, ready, rare, table, bits, work, work[GAMMA])
    for lane in range(LANES):
        rejected[lane] = work[GAMMA, lane] < 0
    spare = int(work[SETTINGS, 5])
    for start in range(0, rejected.size, 64):
        mask = nonzero_mask(rejected, start)
        while mask:
            if spare == LANES:
                _candidates(words, ready, rare, table, bits, work, work[SPARE])
                spare = 0
            if work[SPARE, spare] >= 0:
                work[GAMMA, start + lowest_bit(mask)] = work[SPARE, spare]
                mask &= mask - uint64(1)
            spare += 1
    work[SETTINGS, 5] = spare

    if work[SETTINGS, 4]:
        counter, bits_counter = words[COUNTER], bits[COUNTER]
        for lane in range(LANES):
            work[NORMAL, lane] = ready[lane]
            work[EXPONENTIAL, lane] = -log(open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1)
            draw_lane(words, ready, rare, table, lane, counter)
        finish_row(words, ready, rare, table)
        bits[COUNTER] += uint64(1)


def refill(stream: Any) -> None:
    """Draw the next row."""
    _draw_row(*stream)


def drawn_for(stream: Any, lane: int) -> tuple[Drawn]:
    """One lane's numbers, as the `rng` argument of a step."""
    work = stream[5]
    return (Drawn(work[GAMMA, lane], work[NORMAL, lane], work[EXPONENTIAL, lane]),)
