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

#: The place of the work array in a stream's state.
WORK = 5
# The rows of the work array, and the columns of its last row.
GAMMA, SPARE, NORMAL, EXPONENTIAL, SLACK, SETTINGS = range(6)
CENTRE, SPREAD, TESTED, POWER, DRAWS_MORE, NEXT_SPARE = range(6)

# For a larger shape, the test would reject less often than rounding would spoil it.
_ALWAYS_ACCEPTED = 1e8


def variate_stream(
    wanted: Predraws, seed: int, purpose: str, place: tuple[int, ...]
) -> tuple[Any, ...]:
    """The state that `refill` takes: a stream of normals, generators of bits, and room to work."""
    normals = Normals(seed, f"{purpose} normal", *place)
    uniform_words, *_ = Normals(seed, f"{purpose} bits", *place).state
    shape = wanted.gamma_shape
    if shape >= 1:
        centre = shape - 1 / 3
        power = 0.0
    else:
        # A draw of the next shape up is scaled down by this power of a uniform.
        centre = shape + 1 - 1 / 3
        power = 1 / shape if shape else math.inf

    work = aligned(SETTINGS + 1, LANES)
    settings = work[SETTINGS]
    settings[CENTRE] = centre
    settings[SPREAD] = 1 / math.sqrt(9 * centre)
    settings[TESTED] = centre < _ALWAYS_ACCEPTED
    settings[POWER] = power
    settings[DRAWS_MORE] = wanted.normal_and_exponential
    settings[NEXT_SPARE] = LANES  # none is drawn yet
    rejected = np.zeros(LANES, np.uint8)
    return (*normals.state, uniform_words, work, rejected)


def _candidates(
    words: Any, ready: Any, rare: Any, table: Any, bits: Any, work: Any, out: Any
) -> None:
    """A row of gamma draws, with −1 for those that were rejected."""
    use_wide_vectors()
    centre = work[SETTINGS, CENTRE]
    spread = work[SETTINGS, SPREAD]
    tested = work[SETTINGS, TESTED]
    power = work[SETTINGS, POWER]
    counter = words[COUNTER]
    bits_counter = bits[COUNTER]
    for lane in range(LANES):
        z = ready[lane]
        root = 1 + spread * z
        cube = root * root * root
        exponential = -log(open_unit(sfc64(bits, lane, LANES, bits_counter)) - 1)
        needed = -0.5 * z * z - centre * (1 - cube + log(max(cube, 1e-300)))
        # The draw is accepted if the exponential exceeds what is needed. That excess is exponential
        # again, so it can stand for the uniform that scales a draw down.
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
    """Fill the work array's row of gammas, and its normals and exponentials if they are wanted."""
    use_wide_vectors()
    _candidates(words, ready, rare, table, bits, work, work[GAMMA])
    for lane in range(LANES):
        rejected[lane] = work[GAMMA, lane] < 0
    spare = int(work[SETTINGS, NEXT_SPARE])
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
    work[SETTINGS, NEXT_SPARE] = spare

    if work[SETTINGS, DRAWS_MORE]:
        counter = words[COUNTER]
        bits_counter = bits[COUNTER]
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
    work = stream[WORK]
    return (Drawn(work[GAMMA, lane], work[NORMAL, lane], work[EXPONENTIAL, lane]),)
